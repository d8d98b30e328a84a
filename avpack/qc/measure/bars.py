"""Knows colour bars by their stripes."""

import numpy as np
from numpy.typing import NDArray

from avpack.qc.measure.spans import Flags

# White, yellow, cyan, green, magenta, red and blue, as which of red, green and blue are lit.
_LIT = np.array([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0], [1, 0, 1], [1, 0, 0], [0, 0, 1]], bool)
# The left edge and the width of a bar: SMPTE, EBU with its black bar, and HD with its side panels.
_BAR_LAYOUTS = ((0, 1 / 7), (0, 1 / 8), (1 / 8, 3 / 28))


def has_stripes(rows: NDArray[np.uint8], contrast: float) -> Flags:
    """Which samples show the seven bars in order. `rows` is samples x rows x columns x RGB."""
    found = np.zeros(len(rows), bool)
    for left, width in _BAR_LAYOUTS:
        centres = ((left + (np.arange(7) + 0.5) * width) * rows.shape[2]).astype(int)
        bars = rows[:, :, centres].astype(np.int16)
        found |= bars[:, :, _LIT].min(axis=(1, 2)) - bars[:, :, ~_LIT].max(axis=(1, 2)) > contrast
    return found
