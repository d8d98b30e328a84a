"""Copies a planned item into a new package, reading each source file once."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from avpack.capture.making import making_of
from avpack.capture.placement import Placed
from avpack.capture.plan import PlannedItem
from avpack.core import activity, files, locks, verdict
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, digest_calculation, name_change
from avpack.core.findings import condensed
from avpack.core.hashing import STANDARD, Fixity
from avpack.core.rules import Rules
from avpack.core.text import now, printable
from avpack.package import papers, sources
from avpack.package.folder import SCRATCH, Package, with_md5_list
from avpack.package.record import FORMAT_VERSION, Record, RecordedFile


def build_package(
    item: PlannedItem, folder: Path, work: Path, rules: Rules, read_back: Callable[[Path], Fixity]
) -> Package:
    """Build in `work`, which keeps an interrupted run's finished copies, and then rename to `folder`.

    It never stands there without the papers of the captures that it replaces, since it could be stored so.
    """
    if obstacles := verdict.obstacles(item.findings):
        raise AvpackError.of(obstacles)  # part of the item could not be listed
    found = [file.found for file in item.files]
    sources.require_at_rest(found, rules.limits.settle_seconds)
    unfinished = work / "package"
    with locks.turn_on_drives(item.source, work):
        fixities = _copy_all(item, unfinished, work / "receipts.jsonl", read_back)
    sources.require_at_rest(found)
    for name in ("objects", "metadata"):
        files.make_folder(unfinished / name)
    record = with_md5_list(make_record(item, fixities, unfinished, rules), unfinished)
    files.write_bytes(unfinished / record.path, record.to_bytes())
    record = papers.take_over(Package(unfinished, record), item.earlier_papers).record
    files.publish(unfinished, folder)
    files.remove(work)
    return Package(folder, record)


def make_record(item: PlannedItem, fixities: Mapping[Placed, Fixity], folder: Path, rules: Rules) -> Record:
    """The first record of an item whose files are in `folder`, with its checksum lists judged."""
    judged = sources.judge_item(item, {f.found.path.as_posix(): fixities[f].digests for f in item.files})
    findings = [*item.findings, *condensed(judged.findings, rules.qc.listed_per_code)]
    events: dict[str, list[PremisEvent]] = defaultdict(list)
    captures, description = making_of(item, folder, rules, findings)
    for path, event in captures:
        events[path].append(event)
    for file in item.files:
        if file.role != "frame":
            events[file.target].append(digest_calculation(fixities[file].sha256))
        if file.found.name != file.target.rpartition("/")[2]:
            subject = file.master if file.role == "frame" and file.master else file.target
            # A sequence's first renamed frame stands for the rest, whose origins are in the record.
            if subject == file.target or not any(e.type == "filename change" for e in events[subject]):
                events[subject].append(name_change(printable(file.origin), file.target))
    for path, checked in judged.events.items():
        events[path] += checked
    recorded = [
        RecordedFile(
            path=file.target,
            role=file.role,
            size=fixity.size,
            md5=fixity.digests["md5"],
            sha256=fixity.sha256,
            origin=printable(file.origin),
            stamp=file.found.stamp,
            master=file.master,
            sidecar=file.sidecar,
        )
        for file, fixity in fixities.items()
    ]
    record = Record(
        FORMAT_VERSION,
        item.name,
        printable(str(item.source)),
        now(),
        description,
        item.masters,
        tuple(recorded),
    )
    return replace(
        record,
        empty_folders=item.empty_folders,
        events={path: tuple(happened) for path, happened in events.items()},
        findings=tuple(findings),
        checks=tuple(judged.checks),
    )


def _copy_all(
    item: PlannedItem, unfinished: Path, receipts: Path, read_back: Callable[[Path], Fixity]
) -> dict[Placed, Fixity]:
    listed = sources.listed_algorithms(item.checksums)
    # A file renamed since its list was made can only be known by its digest.
    always = {*STANDARD, *(line.algorithm for line in item.checksums if not line.candidates)}
    wanted = {file: always | listed[file.found.path.as_posix()] for file in item.files}
    earlier = _read_receipts(receipts)
    present = files.file_sizes(unfinished) if unfinished.is_dir() else {}
    done = {}
    for file in item.files:
        digests = earlier.get(file.target, {}).get(_source_stamp(file))
        if digests and wanted[file] <= digests.keys() and present.get(file.target) == file.found.size:
            done[file] = Fixity(file.found.size, digests)
    for path in (*present.keys() - {file.target for file in done}, SCRATCH):
        files.remove(unfinished / path)
    activity.begin("Copying and reading back", 2 * sum(f.found.size for f in item.files if f not in done))
    files.make_folder(receipts.parent)
    with files.naming(receipts), receipts.open("a", encoding="ascii") as log:
        for file in item.files:
            if file not in done:
                print(f"\n{json.dumps([file.target, None, None])}", file=log, flush=True)
                done[file] = files.copy_verified(
                    file.found.path, unfinished / file.target, wanted[file], read_back
                )
                sources.require_at_rest([file.found])
                print(
                    json.dumps([file.target, _source_stamp(file), done[file].digests]), file=log, flush=True
                )
    return {file: done[file] for file in item.files}


def _source_stamp(file: Placed) -> str:
    return f"{file.origin} {file.found.stamp}"


def _read_receipts(path: Path) -> dict[str, dict[str, dict[str, str]]]:
    """The last line about each target. A line without digests says that a copy was begun."""
    if not path.exists():
        return {}
    receipts = {}
    for line in path.read_bytes().splitlines():
        with suppress(ValueError, TypeError):  # a line that a kill cut short
            target, source, digests = json.loads(line)
            receipts[target] = {source: digests}
    return receipts
