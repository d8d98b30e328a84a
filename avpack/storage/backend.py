"""The few operations that a store needs from a place, and how a local folder does them.

A key is a relative path with forward slashes.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit
from urllib.request import url2pathname

from avpack.aip.bag import Entry
from avpack.core import files, volumes
from avpack.core.hashing import Fixity, HashingReader, Writable, pour


class Backend(ABC):
    attempts = 1
    """How often a failed transfer is tried."""

    @abstractmethod
    def url(self, key: str = "") -> str: ...

    def local(self, key: str = "") -> Path | None:
        return None

    @abstractmethod
    def exists(self, key: str) -> bool: ...

    @abstractmethod
    def is_folder(self, key: str) -> bool: ...

    @abstractmethod
    def size(self, key: str) -> int: ...

    @abstractmethod
    def names(self, key: str) -> list[str]:
        """What is directly in a folder; nothing, if there is no such folder."""

    @abstractmethod
    def tree(self, key: str) -> dict[str, int | None]:
        """Each path under a folder with its size, which is None for a folder and -1 for a link or device."""

    @abstractmethod
    def at_depth(self, tops: list[str], depth: int) -> Iterator[str]:
        """The keys `depth` folders below these, and any file met on the way."""

    @abstractmethod
    def open(self, key: str) -> AbstractContextManager[IO[bytes]]: ...

    @abstractmethod
    def creating(self, key: str, size: int) -> AbstractContextManager[Writable]:
        """`size` is an estimate."""

    @abstractmethod
    def write(self, key: str, data: bytes, *, shared: bool = False) -> None:
        """No reader sees a part of it. `shared` is for a key that is written without a lock."""

    @abstractmethod
    def move(self, source: str, target: str) -> None: ...

    @abstractmethod
    def remove(self, key: str) -> None:
        """A file or a folder, if it is there."""

    def read(self, key: str) -> bytes:
        with self.open(key) as file:
            return file.read()

    def fixity(self, key: str, algorithms: tuple[str, ...] = ("sha256",)) -> Fixity:
        with self.open(key) as file:
            return HashingReader(file, algorithms).finish()

    def put(self, key: str, entry: Entry) -> None:
        with entry.open() as source:
            pour(HashingReader(source, ()), self.creating(key, entry.fixity.size))


class LocalBackend(Backend):
    def __init__(self, root: Path) -> None:
        self.root = root

    def url(self, key: str = "") -> str:
        return str(self.root / key)

    def local(self, key: str = "") -> Path:
        return self.root / key

    def exists(self, key: str) -> bool:
        return (self.root / key).exists()

    def is_folder(self, key: str) -> bool:
        return (self.root / key).is_dir()

    def size(self, key: str) -> int:
        return (self.root / key).stat().st_size

    def names(self, key: str) -> list[str]:
        try:
            return sorted(os.listdir(self.root / key))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def tree(self, key: str) -> dict[str, int | None]:
        return {
            path: None
            if entry.is_dir(follow_symlinks=False)
            else entry.stat().st_size
            if entry.is_file(follow_symlinks=False)
            else -1
            for path, entry in files.walk(self.root / key)
        }

    def at_depth(self, tops: list[str], depth: int) -> Iterator[str]:
        for key in tops:
            with os.scandir(os.path.join(self.root, key)) as listing:
                entries = [(f"{key}/{entry.name}", depth > 1 and entry.is_dir()) for entry in listing]
            yield from (inner for inner, deeper in entries if not deeper)
            yield from self.at_depth([inner for inner, deeper in entries if deeper], depth - 1)

    @contextmanager
    def open(self, key: str) -> Iterator[IO[bytes]]:
        with files.naming(self.root / key), (self.root / key).open("rb") as file:
            volumes.bypass_cache(file)
            yield file

    def creating(self, key: str, size: int) -> AbstractContextManager[Writable]:
        return files.creating(self.root / key)

    def put(self, key: str, entry: Entry) -> None:
        if isinstance(entry.content, Path):
            files.copy(entry.content, self.root / key)
        else:
            super().put(key, entry)

    def write(self, key: str, data: bytes, *, shared: bool = False) -> None:
        files.write_whole(self.root / key, data, shared=shared)

    def move(self, source: str, target: str) -> None:
        files.publish(self.root / source, self.root / target)

    def remove(self, key: str) -> None:
        files.remove(self.root / key)


def backend_for(location: str | os.PathLike[str]) -> Backend:
    text = os.fspath(location)
    if text.startswith("file://"):
        text = url2pathname(urlsplit(text).path)
    if "://" not in text:
        return LocalBackend(Path(text).expanduser().resolve())
    from avpack.storage.remote import RemoteBackend

    return RemoteBackend(text)
