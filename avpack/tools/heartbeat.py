"""Parts FFmpeg's line for each frame from its complaints. They share a pipe, which places each complaint in time.

One thread writes the heartbeat, in whole lines. Another writes a complaint in pieces: its labels, then its text,
and on Windows perhaps a letter at a time. So a heartbeat's line can come anywhere within a complaint.
"""

import re
from collections.abc import Iterable, Iterator
from typing import IO

_BEAT = re.compile(rb"0, +-?\d+, +(-?\d+), +(\d+), +\d+, 0x[0-9a-f]{8}")
_TIME_BASE = re.compile(rb"#tb 0: (\d+)/(\d+)")
_HEADER = re.compile(rb"#[a-z_]+( 0)?[:,] ")


class Heartbeat:
    """How far a decode has come."""

    def __init__(self, copy: IO[bytes] | None = None) -> None:
        """`copy` gets the heartbeat's own lines, which are a framecrc list."""
        self._copy = copy
        self.frames = 0
        self.seconds = 0.0
        self._tick = 0.0

    def complaints(self, output: Iterable[bytes]) -> Iterator[str]:
        """Each complaint in FFmpeg's output, whole. `frames` and `seconds` keep pace with them."""
        begun = b""
        for line in _lines(output):
            if own := _BEAT.search(line) or _HEADER.search(line):
                begun += line[: own.start()]
                self._take(line[own.start() :])
                continue
            complaint, begun = begun + line, b""
            if complaint.strip():
                yield complaint.decode(errors="replace").rstrip()

    def _take(self, line: bytes) -> None:
        if self._copy:
            self._copy.write(line + b"\n")
        if beat := _BEAT.match(line):
            self.frames += 1
            self.seconds = max((int(beat[1]) + max(int(beat[2]), 1)) * self._tick, self.seconds)
        elif base := _TIME_BASE.match(line):
            self._tick = int(base[1]) / int(base[2])


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split(b"\n")
        yield from whole
    yield rest
