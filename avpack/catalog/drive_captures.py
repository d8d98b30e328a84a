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
    capture = capture_of(
        (file.role in MASTER_ROLES, hash_file(file.found.path).sha256) for file in media_of(item)
    )
    files.write_whole(
        _note(event, printable(str(item.source)), _drive_stamps(item)), capture.encode(), shared=True
    )
    return capture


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
