"""Reads the crop and the turn that a Matroska file asks for, which older FFmpegs pass over."""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from avpack.tools.media import Aperture, Video

_HEAD = 1 << 20
_TO_VIDEO = (0x18538067, 0x1654AE6B, 0xAE, 0xE0)  # Segment, Tracks, TrackEntry, Video
_CROPS = (0x54CC, 0x54DD, 0x54BB, 0x54AA)  # left, right, top, bottom
_DISPLAY_WIDTH, _DISPLAY_HEIGHT = 0x54B0, 0x54BA
_PROJECTION, _PROJECTION_TYPE, _YAW, _ROLL = 0x7670, 0x7671, 0x7673, 0x7675


def as_displayed(path: Path, video: Video) -> Video:
    """The first picture track, with whatever of its crop and turn ffprobe did not report."""
    with path.open("rb") as file:
        settings = dict(_elements(next(_find(file.read(_HEAD), _TO_VIDEO), b"")))
    if not video.aperture:
        video = _cropped(video, settings)
    if not video.quarter_turns and not video.mirrored:
        video = _turned(video, dict(_elements(settings.get(_PROJECTION, b""))))
    return video


def _cropped(video: Video, settings: dict[int, bytes]) -> Video:
    left, right, top, bottom, across, down = (
        int.from_bytes(settings.get(name, b"")) for name in (*_CROPS, _DISPLAY_WIDTH, _DISPLAY_HEIGHT)
    )
    width, height = video.width - left - right, video.height - top - bottom
    if not left + right + top + bottom or min(width, height) < 2:
        return video
    # The display size is that of what the crop leaves.
    shape = Fraction(across * height, down * width) if across and down else video.pixel_aspect
    return replace(video, aperture=Aperture(*map(Fraction, (width, height, left, top))), pixel_aspect=shape)


def _turned(video: Video, projection: dict[int, bytes]) -> Video:
    if any(projection.get(_PROJECTION_TYPE, b"")):  # a sphere or a cube
        return video
    yaw, roll = (_degrees(projection.get(name, b"")) for name in (_YAW, _ROLL))
    return replace(video, quarter_turns=round(roll / 90) % 4, mirrored=abs(yaw) == 180)


def _degrees(content: bytes) -> float:
    form = {4: ">f", 8: ">d"}.get(len(content))
    angle: float = struct.unpack(form, content)[0] if form else 0
    return angle if math.isfinite(angle) else 0


def _find(data: bytes, names: tuple[int, ...]) -> Iterator[bytes]:
    for name, content in _elements(data):
        if name == names[0]:
            yield from _find(content, names[1:]) if names[1:] else [content]


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each ID with its content. The first set bit of an ID, or of a size, tells how long that is."""
    place = 0
    while place < len(data) and data[place]:
        size_at = place + 9 - data[place].bit_length()
        if size_at >= len(data) or not data[size_at]:
            return
        width = 9 - data[size_at].bit_length()
        start = size_at + width
        end = start + (int.from_bytes(data[size_at:start]) & ((1 << 7 * width) - 1))
        yield int.from_bytes(data[place:size_at]), data[start:end]
        place = end
