"""Writes an AIP under the store's staging folder, and reads it back. Nothing here is visible yet."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from avpack.aip.bag.entries import Bag, Entry, anchor
from avpack.aip.mets.packings import ENCRYPTED, FOLDER, Packing
from avpack.core import activity, files, locks, volumes
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, fixity_check
from avpack.core.findings import Code
from avpack.core.hashing import Fixity, Hasher, HashingReader, Tee, Writable, chunks
from avpack.core.text import counted
from avpack.storage import archive_writer
from avpack.storage.backend import Backend, LocalBackend
from avpack.storage.bag_reader import read_bag
from avpack.tools import gpg
from avpack.tools.locate import GPG

T = TypeVar("T")


@dataclass(frozen=True)
class Form:
    """The form in which an AIP is to be stored: its packing, how hard it is compressed, and its encryption."""

    packing: Packing = FOLDER
    level: int = 5
    key: str | None = None
    """The fingerprint to encrypt to."""

    def file_name(self, top: str) -> str:
        """Return the top folder's name with this form's endings, such as .tar.gz.gpg."""
        return top + self.packing.extension + (ENCRYPTED if self.key else "")


@dataclass(frozen=True)
class Staged:
    """An AIP that was written and read back, with what its pointer is to say of that."""

    fixity: Fixity
    events: list[PremisEvent] = field(default_factory=list)
    application: tuple[str, str] | None = None
    partial: bool = False
    """True if only the new and changed files are staged; the rest stay where they are."""


@dataclass(frozen=True)
class Earlier:
    """A stored folder whose tag files were just verified, and whose unchanged files need not be written again."""

    path: str
    files: Mapping[str, Fixity]


def stage(
    backend: Backend, path: str, bag: Bag, form: Form, timeout: float, earlier: Earlier | None = None
) -> Staged:
    """Write a bag at `path` in the given form, and read it back. `path` has the ending that the stored file will."""
    if form.packing == FOLDER:
        return _stage_folder(backend, path, bag, earlier)
    fixity = _retrying(backend, lambda: _stage_archive(backend, path, bag, form, timeout))
    name, version = archive_writer.application(form.packing)
    note = f"Packed {counted(len(bag.entries), 'file')}"
    events = packing_events(form, f"{name} {version}", GPG.version() if form.key else "", note)
    return Staged(fixity, [*events, _read_back_event(bag)], (name, version))


def packing_events(form: Form, version: str, gpg_version: str, note: str) -> list[PremisEvent]:
    """Return the events of compression and any encryption, with details in the form that the Storage Service parses."""
    detail = f"program={form.packing.program}; algorithm={form.packing.algorithm}; version={version}"
    events = [PremisEvent("compression", detail, "success", note)]
    if form.key:
        events.append(
            PremisEvent("encryption", f"program=GPG; version={gpg_version}; key={form.key}", "success")
        )
    return events


def stage_file(backend: Backend, path: str, entry: Entry, name: str) -> Staged:
    """Stage an archive that is stored as it is, and read it back."""
    backend.remove(path)
    activity.begin("Storing and reading back", 2 * entry.fixity.size)
    _put_verified(backend, path, entry, name, present=False)
    return Staged(
        entry.fixity, [fixity_check(True, "The stored file was read back, and matches its source.")]
    )


def _read_back_event(bag: Bag, kept: int = 0) -> PremisEvent:
    note = f"What was stored was read back. All {len(bag.entries) - kept:,} files match their checksums."
    if kept:
        note += f" Another {kept:,} are unchanged, and were not written again."
    return fixity_check(True, note)


def _stage_folder(backend: Backend, path: str, bag: Bag, earlier: Earlier | None) -> Staged:
    old = earlier.files if earlier else {}
    kept = {
        file_path
        for file_path, entry in bag.entries.items()
        if file_path in old and old[file_path].sha256 == entry.fixity.sha256
    }
    new = {file_path: entry for file_path, entry in bag.entries.items() if file_path not in kept}
    _put_files(backend, path, new, set(bag.folders()))

    incomplete = bool(kept)
    if folder := backend.local(path):
        for empty in bag.empty_folders:
            files.make_folder(folder / empty)
        stored = backend.local(earlier.path) if earlier else None
        if stored:
            incomplete = not all(files.link(stored / file_path, folder / file_path) for file_path in kept)
        for file_path in files.file_sizes(folder).keys() - bag.entries.keys():
            files.remove(folder / file_path)  # the ._ files that a Mac leaves on exFAT
        if not earlier and isinstance(bag.entries["bagit.txt"].content, bytes):
            _ask_bagit(folder)
    tag_manifest = anchor(list(bag.entries))
    assert tag_manifest
    return Staged(
        Fixity(bag.size, bag.entries[tag_manifest].fixity.digests),
        [_read_back_event(bag, len(kept))],
        partial=incomplete,
    )


def _put_files(backend: Backend, path: str, new: Mapping[str, Entry], folders: set[str]) -> None:
    """Copy files into a staged folder, and read them back.

    What an interrupted run copied whole is only read back, and whatever else it left is removed.
    """
    present = backend.tree(path) if backend.exists(path) else {}
    for file_path, size in present.items():
        is_needed_folder = size is None and file_path in folders
        if file_path not in new and not is_needed_folder:
            backend.remove(f"{path}/{file_path}")
    activity.begin("Storing and reading back", 2 * sum(entry.fixity.size for entry in new.values()))
    for file_path, entry in new.items():
        is_whole = present.get(file_path) == entry.fixity.size
        _put_verified(backend, f"{path}/{file_path}", entry, file_path, present=is_whole)


def _ask_bagit(folder: Path) -> None:
    """Get a second opinion on a bag that avpack wrote, from the Library of Congress's reader. It reads no payload."""
    import bagit

    try:
        bagit.Bag(str(folder)).validate(completeness_only=True)
    except bagit.BagError as error:
        message = (
            f"The bagit library rejects the new bag ({error}), so it was not stored. Please report this."
        )
        raise AvpackError(message, Code.INVALID_PACKAGE, folder) from None


def _put_verified(backend: Backend, path: str, entry: Entry, name: str, *, present: bool) -> None:
    def is_right() -> bool:
        return _retrying(backend, lambda: backend.fixity(path)).sha256 == entry.fixity.sha256

    if present and is_right():
        return
    _retrying(backend, lambda: backend.put(path, entry))
    if not is_right():
        with entry.open() as source:
            intact = HashingReader(source).finish().sha256 == entry.fixity.sha256
        raise files.bad_copy(backend.url(path)) if intact else archive_writer.changed_source(name, entry)


def _stage_archive(backend: Backend, path: str, bag: Bag, form: Form, timeout: float) -> Fixity:
    backend.remove(path)
    activity.begin("Packing", bag.size)
    target = backend.local(path)
    if form.packing.program != "7z":
        write_tar = partial(archive_writer.write_tar, bag, form.packing, form.level)
        written = _send(backend, path, write_tar, bag.size, form, timeout)
    elif target and not form.key:
        archive_writer.write_7z(bag, form.packing, form.level, target)
        written = None
    else:
        with locks.scratch_for(backend.url(path)) as scratch:  # a 7z file's first bytes are written last
            volumes.require_space(volumes.space_per_volume([(scratch, bag.size)]))
            archive_writer.write_7z(bag, form.packing, form.level, scratch / "aip.7z")
            _open_and_compare(LocalBackend(scratch), "aip.7z", bag, timeout)
            activity.begin("Storing", bag.size)
            written = _send(backend, path, partial(_copy, scratch / "aip.7z"), bag.size, form, timeout)
    if written and (form.key or form.packing.program == "7z"):
        activity.begin("Reading back", written.size)
        stored = backend.fixity(path)
    else:
        stored = _open_and_compare(backend, path, bag, timeout)
    if written and written.sha256 != stored.sha256:
        raise files.bad_copy(backend.url(path))
    return stored


def _send(
    backend: Backend, path: str, produce: Callable[[Writable], None], size: int, form: Form, timeout: float
) -> Fixity:
    hasher = Hasher()
    with backend.creating(path, size) as output:
        sink = Tee([lambda data: hasher.write(bytes(data)), output.write])
        if form.key:
            gpg.encrypt(produce, sink, form.key, path, timeout)
        else:
            produce(sink)
    return hasher.result()


def _copy(path: Path, sink: Writable) -> None:
    with path.open("rb") as file:
        for chunk in chunks(HashingReader(file, ())):
            sink.write(chunk)


def _open_and_compare(backend: Backend, path: str, bag: Bag, timeout: float) -> Fixity:
    reading = read_bag(backend, path, timeout)
    read = reading.inventory.files if reading.inventory else {}
    found = {file_path: fixity.sha256 for file_path, fixity in read.items()}
    expected = {file_path: entry.fixity.sha256 for file_path, entry in bag.entries.items()}
    if not reading.fixity or found != expected:
        raise files.bad_copy(backend.url(path))
    return reading.fixity


def _retrying(backend: Backend, transfer: Callable[[], T]) -> T:
    for attempt in range(1, backend.attempts):
        try:
            return transfer()
        except (PermissionError, FileNotFoundError):
            raise
        except OSError:
            time.sleep(attempt)
            activity.advance()
    return transfer()
