"""Tells which capture an item on a drive is. Its masters are read only where nothing on record has that."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from avpack.capture.placement import MASTER_ROLES, Placed
from avpack.capture.plan import PlannedItem
from avpack.catalog.event_folder import EventFolder
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.fingerprint import CaptureId, capture_of
from avpack.core.hashing import hash_file
from avpack.core.text import printable
from avpack.package.folder import record_file
from avpack.package.record import Record, read_record
from avpack.package.rewritten_files import changed_files
from avpack.qc.formats import matroska

_NOTES = ".avpack/captures"


def known_capture(item: PlannedItem, event: EventFolder | None) -> CaptureId | None:
    """Return an item's capture if a note or a package knows these very files; nothing on the drive is read."""
    if event is None:
        return None
    stamps = _drive_stamps(item)
    note = _note(event, printable(str(item.source)), stamps)
    if note.exists():
        return CaptureId(note.read_text("ascii"))
    record = record_called(item.name, event)
    return record.capture if record and _recorded_stamps(record) == stamps else None


def read_capture(item: PlannedItem, event: EventFolder) -> CaptureId:
    """Return an item's capture. If its masters must be read for that, a note spares later runs the reading."""
    if capture := known_capture(item, event):
        return capture
    capture = _before_its_tags(item, event) or capture_of(
        (file.role in MASTER_ROLES, hash_file(file.found.path).sha256) for file in media_of(item)
    )
    files.write_whole(
        _note(event, printable(str(item.source)), _drive_stamps(item)), capture.encode(), shared=True
    )
    return capture


def retagged(item: PlannedItem, record: Record) -> dict[str, bytes]:
    """Return, by origin, all but the picture and sound of each master in which nothing else has changed."""
    found = {}
    for file, known in changed_files(item, record):
        examination = record.examinations.get(known.path)
        if examination and examination.blocks:
            found[known.origin or ""] = matroska.around_blocks(file.found.path, examination.blocks)
    return {origin: rest for origin, rest in found.items() if rest is not None}


def _before_its_tags(item: PlannedItem, event: EventFolder) -> CaptureId | None:
    """Return the capture of a package, whatever it is now called, whose masters have since only gained tags."""
    stamps = dict(_drive_stamps(item))
    for record in filter(None, map(readable_record, event.package_folders())):
        if (
            record.source == printable(str(item.source))
            and stamps.keys() == dict(_recorded_stamps(record)).keys()
        ):
            changed = {origin for origin, stamp in _recorded_stamps(record) if stamps[origin] != stamp}
            if changed and changed <= retagged(item, record).keys():
                return record.capture
    return None


def keep_note(record: Record, event: EventFolder) -> None:
    """Note which capture a package's source is, before the package is renamed or goes."""
    files.write_whole(
        _note(event, record.source, _recorded_stamps(record)), record.capture.encode(), shared=True
    )


def record_called(name: str, event: EventFolder) -> Record | None:
    """Return the record of the package with this name, if there is one that can be read."""
    folder = event.package_folder(name)
    return readable_record(folder) if folder else None


def readable_record(folder: Path) -> Record | None:
    """Return a package's record; None if it has none, or a damaged one."""
    with suppress(AvpackError):
        return read_record(path) if (path := record_file(folder)) else None
    return None


def is_source_of(item: PlannedItem, record: Record) -> bool:
    """Return whether a package was made from these very files."""
    return record.source == printable(str(item.source)) and _recorded_stamps(record) == _drive_stamps(item)


def media_of(item: PlannedItem) -> list[Placed]:
    """Return the files that decide which capture an item is: its masters, or all if it has none."""
    return [file for file in item.files if file.role in MASTER_ROLES] or list(item.files)


def _drive_stamps(item: PlannedItem) -> list[tuple[str, str]]:
    return sorted((printable(file.origin), file.found.stamp) for file in media_of(item))


def _recorded_stamps(record: Record) -> list[tuple[str, str]]:
    supplied = [file for file in record.files if file.origin]
    media = [file for file in supplied if file.role in MASTER_ROLES] or supplied
    return sorted((file.origin or "", file.stamp or "") for file in media)


def _note(event: EventFolder, source: str, stamps: Sequence[tuple[str, str]]) -> Path:
    return event.path / _NOTES / hashlib.sha256(json.dumps([source, stamps]).encode()).hexdigest()[:32]
