"""The pixel formats in which pictures are measured, and where their planes lie in a raw frame."""

import re
from dataclasses import dataclass

_MEASURABLE = re.compile(r"yuvj?(411|420|422|440|444)p(?:(9|10|12|14|16)le)?")
_CHROMA_SHIFTS = {"411": (2, 0), "420": (1, 1), "422": (1, 0), "440": (0, 1), "444": (0, 0)}


@dataclass(frozen=True)
class Planar:
    """A frame of Y, then U, then V, without padding. Samples of more than 8 bits take two bytes."""

    name: str
    width: int
    height: int
    bits: int
    chroma_shifts: tuple[int, int]
    """How often the chroma is halved, across and down."""

    @property
    def chroma_shape(self) -> tuple[int, int]:
        """Rows and columns."""
        across, down = self.chroma_shifts
        return -(-self.height >> down), -(-self.width >> across)

    @property
    def size(self) -> int:
        """In bytes."""
        rows, columns = self.chroma_shape
        return (self.width * self.height + 2 * rows * columns) * (1 if self.bits == 8 else 2)


def measured_format(pixel_format: str, bits: int, width: int, height: int) -> Planar:
    """The picture's own format where signalstats takes that; RGB and packed pictures are converted."""
    if not _MEASURABLE.fullmatch(pixel_format):
        pixel_format = "yuv422p10le" if bits > 8 else "yuv422p"
    found = _MEASURABLE.fullmatch(pixel_format)
    assert found
    return Planar(pixel_format, width, height, int(found[2] or 8), _CHROMA_SHIFTS[found[1]])
