"""The values of FFmpeg's signalstats filter, to the digit, at a fraction of its cost.

The loops are plain, and their sums are cast to 32 bits, so that the compiler can vectorize them.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from avpack.qc.measure.compiler import inlined, kernel

Plane: TypeAlias = NDArray[Any]
"""Rows of 8-bit or 16-bit samples."""
Counts: TypeAlias = NDArray[np.int64]

_HUES = 360
_LARGEST_TABLE_BITS = 12


def polar_table(bits: int) -> NDArray[np.int32]:
    """Remembers the saturation and hue of each (U, V) that has been met. Untouched pages take no memory."""
    return np.zeros(1 << 2 * bits if bits <= _LARGEST_TABLE_BITS else 0, np.int32)


@kernel
def signalstats(
    planes: tuple[Plane, Plane, Plane],
    before: tuple[Plane, Plane, Plane],
    bits: int,
    table: NDArray[np.int32],
    out: NDArray[np.float64],
) -> None:
    """Fill `out` with one frame's values, in the order of columns.SIGNALSTATS."""
    y, u, v = planes
    levels = 1 << bits
    counts = np.zeros((4, levels), np.int64)
    hues = np.zeros(_HUES, np.int64)
    _count_luma(y, counts[0])
    _count_chroma(u, v, bits, table, counts, hues)
    for plane in range(4):
        used_bits = _spread(counts[plane], out[5 * plane : 5 * plane + 5])
        if plane < 3:
            out[22 + plane] = _difference(planes[plane], before[plane]) / planes[plane].size
            out[25 + plane] = used_bits
    below, weighted, median = 0, 0, -1
    for hue in range(_HUES):
        weighted += hues[hue] * hue
        below += hues[hue]
        if median < 0 and below > u.size // 2:
            median = hue
    out[20] = median
    out[21] = weighted / u.size
    out[28] = _outliers(y) / y.size
    out[29] = _repeated_lines(y) / y.shape[0]
    out[30] = _out_of_range(y, u, v, bits, counts) / y.size


@kernel
def _count_luma(y: Plane, counts: Counts) -> None:
    # Four histograms side by side, so that equal neighbours do not wait for each other.
    top = np.uint32(len(counts) - 1)
    parts = np.zeros((4, len(counts)), np.uint32)
    first, second, third, fourth = parts[0], parts[1], parts[2], parts[3]
    samples = y.reshape(-1)
    one = np.uint32(1)
    for group in range(len(samples) // 4):
        first[samples[4 * group] & top] += one
        second[samples[4 * group + 1] & top] += one
        third[samples[4 * group + 2] & top] += one
        fourth[samples[4 * group + 3] & top] += one
    for place in range(len(samples) // 4 * 4, len(samples)):
        first[samples[place] & top] += one
    for level in range(len(counts)):
        counts[level] = first[level] + second[level] + third[level] + fourth[level]


@kernel
def _count_chroma(
    u: Plane,
    v: Plane,
    bits: int,
    table: NDArray[np.int32],
    counts: Counts,
    hues: Counts,
) -> None:
    """Pixels of one colour are counted first, so that each colour's angle is looked up once."""
    us, vs = u.reshape(-1), v.reshape(-1)
    u_low, u_high = _extremes(us)
    v_low, v_high = _extremes(vs)
    width = v_high - v_low + 1
    cells = (u_high - u_low + 1) * width
    if cells > 4 * len(us):
        for place in range(len(us)):
            _add_colour(np.int64(us[place]), np.int64(vs[place]), 1, bits, table, counts, hues)
        return
    colours = np.zeros(cells, np.uint32)
    half = len(us) // 2
    origin = u_low * width + v_low
    later_us, later_vs = us[half:], vs[half:]
    for place in range(half):  # two places at once, for the same reason as with luma
        colours[np.uint32(us[place] * width + vs[place] - origin)] += np.uint32(1)
        colours[np.uint32(later_us[place] * width + later_vs[place] - origin)] += np.uint32(1)
    if len(us) % 2:
        colours[np.uint32(us[-1] * width + vs[-1] - origin)] += np.uint32(1)
    for row in range(u_high - u_low + 1):
        numbers = colours[row * width : (row + 1) * width]
        for column in range(width):
            if numbers[column]:
                number = np.int64(numbers[column])
                _add_colour(u_low + row, v_low + column, number, bits, table, counts, hues)


@kernel
def _extremes(samples: Plane) -> tuple[int, int]:
    low, high = samples[0], samples[0]
    for place in range(len(samples)):
        low = min(low, samples[place])
        high = max(high, samples[place])
    return int(np.int64(low)), int(np.int64(high))


@inlined
def _add_colour(
    u: Any,
    v: Any,
    number: Any,
    bits: int,
    table: NDArray[np.int32],
    counts: Counts,
    hues: Counts,
) -> None:
    top = (1 << bits) - 1
    u, v = u & top, v & top
    polar = table[u << bits | v] if len(table) else 0
    if not polar:
        polar = _polar(u - (1 << bits - 1), v - (1 << bits - 1))
        if len(table):
            table[u << bits | v] = polar
    counts[1, u] += number
    counts[2, v] += number
    counts[3, polar >> 10] += number
    hues[polar & 511] += number


@kernel
def _polar(u: int, v: int) -> int:
    """Saturation, a set bit, and nine bits of hue."""
    saturation = math.sqrt(u * u + v * v)
    degrees = 180 / math.pi * float(np.float32(math.atan2(u, v))) + 180
    # FFmpeg rounds to single precision, which moves a hue on an exact diagonal by a degree.
    saturation, degrees = float(np.float32(saturation)), float(np.float32(degrees))
    return int(saturation) << 10 | 512 | max(math.floor(degrees), 0) % _HUES


@kernel
def _spread(counts: Counts, out: NDArray[np.float64]) -> int:
    """The least, the lower tenth, the mean, the upper tenth and the greatest. Returns how many bits are in use."""
    total = 0
    for level in range(len(counts)):
        total += counts[level]
    least, low, high, greatest = -1, -1, -1, -1
    below, weighted, used = 0, 0, 0
    lower_tenth, upper_tenth = np.rint(total * 10 / 100), np.rint(total * 90 / 100)
    for level in range(len(counts)):
        if counts[level]:
            least = level if least < 0 else least
            greatest = level
            used |= level
        below += counts[level]
        weighted += counts[level] * level
        if low < 0 and below >= lower_tenth:
            low = level
        if high < 0 and below >= upper_tenth:
            high = level
    out[0], out[1], out[2], out[3], out[4] = least, low, weighted / total, high, greatest
    used_bits = 0
    for bit in range(16):
        used_bits += used >> bit & 1
    return used_bits


@kernel
def _difference(plane: Plane, before: Plane) -> int:
    total = 0
    for row in range(plane.shape[0]):
        total += int(_line_difference(plane[row], before[row]))
    return total


@inlined
def _line_difference(one: Plane, other: Plane) -> np.int32:
    total = np.int32(0)
    for x in range(len(one)):
        total = np.int32(total + abs(np.int32(np.int32(one[x]) - np.int32(other[x]))))
    return total


@kernel
def _outliers(y: Plane) -> int:
    """TOUT. Like FFmpeg, it looks at only the low 8 bits of a deeper picture, so no check may use it."""
    height, width = y.shape
    flags = np.zeros(width, np.uint8)
    total = 0
    for row in range(1, height - 1):
        reach = 2 if 2 <= row < height - 2 else 1
        line, above, below, higher, lower = y[row], y[row - 1], y[row + 1], y[row - reach], y[row + reach]
        for x in range(width):
            flags[x] = _stands_out(above[x], line[x], below[x]) & _stands_out(higher[x], line[x], lower[x])
        middle, right = flags[1:], flags[2:]
        found = np.int32(0)
        for x in range(width - 2):
            found = np.int32(found + (flags[x] & middle[x] & right[x]))
        total += int(found)
    return total


@inlined
def _stands_out(above: Any, own: Any, below: Any) -> Any:
    # (|a - o| + |b - o|) / 2 - |a - b| > 4, which is twice the way out of a..b, less their distance, over 9.
    a, o, b = np.int16(above & 255), np.int16(own & 255), np.int16(below & 255)
    high, low = max(a, b), min(a, b)
    way_out = max(np.int16(o - high), np.int16(low - o))
    return np.int16(np.int16(way_out + way_out) - np.int16(high - low)) > np.int16(9)


@kernel
def _repeated_lines(y: Plane) -> int:
    """VREP. Most lines show within their first part that they are no repeat."""
    height, width = y.shape
    part = width // 4
    repeated = 0
    for row in range(4, height):
        difference = _line_difference(y[row, :part], y[row - 4, :part])
        if difference < width and difference + _line_difference(y[row, part:], y[row - 4, part:]) < width:
            repeated += 1
    return repeated


@kernel
def _out_of_range(y: Plane, u: Plane, v: Plane, bits: int, counts: Counts) -> int:
    """BRNG: the pixels whose luma is illegal, and those whose luma is legal but whose chroma is not."""
    low, luma_high, chroma_high = 16 << bits - 8, 235 << bits - 8, 240 << bits - 8
    total, illegal_chroma = 0, 0
    for level in range(counts.shape[1]):
        if level < low or level > luma_high:
            total += counts[0, level]
        if level < low or level > chroma_high:
            illegal_chroma += counts[1, level] + counts[2, level]
    if not illegal_chroma:
        return total
    across, down = _subsampling(y.shape[1], u.shape[1]), _subsampling(y.shape[0], u.shape[0])
    for row in range(y.shape[0]):
        line, us, vs = y[row], u[row >> down], v[row >> down]
        (u_low, u_high), (v_low, v_high) = _extremes(us), _extremes(vs)
        if min(u_low, v_low) >= low and max(u_high, v_high) <= chroma_high:
            continue
        for x in range(len(line)):
            blue, red = us[x >> across], vs[x >> across]
            total += (low <= line[x] <= luma_high) and (min(blue, red) < low or max(blue, red) > chroma_high)
    return total


@kernel
def _subsampling(luma: int, chroma: int) -> int:
    shift = 0
    while (luma + (1 << shift) - 1) >> shift > chroma:
        shift += 1
    return shift
