"""From the sums of a frame's lines to a few numbers that tape damage moves, and healthy pictures do not."""

import numpy as np

from avpack.core.qc_rules import NoiseLimits, Qc, StabilityLimits
from avpack.qc.measure import columns, line_shifts, lines
from avpack.qc.measure.frames import Array, Frames, quantile, shifted, sum_of_lines
from avpack.qc.measure.series import runs


def summarize(frames: Frames, limits: Qc) -> Array:
    """A row for each frame, in the order of columns.FIELDS."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values, damaged = _noise(frames, limits.noise)
        values |= _blocks(frames) | _view(frames) | _changes(frames)
        streaky = _streak_lines(frames)
        values["streaks"] = (streaky > 0).sum(axis=1)
        values["streak_length"] = streaky.sum(axis=1) / frames.width
        values["streakiness"] = quantile(frames.of(lines.STEP), 0.5)
        values |= line_shifts.shifts(frames)
        values["flagging"], bent = line_shifts.flagging(frames)
        values["roll_bar"], bar = _roll_bar(frames, limits.stability)
    for name, measure in (
        ("too_dark", lines.TOO_DARK),
        ("too_bright", lines.TOO_BRIGHT),
        ("clipped", lines.CLIPPED),
    ):
        values[name] = frames.of(measure).mean(axis=1)
    values |= dict(zip(columns.TONES, frames.tones.T, strict=True))
    values |= _marks(frames, damaged | (streaky > 0) | bent | bar)
    return np.column_stack([values[name] for name in columns.FIELDS]).astype(np.float32)


def _noise(frames: Frames, limits: NoiseLimits) -> tuple[dict[str, Array], Array]:
    """A line of the picture resembles a neighbour, or itself a frame earlier. A line of noise does neither."""
    detail, with_below = frames.of(lines.DETAIL), frames.of(lines.DETAIL_BELOW)
    others = (
        (shifted(detail, 2), with_below),
        (shifted(detail, -2), shifted(with_below, -2)),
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
        "top_roughness": quantile(within_field[:, 0::2], 0.5),
        "bottom_roughness": quantile(within_field[:, 1::2], 0.5),
    }
    # Fine texture in a pan can be as rough, but it leaves the borders alone. Mistracking does not.
    usual = quantile(roughness, 0.25)[:, None]
    rough = roughness > np.maximum(limits.band_ratio * usual, limits.roughness / 3)
    # It also crosses the whole line, as a printed shirt does not.
    least = frames.of(lines.LEAST_DETAIL)
    rough &= least > np.maximum((0.4 * roughness) ** 2, 2.5 * quantile(least, 0.25)[:, None])
    torn, has_borders = _torn_borders(frames)
    beyond_doubt = (likeness < limits.likeness / 2) & (
        roughness > np.where(has_borders, 2, 1) * limits.roughness
    )
    suspect = (rough & torn & (likeness < 2 * limits.likeness)) | (beyond_doubt & rough)
    # Soft noise has little detail, and a converter that blanks the borders hides their tearing.
    restless = rough & (likeness < 1.5 * limits.likeness) & (frames.of(lines.STEP) > limits.roughness)
    band = np.zeros(suspect.shape, bool)
    for field in (slice(0, None, 2), slice(1, None, 2)):
        band[:, field] = suspect[:, field] & (sum_of_lines(suspect[:, field], 3) >= 3)
    if (restless.sum(axis=1) >= 4).any():
        restless &= _is_even_noise(frames)
        for field in (slice(0, None, 2), slice(1, None, 2)):
            band[:, field] |= restless[:, field] & (sum_of_lines(restless[:, field], 3) >= 4)
    values["band"] = band.mean(axis=1)
    return values, band | (noise & (noise.mean(axis=1) > 0.3)[:, None])


def _is_even_noise(frames: Frames) -> Array:
    """Lines that are as far from the other field and the frame before as from the next of their field.

    A scene's texture is nearer to the other field at rest, and further from the frame before in motion.
    """
    step, mean = frames.of(lines.STEP), frames.of(lines.MEAN)
    own, other_field, before = (
        sum_of_lines(frames.of(measure), 6) for measure in (lines.STEP, lines.COMB, lines.CHANGE)
    )
    # The other field is the mean of two lines, which makes it 0.87 as far for pure noise.
    is_even = (abs(other_field / own - 0.87) < 0.11) & (abs(before / own - 1) < 0.2)
    # Noise differs no more along a line than between lines, which in these units is 1.25 times as much.
    is_even &= sum_of_lines(np.sqrt(frames.of(lines.DETAIL)), 6) < 1.45 * own
    is_edge = abs(mean - shifted(mean, 2)) > 0.6 * step
    return np.asarray(is_even & ~is_edge)


def _torn_borders(frames: Frames) -> tuple[Array, Array]:
    """The lines near which picture or noise gets into a border. A dark scene can only make one look wider."""
    torn = np.zeros(frames.of(lines.MEAN).shape, bool)
    has_borders = np.zeros((len(torn), 1), bool)
    for measure in (lines.LEFT_BORDER, lines.RIGHT_BORDER):
        widths, border, is_border = frames.border(measure)
        torn |= is_border & (widths <= border - 3)
        has_borders |= is_border
    return sum_of_lines(torn, 4) >= 2, has_borders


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


def _view(frames: Frames) -> dict[str, Array]:
    """Motion brightens some blocks and darkens others. A change of gain moves most of them by one factor."""
    picture = frames.blocks[:, :2].mean(axis=1)
    steps = np.diff(np.log(np.maximum(picture - 16, 8)), axis=0)
    lit = (picture[1:] > 32) & (picture[1:] < 225)
    ordered = np.sort(np.where(lit, steps, np.inf), axis=1)
    gain = np.take_along_axis(ordered, lit.sum(axis=1, keepdims=True) // 2, axis=1)[:, 0]
    parts = picture[1:].reshape(-1, 3, lines.BLOCK_ROWS // 3, 4, lines.BLOCK_COLUMNS // 4).mean(axis=(2, 4))
    view = dict(zip(columns.VIEW, parts.reshape(len(parts), -1).T, strict=True))
    return view | {"gain": np.where(lit.mean(axis=1) > 0.2, gain, 0)}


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
    # One field of a still picture can fit its neighbours better than the other does, and as well in its own frame.
    own = frames.of(lines.COMB)
    at_rest = own[:, 1::2].mean(axis=1) - own[:, 0::2].mean(axis=1)
    vote = (bottom_after_top - top_after_bottom - at_rest) / (bottom_after_top + top_after_bottom + 1)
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
    noisy = quantile(frames.of(lines.CHANGE), 0.1)[:, None] > 0.8
    repeated = np.maximum(repeated * few, _repeated_lines(frames) * frames.width)
    return np.asarray(frames.of(lines.STREAK_PIXELS) + repeated * noisy)


def _repeated_lines(frames: Frames) -> Array:
    """Through a long dropout a compensator repeats one line, noise and all, and then the picture goes on."""
    step = frames.of(lines.STEP)
    calm = quantile(step, 0.15)
    same = (step < 0.25 * calm[:, None]) & (frames.of(lines.DETAIL) > 1) & (frames.of(lines.CHANGE) > 0.8)
    repeated = np.zeros(step.shape, bool)
    for frame in np.flatnonzero((same & shifted(same, 2))[:, :-2].any(axis=1)):
        for field in (0, 1):
            steps = step[frame, field::2]
            for run in runs(same[frame, field::2]):
                if 0 < run.start < run.stop - 1 < len(steps) - 1:
                    is_abrupt = min(steps[run.start - 1], steps[run.stop]) > 0.8 * calm[frame]
                    repeated[frame, field::2][run.start + 1 : run.stop + 1] = is_abrupt
    return repeated


def _roll_bar(frames: Frames, limits: StabilityLimits) -> tuple[Array, Array]:
    """One flat black band right across the picture, with sharp edges. Credits on black have several."""
    mean = frames.of(lines.MEAN)
    black = (mean < limits.roll_level) & (frames.of(lines.DETAIL) < limits.roll_detail)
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
