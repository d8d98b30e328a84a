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
    def read(self, size: int, /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


@dataclass(frozen=True)
class Fixity:
    size: int
    digests: dict[str, str]

    @property
    def sha256(self) -> str:
        return self.digests["sha256"]


class Hasher:
    """A sink that keeps only the size and digests of what is written to it."""

    def __init__(self, algorithms: Iterable[str] = ("sha256",)) -> None:
        self._hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}
        self._pending: list[Future[None]] = []
        self._size = 0

    def write(self, data: bytes) -> None:
        self._wait()
        self._size += len(data)
        if len(data) >= _BACKGROUND_FROM:
            pool = _pool(os.getpid())
            self._pending = [pool.submit(digest.update, data) for digest in self._hashes.values()]
        else:
            for digest in self._hashes.values():
                digest.update(data)

    def result(self) -> Fixity:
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
        self._chunks, self._current = iter(chunks), io.BytesIO()

    def read(self, size: int) -> bytes:
        parts = [self._current.read(size)]
        while (size := size - len(parts[-1])) and (chunk := next(self._chunks, b"")):
            self._current = io.BytesIO(chunk)
            parts.append(self._current.read(size))
        return b"".join(parts)


@dataclass(frozen=True)
class Tee:
    sinks: Sequence[Callable[[bytes], object]]

    def write(self, data: bytes) -> int:
        for sink in self.sinks:
            sink(data)
        return len(data)


def pour(source: Readable, sink: AbstractContextManager[Writable]) -> None:
    with sink as output:
        for chunk in chunks(source):
            output.write(chunk)


def chunks(stream: Readable) -> Iterator[bytes]:
    while chunk := stream.read(CHUNK):
        yield chunk


def hash_file(path: Path, algorithms: Iterable[str] = ("sha256",)) -> Fixity:
    with path.open("rb") as file:
        return HashingReader(file, algorithms).finish()


def hash_bytes(data: bytes, algorithms: Iterable[str] = ("sha256",)) -> Fixity:
    hasher = Hasher(algorithms)
    hasher.write(data)
    return hasher.result()
