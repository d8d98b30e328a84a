"""Follows what vrecord still writes after a capture: its log grows, its MP4 is made anew, and its master gains tags."""

from dataclasses import replace
from pathlib import Path

from avpack.capture.placement import DOCUMENTS, Placed
from avpack.capture.plan import PlannedItem
from avpack.core import files
from avpack.core.events import digest_calculation
from avpack.core.hashing import STANDARD, hash_bytes
from avpack.core.names import NameSpace
from avpack.core.rules import Rules
from avpack.core.text import printable
from avpack.package import sources
from avpack.package.folder import Addition, Package, update
from avpack.package.record import Record, RecordedFile

_LARGEST_LOG = 64 << 20


def take_in(item: PlannedItem, package: Package, rules: Rules, retagged: dict[str, bytes]) -> Package:
    """Bring a package up to date with the same capture on its station's drive.

    `retagged` has, by origin, all but the picture and sound of each master in which those are still as in the package.
    """
    record = package.record
    changed = changed_files(item, record)
    if not any(file.sidecar in rules.watch.station_sidecars for file in item.files):
        changed = [(file, known) for file, known in changed if file.role == "master"]
    if not changed or any(file.role == "master" and known.origin not in retagged for file, known in changed):
        return package
    sources.require_at_rest([file.found for file, _ in changed], rules.limits.settle_seconds)
    additions = []
    space = NameSpace(file.path for file in record.files)
    for number, (file, known) in enumerate(changed):
        if file.role == "master":
            # The master stays as it was checked. With these bytes beside it, the later file can be rebuilt.
            path = space.claim(f"{DOCUMENTS}/{file.found.name}.head-and-tail")
            origin = f"{known.origin}#{len(record.files)}"
            additions.append(Addition(path, retagged[known.origin or ""], "document", origin=origin))
            record = _with_file(record, known, replace(known, stamp=file.found.stamp))
        elif _is_later_version(file, known):
            copy = package.scratch / f"rewritten-{number}"
            fixity = files.copy_verified(file.found.path, copy, STANDARD)
            where_from = known.origin, file.found.stamp
            additions.append(Addition(known.path, copy, known.role, known.master, known.sidecar, *where_from))
            record = _with_file(record, known, None)
            record = replace(
                record, events=record.events | {known.path: (digest_calculation(fixity.sha256),)}
            )
            if known.master in record.examinations and known.master and not record.is_pruned:
                examination = replace(record.examinations[known.master], rules_digest="")
                record = record.with_examination(known.master, examination)
    return update(package, replace(record, was_rewritten=True), additions) if additions else package


def changed_files(item: PlannedItem, record: Record) -> list[tuple[Placed, RecordedFile]]:
    """Return the files of a capture that were written to since it was packaged, from where they still are."""
    if record.source != printable(str(item.source)):
        return []
    recorded = {file.origin: file for file in record.files if file.origin}
    pairs = ((file, recorded.get(printable(file.origin))) for file in item.files)
    # A stamp's last part moves when a file is merely opened, or its drive is mounted again.
    return [
        (file, known)
        for file, known in pairs
        if known and known.stamp and known.stamp.split(":")[:2] != file.found.stamp.split(":")[:2]
    ]


def _is_later_version(file: Placed, known: RecordedFile) -> bool:
    """Return whether a file is an access copy of another size, or a log that has only grown."""
    if file.role == "access":
        return file.found.size not in (0, known.size)
    return known.size < file.found.size <= _LARGEST_LOG and _begins_with(file.found.path, known)


def _begins_with(path: Path, known: RecordedFile) -> bool:
    with files.naming(path), path.open("rb") as file:
        return hash_bytes(file.read(known.size)).sha256 == known.sha256


def _with_file(record: Record, old: RecordedFile, new: RecordedFile | None) -> Record:
    kept = (new if file is old else file for file in record.files)
    return replace(record, files=tuple(file for file in kept if file))
