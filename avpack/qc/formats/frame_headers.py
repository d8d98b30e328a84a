"""Reads the header of every frame of a DPX or TIFF sequence, which takes no outside program."""

import math
import os
import struct
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import IO, NamedTuple

from PIL.TiffImagePlugin import (
    BITSPERSAMPLE,
    IMAGELENGTH,
    IMAGEWIDTH,
    STRIPBYTECOUNTS,
    STRIPOFFSETS,
    TILEBYTECOUNTS,
    TILEOFFSETS,
    ImageFileDirectory_v2,
)

from avpack.capture.sequences import frame_number
from avpack.core import activity, files
from avpack.core.findings import Code, Finding, digest_of
from avpack.core.text import counted, some

_HEADER = 2048
_BYTE_ORDERS = {b"SDPX": ">", b"XPDS": "<"}
_SAMPLES_IN_A_PIXEL = {6: 1, 50: 3, 51: 4, 52: 4, 100: 2, 102: 3, 103: 4}  # by the descriptor
_RATE_OFFSETS = (1724, 1940)  # in the film header, and in the television header


@dataclass(frozen=True)
class Survey:
    """What a sequence's headers show. An intact frame is whole, and has the usual size and bit depth."""

    intact_frames: tuple[Path, ...]
    rate: Fraction | None
    findings: tuple[Finding, ...]
    orientation: int = 0
    """As DPX numbers it; 0 is from left to right, and from top to bottom."""


class _Header(NamedTuple):
    shape: tuple[object, ...]
    end_of_pixels: int
    rate: Fraction | None = None
    orientation: int = 0


def survey(folder: Path, frames: Sequence[Path]) -> Survey:
    """Empty frames are passed over: the listing has already named them."""
    activity.begin("Reading frame headers", len(frames) * _HEADER)
    shapes: dict[Path, tuple[object, ...]] = {}
    damaged = []
    short = []
    rate = None
    orientations: Counter[int] = Counter()
    for frame in frames:
        with files.naming(frame), frame.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            header = _dpx_header(file) if frame.suffix.lower() == ".dpx" else _tiff_header(file, size)
        activity.advance(_HEADER)
        if not size:
            continue
        if header is None:
            damaged.append(frame)
        elif header.end_of_pixels > size:
            short.append(frame)
        else:
            shapes[frame] = header.shape
            rate = rate or header.rate
            orientations[header.orientation] += 1
    usual = Counter(shapes.values()).most_common(1)[0][0] if shapes else None
    damaged += [frame for frame, shape in shapes.items() if shape != usual]
    findings = []
    if damaged:
        fault = "with a damaged header, or one unlike the rest"
        findings.append(_bad_frames(Code.DECODE_ERROR, folder, sorted(damaged), fault))
    if short:
        findings.append(_bad_frames(Code.TRUNCATED, folder, short, "cut off"))
    intact = tuple(frame for frame, shape in shapes.items() if shape == usual)
    return Survey(intact, rate, tuple(findings), max(orientations, key=orientations.__getitem__, default=0))


def _dpx_header(file: IO[bytes]) -> _Header | None:
    """Some scanners overstate the file's size, so a frame is whole if it has room for all its pixels."""
    header = file.read(_HEADER)
    if (order := _BYTE_ORDERS.get(header[:4])) is None:
        return None
    if len(header) < 808:
        return _Header((), _HEADER)
    start, stated = (struct.unpack_from(f"{order}I", header, place)[0] for place in (4, 16))
    width, height = struct.unpack_from(f"{order}II", header, 772)
    bits, (packing, compression) = header[803], struct.unpack_from(f"{order}HH", header, 804)
    end = stated % 0xFFFFFFFF
    if header[800] in _SAMPLES_IN_A_PIXEL and compression != 1:
        taken = {10: Fraction(32, 3), 12: 16}.get(bits, bits) if packing else bits
        end = start + math.ceil(width * height * _SAMPLES_IN_A_PIXEL[header[800]] * taken / 8)
    return _Header(
        (width, height, bits), end, _rate(header, order), *struct.unpack_from(f"{order}H", header, 768)
    )


def _tiff_header(file: IO[bytes], size: int) -> _Header | None:
    start = file.read(8)
    if start[:4] not in (b"II*\0", b"MM\0*") or len(start) < 8:
        return None
    tags = ImageFileDirectory_v2(start)
    if tags.next + 6 > size:  # many programs write the directory last
        return _Header((), tags.next + 6)
    try:
        with warnings.catch_warnings(action="error"):
            file.seek(tags.next)
            tags.load(file)
            pieces = zip(
                tags.get(STRIPOFFSETS) or tags[TILEOFFSETS],
                tags.get(STRIPBYTECOUNTS) or tags[TILEBYTECOUNTS],
                strict=True,
            )
            return _Header(
                (tags[IMAGEWIDTH], tags[IMAGELENGTH], tags.get(BITSPERSAMPLE)), max(map(sum, pieces))
            )
    except UserWarning:  # Pillow's word for a directory that ends too soon
        return _Header((), size + 1)
    except (LookupError, ValueError, TypeError, struct.error):
        return None


def _bad_frames(code: Code, folder: Path, frames: Sequence[Path], fault: str) -> Finding:
    names = some([frame.name for frame in frames], 20)
    message = f"{folder.name} has {counted(len(frames), 'frame')} {fault}: {names}. Copy them again from the scanner."
    subject = f"frames={digest_of(*(frame_number(frame.name) for frame in frames))}"
    return Finding(code, message, str(frames[0]), count=len(frames), subject=subject)


def _rate(header: bytes, order: str) -> Fraction | None:
    pixels_start = min(struct.unpack_from(f"{order}I", header, 4)[0], len(header))
    for offset in _RATE_OFFSETS:
        if offset + 4 <= pixels_start:
            (rate,) = struct.unpack_from(f"{order}f", header, offset)
            if 0.01 < rate < 1e6:  # anything else stands for none
                return Fraction(rate).limit_denominator(1001)
    return None
