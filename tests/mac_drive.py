"""A FUSE file system that behaves as an exFAT drive does under macOS.

Every new file or folder gets a `._NAME` twin, which is renamed and removed with its owner. Letter case is
ignored, and there are no links, modes or swaps.

    python tests/mac_drive.py FOLDER_THAT_HOLDS_THE_FILES MOUNT_POINT
"""

import errno
import os
import sys
from contextlib import suppress

import mfusepy

APPLE_DOUBLE = b"\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X        ".ljust(4096, b"\0")
STATUS = ("st_mode", "st_nlink", "st_size", "st_uid", "st_gid")
SPACE = ("f_bsize", "f_frsize", "f_blocks", "f_bfree", "f_bavail", "f_namemax")


def twin_of(path):
    folder, name = os.path.split(path)
    return None if name.startswith("._") else os.path.join(folder, f"._{name}")


class MacDrive(mfusepy.Operations):
    use_ns = True

    def __init__(self, root):
        self.root = root

    def real(self, path):
        """Where a path's bytes are, in whatever letter case it is asked for."""
        if os.path.lexists(self.root + path):
            return self.root + path
        folder, name = os.path.split(path)
        folder = self.real(folder)
        return os.path.join(folder, next((n for n in os.listdir(folder) if n.lower() == name.lower()), name))

    def give_twin(self, real):
        if twin := twin_of(real):
            with suppress(FileExistsError), open(twin, "xb") as file:
                file.write(APPLE_DOUBLE)

    def drop_twin(self, real):
        if twin := twin_of(real):
            with suppress(FileNotFoundError):
                os.unlink(twin)

    def getattr(self, path, fh=None):
        status = os.lstat(self.real(path)) if path else os.fstat(fh)
        times = {f"st_{kind}time": getattr(status, f"st_{kind}time_ns") for kind in "amc"}
        return {key: getattr(status, key) for key in STATUS} | times

    def readdir(self, path, fh):
        # A drive lists names in the order of their making, so an owner comes before its twin.
        return [".", "..", *sorted(os.listdir(self.real(path)), key=lambda name: name.startswith("._"))]

    def statfs(self, path):
        space = os.statvfs(self.root)
        return {key: getattr(space, key) for key in SPACE}

    def create(self, path, mode, flags=0):
        real = self.real(path)
        descriptor = os.open(real, os.O_RDWR | os.O_CREAT, 0o666)
        self.give_twin(real)
        return descriptor

    def mkdir(self, path, mode):
        real = self.real(path)
        os.mkdir(real)
        self.give_twin(real)
        return 0

    def unlink(self, path):
        real = self.real(path)
        os.unlink(real)
        self.drop_twin(real)
        return 0

    def rmdir(self, path):
        real = self.real(path)
        os.rmdir(real)
        self.drop_twin(real)
        return 0

    def rename(self, old, new):
        old, target = self.real(old), self.real(new)
        if target == old:  # only the letter case changes
            target = os.path.join(os.path.dirname(old), os.path.basename(new))
        os.rename(old, target)
        self.drop_twin(target)
        if twin_of(old) and twin_of(target):
            with suppress(FileNotFoundError):
                os.rename(twin_of(old), twin_of(target))
        return 0

    def open(self, path, flags):
        return os.open(self.real(path), flags & (os.O_ACCMODE | os.O_TRUNC))

    def read(self, path, size, offset, fh):
        return os.pread(fh, size, offset)

    def write(self, path, data, offset, fh):
        return os.pwrite(fh, data, offset)

    def truncate(self, path, length, fh=None):
        os.truncate(self.real(path), length)
        return 0

    def release(self, path, fh):
        os.close(fh)
        return 0

    def utimens(self, path, times=None):
        os.utime(self.real(path), **({"ns": times} if times else {}))
        return 0

    def chmod(self, path, mode):
        return 0

    def link(self, target, source):
        raise OSError(errno.ENOTSUP, "exFAT has no links")

    def symlink(self, target, source):
        raise OSError(errno.ENOTSUP, "exFAT has no links")


if __name__ == "__main__":
    # The kernel must remember no names, or it would not see a twin go.
    mfusepy.FUSE(
        MacDrive(sys.argv[1]),
        sys.argv[2],
        foreground=True,
        nothreads=True,
        entry_timeout=0,
        negative_timeout=0,
        attr_timeout=0,
    )
