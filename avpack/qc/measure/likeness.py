"""How alike a frame's two fields are, by the PSNR and SSIM that a QCTools report holds.

SSIM is that of Wang, Bovik, Sheikh and Simoncelli (2004), over windows of 8 by 8 samples that are 4 apart.
FFmpeg's filters use the same windows, and are the oracle of the tests.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from avpack.qc.measure.compiler import inlined, kernel

Plane: TypeAlias = NDArray[Any]
Sums: TypeAlias = NDArray[Any]
"""Four rows: the sums of the top field, of the bottom field, of the squares of both, and of their products."""

_BLOCK = 4  # a window is two blocks by two
_WINDOW = 64


def workspace(width: int, bits: int) -> Sums:
    """For one thread. Narrow numbers are faster, and hold a block's squares for up to 12 bits."""
    return np.empty((4, width), np.int32 if bits <= 12 else np.int64)


@kernel
def likeness(planes: tuple[Plane, Plane, Plane], bits: int, columns: Sums, out: NDArray[np.float64]) -> None:
    """Fill `out` with one frame's values, in the order of columns.LIKENESS."""
    peak = (1 << bits) - 1
    weighted, samples = 0.0, 0
    for number in range(3):
        error, similarity = _compare_fields(planes[number], peak, columns)
        out[2 * number] = error
        out[2 * number + 1] = 10 * math.log10(peak * peak / error)
        out[6 + number] = similarity
        weighted += similarity * planes[number].size
        samples += planes[number].size
    out[9] = weighted / samples
    for place in range(10):
        out[place] = np.float32(out[place])  # as FFmpeg rounds them


@kernel
def _compare_fields(plane: Plane, peak: int, columns: Sums) -> tuple[float, float]:
    """The mean squared error and the SSIM. A plane too small for one has NaN."""
    lines, width = plane.shape[0] // 2, plane.shape[1]
    across, down = width // _BLOCK, lines // _BLOCK
    blocks = np.zeros((2, 4, across))
    windows = np.zeros(max(across - 1, 0))
    error = 0
    for row in range(down):
        error += _add_down(plane[2 * _BLOCK * row : 2 * _BLOCK * (row + 1)], columns)
        _add_across(columns, blocks[row % 2])
        if row:
            _add_windows(blocks[0], blocks[1], peak, windows)
    for line in range(down * _BLOCK, lines):
        for x in range(width):
            error += int(np.int64(plane[2 * line, x]) - np.int64(plane[2 * line + 1, x])) ** 2
    return error / (lines * width), windows.sum() / (len(windows) * max(down - 1, 0))


@kernel
def _add_down(rows: Plane, columns: Sums) -> int:
    """Sum each column of four lines from each field. Returns their squared error."""
    tops, bottoms, squares, products = columns[0], columns[1], columns[2], columns[3]
    width = rows.shape[1]
    for x in range(width):
        a, b, c, d = np.int64(rows[0, x]), np.int64(rows[2, x]), np.int64(rows[4, x]), np.int64(rows[6, x])
        e, f, g, h = np.int64(rows[1, x]), np.int64(rows[3, x]), np.int64(rows[5, x]), np.int64(rows[7, x])
        tops[x] = a + b + c + d
        bottoms[x] = e + f + g + h
        squares[x] = a * a + b * b + c * c + d * d + e * e + f * f + g * g + h * h
        products[x] = a * e + b * f + c * g + d * h
    error = 0
    for x in range(width):
        error += squares[x] - 2 * products[x]
    return error


@kernel
def _add_across(columns: Sums, blocks: NDArray[np.float64]) -> None:
    for kind in range(4):
        values, sums = columns[kind], blocks[kind]
        for x in range(len(sums)):
            sums[x] = values[4 * x] + values[4 * x + 1] + values[4 * x + 2] + values[4 * x + 3]


@kernel
def _add_windows(
    upper: NDArray[np.float64], lower: NDArray[np.float64], peak: int, windows: NDArray[np.float64]
) -> None:
    """Add the SSIM of each window in two rows of blocks. The paper's constants are scaled from means to sums."""
    dark = np.rint((0.01 * peak) ** 2 * _WINDOW)
    flat = np.rint((0.03 * peak) ** 2 * _WINDOW * (_WINDOW - 1))
    for x in range(len(windows)):
        top, bottom = _window(upper, lower, 0, x), _window(upper, lower, 1, x)
        both, each = 2 * top * bottom, top * top + bottom * bottom
        variances = _WINDOW * _window(upper, lower, 2, x) - each
        covariances = 2 * _WINDOW * _window(upper, lower, 3, x) - both
        windows[x] += (both + dark) * (covariances + flat) / ((each + dark) * (variances + flat))


@inlined
def _window(upper: NDArray[np.float64], lower: NDArray[np.float64], kind: int, x: int) -> Any:
    return upper[kind, x] + upper[kind, x + 1] + lower[kind, x] + lower[kind, x + 1]
