"""From the sums of a frame's lines to a few numbers that tape damage moves, and healthy pictures do not."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from avpack.core.qc_rules import NoiseLimits
from avpack.qc.measure import columns, lines
from avpack.qc.measure.lines import Window
from avpack.qc.measure.series import runs

Array: TypeAlias = NDArray[Any]

_SD_WIDTH = 720
_BAR_LEVEL = 24  # the blanking between two fields is black, or blacker
_FLAT = 40  # the mean square detail of mere tape noise is under this


@dataclass(frozen=True)
class Frames:
    """Some frames in a row, after the one that comes before them."""

    sums: Array
    """Frames x measures x lines."""
    blocks: Array
    """Frames x (top field, bottom field, U, V) x blocks."""
    window: Window
    width: int
    height: int

    def of(self, measure: int) -> Array:
        """Frames x lines, without the frame before."""
        return self.sums[1:, measure]


def summarize(frames: Frames, limits: NoiseLimits) -> Array:
    """A row for each frame, in the order of columns.FIELDS."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values, damaged = _noise(frames, limits)
        values |= _blocks(frames) | _changes(frames)
        streaky = _streak_lines(frames)
        values["streaks"] = (streaky > 0).sum(axis=1)
        values["streak_length"] = streaky.sum(axis=1) / frames.width
        values["streakiness"] = _quantile(frames.of(lines.STEP), 0.5)
        values["jitter"] = (
            np.maximum(_content_jitter(frames), _border_jitter(frames)) * _SD_WIDTH / frames.width
        )
        values["flagging"], bent = _flagging(frames)
        values["roll_bar"], bar = _roll_bar(frames)
    for name, measure in (
        ("too_dark", lines.TOO_DARK),
        ("too_bright", lines.TOO_BRIGHT),
        ("clipped", lines.CLIPPED),
    ):
        values[name] = frames.of(measure).mean(axis=1)
    values |= _marks(frames, damaged | (streaky > 0) | bent | bar)
    return np.column_stack([values[name] for name in columns.FIELDS]).astype(np.float32)


def _quantile(values: Array, share: float) -> Array:
    return np.sort(values, axis=1)[:, int(share * (values.shape[1] - 1))]


def _shifted(values: Array, down: int) -> Array:
    """Each line gets the value of the one `down` lines below it; at the ends, its own."""
    result = values.copy()
    if down > 0:
        result[:, :-down] = values[:, down:]
    else:
        result[:, -down:] = values[:, :down]
    return result


def _sum_around(values: Array, reach: int) -> Array:
    total = np.cumsum(np.pad(values, ((0, 0), (reach + 1, reach))), axis=1, dtype=np.float32)
    return total[:, 2 * reach + 1 :] - total[:, : -2 * reach - 1]


def _noise(frames: Frames, limits: NoiseLimits) -> tuple[dict[str, Array], Array]:
    """A line of the picture resembles a neighbour, or itself a frame earlier. A line of noise does neither."""
    detail, with_below = frames.of(lines.DETAIL), frames.of(lines.DETAIL_BELOW)
    others = (
        (_shifted(detail, 2), with_below),
        (_shifted(detail, -2), _shifted(with_below, -2)),
        (frames.sums[:-1, lines.DETAIL], frames.of(lines.DETAIL_BEFORE)),
    )
    alike = [product / np.sqrt(detail * other + 1) for other, product in others]
    likeness = np.max(alike, axis=0)
    # Fields are compared without the frame before, which a film transfer repeats in one field at a time.
    within_field = np.sqrt(np.maximum(detail * (1 - np.maximum(np.maximum(alike[0], alike[1]), 0)), 0))
    roughness = np.sqrt(np.maximum(detail * (1 - np.maximum(likeness, 0)), 0))
    unlike = likeness < limits.likeness
    noise = unlike & (roughness > limits.roughness)
    values = {
        "top_noise": noise[:, 0::2].mean(axis=1),
        "bottom_noise": noise[:, 1::2].mean(axis=1),
        "top_roughness": _quantile(within_field[:, 0::2], 0.5),
        "bottom_roughness": _quantile(within_field[:, 1::2], 0.5),
    }
    # Fine texture in a pan can be as rough, but it leaves the borders alone. Mistracking does not.
    usual = _quantile(roughness, 0.25)[:, None]
    rough = roughness > np.maximum(limits.band_ratio * usual, limits.roughness / 3)
    torn, has_borders = _torn_borders(frames)
    beyond_doubt = (likeness < limits.likeness / 2) & (
        roughness > np.where(has_borders, 2, 1) * limits.roughness
    )
    suspect = (rough & torn & (likeness < 2 * limits.likeness)) | (beyond_doubt & rough)
    # Soft noise has little detail, and a converter that blanks the borders hides their tearing.
    restless = rough & (likeness < 1.5 * limits.likeness) & (frames.of(lines.STEP) > limits.roughness)
    band = np.zeros(suspect.shape, bool)
    for field in (slice(0, None, 2), slice(1, None, 2)):
        band[:, field] = suspect[:, field] & (_sum_around(suspect[:, field], 3) >= 3)
    if (restless.sum(axis=1) >= 4).any():
        restless &= _is_even_noise(frames)
        for field in (slice(0, None, 2), slice(1, None, 2)):
            band[:, field] |= restless[:, field] & (_sum_around(restless[:, field], 3) >= 4)
    values["band"] = band.mean(axis=1)
    return values, band | (noise & (noise.mean(axis=1) > 0.3)[:, None])


def _is_even_noise(frames: Frames) -> Array:
    """Lines that are as far from the other field and the frame before as from the next of their field.

    A scene's texture is nearer to the other field at rest, and further from the frame before in motion.
    """
    step, mean = frames.of(lines.STEP), frames.of(lines.MEAN)
    own, other_field, before = (
        _sum_around(frames.of(measure), 6) for measure in (lines.STEP, lines.COMB, lines.CHANGE)
    )
    # The other field is the mean of two lines, which makes it 0.87 as far for pure noise.
    is_even = (abs(other_field / own - 0.87) < 0.11) & (abs(before / own - 1) < 0.2)
    # Noise differs no more along a line than between lines, which in these units is 1.25 times as much.
    is_even &= _sum_around(np.sqrt(frames.of(lines.DETAIL)), 6) < 1.45 * own
    is_edge = abs(mean - _shifted(mean, 2)) > 0.6 * step
    return np.asarray(is_even & ~is_edge)


def _border_widths(frames: Frames, measure: int) -> tuple[Array, Array, Array]:
    """The black at one end of each line, the frame's usual width of it, and whether that is a true border."""
    widths = frames.of(measure)
    border = _quantile(widths, 0.4)[:, None]
    even = (abs(widths - border) <= 1).mean(axis=1, keepdims=True) > 0.3
    return widths, border, even & (border >= 3) & (border < frames.width // 24)


def _torn_borders(frames: Frames) -> tuple[Array, Array]:
    """The lines near which picture or noise gets into a border. A dark scene can only make one look wider."""
    torn = np.zeros(frames.of(lines.MEAN).shape, bool)
    has_borders = np.zeros((len(torn), 1), bool)
    for measure in (lines.LEFT_BORDER, lines.RIGHT_BORDER):
        widths, border, is_border = _border_widths(frames, measure)
        torn |= is_border & (widths <= border - 3)
        has_borders |= is_border
    return _sum_around(torn, 4) >= 2, has_borders


def _blocks(frames: Frames) -> dict[str, Array]:
    """Fields are compared as coarse pictures without their brightness, which a flash or flicker changes."""
    top, bottom, u, v = np.moveaxis(frames.blocks, 1, 0)
    top, bottom = top - top.mean(axis=1, keepdims=True), bottom - bottom.mean(axis=1, keepdims=True)

    def apart(one: Array, other: Array) -> Array:
        return np.asarray(abs(one - other).mean(axis=1))

    between_fields = np.min(
        [apart(top[1:], bottom[1:]), apart(top[1:], bottom[:-1]), apart(top[:-1], bottom[1:])], axis=0
    )
    steadier = np.minimum(apart(top[1:], top[:-1]), apart(bottom[1:], bottom[:-1]))
    picture = (top + bottom) / 2
    contrast = picture.std(axis=1)
    continuity = (picture[1:] * picture[:-1]).mean(axis=1) / (contrast[1:] * contrast[:-1] + 1e-3)
    gap = between_fields / (2 * steadier + 0.1 * contrast[1:] + 1)
    colour = np.hypot(u[1:] - 128, v[1:] - 128).mean(axis=1)
    return {"field_gap": gap, "contrast": contrast[1:], "continuity": continuity, "colour": colour}


def _changes(frames: Frames) -> dict[str, Array]:
    """With the top field first, it comes one field after the last bottom one, and the bottom three after a top."""
    change = np.sort(frames.of(lines.CHANGE), axis=1)
    comb = frames.of(lines.COMB_BEFORE)
    top_after_bottom, bottom_after_top = comb[:, 0::2].mean(axis=1), comb[:, 1::2].mean(axis=1)
    # A progressive picture that moves up or down leans one way too, but its two fields fit each other.
    has_two_moments = frames.of(lines.COMB).mean(axis=1) > 0.8 * np.minimum(
        top_after_bottom, bottom_after_top
    )
    top, bottom = (frames.sums[:, lines.MEAN, field::2].mean(axis=1) for field in (0, 1))
    flicker = np.maximum(abs(top[1:] - bottom[:-1]), abs(bottom[1:] - top[:-1]))
    has_two_moments &= flicker < 0.4 * np.maximum(top_after_bottom, bottom_after_top)
    vote = (bottom_after_top - top_after_bottom) / (bottom_after_top + top_after_bottom + 1)
    return {
        "quiet_change": change[:, change.shape[1] // 5],
        "usual_change": change[:, change.shape[1] // 2],
        "greatest_change": change[:, -1],
        "top_first": vote * has_two_moments,
    }


def _streak_lines(frames: Frames) -> Array:
    """The pixels of each line that dropouts cover. Where many lines repeat, the picture was made that way."""
    repeated = frames.of(lines.REPEATED_PIXELS)
    few = (repeated > 0).mean(axis=1, keepdims=True) < 0.1
    noisy = _quantile(frames.of(lines.CHANGE), 0.1)[:, None] > 0.8
    repeated = np.maximum(repeated * few, _repeated_lines(frames) * frames.width)
    return np.asarray(frames.of(lines.STREAK_PIXELS) + repeated * noisy)


def _repeated_lines(frames: Frames) -> Array:
    """Through a long dropout a compensator repeats one line, noise and all, and then the picture goes on."""
    step = frames.of(lines.STEP)
    calm = _quantile(step, 0.15)
    same = (step < 0.25 * calm[:, None]) & (frames.of(lines.DETAIL) > 1) & (frames.of(lines.CHANGE) > 0.8)
    repeated = np.zeros(step.shape, bool)
    for frame in np.flatnonzero((same & _shifted(same, 2))[:, :-2].any(axis=1)):
        for field in (0, 1):
            steps = step[frame, field::2]
            for run in runs(same[frame, field::2]):
                if 0 < run.start < run.stop - 1 < len(steps) - 1:
                    is_abrupt = min(steps[run.start - 1], steps[run.stop]) > 0.8 * calm[frame]
                    repeated[frame, field::2][run.start + 1 : run.stop + 1] = is_abrupt
    return repeated


def _content_jitter(frames: Frames) -> Array:
    """Curves in the scene bend one part of a line. Jitter shifts all its parts alike."""
    weight_a, weight_b = frames.of(lines.WEIGHT_A), frames.of(lines.WEIGHT_B)
    shift_a = np.clip(frames.of(lines.SHIFT_A) / (weight_a + 20), -4, 4)
    shift_b = np.clip(frames.of(lines.SHIFT_B) / (weight_b + 20), -4, 4)
    weight = np.minimum(np.minimum(weight_a, weight_b) / 200, 1)
    return _common_shift(shift_a, shift_b, weight)


def _border_jitter(frames: Frames) -> Array:
    """A shifted line has more black at one end, and as much less at the other."""
    bends, weight = [], np.ones(frames.of(lines.MEAN).shape, bool)
    for measure in (lines.LEFT_BORDER, lines.RIGHT_BORDER):
        widths = frames.of(measure)
        above, below = _shifted(widths, -2), _shifted(widths, 2)
        bends.append(np.clip(widths - (above + below) / 2, -6, 6))
        weight &= np.maximum(widths, np.maximum(above, below)) < frames.width // 24
    return _common_shift(bends[0], -bends[1], weight)


def _common_shift(one: Array, other: Array, weight: Array) -> Array:
    """The median of five zones, since a band of mistracking displaces its own lines too."""
    products, weights = (np.array_split(values, 5, axis=1) for values in (one * other * weight, weight))
    covariances = [
        product.sum(axis=1) / np.maximum(own.sum(axis=1), 0.2 * own.shape[1])
        for product, own in zip(products, weights, strict=True)
    ]
    # A line's offset from the mean of two others has one and a half times the variance of its own shift.
    return np.asarray(np.sqrt(np.maximum(np.median(covariances, axis=0), 0) / 1.5))


def _flagging(frames: Frames) -> tuple[Array, Array]:
    """The top lines lean into one border, which no scene can do, and leave more black at the other side."""
    count = frames.sums.shape[2]
    top = slice(0, max(count // 50, 2))
    leaning, intruding = [], []
    for measure in (lines.LEFT_BORDER, lines.RIGHT_BORDER):
        widths, border, is_border = _border_widths(frames, measure)
        narrowest = _quantile(widths[:, count // 3 :], 0.1)
        at_top = _quantile(widths[:, top], 0.5)
        leaning.append(np.maximum(at_top - border[:, 0], 0))
        intruding.append(np.where(is_border[:, 0], np.maximum(narrowest - at_top, 0), 0))
    into_border = np.maximum(*intruding)
    bend = (
        np.where(into_border >= 3, np.maximum(into_border, np.maximum(*leaning)), 0)
        * _SD_WIDTH
        / frames.width
    )
    return bend, (bend > 0)[:, None] & (np.arange(count) < count // 10)


def _roll_bar(frames: Frames) -> tuple[Array, Array]:
    """One flat black band right across the picture, with sharp edges. Credits on black have several."""
    mean = frames.of(lines.MEAN)
    black = (mean < _BAR_LEVEL) & (frames.of(lines.DETAIL) < _FLAT)
    places = np.full(len(mean), np.nan)
    bar = np.zeros(mean.shape, bool)
    share = black.mean(axis=1)
    for frame in np.flatnonzero((share > 0.01) & (share < 0.25)):
        for first_line in (0, 1):  # the bar moves between the two fields
            levels = mean[frame, first_line::2]
            rows = np.flatnonzero(black[frame, first_line::2])
            if len(rows) < 3 or rows[0] < 2 or rows[-1] > len(levels) - 3 or len(rows) < 0.7 * np.ptp(rows):
                continue
            outside = (
                max(levels[rows[0] - 2], levels[rows[0] - 1]),
                max(levels[rows[-1] + 1], levels[rows[-1] + 2]),
            )
            if max(outside) - levels[rows].mean() > 12 and min(outside) - levels[rows].mean() > 5:
                places[frame] = rows.mean() / len(levels)
                bar[frame] = black[frame]
    return places, bar


def _marks(frames: Frames, damaged: Array) -> dict[str, Array]:
    zones = (np.arange(damaged.shape[1]) + frames.window.top) * columns.ZONES // frames.height
    hit = np.zeros((len(damaged), columns.ZONES), bool)
    used, starts = np.unique(zones, return_index=True)
    hit[:, used] = np.logical_or.reduceat(damaged, starts, axis=1)
    words = np.packbits(hit, axis=1, bitorder="little").view("<u2")
    return {f"marks_{number}": words[:, number] for number in range(words.shape[1])}
