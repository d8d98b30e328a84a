"""The sums of some frames' lines, and arithmetic on arrays that have a row of lines for each frame."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from avpack.qc.measure.lines import Window

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Frames:
    """Some frames in a row, after the one that comes before them."""

    sums: Array
    """Frames x measures x lines."""
    blocks: Array
    """Frames x (top field, bottom field, U, V) x blocks."""
    tones: Array
    """Frames x columns.TONES, without the frame before."""
    window: Window
    width: int
    height: int

    def of(self, measure: int) -> Array:
        """Return one measure as frames x lines, without the frame before."""
        return self.sums[1:, measure]

    def border(self, measure: int) -> tuple[Array, Array, Array]:
        """Return the black at one end of each line, each frame's usual width of it, and whether that is a border."""
        widths = self.of(measure)
        usual = quantile(widths, 0.4)[:, None]
        even = (abs(widths - usual) <= 1).mean(axis=1, keepdims=True) > 0.3
        return widths, usual, even & (usual >= 3) & (usual < self.width // 24)


def quantile(values: Array, share: float) -> Array:
    """Return, for each frame, the value under which this share of its lines lie."""
    return np.sort(values, axis=1)[:, int(share * (values.shape[1] - 1))]


def shifted(values: Array, down: int) -> Array:
    """Give each line the value of the one `down` lines below it; at the ends, its own."""
    result = values.copy()
    if down > 0:
        result[:, :-down] = values[:, down:]
    else:
        result[:, -down:] = values[:, :down]
    return result


def sum_of_lines(values: Array, reach: int) -> Array:
    """Give each line the sum of those within `reach` of it."""
    total = np.cumsum(np.pad(values, ((0, 0), (reach + 1, reach))), axis=1, dtype=np.float32)
    return total[:, 2 * reach + 1 :] - total[:, : -2 * reach - 1]
