"""Plays a new access copy against the measurements of its master: length, each live channel, and sync."""

from collections.abc import Iterator, Sequence

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.qc.access_sound import Channel
from avpack.qc.evidence import Evidence
from avpack.qc.measure.spans import Values
from avpack.tools.decode import skim
from avpack.tools.media import Media
from avpack.tools.probe import probe_if_media

_SAME_LEVEL = 3  # dB
_RANGE = 25  # tenths that are this far under a channel's loudest are not compared
_MOST_TENTHS_APART = 50
_OUT_OF_STEP = 0.08


def proof(evidence: Evidence) -> Iterator[Finding]:
    """Names what the copy lacks."""
    made = evidence.new_copy
    assert made
    copy = probe_if_media(made.path, evidence.timeout)
    problems = ["it does not play"]
    if copy:
        series, is_damaged = skim(copy, evidence.timeout)
        levels = [np.fmax(np.asarray(each), -120) for each in series]
        problems = ["it is damaged"] * is_damaged + list(_picture(copy, evidence))
        problems += filter(None, (_lack(channel, levels) for channel in made.channels if channel.in_use))
        if made.has_captions and not copy.captions:
            problems.append("it has no captions")
    if problems:
        message = (
            f"The new access copy does not match {evidence.name}: {', and '.join(problems)}. "
            "Check the recipe under [access] in the rules."
        )
        yield Finding(Code.DERIVATIVE_MISMATCH, message, str(made.path), subject="new-copy")


def _picture(copy: Media, evidence: Evidence) -> Iterator[str]:
    master = evidence.signals.picture
    if master is None:
        return
    if copy.video is None:
        yield "it has no picture"
        return
    first = float(master.timeline.times[0])
    length = float(master.timeline.times[-1]) + master.timeline.step - first
    own = copy.stream_seconds(copy.video.index) or 0
    if abs(own - length) > evidence.limits.derivative.seconds:
        yield f"its picture lasts {own:.1f} s and the master's {length:.1f} s"
    if copy.audio and abs(late := copy.stream_start(copy.video.index) + copy.start - first) > _OUT_OF_STEP:
        yield f"its picture is {abs(late):.2f} s {'late' if late > 0 else 'early'}"


def _lack(channel: Channel, levels: Sequence[Values]) -> str | None:
    """Some channel of the copy must rise and fall with this one, at the same times."""
    loud = np.flatnonzero(channel.live & (channel.level > channel.level.max() - _RANGE))
    if not len(loud):
        return None
    reach = _MOST_TENTHS_APART
    padded = [np.pad(each, (reach, reach + len(channel.level)), constant_values=-120) for each in levels]

    def agreement(tenths_late: int) -> float:
        apart = (abs(each[loud + reach + tenths_late] - channel.level[loud]) for each in padded)
        return max((float((each < _SAME_LEVEL).mean()) for each in apart), default=0)

    if agreement(0) >= 0.9 - 1 / len(loud) and agreement(0) > 0:
        return None
    late = max(range(-reach, reach + 1), key=agreement)
    if agreement(late) > 0.7 and late:
        return f"{channel.name} is {abs(late) / 10:.1f} s {'late' if late > 0 else 'early'}"
    return f"it lacks {'part of ' if agreement(0) > 0.3 else ''}{channel.name}"
