"""Locks that end with their process, however it dies, and leave no file behind."""

import errno
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from avpack.core import activity
from avpack.core.errors import AvpackError
from avpack.core.files import make_folder, remove
from avpack.core.findings import Code
from avpack.core.volumes import is_spinning, nearest_existing

_drives: "dict[tuple[int, int], threading.RLock]" = {}
"""By process and device, since a forked child would inherit a turn that nobody ends."""

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def locked(path: Path, subject: str, *, wait: bool = False) -> Iterator[None]:
    """Hold the lock file at `path`. Without `wait`, a lock that is taken is an error about `subject`."""
    while (acquired := _acquire(path)) is None:
        if not wait:
            raise AvpackError(
                f"Another avpack is working on {subject}. Let it finish, then run this command again.",
                Code.BUSY,
            )
        activity.advance()
        time.sleep(0.1)
    descriptor, file = acquired
    try:
        yield
    finally:
        if sys.platform == "win32":
            os.close(descriptor)  # Windows cannot remove an open file
        with suppress(OSError):
            file.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def on_this_machine(key: str) -> Path:
    """A lock file for something that cannot hold one itself."""
    digest = hashlib.sha256(os.fsencode(key)).hexdigest()[:24]
    return Path(tempfile.gettempdir()) / f"avpack-{digest}.lock"


def _acquire(path: Path, *, fall_back: bool = True) -> tuple[int, Path] | None:
    make_folder(path.parent)
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EAGAIN, errno.EACCES):
                return None
            if not fall_back:
                raise
            path.unlink(missing_ok=True)  # a share without locks
            return _acquire(on_this_machine(str(path.resolve())), fall_back=False)
        # The last holder may have removed the file between our open and our lock.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor, path
        os.close(descriptor)


@contextmanager
def scratch_for(key: str) -> Iterator[Path]:
    """A temporary folder. Its name follows from `key`, so a repeated command clears a killed one's."""
    lock = on_this_machine(f"scratch {key}")
    folder = lock.with_suffix("")
    with locked(lock, key, wait=True):
        remove(folder)
        folder.mkdir(mode=0o700)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def turn_on_drives(*paths: Path) -> Iterator[None]:
    """Wait until no other task is copying on these drives. Two copies make a hard disk seek, and crawl."""
    places = [nearest_existing(path) for path in paths]
    devices = sorted({place.stat().st_dev for place in places if is_spinning(place) is not False})
    with ExitStack() as turns:
        for device in devices:
            turn = _drives.setdefault((os.getpid(), device), threading.RLock())
            while not turn.acquire(timeout=0.1):
                activity.begin("Waiting for the drive")
            turns.callback(turn.release)
        yield
