"""The brightest and darkest levels of a frame, and how far its hues have turned. Levels are on the 8-bit scale."""

import math

import numpy as np

from avpack.qc.measure.compiler import inlined, kernel
from avpack.qc.measure.lines import Bytes, Plane, Sums, Window

_STRAY = 0.005  # of the pixels may lie beyond the white or the black, as ringing and a deck's lettering do
_STEP = 5  # lines; odd, so that both fields are seen
_SEGMENT = 32
_NEAR = 4  # levels from the white or the black
_FAINT = 3.0  # a hue with less saturation than this is mostly noise


@kernel
def ends(y: Bytes, before: Bytes, window: Window, out: Sums) -> None:
    """Fill `out` with the first eight of columns.TONES."""
    counts = np.zeros(256, np.int64)
    for row in range(window.top, window.bottom, _STEP):
        for level in y[row, window.left : window.right]:
            counts[level] += 1
    from_white, from_black = np.cumsum(counts[::-1]) / counts.sum(), np.cumsum(counts) / counts.sum()
    white, black = np.argmax(from_white > _STRAY), np.argmax(from_black > _STRAY)
    out[0], out[1], out[2], out[3] = 255 - white, from_white[white], black, from_black[black]
    means, noise = _segments(y, before, window)
    between = noise[(means < out[0] - 4 * _NEAR) & (means > out[2] + 4 * _NEAR)]
    usual = np.sort(between)[len(between) // 10] if len(between) else 0
    for end in range(2):
        near = noise[np.abs(means - out[2 * end]) <= _NEAR]
        out[4 + 2 * end] = len(near) / max(len(noise), 1)
        out[5 + 2 * end] = np.sort(near)[len(near) // 2] / usual if len(near) and usual else 1


@kernel
def _segments(y: Bytes, before: Bytes, window: Window) -> tuple[Sums, Sums]:
    """The mean and the noise of short pieces of the lines. Texture and motion each spare one way to measure noise."""
    rows, count = range(window.top, window.bottom, _STEP), (window.right - window.left) // _SEGMENT
    means, noise = np.zeros(len(rows) * count, np.float32), np.zeros(len(rows) * count, np.float32)
    for number, row in enumerate(rows):
        for piece in range(count):
            total, to_below, to_before = 0, 0, 0
            for x in range(window.left + piece * _SEGMENT, window.left + (piece + 1) * _SEGMENT):
                level = np.int32(y[row, x])
                total += int(level)
                to_below += int(abs(level - np.int32(y[row + 2, x])))
                to_before += int(abs(level - np.int32(before[row, x])))
            means[number * count + piece] = total / _SEGMENT
            noise[number * count + piece] = min(to_below, to_before) / _SEGMENT
    return means, noise


@kernel
def hue_turn(now: tuple[Plane, Plane], before: tuple[Plane, Plane], bits: int, window: Window) -> float:
    """Return the degrees by which the hue of each third of a line has turned since the frame before."""
    turned, grown, weight, parts = 0.0, 0.0, 0.0, 0
    width = (window.right - window.left) // 3
    for row in range(window.top, window.bottom, _STEP):
        for left in range(window.left, window.left + 3 * width, max(width, 1)):
            u, v = (
                _mean(now[0][row, left : left + width], bits),
                _mean(now[1][row, left : left + width], bits),
            )
            u_before = _mean(before[0][row, left : left + width], bits)
            v_before = _mean(before[1][row, left : left + width], bits)
            saturation, earlier = math.hypot(u, v), math.hypot(u_before, v_before)
            turned += saturation * earlier - (u * u_before + v * v_before)
            grown += (saturation - earlier) ** 2 / 2
            weight += saturation * earlier
            parts += 1
    # Noise and motion change the saturation as well as the hue. A lost lock only turns it.
    share = max(turned - 4 * grown, 0) / max(weight, parts * _FAINT**2, 1e-6)
    return math.degrees(math.acos(max(1 - share, -1)))


@inlined
def _mean(samples: Plane, bits: int) -> float:
    total = np.int32(0)
    for x in range(len(samples)):
        total = np.add(total, np.int32(samples[x]))
    return float(total / len(samples) / (1 << bits - 8) - 128)
