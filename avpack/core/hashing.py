"""Several digests from one read."""

import hashlib
import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

from avpack.core import activity

CHUNK = 4 << 20
STANDARD = ("md5", "sha256")
BY_LENGTH = {32: "md5", 40: "sha1", 56: "sha224", 64: "sha256", 96: "sha384", 128: "sha512"}

# hashlib lets go of the interpreter, so large chunks are hashed while the next one is read.
_BACKGROUND_FROM = 1 << 18


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process ID: a forked child inherits the pool, but not its threads."""
    return ThreadPoolExecutor(thread_name_prefix="hash")


class Readable(Protocol):
    """Anything that gives bytes in order. It need not be able to seek."""

    def read(self, size: int, /) -> bytes:
        """At most `size` bytes, and none at the end."""


class Writable(Protocol):
    """Anything that takes bytes in order."""

    def write(self, data: bytes, /) -> object:
        """Take all of `data`. What is returned is ignored."""


@dataclass(frozen=True)
class Fixity:
    """The size of some bytes, and their digests in hexadecimal by algorithm."""

    size: int
    digests: dict[str, str]

    @property
    def sha256(self) -> str:
        """The digest by which avpack compares copies. It is there only if it was asked for."""
        return self.digests["sha256"]


class Hasher:
    """A sink that keeps only the size and digests of what is written to it."""

    def __init__(self, algorithms: Iterable[str] = ("sha256",)) -> None:
        self._hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}
        self._pending: list[Future[None]] = []
        self._size = 0

    def write(self, data: bytes) -> None:
        """A large chunk may still be being hashed when this returns."""
        self._wait()
        self._size += len(data)
        if len(data) >= _BACKGROUND_FROM:
            pool = _pool(os.getpid())
            self._pending = [pool.submit(digest.update, data) for digest in self._hashes.values()]
        else:
            for digest in self._hashes.values():
                digest.update(data)

    def result(self) -> Fixity:
        """The fixity of all that was written so far."""
        self._wait()
        return Fixity(self._size, {name: digest.hexdigest() for name, digest in self._hashes.items()})

    def _wait(self) -> None:
        while self._pending:
            self._pending.pop().result()


class HashingReader:
    """A stream that hashes, and counts as progress, all that is read through it."""

    def __init__(self, stream: Readable, algorithms: Iterable[str] = ("sha256",)) -> None:
        self._stream = stream
        self._hasher = Hasher(algorithms)

    def read(self, size: int) -> bytes:
        """Each read is also a point at which a cancelled task stops."""
        data = self._stream.read(size)
        self._hasher.write(data)
        activity.advance(len(data))
        return data

    def finish(self) -> Fixity:
        """Read whatever is left, and give the fixity of the whole."""
        while self.read(CHUNK):
            pass
        return self._hasher.result()


class ChunkReader:
    """A file-like view of a stream of chunks."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._current = io.BytesIO()

    def read(self, size: int) -> bytes:
        """Exactly `size` bytes, unless the chunks run out."""
        parts = []
        while True:
            part = self._current.read(size)
            parts.append(part)
            size -= len(part)
            if not size:
                break
            chunk = next(self._chunks, b"")
            if not chunk:
                break
            self._current = io.BytesIO(chunk)
        return b"".join(parts)


@dataclass(frozen=True)
class Tee:
    """A sink that hands the same bytes to several others."""

    sinks: Sequence[Callable[[bytes], object]]

    def write(self, data: bytes) -> int:
        """The sinks are called in order, and all the bytes count as written."""
        for sink in self.sinks:
            sink(data)
        return len(data)


def pour(source: Readable, sink: AbstractContextManager[Writable]) -> None:
    """Open `sink`, copy the rest of `source` into it, and close it."""
    with sink as output:
        for chunk in chunks(source):
            output.write(chunk)


def chunks(stream: Readable) -> Iterator[bytes]:
    """The rest of a stream, a few megabytes at a time."""
    while chunk := stream.read(CHUNK):
        yield chunk


def hash_file(path: Path, algorithms: Iterable[str] = ("sha256",)) -> Fixity:
    """One read gives every digest, and counts as progress. It may come from the cache."""
    with path.open("rb") as file:
        return HashingReader(file, algorithms).finish()


def hash_bytes(data: bytes, algorithms: Iterable[str] = ("sha256",)) -> Fixity:
    """The fixity of something that is already in memory."""
    hasher = Hasher(algorithms)
    hasher.write(data)
    return hasher.result()
