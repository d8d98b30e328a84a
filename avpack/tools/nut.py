"""Reads FFmpeg's NUT container from a pipe. It carries raw picture and sound, with their times, in one stream.

A stream is a file ID, headers and frames. A header begins with eight bytes, the first of which is N. A frame
begins with one byte that picks a row of the main header's table; the row says which fields follow.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

_FILE_ID = b"nut/multimedia container\0"
_MAIN, _STREAM, _SYNCPOINT = b"M", b"S", b"K"
_CODED_PTS, _STREAM_ID, _SIZE_MSB, _CHECKSUM, _RESERVED = 8, 16, 32, 64, 128
_HEADER_INDEX, _MATCH_TIME, _CODED, _INVALID = 1024, 2048, 4096, 8192
_SMALL = 4096


class NutError(Exception):
    """The stream is cut off, or is not what FFmpeg writes."""


class Packet(NamedTuple):
    """One picture or block of sound. Its bytes must be taken with `fill` before the next is asked for."""

    stream: int
    seconds: float
    size: int


@dataclass(frozen=True)
class _Row:
    flags: int = _INVALID
    stream: int = 0
    pts_step: int = 0
    size_factor: int = 1
    size: int = 0
    reserved: int = 0
    prefix: int = 0


@dataclass
class _Stream:
    time_base: Fraction
    pts_bits: int
    last_pts: int = 0


class NutReader:
    """Iterate for the packets."""

    def __init__(self, pipe: io.BufferedIOBase) -> None:
        self._pipe = pipe
        self._rows: list[_Row] = []
        self._time_bases: list[Fraction] = []
        self._prefixes = [b""]
        """Common beginnings of small packets, which the muxer leaves out."""
        self._streams: dict[int, _Stream] = {}
        self._prefix = b""

    def __iter__(self) -> Iterator[Packet]:
        start = self._pipe.read(len(_FILE_ID))
        if start not in (_FILE_ID, b""):
            raise NutError("it does not begin as NUT")
        while first := self._pipe.read(1):
            if first == b"N":
                self._read_header()
            elif self._rows:
                yield self._read_frame_heading(self._rows[first[0]])
            else:
                raise NutError("a frame comes before the headers")

    def fill(self, buffer: memoryview) -> None:
        """Read the present packet into a buffer of its size."""
        buffer[: len(self._prefix)] = self._prefix
        rest = buffer[len(self._prefix) :]
        if self._pipe.readinto(rest) != len(rest):
            raise NutError("it ends within a frame")

    def _read_header(self) -> None:
        kind = _exactly(self._pipe, 7)[:1]
        size = _number(self._pipe)
        if size > _SMALL:
            _exactly(self._pipe, 4)
        body = io.BytesIO(_exactly(self._pipe, size)[:-4])
        if kind == _MAIN:
            self._read_main_header(body)
        elif kind == _STREAM:
            stream = _number(body)
            _number(body)  # its class
            _exactly(body, _number(body))  # its codec
            self._streams[stream] = _Stream(self._time_bases[_number(body)], _number(body))
        elif kind == _SYNCPOINT:
            ticks, base = divmod(_number(body), len(self._time_bases))
            given = self._time_bases[base]
            for each in self._streams.values():  # in whole numbers, since every frame has a syncpoint
                own = each.time_base
                each.last_pts = (
                    ticks * given.numerator * own.denominator // (given.denominator * own.numerator)
                )

    def _read_main_header(self, body: io.BytesIO) -> None:
        if _number(body) > 3:
            _number(body)  # the minor version
        _number(body)  # the number of streams
        _number(body)  # the greatest distance between syncpoints
        self._time_bases = [Fraction(_number(body), _number(body)) for _ in range(_number(body))]
        self._rows = []
        row = _Row()
        while len(self._rows) < 256:
            flags = _number(body)
            given = [_number(body) for _ in range(_number(body))]
            # Each field that is not given stays as in the row before, except size and reserved.
            fields = dict(
                zip(
                    ("pts", "factor", "stream", "size", "reserved", "count", "match", "prefix"),
                    given,
                    strict=False,
                )
            )
            row = _Row(
                flags,
                fields.get("stream", row.stream),
                _signed(fields["pts"]) if "pts" in fields else row.pts_step,
                fields.get("factor", row.size_factor),
                fields.get("size", 0),
                fields.get("reserved", 0),
                fields.get("prefix", row.prefix),
            )
            for step in range(fields.get("count", row.size_factor - row.size)):
                if len(self._rows) == ord("N"):
                    self._rows.append(_Row())
                self._rows.append(replace(row, size=row.size + step))
        if body.tell() < len(body.getvalue()):
            self._prefixes = [b"", *(_exactly(body, _number(body)) for _ in range(_number(body)))]

    def _read_frame_heading(self, row: _Row) -> Packet:
        pipe, flags = self._pipe, row.flags
        if flags & _INVALID:
            raise NutError("a frame has no valid code")
        if flags & _CODED:
            flags ^= _number(pipe)
        number = _number(pipe) if flags & _STREAM_ID else row.stream
        stream = self._streams[number]
        if flags & _CODED_PTS:
            stream.last_pts = _whole_pts(_number(pipe), stream)
        else:
            stream.last_pts += row.pts_step
        size = row.size + (row.size_factor * _number(pipe) if flags & _SIZE_MSB else 0)
        if flags & _MATCH_TIME:
            _number(pipe)
        prefix = _number(pipe) if flags & _HEADER_INDEX else row.prefix
        for _ in range(_number(pipe) if flags & _RESERVED else row.reserved):
            _number(pipe)
        if flags & _CHECKSUM:
            _exactly(pipe, 4)
        self._prefix = self._prefixes[prefix] if size <= _SMALL else b""
        time_base = stream.time_base
        return Packet(number, stream.last_pts * time_base.numerator / time_base.denominator, size)


def _whole_pts(coded: int, stream: _Stream) -> int:
    """A small number is only the low bits of a time near the last one."""
    span = 1 << stream.pts_bits
    if coded >= span:
        return coded - span
    earliest = stream.last_pts - (span - 1) // 2
    return (coded - earliest) % span + earliest


def _number(stream: io.BufferedIOBase) -> int:
    """Seven bits to a byte; the top bit says that more follow."""
    value = 0
    while True:
        byte = _exactly(stream, 1)[0]
        value = value << 7 | byte & 127
        if byte < 128:
            return value


def _signed(number: int) -> int:
    return (number + 1) // 2 if number % 2 else -number // 2


def _exactly(stream: io.BufferedIOBase, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise NutError("it ends within a header")
    return data
