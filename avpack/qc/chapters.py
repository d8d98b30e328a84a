"""A chapter for each recording of a tape."""

from collections.abc import Sequence
from datetime import date

from avpack.core.rules import Rules
from avpack.core.stretches import Stretch
from avpack.tools.ffmetadata import Chapter

_NEAR = 1.0  # seconds


def titles(
    recordings: Sequence[Stretch], dates: Sequence[tuple[float, str]], rules: Rules, first: int = 1
) -> list[str]:
    """Return each recording's day where the camera has written one, and else its number, which counts from `first`."""
    named = []
    for number, (start, end) in enumerate(recordings, first):
        near = [(abs(seconds - start), day) for seconds, day in dates if start - _NEAR <= seconds < end]
        if near:
            day = date.fromisoformat(min(near)[1])
            named.append(f"{day.day} {day:%B %Y}")
        else:
            named.append(rules.handoff.plain.chapter.format(number=number))
    return named


def ending_at_the_next(starts: Sequence[tuple[float, str]], length: float) -> list[Chapter]:
    """Return chapters that leave no part of a copy out, given the start and the title of each."""
    edges = [0.0, *(start for start, _ in starts[1:]), length]
    return [Chapter(edges[place], edges[place + 1], title) for place, (_, title) in enumerate(starts)]


def of_a_copy(
    recordings: Sequence[Stretch], dates: Sequence[tuple[float, str]], length: float, rules: Rules
) -> list[Chapter]:
    """Return the chapters of an uncut access copy. Any bars before the first recording have their own."""
    starts = [
        (each.start, title) for each, title in zip(recordings, titles(recordings, dates, rules), strict=True)
    ]
    if starts and starts[0][0] > _NEAR:
        starts.insert(0, (0, "Start of the tape"))
    return ending_at_the_next(starts, length) if len(starts) > 1 else []
