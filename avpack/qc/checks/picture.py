"""Checks on the picture. Each is a pure function of the measurements and the limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.rule_models import BlackLimits, DropoutLimits, Qc, RangeLimits, StillLimits
from avpack.core.text import counted
from avpack.qc.evidence import Evidence, NotChecked
from avpack.qc.measure.series import Series
from avpack.qc.measure.spans import Flags, Values

_BLANK_SPREAD = 2
# Fine detail has many outliers and flat graphics many repeated lines, and both swing as they move.
_BUSY_MARGIN, _FLAT_MARGIN = 1.3, 2.0


def picture(evidence: Evidence) -> Iterator[Finding]:
    """Bars, black, freezes, dropouts and levels."""
    signals, decoded = evidence.signals, evidence.decoded
    assert signals.picture and evidence.media.video
    for finding in _check_picture(signals.picture, signals.stripes, evidence.limits):
        if not (finding.code is Code.OUT_OF_RANGE and evidence.media.video.full_range):
            yield finding
    if decoded and signals.is_partial(decoded.frames):
        # FFmpeg builds its filters anew when the picture changes size, and they start their files again.
        reason = (
            f"the picture changes format, and only its last {len(signals.picture):,} frames were measured"
        )
        yield Finding(Code.OFF_SPEC, f"In {evidence.name} {reason}. Split it at the change.")
        raise NotChecked(reason)


def _check_picture(video: Series, stripes: Flags | None, limits: Qc) -> Iterator[Finding]:
    """`stripes` says which frames look like colour bars; without it that is judged from the levels."""
    black = is_black(video, limits.black)
    bars = (_bar_levels(video) if stripes is None else stripes) & (video["YDIF"] < limits.bars.change)
    for span in video.timeline.spans(bars, limits.bars.seconds):
        yield span.finding(Code.BARS, f"Colour bars {span.where}.")
    for span in video.timeline.spans(black, limits.black.seconds):
        message = f"The picture is black {span.where}. Check that the tape is blank there too."
        yield span.finding(Code.BLACK, message)
    # Black and colour bars are still, flat or extreme by nature, and have findings of their own.
    programme = ~_widened(
        black | _widened(bars, 0 if stripes is None else round(0.2 / video.timeline.step)), 1
    )
    yield from freezes(video, programme, limits.freeze)
    yield from dropouts(video, programme, limits.dropout)
    yield from out_of_range(video, programme, limits.range)


def is_black(video: Series, limits: BlackLimits) -> Flags:
    lifted = video["YAVG"] - (video["YLOW"] + video["YHIGH"]) / 2 > limits.lift
    titled = (video["YMAX"] > limits.brightest) & lifted
    return (video["YHIGH"] < limits.luma) & (video["SATAVG"] < limits.saturation) & ~titled


def freezes(video: Series, programme: Flags, limits: StillLimits) -> Iterator[Finding]:
    """Stretches where the picture stops changing, as when a time-base corrector holds a frame."""
    change = np.maximum.reduce([video["YDIF"], video["UDIF"], video["VDIF"]])
    still = (change < limits.change) & programme
    still[:1] = False  # the first frame has nothing to differ from
    # Only an unbroken run counts: a film transfer repeats frames all the time.
    for span in replace(video.timeline, merge=0).spans(still, limits.seconds):
        message = f"The picture is frozen {span.where}. Play the tape there, and capture again if it moves."
        yield span.finding(Code.FREEZE, message)


def dropouts(video: Series, programme: Flags, limits: DropoutLimits) -> Iterator[Finding]:
    """Brief streaks or repeated lines. A rise is what counts, since each scene has its own level."""
    block = max(round(limits.context_seconds / video.timeline.step), 1)
    streaks = video["TOUT"] > _usual(video["TOUT"], block) * _BUSY_MARGIN + limits.outliers
    repeats = video["VREP"] > _usual(video["VREP"], block) * _FLAT_MARGIN + limits.repeated_lines
    # A deck's blue screen repeats every line.
    blank = _widened(video["YHIGH"] - video["YLOW"] < _BLANK_SPREAD, 1)
    hit = (streaks | (repeats & ~blank)) & programme
    for span in video.timeline.spans(hit):
        frames = int(hit[span.frames].sum())
        message = (
            f"Dropouts in {counted(frames, 'frame')} {span.where}. If many, clean the heads and recapture."
        )
        yield span.finding(Code.DROPOUT, message, frames)


def out_of_range(video: Series, programme: Flags, limits: RangeLimits) -> Iterator[Finding]:
    """Noise alone carries a few pixels over the limits, so a share of them is not enough."""
    outside = video["BRNG"]
    broad = (
        (video["YLOW"] < limits.low) | (video["YHIGH"] > limits.high) | (video["SATAVG"] > limits.saturation)
    )
    extreme = (
        (video["YMIN"] < limits.low) | (video["YMAX"] > limits.high) | (video["SATMAX"] > limits.saturation)
    )
    unusual = outside > np.median(outside) + limits.share
    hit = (outside > limits.share) & (broad | (extreme & unusual)) & programme
    for span in video.timeline.spans(hit, limits.seconds):
        message = (
            f"Up to {outside[span.frames].max():.0%} of the picture is outside the broadcast range {span.where}. "
            "If detail is lost, set the processing amplifier's levels and recapture."
        )
        yield span.finding(Code.OUT_OF_RANGE, message)


def _bar_levels(video: Series) -> Flags:
    """Bars are vivid over most of the picture, span most of the range, and hold no detail."""
    wide = video["YHIGH"] - video["YLOW"] > 110
    vivid = (video["SATAVG"] > 45) & (video["SATAVG"] < 95) & (video["SATMAX"] > 75)
    steady = abs(np.diff(video["YAVG"], prepend=video["YAVG"][:1])) < 0.2
    return wide & vivid & steady & ~(video["TOUT"] > 0.01)


def _usual(values: Values, block: int) -> Values:
    """For each frame, the higher of the usual levels before it and after it."""
    parts = np.array_split(values, max(len(values) // block, 1))
    usual = np.array([np.median(part) for part in parts])
    padded = np.concatenate([usual[:1], usual, usual[-1:]])
    return np.repeat(np.maximum(padded[:-2], padded[2:]), [len(part) for part in parts])


def _widened(flags: Flags, frames: int) -> Flags:
    return np.convolve(flags, np.ones(2 * frames + 1))[frames : frames + len(flags)] > 0
