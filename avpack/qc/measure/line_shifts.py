"""How far a frame's lines lie from their places: jitter, wobble and flagging."""

import numpy as np

from avpack.qc.measure import lines
from avpack.qc.measure.frames import Array, Frames, quantile, shifted, sum_of_lines

_SD_WIDTH = 720
_BORDERS = (lines.LEFT_BORDER, lines.RIGHT_BORDER)


def shifts(frames: Frames) -> dict[str, Array]:
    """Return the columns on shifted lines. They keep their sign, so that noise cancels over several frames."""
    scale = _SD_WIDTH / frames.width
    left, right = (frames.sums[:, measure] for measure in _BORDERS)
    # A dark scene hides the borders.
    seen = np.maximum(left, right) < frames.width // 24
    variances = {
        "content_jitter": _content_jitter(frames),
        "border_jitter": _border_jitter(left[1:], right[1:], seen[1:]),
        "border_change": _shared(np.diff(left, axis=0), np.diff(right, axis=0), seen[1:] & seen[:-1]) / 2,
        "border_bend": _border_bend(left[1:], right[1:], seen[1:]),
    }
    mostly_seen = seen[1:].mean(axis=1) > 0.7
    return {name: variance * scale**2 for name, variance in variances.items()} | {
        "left_border": np.where(mostly_seen, quantile(left[1:], 0.5) * scale, np.nan),
        "right_border": np.where(mostly_seen, quantile(right[1:], 0.5) * scale, np.nan),
    }


def flagging(frames: Frames) -> tuple[Array, Array]:
    """Return how far the top lines lean into one border, which no scene can do, and those lines."""
    count = frames.sums.shape[2]
    top = slice(0, max(count // 50, 2))
    leaning, intruding = [], []
    for measure in _BORDERS:
        widths, border, is_border = frames.border(measure)
        narrowest = quantile(widths[:, count // 3 :], 0.1)
        at_top = quantile(widths[:, top], 0.5)
        leaning.append(np.maximum(at_top - border[:, 0], 0))
        intruding.append(np.where(is_border[:, 0], np.maximum(narrowest - at_top, 0), 0))
    into_border = np.maximum(*intruding)
    bend = np.where(into_border >= 3, np.maximum(into_border, np.maximum(*leaning)), 0)
    return bend * _SD_WIDTH / frames.width, (bend > 0)[:, None] & (np.arange(count) < count // 10)


def _content_jitter(frames: Frames) -> Array:
    """Curves in the scene bend one part of a line. Jitter shifts all its parts alike."""
    weight_a, weight_b = frames.of(lines.WEIGHT_A), frames.of(lines.WEIGHT_B)
    shift_a = np.clip(frames.of(lines.SHIFT_A) / (weight_a + 20), -4, 4)
    shift_b = np.clip(frames.of(lines.SHIFT_B) / (weight_b + 20), -4, 4)
    weight = np.minimum(np.minimum(weight_a, weight_b) / 200, 1)
    # A line's offset from the mean of two others has one and a half times the variance of its own shift.
    return _shared(shift_a, -shift_b, weight) / 1.5


def _border_jitter(left: Array, right: Array, seen: Array) -> Array:
    bends = [widths - (shifted(widths, -2) + shifted(widths, 2)) / 2 for widths in (left, right)]
    return _shared(bends[0], bends[1], seen & shifted(seen, -2) & shifted(seen, 2)) / 1.5


def _border_bend(left: Array, right: Array, seen: Array) -> Array:
    """The variance of the lines' places once single lines are evened out, as a wave down the picture gives."""
    weight = sum_of_lines(seen, 8)
    smooth = [sum_of_lines(widths * seen, 8) / np.maximum(weight, 1) for widths in (left, right)]
    whole = weight == 17
    count = np.maximum(whole.sum(axis=1, keepdims=True), 1)
    left, right = (widths - (widths * whole).sum(axis=1, keepdims=True) / count for widths in smooth)
    return _shared(left, right, whole)


def _shared(left: Array, right: Array, weight: Array) -> Array:
    """The variance of what one end of the lines gains and the other loses.

    It is the median of five zones, since a band of mistracking displaces its own lines too.
    """
    products = -np.clip(left, -8, 8) * np.clip(right, -8, 8) * weight
    zones = zip(np.array_split(products, 5, axis=1), np.array_split(weight, 5, axis=1), strict=True)
    means = [product.sum(axis=1) / np.maximum(own.sum(axis=1), 0.2 * own.shape[1]) for product, own in zones]
    return np.asarray(np.median(means, axis=0))
