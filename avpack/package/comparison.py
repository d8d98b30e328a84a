"""A second run: is this item the one that is already in the package of its name?"""

import os
from dataclasses import replace

from avpack.capture.placement import Placed
from avpack.capture.plan import PlannedItem
from avpack.core import activity, files, verdict
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, condensed
from avpack.core.hashing import hash_file
from avpack.core.rules import Rules
from avpack.core.text import printable, some
from avpack.package import sources
from avpack.package.folder import Package


def compare(item: PlannedItem, package: Package, rules: Rules) -> list[Finding]:
    """Warnings for new files. Different media is a name-clash. Files that the package lost are put back."""
    if obstacles := verdict.obstacles(item.findings):
        raise AvpackError.of(obstacles)
    record = package.record
    supplied = {(file.origin, file.stamp): file for file in record.files if file.origin}
    known = {file: supplied.get((printable(file.origin), file.found.stamp)) for file in item.files}
    if printable(str(item.source)) != record.source:
        known = dict.fromkeys(item.files)
    digests = {file: {"md5": own.md5, "sha256": own.sha256} for file, own in known.items() if own}
    unread = [file for file in item.files if file not in digests]
    sources.require_at_rest([file.found for file in unread], rules.limits.settle_seconds)
    activity.begin("Comparing with its package", sum(file.found.size for file in unread))
    algorithms = {"sha256", *(line.algorithm for line in item.checksums)}
    digests |= {file: hash_file(file.found.path, algorithms).digests for file in unread}

    packaged = {file.sha256 for file in record.files}
    new = [file for file in unread if digests[file]["sha256"] not in packaged]
    taken = {file.path for file in record.files if file.origin}
    clashing = [f for f in new if f.role in ("master", "frame") or (f.role == "access" and f.target in taken)]
    if clashing:
        changed = {file.found.path.as_posix() for file in new}
        lines = tuple(line for line in item.checksums if changed & set(line.candidates))
        by_path = {file.found.path.as_posix(): digests[file] for file in item.files}
        judged = sources.judge_item(replace(item, checksums=lines), by_path, in_package=False)
        raise AvpackError.of(
            [_clash(clashing, item, package), *condensed(judged.findings, rules.qc.listed_per_code)]
        )

    findings = [_left_out(file, package) for file in new]
    findings += condensed(_against_new_lists(item, new, digests), rules.qc.listed_per_code)
    return findings + _restore_lost(item, package, digests)


def _restore_lost(
    item: PlannedItem, package: Package, digests: dict[Placed, dict[str, str]]
) -> list[Finding]:
    by_digest = {digests[file]["sha256"]: file for file in item.files}
    findings = []
    for file in package.record.files:
        if (
            file.origin
            and not file.pruned
            and file.sha256 in by_digest
            and not (package.folder / file.path).exists()
        ):
            files.copy_verified(by_digest[file.sha256].found.path, package.scratch / "restored")
            files.publish(package.scratch / "restored", package.folder / file.path)
            message = f"{file.path} was missing from the package, and was copied again from its source."
            findings.append(Finding(Code.REPAIRED, message, file.path))
    files.remove_if_empty(package.scratch)
    return findings


def _clash(different: list[Placed], item: PlannedItem, package: Package) -> Finding:
    record = package.record
    names = some([file.found.name for file in different])
    if record.source and printable(str(item.source)) != record.source and os.path.exists(record.source):
        message = (
            f"{item.source} and {record.source} both give the name {record.name}, but differ in {names}. "
            f'The second is packaged. If the first is another tape, name it with --name "{item.source}=NAME". '
            f"If both are captures of one tape, --replace {record.name} takes the newest."
        )
    else:
        message = (
            f"A package named {record.name} exists, and {names} differs from what it holds. "
            "Nothing was overwritten. If this is another tape, name it with --name. "
            f"If it is a better capture, run again with --replace {record.name}."
        )
    return Finding(Code.NAME_CLASH, message, str(different[0].found.path))


def _against_new_lists(
    item: PlannedItem, new: list[Placed], digests: dict[Placed, dict[str, str]]
) -> list[Finding]:
    """A list that turns up late, as one fetched from the capture station does, is still worth checking."""
    lists = {file.found.path for file in new}
    lines = tuple(line for line in item.checksums if line.list_path in lists)
    wanted = sources.listed_algorithms(lines)
    by_path = {}
    for file in item.files:
        path = file.found.path.as_posix()
        by_path[path] = dict(digests[file])
        if lacking := wanted[path] - digests[file].keys():
            by_path[path] |= hash_file(file.found.path, lacking).digests
    return sources.judge_item(replace(item, checksums=lines), by_path, in_package=False).findings


def _left_out(file: Placed, package: Package) -> Finding:
    message = (
        f"{file.found.name} is new or changed since the package was made, and is not in it. "
        f"If the item is stored, add the file with `avpack reingest {package.record.name} --add-documentation`. "
        "If not, move the package away and run again."
    )
    return Finding(Code.UNPLACED, message, str(file.found.path))
