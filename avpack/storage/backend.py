"""The few operations that a store needs from a place, and how a local folder does them.

Paths start at the store's top, and have forward slashes.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO

from avpack.aip.bag.entries import Entry
from avpack.core import files
from avpack.core.hashing import Fixity, HashingReader, Writable, pour


class Backend(ABC):
    """A place that keeps files. Its operations fail with OSError, whatever kind of place it is."""

    attempts = 1
    """The number of times that a failing transfer is tried."""

    @abstractmethod
    def url(self, path: str = "") -> str:
        """Return the full path or URL, as messages and pointer files give it."""

    def local(self, path: str = "") -> Path | None:
        """Return the path on this machine, whether or not anything is there; None for a remote place."""
        return None

    @abstractmethod
    def exists(self, path: str) -> bool:
        """Return whether a file or a folder is there."""

    @abstractmethod
    def is_folder(self, path: str) -> bool:
        """Return whether a folder is there: False for a file, and where there is nothing."""

    @abstractmethod
    def size(self, path: str) -> int:
        """Return the size of one file, in bytes."""

    @abstractmethod
    def names(self, path: str) -> list[str]:
        """Return the names directly in a folder; none, if there is no such folder."""

    @abstractmethod
    def tree(self, path: str) -> dict[str, int | None]:
        """Return each path under a folder with its size, which is None for a folder and -1 for a link or device."""

    @abstractmethod
    def at_depth(self, tops: list[str], depth: int) -> Iterator[str]:
        """Yield the paths `depth` folders below these, and any file met on the way."""

    @abstractmethod
    def open(self, path: str) -> AbstractContextManager[IO[bytes]]:
        """Open a file for reading. It can seek, as 7z and zip archives need."""

    @abstractmethod
    def creating(self, path: str, size: int) -> AbstractContextManager[Writable]:
        """Open a new file for writing. `size` is an estimate."""

    @abstractmethod
    def write(self, path: str, data: bytes, *, shared: bool = False) -> None:
        """Write a small file, so that no reader sees a part of it. `shared` is for a path written without a lock."""

    @abstractmethod
    def move(self, source: str, target: str) -> None:
        """Move a file or a whole folder. The folders above the target are made as needed."""

    @abstractmethod
    def remove(self, path: str) -> None:
        """Remove a file or a folder, if it is there."""

    def erase(self, path: str) -> None:
        """Remove a file or a folder, and also the earlier versions that the place keeps, as a versioned bucket does."""
        self.remove(path)

    def read(self, path: str) -> bytes:
        """Read all of a small file into memory."""
        with self.open(path) as file:
            return file.read()

    def fixity(self, path: str, algorithms: tuple[str, ...] = ("sha256",)) -> Fixity:
        """Return the size and digests of what is really stored, from reading all of it."""
        with self.open(path) as file:
            return HashingReader(file, algorithms).finish()

    def put(self, path: str, entry: Entry) -> None:
        """Copy a bag's entry in. It is for the caller to read it back."""
        with entry.open() as source:
            pour(HashingReader(source, ()), self.creating(path, entry.fixity.size))


class LocalBackend(Backend):
    """A folder on this machine, or on a drive that is mounted on it."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def url(self, path: str = "") -> str:
        """Return the full path, as text."""
        return str(self.root / path)

    def local(self, path: str = "") -> Path:
        """Return the full path, whether or not anything is there."""
        return self.root / path

    def exists(self, path: str) -> bool:
        """Return whether a file or a folder is there."""
        return (self.root / path).exists()

    def is_folder(self, path: str) -> bool:
        """Return whether a folder is there."""
        return (self.root / path).is_dir()

    def size(self, path: str) -> int:
        """Return the size of one file, in bytes."""
        return (self.root / path).stat().st_size

    def names(self, path: str) -> list[str]:
        """Return the sorted names in a folder; none, if there is no such folder."""
        try:
            return sorted(os.listdir(self.root / path))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def tree(self, path: str) -> dict[str, int | None]:
        """Return the size of each path under a folder, without following links."""
        sizes: dict[str, int | None] = {}
        for file_path, entry in files.walk(self.root / path):
            if entry.is_dir(follow_symlinks=False):
                sizes[file_path] = None
            elif entry.is_file(follow_symlinks=False):
                sizes[file_path] = entry.stat().st_size
            else:
                sizes[file_path] = -1
        return sizes

    def at_depth(self, tops: list[str], depth: int) -> Iterator[str]:
        """Yield the paths `depth` folders below these, listing one folder at a time."""
        for path in tops:
            with os.scandir(os.path.join(self.root, path)) as listing:
                entries = [(f"{path}/{entry.name}", depth > 1 and entry.is_dir()) for entry in listing]
            yield from (inner for inner, deeper in entries if not deeper)
            yield from self.at_depth([inner for inner, deeper in entries if deeper], depth - 1)

    def open(self, path: str) -> AbstractContextManager[IO[bytes]]:
        """Open a file for reading, past the system's cache where that is possible."""
        return files.uncached(self.root / path)

    def creating(self, path: str, size: int) -> AbstractContextManager[Writable]:
        """Open a new file for writing. `size` is not needed here."""
        return files.creating(self.root / path)

    def put(self, path: str, entry: Entry) -> None:
        """Copy a bag's entry in, directly if it is a local file."""
        if isinstance(entry.content, Path):
            files.copy(entry.content, self.root / path)
        else:
            super().put(path, entry)

    def write(self, path: str, data: bytes, *, shared: bool = False) -> None:
        """Write a small file, so that no reader sees a part of it."""
        files.write_whole(self.root / path, data, shared=shared)

    def move(self, source: str, target: str) -> None:
        """Move a file or a whole folder, by a rename."""
        files.publish(self.root / source, self.root / target)

    def remove(self, path: str) -> None:
        """Remove a file or a folder, if it is there."""
        files.remove(self.root / path)
