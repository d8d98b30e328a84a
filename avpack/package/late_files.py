"""Takes sidecars, copies and documents into a package that was made before they came."""

from dataclasses import replace

from avpack.capture.placement import DOCUMENTS
from avpack.capture.plan import PlannedItem
from avpack.core import files
from avpack.core.events import digest_calculation
from avpack.core.hashing import STANDARD
from avpack.core.names import NameSpace
from avpack.core.text import printable
from avpack.package.folder import Addition, Package, update


def take_in(item: PlannedItem, package: Package) -> Package:
    """A late file takes the place of one that avpack has made, and its master is then examined again."""
    record = package.record
    known = {file.origin for file in record.files}
    supplied = {file.sha256 for file in record.files if file.origin}
    space = NameSpace([file.path for file in record.files if file.origin] + [record.md5_path, record.path])
    additions = []
    for number, file in enumerate(item.files):
        if file.role in ("master", "frame") or printable(file.origin) in known:
            continue
        fixity = files.copy_verified(file.found.path, copy := package.scratch / f"late-{number}", STANDARD)
        if fixity.sha256 in supplied:
            continue
        if file.target in space:
            file = replace(
                file, target=f"{DOCUMENTS}/{file.found.name}", role="document", master=None, sidecar=None
            )
        path = space.claim(file.target)
        additions.append(
            Addition(
                path, copy, file.role, file.master, file.sidecar, printable(file.origin), file.found.stamp
            )
        )
        record = replace(
            record,
            files=tuple(each for each in record.files if each.path != path),
            events=record.events | {path: (digest_calculation(fixity.sha256),)},
        )
        if file.master in record.examinations and file.master and not record.is_pruned:
            record = record.with_examination(
                file.master, replace(record.examinations[file.master], rules_digest="")
            )
    return update(package, record, additions) if additions else package
