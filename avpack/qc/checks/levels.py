"""Checks on the picture's levels, which the station's amplifier and converter set."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.qc.evidence import Evidence
from avpack.qc.measure.series import widened
from avpack.qc.measure.spans import Flags, Values
from avpack.qc.measure.tape_layout import TapeLayout

_BLACK, _WHITE = 16, 235
_MOMENTS = 0.1  # a share of the time


def out_of_range(layout: TapeLayout) -> Iterator[Finding]:
    """Find levels outside the broadcast range. Camcorders record such whites, so only a large part is a warning."""
    video, limits = layout.states.video, layout.states.limits.range
    lost, outside = _beyond_range(layout)
    for span in video.timeline.spans(lost, limits.seconds):
        message = (
            f"Up to {outside[span.frames].max():.0%} of the picture is far outside the broadcast range {span.where}. "
            "If detail is lost, set the processing amplifier's levels and recapture."
        )
        yield span.finding(Code.OUT_OF_RANGE, message)
    mild = (outside > limits.share) & layout.shown & ~widened(lost, video.timeline.count(0.5))
    for span in video.timeline.spans(mild, limits.seconds):
        message = f"Up to {outside[span.frames].max():.0%} of the picture is outside the broadcast range {span.where}."
        yield span.finding(Code.OUT_OF_RANGE, message, note=True, subject="mild")


def video_levels(evidence: Evidence) -> Iterator[Finding]:
    """Find clipped whites, crushed blacks, a dim capture, and gain that pumps."""
    layout = evidence.layout
    if layout.shown.any():
        yield from _cut_off(layout)
        yield from _dim(layout)
        yield from _pumping(layout)


def unused_bits(evidence: Evidence) -> Iterator[Finding]:
    """Note a picture of 8 bits in a deeper file."""
    video, measured = evidence.media.video, evidence.picture.video
    assert video
    # A picture without noise, such as a deck's own, leaves bits unused too.
    has_noise = np.median(measured["quiet_change"]) > evidence.limits.freeze.change
    if video.measured.bits > 8 and measured["YBITDEPTH"].max() == 8 and has_noise:
        message = (
            f"{evidence.name} has {video.measured.bits} bits, but its picture uses only 8. If the station can give "
            "more, check its bit depth, and any corrector or converter before it."
        )
        yield Finding(Code.UNUSED_BITS, message)


def _beyond_range(layout: TapeLayout) -> tuple[Flags, Values]:
    """Return the frames that lose a large part, and the share of each frame that is outside the range."""
    video, limits = layout.states.video, layout.states.limits.range
    dark, bright, clipped = video["too_dark"], video["too_bright"], video["clipped"]
    if not layout.states.by_line:  # the whole frame's tenths, which the borders are too narrow to move
        dark = video["BRNG"] * (video["YLOW"] < limits.low)
        bright = video["BRNG"] * (video["YHIGH"] > limits.high)
        clipped = video["BRNG"] * (video["YHIGH"] > limits.clipped)
    too_vivid = video["SATAVG"] > limits.saturation
    lost = (dark + clipped > limits.lost_share) | (dark > limits.lost_share / 2) | too_vivid
    return lost & layout.shown, np.maximum(dark + bright, too_vivid * video["BRNG"])


def _cut_off(layout: TapeLayout) -> Iterator[Finding]:
    """What a camera has clipped has the tape's noise on it. What the station clips has lost that too."""
    video, limits = layout.states.video, layout.states.limits.levels
    has_noise = video["greatest_change"] > layout.states.limits.freeze.change
    judged = layout.shown & has_noise & ~_beyond_range(layout)[0]
    # Credits are mostly black, and a converter may cut the noise on that.
    is_scene = video["YHIGH"] > layout.states.limits.black.luma

    def is_cut(end: str, pile: float) -> Flags:
        has_lost_its_noise = (video[f"{end}_area"] > pile) & (video[f"{end}_noise"] < limits.noise_left)
        return (video[f"{end}_pile"] > pile) | has_lost_its_noise

    clipped = is_cut("white", limits.white_pile) & (video["white"] > limits.white)
    crushed = is_cut("black", limits.black_pile) & (video["black"] < limits.black) & is_scene
    ends = (("white", "The whites are clipped", clipped), ("black", "The blacks are crushed", crushed))
    for end, what, flags in ends:
        for span in replace(video.timeline, merge=1).spans(flags & judged, limits.seconds):
            message = (
                f"{what} {span.where}: up to {video[f'{end}_area'][span.frames].max():.0%} of the picture has lost "
                "all detail. Set the processing amplifier's levels, and capture again."
            )
            yield span.finding(Code.VIDEO_LEVEL, message, subject=end)


def _dim(layout: TapeLayout) -> Iterator[Finding]:
    """A night scene is dark too, but a camera's gain makes it noisy, and a tape seldom has nothing else."""
    video, limits = layout.states.video, layout.states.limits.levels
    reached = (float(np.percentile(video["white"][layout.shown], 90)) - _BLACK) / (_WHITE - _BLACK)
    is_noisy = np.median(video["streakiness"][layout.shown]) > limits.night_noise
    if reached < limits.dim and (not is_noisy or len(layout.recordings) >= limits.night_recordings):
        frames = np.flatnonzero(layout.shown)
        message = (
            f"The whole picture is dim: its whites reach only {max(reached, 0):.0%} of full brightness. Unless all of "
            "it was filmed in the dark, check the video cable and the levels, and capture again."
        )
        span = video.timeline.span(slice(frames[0], frames[-1] + 1))
        yield span.finding(Code.VIDEO_LEVEL, message, subject="dim")


def _pumping(layout: TapeLayout) -> Iterator[Finding]:
    """A camera's iris and the light change too, but not to and fro at an even pace."""
    video, limits = layout.states.video, layout.states.limits.pumping
    timeline = video.timeline
    smooth = layout.shown & (video["continuity"] > 0.7) & ~widened(layout.shots.cuts, 2)
    swing = np.log1p(limits.swing)
    curve = np.cumsum(np.where(smooth, video["gain"], 0))
    turns = _turns(curve, swing)
    # Someone who walks past can move most of the picture's brightness, but not its whites.
    whites = np.diff(np.log(np.maximum(video["white"][turns] - _BLACK, 1)))
    is_gain = whites * np.sign(np.diff(curve[turns])) > swing / 2
    pumping = np.zeros(len(video), bool)
    for first in range(len(turns) - limits.swings):
        if is_gain[first : first + limits.swings].mean() < 0.7:
            continue
        times = timeline.times[turns[first : first + limits.swings + 1]]
        frames = slice(turns[first], turns[first + limits.swings])
        periods = times[2:] - times[:-2]
        is_even = periods.max() < limits.uneven * periods.min()
        has_its_pace = limits.shortest_period <= np.median(periods) <= limits.longest_period
        if is_even and has_its_pace and not _flashes(video["YAVG"][frames]):
            pumping[frames] = True
    for span in timeline.spans(pumping, limits.seconds):
        message = (
            f"The picture grows brighter and darker in turn {span.where}, as under copy protection. "
            "Turn off the automatic gain, or use a time-base corrector, and capture again."
        )
        yield span.finding(Code.PUMPING_GAIN, message)


def _flashes(brightness: Values) -> bool:
    """Return whether it is bright only for moments, as under a blinking light."""
    return bool(np.mean(brightness > (brightness.min() + brightness.max()) / 2) < _MOMENTS)


def _turns(curve: Values, swing: float) -> list[int]:
    """Return the places of a curve's peaks and troughs, each at least `swing` from the one before."""
    turns: list[int] = []
    low = high = direction = 0
    values = curve.tolist()
    for place, value in enumerate(values):
        low = place if value < values[low] else low
        high = place if value > values[high] else high
        if direction <= 0 and value > values[low] + swing:
            turns.append(low)
            high, direction = place, 1
        elif direction >= 0 and value < values[high] - swing:
            turns.append(high)
            low, direction = place, -1
    return turns
