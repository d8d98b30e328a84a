"""Reads the frame hashes of a framemd5 file."""

import re
from array import array
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from itertools import takewhile, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.text import counted, number_ranges
from avpack.core.text_encoding import stream_lines
from avpack.tools.media import Video
from avpack.tools.pixel_formats import Planar

_ROW = re.compile(
    r"(\d+)\s*,\s*-?\d+\s*,\s*(-?\d{1,15})\s*,\s*-?\d+\s*,\s*(\d+)\s*,\s*([0-9a-fA-F]{32})(?:\s*,.*)?"
)
_HEADER = re.compile(r"#\s*(tb|media_type)\s+(\d+)\s*:\s*(?:([1-9]\d*/[1-9]\d*)|([a-z]+))", re.IGNORECASE)
_COLUMNS = "#stream#, dts,        pts, duration,     size, hash\n"
_OF_A_STREAM = re.compile(r"^(#\w+) 0(?=[:,])")
# The header does not name the pixel format, but the bytes per pixel narrow it down.
_BY_BYTES_PER_PIXEL = {Fraction(4): ("yuv422p10le",), Fraction(2): ("uyvy422", "yuv422p")}


@dataclass(frozen=True)
class FrameHashes:
    """Those of one picture track, in the order of their frame numbers."""

    numbers: NDArray[np.int64]
    digests: NDArray[np.bytes_]
    frame_bytes: int
    unread: Sequence[int] = ()
    """The numbers of lines that are neither comment nor row."""


def read_hashes(path: Path, rate: Fraction, megabytes: float, picture: int = 0) -> FrameHashes:
    """The rows of one picture stream, counted from 0. Sound rows depend on packet sizes, and are left out."""
    ticks: dict[str, Fraction] = {}
    kinds: dict[str, str] = {}
    pictures: list[str] = []
    times, digests, unread, stream, frame_bytes = array("q"), bytearray(), [], None, 0
    for number, line in enumerate(stream_lines(path, megabytes), 1):
        if row := _ROW.fullmatch(line):
            if row[1] not in pictures and kinds.get(row[1], "video") == "video":
                pictures.append(row[1])
                if len(pictures) == picture + 1:
                    stream, frame_bytes = row[1], int(row[3])
            if row[1] == stream:
                times.append(int(row[2]))
                digests += bytes.fromhex(row[4])
        elif header := _HEADER.match(line):
            if header[3]:
                ticks[header[2]] = Fraction(header[3])
            elif header[1].lower() == "media_type":
                kinds[header[2]] = header[4].lower()
        elif line.strip("\x1a\0\ufeff") and not line.startswith("#"):
            unread.append(number)
    frames_per_tick = float(ticks.get(stream or "", 1 / rate) * rate)
    numbers = np.rint(np.array(times) * frames_per_tick).astype(np.int64)
    order = np.argsort(numbers, kind="stable")
    return FrameHashes(numbers[order], np.frombuffer(bytes(digests), "S16")[order], frame_bytes, unread)


def read_supplied(path: Path, video: Video, megabytes: float) -> tuple[FrameHashes | None, list[Finding]]:
    """A list that came with a master, and what is wrong with it."""
    try:
        hashes = read_hashes(path, video.rate, megabytes)
    except AvpackError as error:
        return None, [Finding(Code.CHECKSUM_UNREADABLE, str(error), str(path))]
    if not len(hashes.numbers):
        problem = f"{path.name} holds no MD5 of any frame, so it proves nothing"
    elif hashes.unread:
        lines = counted(len(hashes.unread), "line")
        problem = f"{lines} of {path.name} could not be read (line {number_ranges(hashes.unread)})"
    else:
        return hashes, []
    message = f"{problem}. Copy it again from the capture station."
    return hashes if len(hashes.numbers) else None, [Finding(Code.CHECKSUM_UNREADABLE, message, str(path))]


def pixel_formats(supplied: FrameHashes | None, video: Video) -> tuple[str, ...]:
    """The formats that the capture may have hashed in. vrecord hashes 8-bit pictures packed."""
    if supplied is None:
        return (video.pixel_format,)
    candidates = _BY_BYTES_PER_PIXEL.get(Fraction(supplied.frame_bytes, video.width * video.height), ())
    if candidates and "422" in video.pixel_format:
        return candidates
    return (video.pixel_format, *candidates[:1])


def join(paths: Sequence[Path], target: Path) -> None:
    """Lists of one picture stream each, as one list of several."""
    with files.naming(target), ExitStack() as stack:
        output = stack.enter_context(target.open("w", encoding="ascii", newline="\n"))
        lists = [stack.enter_context(path.open(encoding="ascii")) for path in paths]
        for number, lines in enumerate(lists):
            for line in takewhile(lambda line: not line.startswith("#stream#"), lines):
                if not number or _OF_A_STREAM.match(line):
                    output.write(_OF_A_STREAM.sub(rf"\1 {number}", line))
        output.write(_COLUMNS)
        for rows in zip_longest(*lists):
            output.writelines(f"{number}{row[1:]}" for number, row in enumerate(rows) if row)


def write(target: Path, heartbeats: Path, digests: Path, frame: Planar) -> None:
    """The list that FFmpeg would write. Its heartbeats give the header and times, and `digests` the MD5s."""
    with (
        files.naming(target),
        heartbeats.open(encoding="ascii") as lines,
        digests.open("rb") as hashes,
        target.open("w", encoding="ascii", newline="\n") as output,
    ):
        output.write("#format: frame checksums\n#version: 2\n#hash: MD5\n")
        heading = _COLUMNS
        for line in lines:
            if line.startswith("#dimensions"):  # a heartbeat is of one corner
                output.write(f"#dimensions 0: {frame.width}x{frame.height}\n")
            elif line.startswith("#"):
                output.write(line)
            else:
                times = ",".join(line.split(",")[:4])
                output.write(f"{heading}{times}, {frame.size:8}, {hashes.read(16).hex()}\n")
                heading = ""
