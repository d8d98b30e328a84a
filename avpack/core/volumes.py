"""What differs between drives and operating systems: space, overlap, clones and swaps."""

import ctypes
import os
import shutil
import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.names import folded
from avpack.core.text import byte_size

if sys.platform == "win32":
    import _winapi
else:
    import fcntl

FSYNC_STOPS_AT_THE_DRIVE = sys.platform == "darwin"
"""A Mac's fsync hands data to the drive, which may keep it in its own memory and write it in any order."""

_FICLONE = 0x40049409
_F_FULLFSYNC = 51
_FILE_FLAG_NO_BUFFERING = 0x20000000
_SHARE_ALL = 7
_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS
_WORTH_CLONING = 1 << 20


@dataclass(frozen=True)
class Space:
    """What a job needs on one volume, and what is free there, in bytes."""

    path: str
    needed: int
    free: int


def nearest_existing(path: Path) -> Path:
    """The path itself, or the closest folder above it that is there."""
    return next((p for p in (path, *path.parents) if p.exists()), path)


def mount_point(path: Path) -> Path:
    """The top folder of the volume that a path is on."""
    return next((p for p in (path, *path.parents) if os.path.ismount(p)), path)


def space_per_volume(needs: Iterable[tuple[Path, int]]) -> tuple[Space, ...]:
    """Add up the bytes wanted at paths that share a volume. The first such path stands for it."""
    volumes: dict[int, list[tuple[Path, int]]] = defaultdict(list)
    for path, size in needs:
        volumes[nearest_existing(path).stat().st_dev].append((path, size))
    spaces = []
    for on_volume in volumes.values():
        first, _ = on_volume[0]
        needed = sum(size for _, size in on_volume)
        spaces.append(Space(str(first), needed, shutil.disk_usage(nearest_existing(first)).free))
    return tuple(spaces)


def require_space(spaces: Iterable[Space]) -> None:
    """Refuse to go on if any volume has less free than is needed."""
    for space in spaces:
        if space.needed > space.free:
            raise AvpackError(
                f"Not enough space for {space.path}: about {byte_size(space.needed)} is needed and "
                f"{byte_size(space.free)} is free. Free some space, or choose another drive.",
                Code.NO_SPACE,
                space.path,
            )


def real_path(path: Path) -> Path:
    """The path with its links resolved, and each name that exists spelled as the drive has it."""
    resolved = path.resolve()
    real = Path(resolved.anchor)
    for name in resolved.parts[1:]:
        real /= _real_name(real, name)
    return real


def _real_name(folder: Path, name: str) -> str:
    # A folder is listed only where the drive takes another spelling, since it may be huge.
    other_case = name.swapcase() if name.isascii() else name
    if (name.isascii() and other_case == name) or not os.path.lexists(folder / other_case):
        return name
    try:
        names = os.listdir(folder)
    except OSError:
        return name
    if name in names or not os.path.lexists(folder / name):
        return name
    return next((each for each in names if folded(each) == folded(name)), name)


def is_inside(path: Path, folder: Path) -> bool:
    """True through links too, and on drives that ignore letter case, whose file numbers prove nothing."""
    path, folder = real_path(path), real_path(folder)
    if path.is_relative_to(folder):
        return True
    if not folder.exists():  # two new names that differ only in case may become one folder
        same_start = nearest_existing(path) == nearest_existing(folder)
        return same_start and Path(folded(str(path))).is_relative_to(folded(str(folder)))
    return any(p.exists() and p.samefile(folder) for p in (path, *path.parents))


def require_apart(sources: Iterable[Path], destination: Path, role: str) -> None:
    """Refuse a destination that overlaps a source, or is no folder. `role` names it in the message."""
    for source in sources:
        if is_inside(destination, source) or is_inside(source, destination):
            raise AvpackError(
                f"The {role} {destination} and {source} overlap, and avpack never writes into what it reads. "
                f"Choose {'an' if role[0] in 'aeiou' else 'a'} {role} elsewhere.",
                file=destination,
            )
    if not nearest_existing(destination).is_dir():
        raise AvpackError(f"The {role} {destination} is not a folder. Name a folder.", file=destination)


def is_spinning(path: Path) -> bool | None:
    """Whether a path is on a hard disk; None where the system does not say."""
    if sys.platform == "linux":
        device = path.stat().st_dev
        block = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}").resolve()
        for disk in (block, block.parent):
            with suppress(OSError):
                # Virtual disks call themselves rotational whatever lies behind them.
                virtual = disk.name.startswith(("vd", "xvd"))
                return (disk / "queue/rotational").read_text().strip() == "1" and not virtual
    return None


def bypass_cache(file: IO[bytes]) -> None:
    """Keep a file out of a Mac's cache, so that reading it back tests the drive. Elsewhere, do nothing."""
    if sys.platform == "darwin":
        with suppress(OSError):
            fcntl.fcntl(file.fileno(), fcntl.F_NOCACHE, 1)


def drop_from_cache(path: Path) -> None:
    """Windows forgets what it has cached of a file when that is opened unbuffered. Elsewhere, do nothing."""
    if sys.platform == "win32":
        with suppress(OSError):
            handle = _winapi.CreateFile(
                str(path),
                _winapi.GENERIC_READ,
                _SHARE_ALL,
                0,
                _winapi.OPEN_EXISTING,
                _FILE_FLAG_NO_BUFFERING,
                0,
            )
            _winapi.CloseHandle(handle)


def flush_drive(descriptor: int) -> bool:
    """Have a Mac's drive write out all that it was handed. False elsewhere, and where a share refuses."""
    if sys.platform != "win32" and FSYNC_STOPS_AT_THE_DRIVE:
        with suppress(OSError):
            fcntl.fcntl(descriptor, _F_FULLFSYNC)
            return True
    return False


def clone(source: Path, target: Path) -> bool:
    """Make a copy-on-write copy, as APFS, Btrfs and XFS can. False means: copy it the usual way."""
    status = source.stat()
    if status.st_size < _WORTH_CLONING or status.st_dev != target.parent.stat().st_dev:
        return False
    target.unlink(missing_ok=True)
    if sys.platform == "darwin":
        # A clone keeps Finder's lock, which would stop it from ever being renamed.
        return not status.st_flags and _libc("clonefile", os.fsencode(source), os.fsencode(target), 0)
    if sys.platform == "linux":
        with suppress(OSError), source.open("rb") as old, target.open("wb") as new:
            fcntl.ioctl(new.fileno(), _FICLONE, old.fileno())
            os.fsync(new.fileno())
            return True
    return False


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False where the system or the drive cannot."""
    a, b = os.fsencode(first), os.fsencode(second)
    if sys.platform == "darwin":
        return _libc("renamex_np", a, b, _EXCHANGE)
    return sys.platform == "linux" and _libc("renameat2", _AT_FDCWD, a, _AT_FDCWD, b, _EXCHANGE)


def _libc(function: str, *arguments: bytes | int) -> bool:
    call = getattr(ctypes.CDLL(None), function, None)
    return call is not None and call(*arguments) == 0
