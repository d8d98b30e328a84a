"""Parts a fault that lasts or recurs from the moment's disturbance that every tape has."""

from collections.abc import Iterator

import numpy as np

from avpack.qc.measure.series import sum_around
from avpack.qc.measure.spans import Flags, Span
from avpack.qc.measure.tape_layout import TapeLayout


def lasting(layout: TapeLayout, flags: Flags, seconds: float) -> Iterator[tuple[Span, bool]]:
    """Yield each stretch of the recordings in which a fault holds, and whether it is too brief and rare to matter.

    Scattered frames are flashes or cuts, and are left out.
    """
    timeline, limits = layout.states.video.timeline, layout.states.limits.layout
    flags = flags & layout.judged
    needed = min(timeline.count(seconds), len(flags))
    # Somewhere in it, two frames in three must have the fault.
    spans = [
        span
        for span in timeline.spans(flags)
        if sum_around(flags[span.frames], max(round(needed * 0.75), 1)).max() >= needed
    ]
    brief = min(limits.brief_seconds, len(flags) * timeline.step / 4)
    recurs = recurring([span.start for span in spans], limits.recurrences, limits.recurrence_seconds)
    for span, is_frequent in zip(spans, recurs, strict=True):
        yield span, span.seconds <= brief and not is_frequent


def recurring(times: list[float], count: int, seconds: float) -> Flags:
    """Return which of some ascending times are among `count` that lie within `seconds`."""
    flags = np.zeros(len(times), bool)
    for first in range(len(times) - count + 1):
        flags[first : first + count] |= times[first + count - 1] - times[first] <= seconds
    return flags
