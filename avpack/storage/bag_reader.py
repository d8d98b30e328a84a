"""Reads a bag wherever and however it is kept, once, into an inventory."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO

from avpack.aip.bag.entries import anchor
from avpack.aip.bag.inventory import Inventory, Surveyor, algorithms_in, is_text
from avpack.aip.bag.junk import set_junk_apart
from avpack.aip.mets.packings import ENCRYPTED
from avpack.core import activity, files, locks, volumes
from avpack.core.errors import ArchivedError, AvpackError, as_failure, explain
from avpack.core.findings import Code, Finding
from avpack.core.hashing import Fixity, HashingReader, pour
from avpack.storage.backend import Backend
from avpack.tools import archives, gpg
from avpack.tools.archives import Visitor


@dataclass(frozen=True)
class BagRead:
    """The result of reading a bag once, not yet judged. An archive that could not be opened has no inventory."""

    fixity: Fixity | None
    """The fixity of an archive's bytes, or of a folder's tag manifest with the folder's size."""
    inventory: Inventory | None
    problems: list[Finding] = field(default_factory=list)
    """The reasons that an archive could not be opened."""
    archived: list[str] = field(default_factory=list)
    """The files of a folder that lie in an archive class, and so were not read."""


def read_bag(
    backend: Backend,
    path: str,
    timeout: float,
    *,
    algorithm: str = "sha256",
    visitor: Visitor | None = None,
    skim: bool = False,
) -> BagRead:
    """Read a bag that is a folder or an archive.

    `visitor` is handed every file too. `skim` leaves a folder's payload unread.
    """
    if backend.is_folder(path):
        return _read_folder(backend, path, visitor, skim)
    return _read_archive(backend, path, algorithm, visitor, timeout)


def _read_folder(backend: Backend, path: str, visitor: Visitor | None, skim: bool) -> BagRead:
    tree = backend.tree(path)
    surveyor = Surveyor(path, algorithms_in(tree), visitor)
    unread = {}
    archived = []
    problems: list[Finding] = []
    activity.begin("Verifying", 0 if skim else sum(size or 0 for size in tree.values()))
    for file_path, size in tree.items():
        if size is None:
            surveyor.folder(file_path)
        elif size < 0:
            message = (
                f"{file_path} is a link or a device, and was not followed. Put the real file in its place."
            )
            problems.append(Finding(Code.INVALID_PACKAGE, message, file_path))
        elif skim and file_path.startswith("data/") and not is_text(file_path):
            unread[file_path] = Fixity(size, {})
        else:
            try:
                with backend.open(f"{path}/{file_path}") as file:
                    pour(HashingReader(file, ()), surveyor.file(file_path, size))
            except ArchivedError:
                if visitor:
                    raise
                archived.append(file_path)
                unread[file_path] = Fixity(size, {})
            except OSError as error:
                # A drive that cannot give a file has damaged it. A network that fails has not.
                if visitor or not backend.local():
                    raise
                problems.append(replace(explain(error, file_path), file=file_path))
    if any(map(is_text, archived)):  # nothing is left to check the rest against
        return BagRead(None, None, archived=archived)
    inventory = surveyor.result(packed=False)
    inventory.top = path.rpartition("/")[2]
    inventory.problems = problems
    inventory.files |= unread
    set_junk_apart(inventory)
    tag_manifest = anchor(list(inventory.texts))
    size = sum(fixity.size for fixity in inventory.files.values())
    fixity = Fixity(size, inventory.files[tag_manifest].digests) if tag_manifest else None
    return BagRead(fixity, inventory, archived=archived)


def _read_archive(
    backend: Backend, path: str, algorithm: str, visitor: Visitor | None, timeout: float
) -> BagRead:
    name = path.rpartition("/")[2]
    url = backend.url(path)
    extension = archives.extension_of(name.removesuffix(ENCRYPTED))
    if extension is None:
        raise AvpackError(f"{name} is neither a folder nor a 7z, tar or zip file. Check the path.", file=url)
    one_pass = archives.is_streamed(extension) and not name.endswith(ENCRYPTED)
    surveyor = Surveyor(name, (), visitor)
    inventory = None
    method = ""
    problems: list[Finding] = []
    activity.begin("Verifying", backend.size(path))
    with backend.open(path) as file:
        reader = HashingReader(file, {"sha256", algorithm})
        if one_pass:
            with _archive_faults(problems, url):
                archives.visit(reader, extension, surveyor, name)
        fixity = reader.finish()
    with _archive_faults(problems, url):
        if not one_pass:
            method = _visit(backend, path, extension, surveyor, timeout)
        inventory = None if problems else surveyor.result(packed=True)
        if inventory and inventory.lacks_digests():  # its manifests came last, and use another algorithm
            surveyor = Surveyor(name, algorithms_in(inventory.files))
            _visit(backend, path, extension, surveyor, timeout)
            inventory = surveyor.result(packed=True)
    if inventory:
        inventory = replace(inventory, method=method)
        set_junk_apart(inventory)
    return BagRead(fixity, inventory, problems)


@contextmanager
def _archive_faults(problems: list[Finding], url: str) -> Iterator[None]:
    try:
        yield
    except AvpackError as error:
        if error.finding.code in (Code.NO_SPACE, Code.OVER_LIMIT):
            raise
        problems.append(replace(as_failure(error.finding), file=url))


def _visit(backend: Backend, path: str, extension: str, surveyor: Surveyor, timeout: float) -> str:
    name = path.rpartition("/")[2]
    size = backend.size(path)
    activity.begin("Opening the archive", size)
    with backend.open(path) as file:
        if not name.endswith(ENCRYPTED):
            return archives.visit(_Counted(file), extension, surveyor, name)
        if archives.is_streamed(extension):
            with gpg.decrypted(HashingReader(file, ()), name, timeout) as plain:
                return archives.visit(plain, extension, surveyor, name)
        with locks.scratch_for(backend.url(path)) as scratch:  # 7z is read from its end
            volumes.require_space(volumes.space_per_volume([(scratch, size)]))
            with gpg.decrypted(HashingReader(file, ()), name, timeout) as plain:
                pour(plain, files.creating(scratch / "plain"))
            with (scratch / "plain").open("rb") as decrypted:
                return archives.visit(_Counted(decrypted), extension, surveyor, name)


class _Counted(io.BufferedIOBase):
    """A seekable file whose reads count as progress."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int | None = -1) -> bytes:
        data = self._file.read(-1 if size is None else size)
        activity.advance(len(data))
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def seekable(self) -> bool:
        return True
