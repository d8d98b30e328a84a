"""Reads frame hashes, and compares a supplied list with the decoded master by frame number."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avpack.core.decoding import stream_lines
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.text import counted, number_ranges, some
from avpack.qc.spans import Span, frame_spans
from avpack.tools.probe import Video

# A lossy codec cannot give back the picture that was hashed before it, nor always the same one twice.
LOSSLESS = ("ffv1", "v210", "rawvideo", "huffyuv", "ffvhuff", "utvideo", "dpx", "jpeg2000")

_ROW = re.compile(
    r"(\d+)\s*,\s*-?\d+\s*,\s*(-?\d{1,15})\s*,\s*-?\d+\s*,\s*(\d+)\s*,\s*([0-9a-fA-F]{32})(?:\s*,.*)?"
)
_HEADER = re.compile(r"#\s*(tb|media_type)\s+(\d+)\s*:\s*(?:([1-9]\d*/[1-9]\d*)|([a-z]+))", re.IGNORECASE)
# The header does not name the pixel format, but the bytes per pixel narrow it down.
_BY_BYTES_PER_PIXEL = {Fraction(4): ("yuv422p10le",), Fraction(2): ("uyvy422", "yuv422p")}


@dataclass(frozen=True)
class FrameHashes:
    numbers: NDArray[np.int64]
    digests: NDArray[np.bytes_]
    frame_bytes: int
    unread: Sequence[int] = ()
    """The numbers of lines that are neither comment nor row."""


def read_hashes(path: Path, rate: Fraction, megabytes: float) -> FrameHashes:
    """The rows of the first picture stream. Sound rows depend on packet sizes, and are left out."""
    ticks: dict[str, Fraction] = {}
    kinds: dict[str, str] = {}
    times, digests, unread, stream, frame_bytes = array("q"), bytearray(), [], None, 0
    for number, line in enumerate(stream_lines(path, megabytes), 1):
        if row := _ROW.fullmatch(line):
            if stream is None and kinds.get(row[1], "video") == "video":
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


def pixel_formats(supplied: FrameHashes, video: Video) -> tuple[str, ...]:
    """The formats that the capture may have hashed in. vrecord hashes 8-bit pictures packed."""
    candidates = _BY_BYTES_PER_PIXEL.get(Fraction(supplied.frame_bytes, video.width * video.height), ())
    return candidates if "422" in video.pixel_format else (video.pixel_format, *candidates[:1])


def compare(
    supplied: FrameHashes, decoded: Sequence[FrameHashes], name: str, video: Video, merge: float
) -> list[Finding] | None:
    """None where the list cannot be compared. `decoded` has the master's hashes in each likely format."""
    numbers, wrong, absent, own = min(
        (attempt for hashes in decoded for attempt in _alignments(supplied, hashes)),
        key=lambda attempt: int((attempt[1] | attempt[2]).sum()),
    )
    if (wrong | absent).all() and video.codec not in LOSSLESS:
        return None
    findings = []
    for flags, problem in ((wrong, "differ from"), (absent, "are missing, though listed in")):
        bad = numbers[flags]
        for span in frame_spans(bad, float(video.rate), merge):
            frames = bad[span.frames]
            message = (
                f"Frames {problem} {name} {span.where}: {number_ranges(frames.tolist())} ({len(frames):,} in all). "
                "Copy the master again from the capture station, or recapture it."
            )
            findings.append(span.finding(Code.FRAMEMD5_MISMATCH, message, len(frames)))
    if beyond := int(((own < numbers[0]) | (own > numbers[-1])).sum()):
        message = (
            f"{name} stops short: {counted(beyond, 'frame')} of the master could not be checked against it. "
            "Copy it again from the capture station."
        )
        findings.append(Finding(Code.CHECKSUM_UNREADABLE, message, count=beyond))
    return findings


def _alignments(
    supplied: FrameHashes, decoded: FrameHashes
) -> Iterator[tuple[NDArray[np.int64], NDArray[np.bool_], NDArray[np.bool_], NDArray[np.int64]]]:
    """The listed frames on the master's clock, which are wrong, which absent, and the master's frames."""
    own = decoded.numbers
    if not len(own):
        nothing = np.zeros(len(supplied.numbers), bool)
        yield supplied.numbers, nothing, ~nothing, own
        return
    for numbers in (supplied.numbers, supplied.numbers - supplied.numbers[0] + own[0]):
        places = np.minimum(np.searchsorted(own, numbers), len(own) - 1)
        present = own[places] == numbers
        yield numbers, present & (decoded.digests[places] != supplied.digests), ~present, own
    if len(own) == len(supplied.numbers):  # a master whose gaps were closed by a later rewrap
        yield own, decoded.digests != supplied.digests, np.zeros(len(own), bool), own


def dropped_frames(numbers: NDArray[np.int64], witness: str, rate: float, merge: float) -> Iterator[Finding]:
    """Gaps in the frame numbers: frames that the capture never received."""
    before = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = numbers[before] + 1, numbers[before + 1] - 1
    for near in frame_spans(firsts, rate, merge):
        gaps = list(zip(firsts[near.frames].tolist(), lasts[near.frames].tolist(), strict=True))
        yield dropped(gaps, witness, rate)


def dropped(gaps: Sequence[tuple[int, int]], witness: str, rate: float) -> Finding:
    count = sum(last - first + 1 for first, last in gaps)
    span = Span(gaps[0][0] / rate, (gaps[-1][1] + 1) / rate, slice(0))
    named = some([str(first) if first == last else f"{first}-{last}" for first, last in gaps])
    message = (
        f"The capture dropped {counted(count, 'frame')} {span.where} ({named}), as {witness} shows. "
        "Recapture with nothing else running on the station."
    )
    return span.finding(Code.DROPPED_FRAMES, message, count)
