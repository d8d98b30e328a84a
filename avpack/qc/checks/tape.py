"""Checks on the lines and fields of a tape's picture. They need the decode."""

from collections.abc import Iterator

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.text import counted, timecode
from avpack.qc.checks.picture import lasting
from avpack.qc.evidence import Evidence
from avpack.qc.measure.field_order import moving_orders, order_of_motion
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import around, runs, sum_around, widened

_ANOTHER_BRIGHTNESS = 12  # levels by which two shots differ
_ORDERS = {"tff": "top field first", "bff": "bottom field first", "progressive": "progressive"}


def tracking_noise(evidence: Evidence) -> Iterator[Finding]:
    """A band of noisy lines, steady or drifting."""
    states = evidence.picture
    for span in lasting(states, states.mistracked, evidence.limits.noise.seconds):
        height = states.video["band"][span.frames].max()
        message = (
            f"A band of noise covers up to {height:.0%} of the picture {span.where}. "
            "Set the tracking, and capture again."
        )
        yield span.finding(Code.TRACKING_NOISE, message)


def stability(evidence: Evidence) -> Iterator[Finding]:
    """Roll, flagging and jitter: the lines are whole, but not in their places."""
    states, limits = evidence.picture, evidence.limits.stability
    video = states.video
    # Mistracking displaces lines too, and has its own finding and its own cure.
    judged = states.programme & ~widened(states.mistracked, 2)
    rolling = states.rolling
    jittering = (video["jitter"] > limits.jitter) & judged
    faults = (
        ("roll", "The picture rolls", rolling),
        ("jitter", "The lines of the picture jitter", jittering & ~widened(rolling, 2)),
        (
            "flagging",
            "The top of the picture bends",
            (video["flagging"] >= limits.flagging) & judged & ~widened(jittering | rolling, 2),
        ),
    )
    for subject, what, flags in faults:
        for span in lasting(states, flags, limits.seconds):
            yield span.finding(
                Code.UNSTABLE_PICTURE,
                f"{what} {span.where}. Use a time-base corrector, and capture again.",
                subject=subject,
            )


def colour_loss(evidence: Evidence) -> Iterator[Finding]:
    """Colour that goes, or comes back, within a shot. A cut to black-and-white is no fault."""
    states, limits = evidence.picture, evidence.limits.colour
    video, timeline = states.video, states.video.timeline
    colour = video["colour"]
    reach = timeline.count(0.2)
    grey = (colour < limits.saturation) & states.programme
    grey |= (
        (colour < limits.remaining * around(colour, 5 * reach).max(axis=1))
        & (colour < 2 * limits.saturation)
        & states.programme
    )
    lost = np.zeros(len(video), bool)
    for run in runs(grey):
        remaining = float(np.median(colour[run]))
        edges = (slice(run.start - reach, run.start + 1), slice(run.stop - 1, run.stop + reach))
        lost[run] = any(_colour_changes_in_a_shot(states, edge, remaining) for edge in edges)
    for span in timeline.spans(lost, limits.seconds):
        message = (
            f"The picture loses its colour {span.where}. Check the tracking and the video cable, "
            "and play that part again."
        )
        yield span.finding(Code.COLOUR_LOSS, message)


def dropouts(evidence: Evidence) -> Iterator[Finding]:
    """Streaks on single lines. Every old tape has some, so only a high rate is a warning."""
    states, limits = evidence.picture, evidence.limits.dropout
    video, timeline = states.video, states.video.timeline
    judged = states.programme & ~widened(states.mistracked, 2) & ~widened(states.rolling, timeline.count(0.7))
    judged &= video["jitter"] < evidence.limits.stability.jitter
    streaks, length = video["streaks"] * judged, video["streak_length"] * judged
    reach = timeline.count(limits.context_seconds / 2)
    many = sum_around(streaks, reach) >= limits.per_second * limits.context_seconds
    many |= sum_around(length, reach) >= limits.lines_per_second * limits.context_seconds
    heavy = (streaks > 0) & many
    for span in timeline.spans(heavy):
        frames, total = int(heavy[span.frames].sum()), int(streaks[span.frames].sum())
        message = (
            f"{counted(total, 'dropout')} in {counted(frames, 'frame')} {span.where}. "
            "If they spoil the picture, clean the heads and capture again."
        )
        yield span.finding(Code.DROPOUT, message, frames)
    stray = np.flatnonzero((streaks > 0) & ~many)
    if len(stray):
        total = int(streaks[stray].sum())
        span = timeline.span(slice(stray[0], stray[-1] + 1))
        where = f"between {timecode(span.start)} and {timecode(span.end)}" if len(stray) > 1 else span.where
        message = f"{counted(total, 'stray dropout')} {where}, which is usual for old tape."
        yield span.finding(Code.DROPOUT, message, len(stray), note=True, subject="stray")


def field_order(evidence: Evidence) -> Iterator[Finding]:
    """Stretches whose motion contradicts the order that the file declares."""
    states, declared = evidence.picture, evidence.declared_scan
    if declared == "unknown":
        return
    for order, span in moving_orders(states):
        if order == declared:
            continue
        cure = "Correct the capture's setting."
        if order == order_of_motion(states):
            cure += " An access copy that avpack makes follows the motion."
        message = (
            f"{evidence.name} is marked {_ORDERS[declared]}, but its motion is {_ORDERS[order]} {span.where}, "
            f"so it judders in a player. {cure}"
        )
        yield span.finding(Code.FIELD_ORDER, message)


def _colour_changes_in_a_shot(states: PictureStates, edge: slice, remaining: float) -> bool:
    video, limits = states.video, states.limits.colour
    if edge.start < 0 or edge.stop > len(video) or not states.programme[edge].all():
        return False
    colour = video["colour"][edge]
    step = int(abs(np.diff(colour)).argmax())
    continuity = video["continuity"][edge]
    same_shapes = continuity[step + 1] > max(np.median(continuity) - 0.1, 0.6)
    same_shot = same_shapes and not _jumps_at(states, edge.start + step + 1)
    abrupt = abs(colour[step + 1] - colour[step]) > 0.15 * colour.max()
    return bool(
        same_shot
        and abrupt
        and colour.max() >= limits.saturation
        and remaining < limits.remaining * colour.max()
    )


def _jumps_at(states: PictureStates, frame: int) -> bool:
    """Two shots can be alike in their large shapes. A cut between two fields is spread over several frames."""
    change, brightness = states.video["usual_change"], states.video["YAVG"][frame - 1 : frame + 2]
    beside = np.concatenate([change[max(frame - 4, 0) : frame], change[frame + 3 : frame + 7]])
    detail_jumps = change[frame : frame + 3].max() > states.limits.colour.cut * beside.max()
    return bool(detail_jumps or np.ptp(brightness) >= _ANOTHER_BRIGHTNESS)
