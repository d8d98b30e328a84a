"""Reads tar, 7z and zip archives member by member, in flat memory, trusting no name in them."""

import bz2
import gzip
import lzma
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import IO, Any, Protocol, cast

from avpack.core import files, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import Readable, Writable, chunks, pour
from avpack.core.names import folded

EXTENSIONS = (".tar.gz", ".tar.bz2", ".tgz", ".tar", ".7z", ".zip")
TAR_BUFFER = 1 << 16
_DEEPEST_AIP = 420  # the most that limits.folder_depth can be, with an AIP's own folders


class Visitor(Protocol):
    """Takes an archive's members as they are read. Their names are already checked, and use slashes."""

    def folder(self, name: str) -> None:
        """Called for each folder that the archive lists, which need not be all that it has."""

    def file(self, name: str, size: int) -> AbstractContextManager[Writable]:
        """A sink for the member's bytes. It is closed before the next file is opened."""


def extension_of(name: str) -> str | None:
    """The archive ending of a name, such as .tar.gz, in lower case; None if it has none."""
    return next((extension for extension in EXTENSIONS if name.lower().endswith(extension)), None)


def is_streamed(extension: str) -> bool:
    """Whether an archive can be read front to back. The others keep their list at the end."""
    return extension not in (".7z", ".zip")


def visit(stream: Readable, extension: str, visitor: Visitor, name: str) -> str:
    """Hand every member to `visitor`. A link, a device or a path that leads outside is an error.

    For a 7z file, whose name does not tell, this returns how it is compressed: copy, bzip2 or lzma.
    """
    try:
        if extension == ".7z":
            return _visit_7z(cast(IO[bytes], stream), visitor, name)
        if extension == ".zip":
            _visit_zip(cast(IO[bytes], stream), visitor, name)
        else:
            _visit_tar(cast(IO[bytes], stream), extension, visitor, name)
        return ""
    except (
        tarfile.TarError,
        zipfile.BadZipFile,
        EOFError,
        zlib.error,
        lzma.LZMAError,
        NotImplementedError,  # zipfile's word for a compression method that it lacks
    ) as error:
        raise _damaged(name, error) from None
    except OSError as error:
        # This is how gzip and bz2 report damage.
        if error.errno is None and type(error) in (OSError, gzip.BadGzipFile):
            raise _damaged(name, error) from None
        raise


class Unpacker:
    """A visitor that writes members under a folder, within limits and while there is space."""

    def __init__(
        self, target: Path, archive: str, most_bytes: float, most_files: float, deepest: int = _DEEPEST_AIP
    ) -> None:
        self._deepest = deepest
        self._target = target
        self._archive = archive
        self.bytes_left = most_bytes
        self.files_left = most_files
        self._seen: dict[str, str] = {}

    def folder(self, name: str) -> None:
        """A folder counts towards the limit on files."""
        self._count(name, 0)
        files.make_folder(self._target / name)

    def file(self, name: str, size: int) -> AbstractContextManager[Writable]:
        """Refuses a member that is over a limit, that the drive has no space for, or whose name is taken."""
        self._count(name.rpartition("/")[0], size)
        volumes.require_space(volumes.space_per_volume([(self._target, size)]))
        twin = self._seen.setdefault(folded(name), name)
        if (self._target / name).exists():
            cause = (
                f"holds {name} twice" if twin == name else f"holds {twin} and {name}, which are one name here"
            )
            raise AvpackError(
                f"{self._archive} {cause}. Unpack it by hand.", Code.INVALID_PACKAGE, self._archive
            )
        return files.creating(self._target / name)

    def _count(self, folder: str, size: int) -> None:
        if folder.count("/") >= self._deepest:
            message = (
                f"{self._archive} holds folders more than {self._deepest} deep, and was not unpacked. "
                "If it is intact, raise limits.folder_depth in a rules file."
            )
            raise AvpackError(message, Code.OVER_LIMIT, self._archive)
        self.bytes_left -= size
        self.files_left -= 1
        if self.bytes_left < 0 or self.files_left < 0:
            limit = "unpack_gigabytes" if self.bytes_left < 0 else "unpack_files"
            message = f"{self._archive} unpacks to more than limits.{limit} allows. If it is intact, raise that limit."
            raise AvpackError(message, Code.OVER_LIMIT, self._archive)


def _damaged(name: str, error: BaseException) -> AvpackError:
    cause = str(error).partition("\n")[0][:120] or type(error).__name__
    return AvpackError(
        f"{name} cannot be unpacked ({cause}). Restore it from another copy.", Code.INVALID_PACKAGE, name
    )


def _safe(member: str, archive: str, *, plain: bool = True) -> str:
    parts = [part for part in member.split("/") if part not in ("", ".")]
    escapes = re.search(r"^[/\\]|(^|[/\\])[A-Za-z]:($|[/\\])|^[A-Za-z]:|(^|[/\\])\.\.($|[/\\])|\0", member)
    if escapes or not plain:
        what = "leads outside the archive" if escapes else "is a link or a device"
        raise AvpackError(
            f"{archive} holds {member}, which {what}, so it was not unpacked. Ask for a copy without it.",
            Code.INVALID_PACKAGE,
            archive,
        )
    return "/".join(parts)


def _visit_tar(stream: IO[bytes], extension: str, visitor: Visitor, name: str) -> None:
    openers: dict[str, Callable[[Any], Any]] = {".tar.gz": gzip.open, ".tgz": gzip.open, ".tar.bz2": bz2.open}
    plain = openers[extension](stream) if extension in openers else stream
    with tarfile.open(fileobj=plain, mode="r|", bufsize=TAR_BUFFER, encoding="utf-8") as archive:
        for member in archive:
            path = _safe(member.name, name, plain=member.isdir() or member.isfile())
            if member.isdir():
                visitor.folder(path)
            else:
                pour(cast(IO[bytes], archive.extractfile(member)), visitor.file(path, member.size))
    for _ in chunks(plain):
        pass  # the compressor's own checksum comes last


def _visit_zip(stream: IO[bytes], visitor: Visitor, name: str) -> None:
    with zipfile.ZipFile(stream) as archive:
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise _damaged(name, ValueError("it needs a password"))
            path = _safe(_zip_name(member), name, plain=not stat.S_ISLNK(member.external_attr >> 16))
            if member.is_dir():
                visitor.folder(path)
            else:
                with archive.open(member) as content:
                    pour(content, visitor.file(path, member.file_size))


def _zip_name(member: zipfile.ZipInfo) -> str:
    """A Mac writes UTF-8 names without the flag that says so."""
    try:
        return member.filename if member.flag_bits & 0x800 else member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


def _visit_7z(stream: IO[bytes], visitor: Visitor, name: str) -> str:
    import py7zr

    try:
        with py7zr.SevenZipFile(stream) as archive, ExitStack() as current:
            waiting: dict[str, int] = {}
            for member in archive.files:
                special = member.is_symlink or member.is_junction or member.is_socket
                path = _safe(member.filename, name, plain=not special)
                if member.is_directory:
                    visitor.folder(path)
                elif not member.uncompressed:
                    with visitor.file(path, 0):
                        pass
                elif path in waiting:
                    raise ValueError(f"it holds {path} twice")
                else:
                    waiting[path] = member.uncompressed
            archive.extractall(factory=cast(Any, _SevenZipSinks(visitor, waiting, current)))
            methods = " ".join(archive._get_method_names()).lower()  # archiveinfo() is only for local files
            return next((word for word in ("bzip2", "lzma") if word in methods), "copy")
    except (AvpackError, OSError):
        raise
    except Exception as error:  # py7zr raises whatever a damaged header leads to
        raise _damaged(name, error) from None


class _SevenZipSinks:
    """py7zr's writer factory and writer in one, since members come one after another."""

    def __init__(self, visitor: Visitor, waiting: dict[str, int], current: ExitStack) -> None:
        self._visitor = visitor
        self._waiting = waiting
        self._current = current
        self._sink: Writable | None = None

    def create(self, filename: str) -> "_SevenZipSinks":
        self._current.close()
        size = self._waiting.pop(filename, None)
        self._sink = None if size is None else self._current.enter_context(self._visitor.file(filename, size))
        return self

    def write(self, data: bytes) -> int:
        if self._sink:
            self._sink.write(bytes(data))
        return len(data)

    def _unused(self, *_: object) -> int:
        return 0

    seek = size = flush = close = _unused
