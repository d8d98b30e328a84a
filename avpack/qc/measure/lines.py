"""What each line of a frame shows inside the borders. A line's neighbours are those of its own field.

These kernels only add up; fields.py draws the conclusions. Levels are on the 8-bit scale.
Numba widens `+`, `-` and `*` to 64 bits. NumPy's functions keep narrow numbers, of which a vector holds more.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from avpack.qc.measure.compiler import inlined, kernel

Plane: TypeAlias = NDArray[Any]
Bytes: TypeAlias = NDArray[np.uint8]
Sums: TypeAlias = NDArray[np.float32]

# The rows of the result, each with a value for every line. "Detail" is the difference across four pixels.
MEAN = 0
DETAIL = 1  # its mean square
DETAIL_BELOW = 2  # its mean product with that of the line below
DETAIL_BEFORE = 3  # and with that of the same line in the frame before
CHANGE = 4  # the mean difference from the frame before
STEP = 5  # and from the line below
COMB_BEFORE = 6  # and from the other field of the frame before
LEFT_BORDER, RIGHT_BORDER = 7, 8  # the width of the black at each end
SHIFT_A, WEIGHT_A, SHIFT_B, WEIGHT_B = (
    9,
    10,
    11,
    12,
)  # its offset from its neighbours, in two parts of the line
STREAKS, STREAK_PIXELS = 13, 14
REPEATED_PIXELS = 15
TOO_DARK, TOO_BRIGHT, CLIPPED = 16, 17, 18
COMB = 19  # the mean difference from the other field of its own frame
LEAST_DETAIL = 20  # the mean square detail of its calmest quarter
MEASURES = 21

BLOCK_ROWS, BLOCK_COLUMNS = 12, 16
"""The coarse picture that is kept of each field, and of U and V."""

_BRIGHTEST_BORDER = 45
_ABOVE_BORDER = 14
_SEGMENT = 32


class Window(NamedTuple):
    """The part of the picture that is inside the borders. `top` and `bottom` are even."""

    top: int
    bottom: int
    left: int
    right: int


class Levels(NamedTuple):
    """The limits that the kernels need, from the rules."""

    dark: int
    bright: int
    clipped: int
    streak_contrast: int
    streak_pixels: int


@kernel
def eight_bits(plane: Plane, bits: int, out: Bytes) -> None:
    """The top eight bits of a deeper plane, rounded."""
    samples, result = plane.reshape(-1), out.reshape(-1)
    shift, one = np.uint16(bits - 9), np.uint16(1)
    for place in range(len(samples)):
        halves = min(np.right_shift(samples[place], shift), np.uint16(510))
        result[place] = np.right_shift(np.add(halves, one), one)


@kernel
def changes(y: Plane, before: Plane, bits: int, window: Window, out: Sums) -> None:
    """CHANGE, at the picture's own depth: a held frame has less noise than one step of eight bits."""
    for row in range(window.top, window.bottom):
        line, earlier = y[row, window.left : window.right], before[row, window.left : window.right]
        out[CHANGE, row - window.top] = _difference(line, earlier) / len(line) / (1 << bits - 8)


@kernel
def block_means(plane: Plane, window: Window, first: int, step: int, out: Sums) -> None:
    """A coarse picture from every `step`th line, beginning `first` lines down."""
    height, width = window.bottom - window.top, window.right - window.left
    sums = np.zeros((BLOCK_ROWS, width), np.uint32)
    lines = np.zeros(BLOCK_ROWS, np.int64)
    for row in range(first, height, step):
        block = (row - first) * BLOCK_ROWS // height
        line, total = plane[window.top + row, window.left : window.right], sums[block]
        for x in range(width):
            total[x] += line[x]
        lines[block] += 1
    for block in range(BLOCK_ROWS):
        for column in range(BLOCK_COLUMNS):
            part = sums[block, column * width // BLOCK_COLUMNS : (column + 1) * width // BLOCK_COLUMNS]
            added = 0
            for x in range(len(part)):
                added += part[x]
            out[block, column] = added / max(len(part) * lines[block], 1)


@kernel
def line_sums(y: Bytes, before: Bytes, window: Window, levels: Levels, out: Sums) -> None:
    """All but CHANGE. The window must leave two lines above and below it, and four pixels at each side."""
    left, right = window.left, window.right
    width = right - left
    black = _border_level(y, window)
    slopes, bends = np.empty(width, np.int16), np.empty(width, np.int16)
    for row in range(window.top, window.bottom):
        place = row - window.top
        line, above, below = y[row, left:right], y[row - 2, left:right], y[row + 2, left:right]
        _detail(y[row, left - 2 :], y[row + 2, left - 2 :], before[row, left - 2 :], width, out[:, place])
        _levels(line, levels, out[:, place])
        out[STEP, place] = _difference(line, below) / width
        out[COMB_BEFORE, place] = (
            _comb(line, before[row - 1, left:right], before[row + 1, left:right]) / width
        )
        out[COMB, place] = _comb(line, y[row - 1, left:right], y[row + 1, left:right]) / width
        _shifts(y, row, window, slopes, bends, out[:, place])
        _borders(y[row], black, out[:, place])
        out[STREAKS, place], out[STREAK_PIXELS, place] = 0, 0
        if (
            _unlike_pixels(line, above, below, before[row, left:right], levels)
            >= levels.streak_pixels * 3 // 4
        ):
            _streaks(y, before, row, window, levels, out[:, place])
        out[REPEATED_PIXELS, place] = _repeated(line, above, below, y[max(row - 4, 0), left:right])


@inlined
def _minus(one: Any, other: Any) -> Any:
    return np.subtract(np.int32(one), np.int32(other))


@inlined
def _add_product(total: Any, one: Any, other: Any) -> Any:
    return np.add(total, np.multiply(np.int32(one), np.int32(other)))


@inlined
def _difference(one: Plane, other: Plane) -> np.int32:
    total = np.int32(0)
    for x in range(len(one)):
        total = np.int32(total + abs(_minus(one[x], other[x])))
    return total


@inlined
def _detail(line: Bytes, below: Bytes, earlier: Bytes, width: int, out: Sums) -> None:
    out[DETAIL], out[DETAIL_BELOW], out[DETAIL_BEFORE], out[LEAST_DETAIL] = 0, 0, 0, np.inf
    for quarter in range(4):
        start, end = quarter * width // 4, (quarter + 1) * width // 4
        part, under, before = line[start:], below[start:], earlier[start:]
        own, with_below, with_earlier = np.int32(0), np.int32(0), np.int32(0)
        for x in range(end - start):
            detail = _minus(part[x + 4], part[x])
            own = _add_product(own, detail, detail)
            with_below = _add_product(with_below, detail, _minus(under[x + 4], under[x]))
            with_earlier = _add_product(with_earlier, detail, _minus(before[x + 4], before[x]))
        out[DETAIL] += own / width
        out[DETAIL_BELOW] += with_below / width
        out[DETAIL_BEFORE] += with_earlier / width
        out[LEAST_DETAIL] = min(out[LEAST_DETAIL], own / (end - start))


@inlined
def _levels(line: Bytes, levels: Levels, out: Sums) -> None:
    dark, bright, clipped = np.uint8(levels.dark), np.uint8(levels.bright), np.uint8(levels.clipped)
    total, darker, brighter, at_top = np.int32(0), np.uint16(0), np.uint16(0), np.uint16(0)
    for x in range(len(line)):
        total = np.add(total, np.int32(line[x]))
    for x in range(len(line)):
        darker = np.uint16(darker + np.uint16(line[x] < dark))
        brighter = np.uint16(brighter + np.uint16(line[x] > bright))
        at_top = np.uint16(at_top + np.uint16(line[x] > clipped))
    width = len(line)
    out[MEAN], out[TOO_DARK], out[TOO_BRIGHT], out[CLIPPED] = (
        total / width,
        darker / width,
        brighter / width,
        at_top / width,
    )


@inlined
def _comb(line: Bytes, above: Bytes, below: Bytes) -> np.int32:
    total = np.int32(0)
    for x in range(len(line)):
        between = np.uint8((np.uint16(above[x]) + np.uint16(below[x]) + np.uint16(1)) >> np.uint16(1))
        total = np.int32(total + abs(_minus(line[x], between)))
    return total


@inlined
def _shifts(y: Bytes, row: int, window: Window, slopes: Plane, bends: Plane, out: Sums) -> None:
    """A line that is shifted differs from its neighbours by the shift times their slope."""
    start, quarter = window.left - 2, (window.right - window.left) // 4
    line, above, below = y[row, start:], y[row - 2, start:], y[row + 2, start:]
    for x in range(len(slopes)):
        slopes[x] = np.add(_minus(above[x + 4], above[x]), _minus(below[x + 4], below[x]))
        bends[x] = np.add(_minus(line[x + 2], above[x + 2]), _minus(line[x + 2], below[x + 2]))
    out[SHIFT_A], out[WEIGHT_A], out[SHIFT_B], out[WEIGHT_B] = 0, 0, 0, 0
    for part in range(4):
        slope, bend = slopes[part * quarter :], bends[part * quarter :]
        product, square = np.int32(0), np.int32(0)
        for x in range(quarter):
            product = _add_product(product, slope[x], bend[x])
            square = _add_product(square, slope[x], slope[x])
        out[SHIFT_B if part % 2 else SHIFT_A] += 4 * product / quarter
        out[WEIGHT_B if part % 2 else WEIGHT_A] += square / quarter


@kernel
def _border_level(y: Bytes, window: Window) -> int:
    """The level above which a pixel is picture; below zero for a frame without borders."""
    left, right = 0, 0
    for row in range(window.top, window.bottom):
        left += y[row, 1]
        right += y[row, -2]
    level = min(left, right) // (window.bottom - window.top)
    return max(level, 16) + _ABOVE_BORDER if level <= _BRIGHTEST_BORDER else -1


@inlined
def _borders(line: Bytes, black: int, out: Sums) -> None:
    widest = len(line) // 12
    left, right = 0, 0
    while left < widest and line[left] <= black:
        left += 1
    while right < widest and line[len(line) - 1 - right] <= black:
        right += 1
    out[LEFT_BORDER], out[RIGHT_BORDER] = left, right


@inlined
def _way_out(own: Any, above: Any, below: Any, earlier: Any) -> Any:
    """How far a pixel is brighter than all three, or darker than all three."""
    brighter = np.int16(np.int16(own) - np.int16(max(max(above, below), earlier)))
    darker = np.int16(np.int16(min(min(above, below), earlier)) - np.int16(own))
    return max(brighter, darker)


@inlined
def _unlike_pixels(line: Bytes, above: Bytes, below: Bytes, earlier: Bytes, levels: Levels) -> np.uint16:
    contrast, found = np.int16(levels.streak_contrast), np.uint16(0)
    for x in range(len(line)):
        found = np.uint16(found + np.uint16(_way_out(line[x], above[x], below[x], earlier[x]) >= contrast))
    return found


@kernel
def _streaks(y: Bytes, before: Bytes, row: int, window: Window, levels: Levels, out: Sums) -> None:
    """Runs of pixels that stand out, with holes of at most two."""
    start, last = -1, -1
    for x in range(window.left, window.right + 3):
        inside = x < window.right
        if (
            inside
            and _way_out(y[row, x], y[row - 2, x], y[row + 2, x], before[row, x]) >= levels.streak_contrast
        ):
            start = x if start < 0 else start
            last = x
        elif start >= 0 and x - last > 2:
            if last + 1 - start >= levels.streak_pixels and _is_dropout(y, before, row, start, last + 1):
                out[STREAKS] = 1  # a long one that crosses a bright object is still one
                out[STREAK_PIXELS] += last + 1 - start
            start = -1


@kernel
def _is_dropout(y: Bytes, before: Bytes, row: int, start: int, end: int) -> bool:
    """A thin thing in the scene shows in the other field too, or a little way off in the frame before."""
    contrast = _contrast(y, row, start, end)
    darkest, brightest = 255, 0
    for x in range(start, end):
        darkest, brightest = min(darkest, y[row, x]), max(brightest, y[row, x])
    if (contrast > 0 and brightest < 150) or (contrast < 0 and darkest > 60):
        return False
    if _difference(y[row - 2, start:end], y[row + 2, start:end]) / (end - start) > 0.6 * abs(contrast):
        return False  # the edge of something
    if _marks_nearby(before, row, start, end, 0.6 * contrast) > 2 * (end - start):
        return False  # one of many marks in a pattern
    for other in range(max(row - 20, 2), min(row + 21, y.shape[0] - 2)):
        if _contrast(before, other, start, end) / contrast > 0.35:
            return False
        if (
            0 < abs(other - row) <= 7
            and (other - row) % 2
            and _contrast(y, other, start, end) / contrast > 0.35
        ):
            return False
    step = min(end - start, 48) // 2
    for across in (-2 * step, -step, step, 2 * step):  # it may be moving sideways
        left, right = max(start + across, 0), min(end + across, y.shape[1])
        for other in range(max(row - 3, 2 + (row + 1) % 2), min(row + 4, y.shape[0] - 2), 2):
            if right > left and _contrast(y, other, left, right) / contrast > 0.35:
                return False
    return True


@kernel
def _marks_nearby(y: Bytes, row: int, start: int, end: int, contrast: float) -> int:
    """How many pixels around a stretch stand out from the lines above and below them by this much, the same way."""
    left, right = max(start - 64, 0), min(end + 64, y.shape[1])
    sign, least, found = np.int32(np.sign(contrast)), np.int32(abs(contrast)), 0
    for other in range(max(row - 24, 2), min(row + 25, y.shape[0] - 2)):
        line, above, below = y[other, left:right], y[other - 2, left:right], y[other + 2, left:right]
        for x in range(right - left):
            found += int(min(sign * _minus(line[x], above[x]), sign * _minus(line[x], below[x])) > least)
    return found


@kernel
def _contrast(y: Bytes, row: int, start: int, end: int) -> float:
    """How far a stretch of a line stands out from both of its neighbours; 0 if it lies between them."""
    over_above, over_below = 0, 0
    for x in range(start, end):
        over_above += int(_minus(y[row, x], y[row - 2, x]))
        over_below += int(_minus(y[row, x], y[row + 2, x]))
    if over_above > 0 and over_below > 0:
        return min(over_above, over_below) / (end - start)
    if over_above < 0 and over_below < 0:
        return max(over_above, over_below) / (end - start)
    return 1e-6


@inlined
def _repeated(line: Bytes, above: Bytes, below: Bytes, higher: Bytes) -> int:
    """Pixels that repeat the line above with its very noise, as a dropout compensator makes them."""
    total, run = 0, 0
    for start in range(0, len(line) - _SEGMENT + 1, _SEGMENT):
        own = np.int32(0)
        for x in range(_SEGMENT):
            own = np.int32(own + abs(_minus(line[np.uint32(start + x)], above[np.uint32(start + x)])))
        run = run + 1 if own < 0.45 * _SEGMENT and _is_repeat(line, above, below, higher, start, own) else 0
        if run >= 2:
            total += _SEGMENT if run > 2 else 2 * _SEGMENT
    return 0 if total and _shares_all_its_noise(line, above, below) else total


@kernel
def _shares_all_its_noise(line: Bytes, above: Bytes, below: Bytes) -> bool:
    """A compensator lets go after the dropout. Generated noise may repeat from one end of a line to the other."""
    for start in range(0, len(line) - 2 * _SEGMENT + 1, _SEGMENT):
        to_above, to_below = 0, 0
        for x in range(start, start + 2 * _SEGMENT - 1):
            step = _minus(line[x + 1], line[x])
            to_above += int(abs(step - _minus(above[x + 1], above[x])))
            to_below += int(abs(step - _minus(below[x + 1], below[x])))
        if to_above > 0.75 * to_below and to_below > _SEGMENT and _is_flat(line, start):
            return False
    return True


@inlined
def _is_flat(line: Bytes, start: int) -> bool:
    """Whether its steps are mostly noise, and not edges of the scene."""
    end = start + 2 * _SEGMENT
    return bool(
        _difference(line[start : end - 8], line[start + 8 : end])
        < 3 * _difference(line[start : end - 1], line[start + 1 : end])
    )


@kernel
def _is_repeat(line: Bytes, above: Bytes, below: Bytes, higher: Bytes, start: int, own: Any) -> bool:
    end = start + _SEGMENT
    around = min(
        _difference(line[start:end], below[start:end]), _difference(above[start:end], higher[start:end])
    )
    grain = _difference(line[start : end - 2], line[start + 2 : end])
    return bool(around >= max(_SEGMENT, 5 * own) and grain >= 0.5 * _SEGMENT)
