"""Reads a QuickTime file's clean aperture, which older FFmpegs pass over and newer ones round."""

import struct
from fractions import Fraction
from pathlib import Path

from avpack.tools.media import Aperture, Video

_CLAP = struct.pack(">I4s", 40, b"clap")
_LARGEST_INDEX = 256 << 20


def clean_aperture(path: Path, video: Video) -> Aperture | None:
    """That of the first track that has one; None if it is the whole picture, or makes no sense."""
    index = _index_atom(path)
    place = index.find(_CLAP)
    if place < 0 or place + 40 > len(index):
        return None
    numbers = struct.unpack_from(">8i", index, place + 8)
    if not all(numbers[1::2]):
        return None
    width, height, across, down = map(Fraction, numbers[0::2], numbers[1::2])
    left, top = (video.width - width) / 2 + across, (video.height - height) / 2 + down
    fits = 0 <= left <= video.width - width and 0 <= top <= video.height - height and min(width, height) >= 2
    if not fits or (width == video.width and height == video.height):
        return None
    return Aperture(width, height, left, top)


def _index_atom(path: Path) -> bytes:
    with path.open("rb") as file:
        position = 0
        while len(heading := file.read(16)) == 16:
            length, kind, long_length = struct.unpack(">I4sQ", heading)
            length = long_length if length == 1 else length
            if length < 8:
                break
            if kind == b"moov":
                return file.read(min(length, _LARGEST_INDEX))
            position = file.seek(min(position + length, 1 << 62))
    return b""
