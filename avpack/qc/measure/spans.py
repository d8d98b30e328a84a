"""Turns per-frame flags into stretches of time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from avpack.core.findings import Code, Finding
from avpack.core.text import timecode

Flags: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Span:
    """A stretch of time, with the frames that it covers."""

    start: float
    end: float
    frames: slice

    @property
    def seconds(self) -> float:
        """Its length."""
        return self.end - self.start

    @property
    def where(self) -> str:
        """For a message: "at 0:01:02.3 for 4.0 s"."""
        at = f"at {timecode(self.start)}"
        return at if self.seconds < 0.15 else f"{at} for {self.seconds:.1f} s"

    def finding(
        self, code: Code, message: str, count: int | None = None, *, note: bool = False, subject: str = ""
    ) -> Finding:
        """A finding about this stretch. `note` makes it milder than its code."""
        return Finding(
            code,
            message,
            None,
            round(self.start, 3),
            round(self.end, 3),
            count,
            "info" if note else None,
            subject,
        )


@dataclass(frozen=True)
class Timeline:
    """When each frame, or each block of sound, begins."""

    times: Values
    step: float
    """How long one frame, or one block of sound, lasts."""
    merge: float

    def count(self, seconds: float) -> int:
        """How many frames last that long; at least one."""
        return max(round(seconds / self.step), 1)

    def between(self, start: float, end: float) -> slice:
        """The frames whose middles lie in this stretch."""
        first, after = np.searchsorted(self.times, [start - self.step / 2, end - self.step / 2])
        return slice(int(first), int(max(after, first)))

    def span(self, frames: slice) -> Span:
        """The stretch that these frames cover."""
        return Span(
            max(float(self.times[frames.start]), 0), float(self.times[frames.stop - 1]) + self.step, frames
        )

    def spans(self, flags: Flags, at_least: float = 0) -> list[Span]:
        """Runs of flagged frames, joined across short breaks. `at_least` counts flagged time only."""
        flagged = np.flatnonzero(flags)
        if not len(flagged):
            return []
        apart = (np.diff(flagged) > 1) & (np.diff(self.times[flagged]) > self.merge + self.step)
        edges = np.concatenate([[0], np.flatnonzero(apart) + 1, [len(flagged)]])
        long_enough = (np.diff(edges) + 1.01) * self.step >= at_least
        firsts, lasts = flagged[edges[:-1][long_enough]], flagged[edges[1:][long_enough] - 1]
        return [
            self.span(slice(int(first), int(last) + 1)) for first, last in zip(firsts, lasts, strict=True)
        ]


def frame_spans(numbers: NDArray[np.int64], rate: float, merge: float) -> list[Span]:
    """The stretches that ascending frame numbers cover. Each span's `frames` indexes `numbers`."""
    if not len(numbers):
        return []
    edges = [0, *(np.flatnonzero(np.diff(numbers) > merge * rate + 1) + 1), len(numbers)]
    return [
        Span(max(float(numbers[first]), 0) / rate, float(numbers[after - 1] + 1) / rate, slice(first, after))
        for first, after in pairwise(edges)
    ]
