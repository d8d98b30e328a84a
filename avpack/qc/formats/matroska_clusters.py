"""Cuts a small file out of a Matroska file, by its clusters alone. That serves one that is still growing too."""

import io
import re
from bisect import bisect_right, insort
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from avpack.qc.formats.matroska import MAGIC, SEGMENT, read_heading

_INFO, _TRACKS, _CLUSTER = 0x1549A966, 0x1654AE6B, 0x1F43B675
_TIME_SCALE, _TRACK, _NUMBER, _TYPE, _CLUSTER_TIME = 0x2AD7B1, 0xAE, 0xD7, 0x83, 0xE7
_SIMPLE_BLOCK, _GROUP, _BLOCK = 0xA3, 0xA0, 0xA1
_PICTURE, _SOUND = 1, 2
_UNKNOWN_SIZE = b"\x01" + b"\xff" * 7
# A cluster's ID and size, perhaps a CRC, and the ID and size of its time.
_CLUSTER_START = re.compile(rb"\x1f\x43\xb6\x75.{1,8}?(?:\xbf\x84....)?\xe7([\x81-\x88])", re.DOTALL)
_READ = 1 << 18
_FURTHEST = 64 << 20  # no cluster is larger; a search that goes further is in damage, or in attachments


class _Place(NamedTuple):
    seconds: float
    position: int


class _Block(NamedTuple):
    track: int
    seconds: float
    is_key: bool
    cluster_time: int
    start: int
    end: int


class Clusters:
    """One Matroska file. It is opened only while it is read, and never written. ValueError means that it is none."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._scale = 1e-3
        self._types: dict[int, int] = {}
        self._header = b""
        try:
            with path.open("rb") as file:
                first = self._cluster_after(file, self._read_header(file))
        except EOFError:
            first = None
        if first is None:
            raise ValueError("it has no cluster yet")
        self._known = [first]
        self.start = first.seconds

    def seconds(self) -> float:
        """Return how long the file now is, up to the start of its last cluster."""
        with self._path.open("rb") as file:
            size, back = file.seek(0, io.SEEK_END), 2 * _READ
            while back <= _FURTHEST and size - back // 2 > self._known[-1].position:
                place = self._cluster_after(file, max(size - back, self._known[-1].position + 1))
                if place:
                    while place:
                        last, place = place, self._cluster_after(file, place.position + 1)
                    self._known.append(last)
                    break
                back *= 2
        return self._known[-1].seconds - self.start

    def cut(self, start: float, end: float, picture_at: float, frames: int, target: Path) -> None:
        """Write a file with the sound of a stretch, and with some frames from the first key frame at a time."""
        start, end, picture_at = (seconds + self.start for seconds in (start, end, picture_at))
        picture = min((number for number, kind in self._types.items() if kind == _PICTURE), default=None)
        taken = 0
        with self._path.open("rb") as file, target.open("wb") as out:
            out.write(self._header)
            for block in self._blocks(file, self._cluster_before(file, start).position, end):
                if block.track == picture:
                    is_wanted = taken < frames and (taken or (block.is_key and block.seconds >= picture_at))
                    taken += bool(is_wanted)
                else:
                    is_wanted = self._types.get(block.track) == _SOUND and start <= block.seconds < end
                if is_wanted:
                    file.seek(block.start)
                    content = _element(_CLUSTER_TIME, block.cluster_time.to_bytes(8))
                    out.write(_element(_CLUSTER, content + file.read(block.end - block.start)))

    def _read_header(self, file: IO[bytes]) -> int:
        """Keep what a decoder needs of the header, and return where the clusters begin."""
        if file.read(4) != MAGIC:
            raise ValueError("it is not Matroska")
        file.seek(0)
        while True:
            position = file.tell()
            identifier, size = read_heading(file)
            if identifier == _CLUSTER:
                return position
            if identifier == SEGMENT:
                self._header += SEGMENT.to_bytes(4) + _UNKNOWN_SIZE
            elif size is None:
                raise ValueError("an element of its header has no size")
            elif position == 0 or identifier in (_INFO, _TRACKS):
                content = file.read(min(size, _FURTHEST))
                self._header += _element(identifier, content)
                self._note(identifier, content)
            else:
                file.seek(size, io.SEEK_CUR)

    def _note(self, identifier: int, content: bytes) -> None:
        for child, value in _children(content) if identifier in (_INFO, _TRACKS) else ():
            if child == _TIME_SCALE:
                self._scale = int.from_bytes(value) / 1e9
            elif child == _TRACK:
                fields = dict(_children(value))
                self._types[int.from_bytes(fields.get(_NUMBER, b""))] = int.from_bytes(fields.get(_TYPE, b""))

    def _cluster_after(self, file: IO[bytes], position: int) -> _Place | None:
        for start in range(position, position + _FURTHEST, _READ):
            file.seek(start)
            data = file.read(_READ + 32)
            found = _CLUSTER_START.search(data)
            if found and len(ticks := data[found.end() :][: found[1][0] & 15]) == found[1][0] & 15:
                return _Place(int.from_bytes(ticks) * self._scale, start + found.start())
            if len(data) <= _READ:
                break
        return None

    def _cluster_before(self, file: IO[bytes], seconds: float) -> _Place:
        """Return a cluster that begins shortly before a time. Frames differ in size, so it is closed in on."""
        after = max(bisect_right(self._known, seconds, key=lambda place: place.seconds), 1)
        low, high = self._known[after - 1], self._known[min(after, len(self._known) - 1)]
        limit = high.position
        while seconds - low.seconds > 1 and limit - low.position > _READ and high.seconds > low.seconds:
            share = min(max((seconds - 0.5 - low.seconds) / (high.seconds - low.seconds), 0.02), 0.9)
            guess = low.position + 1 + int(share * (limit - low.position))
            place = self._cluster_after(file, guess)
            if place is None or not low.seconds <= place.seconds <= high.seconds or place.position >= limit:
                limit = guess
                continue
            insort(self._known, place)
            if place.seconds <= seconds:
                low = place
            else:
                high, limit = place, guess
        return low

    def _blocks(self, file: IO[bytes], position: int, until: float) -> Iterator[_Block]:
        """Yield the whole blocks from a cluster on, without reading their content."""
        length, cluster_time = file.seek(0, io.SEEK_END), 0
        with suppress(EOFError, ValueError):
            while cluster_time * self._scale < until:
                file.seek(position)
                identifier, size = read_heading(file)
                if identifier == _CLUSTER:
                    position = file.tell()
                    continue
                if size is None or (end := file.tell() + size) > length:
                    return
                if identifier == _CLUSTER_TIME:
                    cluster_time = int.from_bytes(file.read(min(size, 8)))
                elif identifier == _SIMPLE_BLOCK or (
                    identifier == _GROUP and read_heading(file)[0] == _BLOCK
                ):
                    head = file.read(4).ljust(4)
                    seconds = (cluster_time + int.from_bytes(head[1:3], signed=True)) * self._scale
                    is_key = identifier == _GROUP or head[3] >= 0x80
                    yield _Block(head[0] ^ 0x80, seconds, is_key, cluster_time, position, end)
                position = end


def _children(content: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(content)
    while stream.tell() < len(content):
        identifier, size = read_heading(stream)
        yield identifier, stream.read(size)


def _element(identifier: int, content: bytes) -> bytes:
    return (
        identifier.to_bytes(-(-identifier.bit_length() // 8)) + b"\x01" + len(content).to_bytes(7) + content
    )
