"""Finds the clicks in sound that no microphone heard: pulses, and the steps where samples were lost."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from avpack.core.qc_rules import SoundLimits

Array: TypeAlias = NDArray[Any]

_ORDER = 6  # of the difference that leaves only the highest treble
_NEAR = 30  # milliseconds on each side, with which a click is compared


def clicks(x: Array, bends: Array, edges: Array, limits: SoundLimits) -> Array:
    """Return the height of each millisecond's click, or 0.

    `bends` is the size of the second difference of `x`, and `edges` has the starts of the milliseconds.
    """
    heights, step = np.zeros((len(x), len(edges))), int(edges[1])
    for channel, place in _standing_out(bends, edges, limits.click_ratio, limits.click_ringing):
        near = slice(edges[place] - step, edges[place] + 2 * step)
        height = abs(x[channel, near] - np.median(x[channel, near])).max()
        heights[channel, place] = min(height, 16 * bends[channel, near].max())
    return heights


def steps(x: Array, edges: Array, limits: SoundLimits) -> Array:
    """Return the height of each millisecond's break in the wave, or 0.

    A break shows best in the highest treble, which the converter's filter has otherwise emptied.
    """
    heights, step = np.zeros((len(x), len(edges))), int(edges[1])
    top = abs(np.diff(np.pad(x, ((0, 0), (_ORDER // 2,) * 2), "edge"), _ORDER))
    for channel, place in _standing_out(top, edges, limits.step_ratio, 2 * limits.click_ringing):
        start = edges[place]
        before = x[channel, start - 20 * step : start - step]
        *_, second, first = _jumps(x[channel, start - step : start + 2 * step])
        # A pulse jumps back, and can be higher than any two samples of the sound lie apart.
        if second < max(0.2 * first, 0.9 * _jumps(before)[-1]) and first < 1.2 * np.ptp(before):
            heights[channel, place] = first
    return heights


def _standing_out(treble: Array, edges: Array, ratio: float, ringing: float) -> Iterator[tuple[int, int]]:
    """Yield each channel and millisecond whose treble is far above all that is near, and does not ring on."""
    sharpest, step = np.maximum.reduceat(treble, edges, axis=1), int(edges[1])
    padded = np.pad(sharpest, ((0, 0), (_NEAR, _NEAR)), constant_values=np.inf)
    loudest = sliding_window_view(padded, _NEAR - 3, axis=1).max(axis=2)
    around = np.maximum(loudest[:, : len(edges)], loudest[:, _NEAR + 4 :][:, : len(edges)])
    for channel, place in zip(*np.nonzero(sharpest > ratio * around), strict=True):
        start = edges[place]
        if _ringing(treble[channel, start - 20 * step : start + 3 * step], step) <= ringing:
            yield channel, place


def _ringing(treble: Array, step: int) -> float:
    """The share of the last five milliseconds' treble that is neither in two sharp edges, nor was there before.

    Rain, fire and keys ring on, in the room and in the microphone.
    """
    before, rest = treble[: -5 * step] ** 2, treble[-5 * step :] ** 2
    whole = rest.sum()
    for _ in range(2):
        edge = int(rest.argmax())
        rest[max(edge - 2, 0) : edge + 3] = 0
    return float((rest.sum() - before.mean() * (len(rest) - 10)) / whole)


def _jumps(samples: Array) -> Array:
    """Return by how much each slope differs from those beside it, in ascending order."""
    slopes = np.diff(samples)
    return np.sort(abs(slopes[2:-2] - np.median(sliding_window_view(slopes, 5), axis=1)))
