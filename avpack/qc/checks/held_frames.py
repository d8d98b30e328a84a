"""Checks for frames that a time-base corrector holds or repeats. Even the tape's noise then stands still."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.text import counted, timecode
from avpack.qc.evidence import Evidence
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import runs
from avpack.qc.measure.spans import Flags
from avpack.qc.measure.tape_layout import TapeLayout


def held_frames(layout: TapeLayout) -> Iterator[Finding]:
    """Find stretches of three frames or more in which the picture stops."""
    states = layout.states
    limits, timeline = states.limits.freeze, states.video.timeline
    exact, quiet = stillness(states)
    still = (exact | (quiet & states.is_tape)) & layout.shown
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


def repeated_frames(evidence: Evidence) -> Iterator[Finding]:
    """Find single frames that are shown twice. A film transfer has them too, but in a fixed cadence."""
    layout, limits = evidence.layout, evidence.limits.repeats
    video = layout.states.video
    exact, quiet = stillness(layout.states)
    change = np.pad(video["usual_change"], 1)
    is_alone = change[1:-1] < limits.change * np.minimum(change[:-2], change[2:])
    repeated = (exact | quiet) & is_alone & layout.shown
    repeated[:2] = False
    for span in replace(video.timeline, merge=limits.apart_seconds).spans(repeated):
        intervals = np.diff(np.flatnonzero(repeated[span.frames]))
        if len(intervals) and _is_cadence(intervals, video.timeline.count(limits.cadence_seconds)):
            continue
        count = len(intervals) + 1
        message = f"{counted(count, 'frame is', 'frames are')} shown twice {span.where}."
        if count >= limits.count:
            message += " Check the time-base corrector, and capture again."
        yield span.finding(Code.REPEATED_FRAMES, message, count, note=count < limits.count)


def _is_cadence(intervals: np.ndarray, longest: int) -> bool:
    usual = np.median(intervals)
    return bool(usual <= longest and np.mean(abs(intervals - usual) <= 1) > 0.7)


def stillness(states: PictureStates) -> tuple[Flags, Flags]:
    """Return the frames that are the same as the one before, and those that differ only by an output's noise."""
    video, limits = states.video, states.limits.freeze
    exact = np.maximum.reduce([video["YDIF"], video["UDIF"], video["VDIF"]]) < limits.change
    quiet = video["YDIF"] < limits.noisy_change
    if states.by_line:
        exact &= video["greatest_change"] < 3 * limits.change
        usual = video["usual_change"]
        quiet = (usual < limits.noisy_change) & (video["greatest_change"] < 1.5 * usual + 0.1)
    elif quiet[states.programme].sum() > 0.4 * states.programme.sum():
        quiet = exact  # a picture without noise, in which a report cannot tell a slow scene from a held one
    return exact, quiet


def _quieter_than_live(states: PictureStates, run: slice) -> bool:
    """A still shot on a clean tape is quiet too, but no quieter than the calm parts of the frames around it."""
    video = states.video
    change = video["quiet_change"] if states.by_line else video["YDIF"]
    own = np.median(change[run])
    # Its grain is far stronger than its change, so the grain is standing still.
    has_still_grain = bool(own < 0.3 * np.median(video["streakiness"][run]))
    reach = video.timeline.count(0.5)
    near = np.r_[max(run.start - reach, 1) : run.start, run.stop : min(run.stop + reach, len(video))]
    live = change[near[states.programme[near]]]
    return bool(own < 0.6 * np.median(live)) if len(live) else has_still_grain
