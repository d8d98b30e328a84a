"""The one way to write a file: under a temporary name, flushed, read back, and then renamed.

Modes, times, links and folder flushes are tried but never needed, as exFAT and SMB refuse them.
A folder flush that finds the drive full or failing is still an error.
"""

import errno
import os
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from avpack.core import activity, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import Fixity, HashingReader, chunks

_SHARED_TRIES = 5
_IN_USE_WAITS = (0.05, 0.2, 0.5)
_IN_USE_ON_WINDOWS = (5, 32, 33)  # access denied, sharing violation, lock violation
_UNSUPPORTED = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS}
_NOT_WRITTEN = {errno.EIO, errno.ENOSPC, errno.EDQUOT}


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Give a file name to the errors of read() and write(), which come without one."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def flush(file: IO[bytes], *, keep_cached: bool = False) -> None:
    """Send a file to the drive and out of the cache, so that reading it back tests the drive."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    if sys.platform == "linux" and not keep_cached:
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def flush_folder(folder: Path) -> None:
    """Make a rename in this folder outlast a power cut, where the file system can."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return  # Windows opens no folder
    try:
        if not volumes.flush_drive(descriptor):
            os.fsync(descriptor)
    except OSError as error:
        if error.errno in _NOT_WRITTEN:
            error.filename = str(folder)
            raise
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    """Make a folder and those above it, unless it is there."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def creating(path: Path) -> Iterator[IO[bytes]]:
    """Open a new file that is on the drive when the block ends."""
    make_folder(path.parent)
    if path.exists():
        path.unlink()  # it may be a second name for a stored file
    with naming(path), path.open("wb") as file:
        volumes.bypass_cache(file)
        yield file
        flush(file)
    volumes.drop_from_cache(path)


@contextmanager
def uncached(path: Path) -> Iterator[IO[bytes]]:
    """Open a file to read it past the cache, where the system allows, so that the drive itself is tested."""
    volumes.drop_from_cache(path)
    with naming(path), path.open("rb") as file:
        volumes.bypass_cache(file)
        yield file


def write_bytes(path: Path, data: bytes) -> None:
    """Write and flush a file in place. Where a reader could see it in part, use `write_whole`."""
    with creating(path) as file:
        file.write(data)


def publish(temporary: Path, final: Path) -> None:
    """Give finished work its name in one step, in place of any file of that name."""
    make_folder(final.parent)
    if volumes.FSYNC_STOPS_AT_THE_DRIVE:
        flush_folder(temporary.parent)  # or the name could reach the disk before the content
    _rename(temporary, final)
    flush_folder(final.parent)


def _rename(source: Path, target: Path) -> None:
    """Windows replaces no file that is open: for a moment in a virus scanner, or for good in Excel."""
    for wait in (*_IN_USE_WAITS, None):
        try:
            os.replace(source, target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE_ON_WINDOWS:
                raise
            if wait is None:
                held = target if target.exists() else source
                raise OSError(
                    errno.EBUSY, "it is open in another program, or read-only", str(held)
                ) from error
            time.sleep(wait)


def write_whole(path: Path, data: bytes, *, shared: bool = False) -> None:
    """Write a file that no reader ever sees in part. `shared` is for one that is written unlocked."""
    for tries_left in reversed(range(_SHARED_TRIES if shared else 1)):
        temporary = path.with_name(f".{uuid.uuid4().hex if shared else path.name[-200:]}.partial")
        try:
            write_bytes(temporary, data)
            publish(temporary, path)
            return
        except BaseException as error:
            with suppress(OSError):
                temporary.unlink()
            if not (tries_left and isinstance(error, FileNotFoundError)):
                raise


def remove_partials(folder: Path) -> None:
    """Clear what killed writers left. A live one whose file goes too simply writes it again."""
    for path in folder.glob(f".{'[0-9a-f]' * 32}.partial"):
        with suppress(OSError):
            path.unlink()


def copy(source: Path, target: Path, algorithms: Iterable[str] = ()) -> Fixity:
    """Copy a file, or clone it where the file system can, hashing the source on the way."""
    algorithms = tuple(algorithms)
    with naming(source), source.open("rb") as file:
        status = os.fstat(file.fileno())
        reader = HashingReader(file, algorithms)
        make_folder(target.parent)
        if volumes.clone(source, target):
            if algorithms:
                fixity = reader.finish()
            else:
                activity.advance(status.st_size)
                fixity = Fixity(status.st_size, {})
        else:
            with creating(target) as output:
                for chunk in chunks(_Named(reader, source)):
                    output.write(chunk)
            fixity = reader.finish()
    with suppress(OSError):
        os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
    return fixity


def link(source: Path, target: Path) -> bool:
    """Give a file a second name. Only for avpack's own files, and only until one name is removed."""
    make_folder(target.parent)
    try:
        os.link(source, target)
    except OSError:
        return False
    return True


def link_or_copy(source: Path, target: Path) -> None:
    """A hard link or, where the drive has none, a verified copy. Only for avpack's own files."""
    if not link(source, target):
        copy_verified(source, target)


class _Named:
    """Keeps a failed read from being blamed on the file that is being written."""

    def __init__(self, reader: HashingReader, path: Path) -> None:
        self._reader = reader
        self._path = path

    def read(self, size: int) -> bytes:
        with naming(self._path):
            return self._reader.read(size)


def read_back(path: Path, algorithms: Iterable[str] = ("sha256",)) -> Fixity:
    """Hash a file past the cache where the system allows, so that the drive itself is tested."""
    with uncached(path) as file:
        return HashingReader(file, algorithms).finish()


def bad_copy(target: Path | str) -> AvpackError:
    """The error for a file that reads back differently from what was written."""
    return AvpackError(
        f"{target} reads back differently from what was written. "
        "The drive or its cable may be failing: check both, then run the same command again.",
        Code.IO_ERROR,
        target,
    )


def copy_verified(
    source: Path, target: Path, algorithms: Iterable[str] = (), read: Callable[[Path], Fixity] = read_back
) -> Fixity:
    """Copy a file and read the copy back. One that differs is removed, and is an error."""
    fixity = copy(source, target, {"sha256", *algorithms})
    if read(target).sha256 != fixity.sha256:
        target.unlink()
        raise bad_copy(target)
    return fixity


def remove(path: Path) -> None:
    """Remove a file or folder of avpack's own, if it is there."""
    if path.is_dir() and not path.is_symlink():
        if sys.version_info >= (3, 12):
            shutil.rmtree(path, onexc=lambda _call, _path, error: _raise_unless_gone(error))
        else:
            shutil.rmtree(path, onerror=lambda _call, _path, raised: _raise_unless_gone(raised[1]))
    elif os.path.lexists(path):
        path.unlink(missing_ok=True)


def _raise_unless_gone(error: BaseException) -> None:
    """On exFAT a Mac removes a ._ twin with its owner, so a name that was just listed may be gone."""
    if not isinstance(error, FileNotFoundError):
        raise error


def remove_if_empty(*folders: Path) -> None:
    """A folder that has anything in it, or is not there, is passed over in silence."""
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def walk(folder: Path) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Everything under a folder, in order, with its relative path. Links are not followed."""
    stack = [("", str(folder))]
    while stack:
        prefix, current = stack.pop()
        with os.scandir(current) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
        yield from ((prefix + entry.name, entry) for entry in entries)
        folders = [entry for entry in entries if entry.is_dir(follow_symlinks=False)]
        stack.extend((f"{prefix}{entry.name}/", entry.path) for entry in reversed(folders))


def file_sizes(folder: Path) -> dict[str, int]:
    """The size of everything under a folder that is not itself a folder."""
    return {
        path: os.lstat(entry).st_size  # entry.stat() would keep each of a film's frames' status in memory
        for path, entry in walk(folder)
        if not entry.is_dir(follow_symlinks=False)
    }


def stamp(status: os.stat_result) -> str:
    """Changes whenever a file is written to, even if its time is then set back."""
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
