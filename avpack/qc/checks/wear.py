"""Checks on the tape's own wear: its dropouts, and one note of its condition."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.text import counted, timecode
from avpack.qc.evidence import Evidence
from avpack.qc.measure.series import median_around, sum_around, widened
from avpack.qc.measure.spans import Flags

_USUAL_SECONDS = 30
_RANGE = 219  # from black to white
_STEP_OF_NOISE = 1.128  # the mean difference of two samples of noise, in its standard deviations


def wear(evidence: Evidence) -> Iterator[Finding]:
    """Find dropouts that are many. Every old tape has some, which are a note, as are its noise and slight jitter."""
    states, limits = evidence.picture, evidence.limits.dropout
    video, timeline = states.video, states.video.timeline
    torn = widened(states.mistracked | states.jittering, 2) | widened(states.rolling, timeline.count(0.7))
    judged = evidence.layout.shown & ~torn
    if not judged.any():
        return
    streaks, length = video["streaks"] * judged, video["streak_length"] * judged
    reach, seconds = timeline.count(limits.context_seconds / 2), limits.context_seconds
    # On a long worn tape, chance alone brings several together.
    each_second = sum_around(streaks, reach)[:: timeline.count(1)]
    usual = np.repeat(median_around(each_second, _USUAL_SECONDS // 2), timeline.count(1))[: len(streaks)]
    usual *= usual <= evidence.limits.wear.most_dropouts * seconds
    many = sum_around(streaks, reach) >= limits.per_second * seconds + limits.chance * usual
    many |= sum_around(length, reach) >= limits.lines_per_second * seconds + usual
    heavy = (streaks > 0) & many
    for span in timeline.spans(heavy):
        frames, total = int(heavy[span.frames].sum()), int(streaks[span.frames].sum())
        message = (
            f"{counted(total, 'dropout')} in {counted(frames, 'frame')} {span.where}. "
            "If they spoil the picture, clean the heads and capture again."
        )
        finding = span.finding(Code.DROPOUT, message, frames)
        yield replace(finding, in_doubt=total < limits.strong_per_second * span.seconds)
    stray = np.flatnonzero((streaks > 0) & ~many)
    total = int(streaks[stray].sum())
    if signs := list(_signs_of_age(evidence, judged, total)):
        message = f"The tape shows its age: {', '.join(signs)}. No other capture would mend that."
        yield Finding(Code.WORN_TAPE, message)
    elif len(stray):
        span = timeline.span(slice(stray[0], stray[-1] + 1))
        where = f"between {timecode(span.start)} and {timecode(span.end)}" if len(stray) > 1 else span.where
        message = f"{counted(total, 'stray dropout')} {where}, which is usual for old tape."
        yield span.finding(Code.DROPOUT, message, len(stray), note=True, subject="stray")


def _signs_of_age(evidence: Evidence, judged: Flags, dropouts: int) -> Iterator[str]:
    states, limits = evidence.picture, evidence.limits.wear
    video = states.video
    # Texture parts a field's lines and motion parts the frames, but only noise does both.
    noise = np.median(np.minimum(video["streakiness"], video["quiet_change"])[judged]) / _STEP_OF_NOISE
    if noise > _RANGE / 10 ** (limits.noise / 20):
        yield f"the picture is grainy ({20 * np.log10(_RANGE / noise):.0f} dB)"
    if limits.jitter < np.median(states.jitter[judged]):
        yield "its lines tremble a little"
    per_second = dropouts / max(judged.sum() * video.timeline.step, 10)
    if per_second > limits.dropouts:
        yield f"it has about {per_second * 60:.0f} dropouts a minute"
