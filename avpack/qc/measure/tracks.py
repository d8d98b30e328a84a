"""The measurements of one sound track over time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from avpack.core.qc_rules import SoundLimits
from avpack.qc.measure.series import around, widened
from avpack.qc.measure.spans import Flags, Timeline, Values

NOTHING = -120.0
"""The level, in dBFS, that stands for digital silence."""

_STEADY = 2.5  # dB within which mere noise stays


def decibels(amplitudes: Values) -> Values:
    """In dBFS, and never under NOTHING."""
    return np.asarray(20 * np.log10(np.fmax(amplitudes, np.float32(10 ** (NOTHING / 20)))))


@dataclass(frozen=True)
class Track:
    """Each measure has a row for each channel. Levels are in dBFS."""

    label: str
    """Such as "track 2"; empty for a master's only track."""
    timeline: Timeline
    level: Values
    peak: Values
    phase: Values
    details: dict[str, Values]
    """The other columns of columns.SOUND; none, if the levels come from a QCTools report."""
    limits: SoundLimits
    number: int = 1

    @property
    def subject(self) -> str:
        """The start of the subject of each finding about it."""
        return f"track={self.number}"

    @property
    def on(self) -> str:
        """For a message: " on track 2", or nothing."""
        return f" on {self.label}" if self.label else ""

    @property
    def seconds(self) -> float:
        """Where it ends."""
        return float(self.timeline.times[-1]) + self.timeline.step

    @cached_property
    def idle(self) -> Flags:
        """Where a channel has nothing but hiss, or less. Hiss is quiet and steady, and a programme is not both."""
        reach = self.timeline.count(0.2)
        steady_within = _STEADY if self.details else 2 * _STEADY  # a report has only peaks, which vary more
        rows = []
        for level in self.level:
            near = around(level, reach)
            steady = (np.ptp(near, axis=1) < steady_within) & (level < self.limits.hiss)
            rows.append(widened(steady, reach) | (level < self.limits.silence))
        return np.array(rows)

    @cached_property
    def live_seconds(self) -> Values:
        """How long each channel has a programme."""
        return np.asarray((~self.idle).sum(axis=1) * self.timeline.step)

    @cached_property
    def in_use(self) -> Flags:
        """The channels that have a programme at all."""
        return self.live_seconds >= min(0.3, self.seconds / 4)
