"""Writes a bag as a tar or 7z archive, in flat memory, checking each file's digest as it goes in."""

import bz2
import gzip
import io
import platform
import tarfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any, cast

from avpack.aip.bag.entries import Bag, Entry
from avpack.aip.mets.packings import Packing
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import HashingReader, Writable

_BUFFER = 1 << 18
_LARGEST_DICTIONARY = 16 << 20  # LZMA needs about eleven times this in memory


def application(packing: Packing) -> tuple[str, str]:
    """Return the name and version of the library that does the packing, whatever the Storage Service calls it."""
    if packing.program == "7z":
        return "py7zr", version("py7zr")
    return "Python tarfile", platform.python_version()


def changed_source(path: str, entry: Entry) -> AvpackError:
    """Return the error for a file that no longer has the digest with which it went into the bag."""
    file = entry.content if isinstance(entry.content, Path) else path
    message = (
        f"{Path(file).name} has changed since its checksum was taken, and was not stored. "
        "Restore it from another copy, or make the package again from its source."
    )
    return AvpackError(message, Code.CHECKSUM_MISMATCH, file)


def write_tar(bag: Bag, packing: Packing, level: int, sink: Writable) -> None:
    """Write a bag as a tar stream. It never seeks, so that it can go straight to GnuPG or a remote store."""
    with ExitStack() as stack:
        target: Any = sink
        if "gzip" in packing.steps:
            target = stack.enter_context(gzip.GzipFile("", "wb", level, target, mtime=0))
        elif "bzip2" in packing.steps:
            target = stack.enter_context(bz2.BZ2File(target, "wb", compresslevel=level))
        options: dict[str, Any] = {"bufsize": _BUFFER, "copybufsize": _BUFFER, "encoding": "utf-8"}
        with tarfile.open(fileobj=target, mode="w|", format=tarfile.PAX_FORMAT, **options) as archive:
            # The Storage Service takes the shortest folder entry as the top, so folders are listed.
            for folder in ("", *bag.folders()):
                archive.addfile(_heading(f"{bag.name}/{folder}", None))
            for path, entry in bag.entries.items():
                with _checked(path, entry) as reader:
                    archive.addfile(_heading(f"{bag.name}/{path}", entry), cast(IO[bytes], reader))


def write_7z(bag: Bag, packing: Packing, level: int, target: Path) -> None:
    """Write a bag as a 7z archive. This needs a real file, because a 7z archive's first bytes are written last."""
    import py7zr

    filters: dict[str, dict[str, int]] = {
        "copy": {"id": py7zr.FILTER_COPY},
        "bzip2": {"id": py7zr.FILTER_BZIP2},
        "lzma": {
            "id": py7zr.FILTER_LZMA,
            "preset": level,
            "dict_size": min(1 << (19 + level), _LARGEST_DICTIONARY),
        },
    }
    with (
        files.creating(target) as file,
        py7zr.SevenZipFile(cast(Any, file), "w", filters=[filters[packing.algorithm]]) as archive,
    ):
        if packing.algorithm == "bzip2":  # py7zr has no setting for its level
            cast(Any, archive.header).initialize().get_compressor().chain[0] = bz2.BZ2Compressor(level)
        for folder in ("", *bag.folders()):
            # Any real folder will do.
            archive.write(Path(__file__).parent, f"{bag.name}/{folder}".rstrip("/"))
        for path, entry in bag.entries.items():
            with _checked(path, entry) as reader:
                archive.writef(cast(IO[bytes], _Sized(reader, entry.fixity.size)), f"{bag.name}/{path}")
            written = cast(Any, archive.header).files_info.files[-1]
            written["attributes"] |= 0o644 << 16  # else only its owner may read it


@contextmanager
def _checked(path: str, entry: Entry) -> Iterator[HashingReader]:
    if isinstance(entry.content, Path) and entry.content.stat().st_size != entry.fixity.size:
        raise changed_source(path, entry)
    with entry.open() as file:
        reader = HashingReader(file)
        yield reader
        if reader.finish().sha256 != entry.fixity.sha256:
            raise changed_source(path, entry)


def _heading(name: str, entry: Entry | None) -> tarfile.TarInfo:
    heading = tarfile.TarInfo(name)
    on_disk = entry.content if entry and isinstance(entry.content, Path) else None
    heading.mtime = int(on_disk.stat().st_mtime if on_disk else time.time())
    if entry:
        heading.type = tarfile.REGTYPE
        heading.mode = 0o644
        heading.size = entry.fixity.size
    else:
        heading.type = tarfile.DIRTYPE
        heading.mode = 0o755
    return heading


class _Sized(io.BufferedIOBase):
    """A reader that only pretends to seek, since py7zr seeks to a source's end only to learn its size."""

    def __init__(self, reader: HashingReader, size: int) -> None:
        self._reader = reader
        self._size = size
        self._at_end = False

    def read(self, size: int | None = -1) -> bytes:
        return self._reader.read(_BUFFER if size is None or size < 0 else size)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at_end = whence == io.SEEK_END
        return self.tell()

    def tell(self) -> int:
        return self._size if self._at_end else 0
