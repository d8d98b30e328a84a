"""Checks on the lines and fields of a tape's picture. They need the decode."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.qc.checks.persistence import lasting
from avpack.qc.evidence import Evidence
from avpack.qc.measure.field_order import moving_orders, order_of_motion
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import around, runs, widened
from avpack.qc.measure.tape_layout import TapeLayout

_ORDERS = {"tff": "top field first", "bff": "bottom field first", "progressive": "progressive"}


def tracking_noise(evidence: Evidence) -> Iterator[Finding]:
    """Find a band of noisy lines, steady or drifting."""
    states, limits = evidence.picture, evidence.limits.noise
    is_rare = states.mistracked.sum() < evidence.layout.shown.sum() / 4
    for span, is_brief in lasting(evidence.layout, states.mistracked, limits.seconds):
        heights = states.video["band"][span.frames]
        in_one_shot = is_rare and not evidence.layout.shots.cuts[span.frames][1:].any()
        is_note = is_brief or (in_one_shot and float(np.median(heights)) < limits.thin_band)
        cure = "" if is_note else " Set the tracking, and capture again."
        message = f"A band of noise covers up to {heights.max():.0%} of the picture {span.where}.{cure}"
        yield span.finding(Code.TRACKING_NOISE, message, note=bool(is_note))


def stability(evidence: Evidence) -> Iterator[Finding]:
    """Find roll, jitter, wobble and flagging: the lines are whole, but not in their places."""
    states, limits = evidence.picture, evidence.limits.stability
    # Mistracking displaces lines too, and has its own finding and its own cure.
    judged = states.programme & ~widened(states.mistracked | states.rolling, 2)
    jittering = states.jittering & judged
    wobbling = states.wobbling & judged & ~widened(jittering, states.video.timeline.count(1))
    faults = (
        ("roll", "The picture rolls", states.rolling),
        ("jitter", "The lines of the picture jitter", jittering),
        ("wobble", "The picture wobbles from side to side", wobbling),
        (
            "flagging",
            "The top of the picture bends",
            states.flagging & judged & ~widened(jittering | wobbling, 2),
        ),
    )
    for subject, what, flags in faults:
        for span, is_brief in lasting(evidence.layout, flags, limits.seconds):
            cure = "" if is_brief else " Use a time-base corrector, and capture again."
            finding = span.finding(
                Code.UNSTABLE_PICTURE, f"{what} {span.where}.{cure}", note=is_brief, subject=subject
            )
            is_slight = flags is jittering and np.median(states.jitter[span.frames]) < limits.strong_jitter
            yield replace(finding, in_doubt=bool(is_slight))


def colour_lock(evidence: Evidence) -> Iterator[Finding]:
    """Find hues that turn from line to line and from frame to frame."""
    states = evidence.picture
    flags = states.unlocked & states.programme & ~widened(states.mistracked, 2)
    for span, is_brief in lasting(evidence.layout, flags, evidence.limits.colour.seconds):
        cure = (
            "" if is_brief else " Check the colour standard and the time-base corrector, and capture again."
        )
        message = f"The colours are out of lock, and keep changing, {span.where}.{cure}"
        yield span.finding(Code.COLOUR_UNLOCKED, message, note=is_brief)


def colour_loss(evidence: Evidence) -> Iterator[Finding]:
    """Colour that goes, or comes back, within a shot. A cut to black-and-white is no fault."""
    states, limits = evidence.picture, evidence.limits.colour
    video, timeline = states.video, states.video.timeline
    shown = evidence.layout.shown
    colour = video["colour"] * shown
    reach = timeline.count(0.2)
    has_fallen = (colour < limits.remaining * around(colour, 5 * reach).max(axis=1)) & (
        colour < 2 * limits.saturation
    )
    grey = ((colour < limits.saturation) | has_fallen) & shown
    lost = np.zeros(len(video), bool)
    for run in runs(grey):
        remaining = float(np.median(colour[run]))
        edges = (slice(run.start - reach, run.start + 1), slice(run.stop - 1, run.stop + reach))
        lost[run] = any(_colour_changes_in_a_shot(evidence.layout, edge, remaining) for edge in edges)
    # Hues that turn cancel each other in the measure.
    lost &= ~widened(states.unlocked, 5 * reach)
    for span in timeline.spans(lost, limits.seconds):
        message = (
            f"The picture loses its colour {span.where}. Check the tracking and the video cable, "
            "and play that part again."
        )
        yield span.finding(Code.COLOUR_LOSS, message)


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


def _colour_changes_in_a_shot(layout: TapeLayout, edge: slice, remaining: float) -> bool:
    states = layout.states
    video, limits = states.video, states.limits.colour
    if edge.start < 0 or edge.stop > len(video) or not layout.shown[edge].all():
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
    return bool(detail_jumps or np.ptp(brightness) >= states.limits.colour.cut_brightness)
