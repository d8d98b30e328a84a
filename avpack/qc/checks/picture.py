"""Checks on the picture as a whole. A QCTools report that came with the master is enough for them."""

from collections.abc import Iterator

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.text import timecode
from avpack.qc.evidence import Evidence
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import runs, sum_around, widened
from avpack.qc.measure.spans import Flags, Span


def picture(evidence: Evidence) -> Iterator[Finding]:
    """Bars, black, blank tape, held frames and levels."""
    states, video = evidence.picture, evidence.media.video
    assert video
    for span in states.video.timeline.spans(states.bars, evidence.limits.bars.seconds):
        yield span.finding(Code.BARS, f"Colour bars {span.where}.")
    yield from _blank_end(states)
    yield from _black(states)
    yield from _held_frames(states)
    if not video.full_range:
        yield from _out_of_range(states)


def clog_and_snow(evidence: Evidence) -> Iterator[Finding]:
    """Noise in place of one field, or of both."""
    states, seconds = evidence.picture, evidence.limits.noise.seconds
    for span in lasting(states, states.clog, seconds):
        message = (
            f"One field of the picture is noise {span.where}: a head is clogged. Clean the heads, "
            "and capture again."
        )
        yield span.finding(Code.HEAD_CLOG, message)
    for span in lasting(states, states.snow, seconds):
        message = (
            f"The picture is snow {span.where}. Unless the tape is blank there, both heads are clogged: "
            "clean them, and capture again."
        )
        yield span.finding(Code.SNOW, message)


def blue_screen(evidence: Evidence) -> Iterator[Finding]:
    """The deck's own picture, which it shows when it has no signal."""
    states = evidence.picture
    for span in lasting(states, states.blue, evidence.limits.blue.seconds):
        if span.start < evidence.merge:
            yield span.finding(
                Code.BLUE_SCREEN, f"The deck's blue screen comes first, for {span.seconds:.1f} s.", note=True
            )
        else:
            message = (
                f"The deck shows its blue screen {span.where}, so it lost the signal. "
                "Turn the blue screen off, and play that part again."
            )
            yield span.finding(Code.BLUE_SCREEN, message)


def lasting(states: PictureStates, flags: Flags, seconds: float) -> list[Span]:
    """The stretches before the blank end in which a fault holds for a while. Scattered frames are flashes or cuts."""
    timeline, flags = states.video.timeline, flags & states.recorded
    needed = min(timeline.count(seconds), len(flags))
    spans = []
    for span in timeline.spans(flags):
        # Somewhere in it, two frames in three must have the fault.
        if sum_around(flags[span.frames], max(round(needed * 0.75), 1)).max() >= needed:
            spans.append(span)
    return spans


def _blank_end(states: PictureStates) -> Iterator[Finding]:
    span = states.blank_end
    if span is None:
        return
    looks = {
        Code.BLACK: ("black", states.black),
        Code.BLUE_SCREEN: ("the deck's blue screen", states.blue),
        Code.SNOW: ("snow", states.snow),
    }
    code = max(looks, key=lambda code: looks[code][1][span.frames].sum())
    if span.frames.start:
        message = f"The programme ends at {timecode(span.start)}. The last {span.seconds:.1f} s are {looks[code][0]}."
        yield span.finding(Code.BLANK_END, message)
    else:
        message = (
            f"The picture is {looks[code][0]} from start to end: this capture has no picture at all. "
            "Unless the tape is blank, check the heads and the cables, and capture again."
        )
        yield span.finding(code, message)


def _black(states: PictureStates) -> Iterator[Finding]:
    brightness, timeline = states.video["YAVG"], states.video.timeline
    reach = timeline.count(0.15)
    for span in timeline.spans(states.black & states.recorded, states.limits.black.seconds):
        first, after = span.frames.start, span.frames.stop
        # A signal is lost from one frame to the next. A fade or a dimmed light takes longer.
        black = np.median(brightness[span.frames])
        sides = (brightness[max(first - reach, 0) : first][::-1], brightness[after : after + reach])
        if any(len(side) > 1 and side[0] - black < 0.85 * (side[-1] - black) for side in sides):
            yield span.finding(Code.BLACK, f"The picture fades to or from black {span.where}.", note=True)
        else:
            yield span.finding(
                Code.BLACK, f"The picture is black {span.where}. Check that the tape is blank there too."
            )


def _held_frames(states: PictureStates) -> Iterator[Finding]:
    """Stretches where even the tape's noise stops, as when a time-base corrector holds a frame."""
    video, limits, timeline = states.video, states.limits.freeze, states.video.timeline
    exact = np.maximum.reduce([video["YDIF"], video["UDIF"], video["VDIF"]]) < limits.change
    quiet = video["YDIF"] < limits.noisy_change
    if states.by_line:
        exact &= video["greatest_change"] < 3 * limits.change
        usual = video["usual_change"]
        quiet = (usual < limits.noisy_change) & (video["greatest_change"] < 1.5 * usual + 0.1)
    elif quiet[states.programme].sum() > 0.4 * states.programme.sum():
        quiet = exact  # a picture without noise, in which a report cannot tell a slow scene from a held one
    still = (exact | (quiet & states.is_tape)) & states.programme
    still[:1] = False  # the first frame has nothing to differ from
    shortest = timeline.count(limits.seconds if states.is_tape else limits.film_seconds) - 1
    stills = runs(still)
    starts = np.array([run.start for run in stills])
    for run in stills:
        length = run.stop - run.start
        # A film transfer without noise repeats frames all the time.
        nearby = np.ptp(
            np.searchsorted(starts, [run.start - timeline.count(1), run.stop + timeline.count(1)])
        )
        if length < max(shortest, 1) or (length < timeline.count(0.5) and nearby > 4):
            continue
        if exact[run].all() or _quieter_than_live(states, run):
            span = timeline.span(run)
            how_long = (
                span.where if span.seconds > 0.5 else f"at {timecode(span.start)} for {length + 1} frames"
            )
            message = (
                f"The picture is frozen {how_long}. If it moves on the tape, check the time-base corrector, "
                "and capture again."
            )
            yield span.finding(Code.FREEZE, message)


def _quieter_than_live(states: PictureStates, run: slice) -> bool:
    """A still shot on a clean tape is quiet too, but no quieter than the calm parts of the frames around it."""
    video = states.video
    change = video["quiet_change"] if states.by_line else video["YDIF"]
    reach = video.timeline.count(0.5)
    near = np.r_[max(run.start - reach, 1) : run.start, run.stop : min(run.stop + reach, len(video))]
    live = change[near[states.programme[near]]]
    own = np.median(change[run])
    if len(live):
        return bool(own < 0.6 * np.median(live))
    # With no live frame to go by: its grain is far stronger than its change, so the grain is standing still.
    return bool(own < 0.3 * np.median(video["streakiness"][run]))


def _out_of_range(states: PictureStates) -> Iterator[Finding]:
    """Camcorders record whites above the range, so only a large clipped or crushed part is a warning."""
    video, limits = states.video, states.limits.range
    dark, bright, clipped = video["too_dark"], video["too_bright"], video["clipped"]
    if not states.by_line:  # the whole frame's tenths, which the borders are too narrow to move
        dark = video["BRNG"] * (video["YLOW"] < limits.low)
        bright = video["BRNG"] * (video["YHIGH"] > limits.high)
        clipped = video["BRNG"] * (video["YHIGH"] > limits.clipped)
    too_vivid = video["SATAVG"] > limits.saturation
    lost = (
        (dark + clipped > limits.lost_share) | (dark > limits.lost_share / 2) | too_vivid
    ) & states.programme
    outside = np.maximum(dark + bright, too_vivid * video["BRNG"])
    for span in video.timeline.spans(lost, limits.seconds):
        message = (
            f"Up to {outside[span.frames].max():.0%} of the picture is far outside the broadcast range {span.where}. "
            "If detail is lost, set the processing amplifier's levels and recapture."
        )
        yield span.finding(Code.OUT_OF_RANGE, message)
    mild = (outside > limits.share) & states.programme & ~widened(lost, video.timeline.count(0.5))
    for span in video.timeline.spans(mild, limits.seconds):
        message = f"Up to {outside[span.frames].max():.0%} of the picture is outside the broadcast range {span.where}."
        yield span.finding(Code.OUT_OF_RANGE, message, note=True, subject="mild")
