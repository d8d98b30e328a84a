"""Stretches of a file's time, in seconds."""

from collections.abc import Iterable
from typing import NamedTuple


class Stretch(NamedTuple):
    """A part of a file, in seconds from its start."""

    start: float
    end: float


def joined(stretches: Iterable[Stretch], apart: float = 0) -> list[Stretch]:
    """Return the stretches in order, with those that overlap or lie at most `apart` apart as one."""
    result: list[Stretch] = []
    for start, end in sorted(stretches):
        if result and start <= result[-1].end + apart:
            result[-1] = Stretch(result[-1].start, max(result[-1].end, end))
        else:
            result.append(Stretch(start, end))
    return result


def seconds_of(stretches: Iterable[Stretch]) -> float:
    """Return the sum of their lengths."""
    return sum(end - start for start, end in stretches)
