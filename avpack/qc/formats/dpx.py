"""Reads the header of every frame of a DPX sequence, which takes no outside program."""

import struct
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from avpack.core import activity, files
from avpack.core.findings import Code, Finding
from avpack.core.text import counted, some

_HEADER = 2048
_BYTE_ORDERS = {b"SDPX": ">", b"XPDS": "<"}
_RATE_OFFSETS = (1724, 1940)  # in the film header, and in the television header


@dataclass(frozen=True)
class Survey:
    """What a sequence's headers show. An intact frame is whole, and has the usual size and bit depth."""

    intact_frames: tuple[Path, ...]
    rate: Fraction | None
    findings: tuple[Finding, ...]


def survey(folder: Path, frames: Sequence[Path]) -> Survey:
    """Empty frames are passed over: the listing has already named them."""
    activity.begin("Reading frame headers", len(frames) * _HEADER)
    shapes: dict[Path, tuple[int, int, int]] = {}
    damaged = []
    short = []
    rate = None
    for frame in frames:
        with files.naming(frame), frame.open("rb") as file:
            header = file.read(_HEADER)
            size = file.seek(0, 2)
        activity.advance(_HEADER)
        if not size:
            continue
        if (order := _BYTE_ORDERS.get(header[:4])) is None:
            damaged.append(frame)
        elif len(header) < 804 or struct.unpack_from(f"{order}I", header, 16)[0] % 0xFFFFFFFF > size:
            short.append(frame)
        else:
            width, height = struct.unpack_from(f"{order}II", header, 772)
            shapes[frame] = width, height, header[803]
            rate = rate or _rate(header, order)
    usual = Counter(shapes.values()).most_common(1)[0][0] if shapes else None
    damaged += [frame for frame, shape in shapes.items() if shape != usual]
    findings = []
    if damaged:
        fault = "with a damaged header, or one unlike the rest"
        findings.append(_bad_frames(Code.DECODE_ERROR, folder, sorted(damaged), fault))
    if short:
        findings.append(_bad_frames(Code.TRUNCATED, folder, short, "cut off"))
    return Survey(tuple(frame for frame, shape in shapes.items() if shape == usual), rate, tuple(findings))


def _bad_frames(code: Code, folder: Path, frames: Sequence[Path], fault: str) -> Finding:
    names = some([frame.name for frame in frames], 20)
    message = f"{folder.name} has {counted(len(frames), 'frame')} {fault}: {names}. Copy them again from the scanner."
    return Finding(code, message, str(frames[0]), count=len(frames))


def _rate(header: bytes, order: str) -> Fraction | None:
    pixels_start = min(struct.unpack_from(f"{order}I", header, 4)[0], len(header))
    for offset in _RATE_OFFSETS:
        if offset + 4 <= pixels_start:
            (rate,) = struct.unpack_from(f"{order}f", header, offset)
            if 1 <= rate <= 120:
                return Fraction(rate).limit_denominator(1001)
    return None
