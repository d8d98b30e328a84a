"""The measurements of one sound track over time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from avpack.core.qc_rules import SoundLimits
from avpack.qc.measure.series import around, widened
from avpack.qc.measure.spans import Flags, Span, Timeline, Values

NOTHING = -120.0
"""The level, in dBFS, that stands for digital silence."""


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
    def steady(self) -> Flags:
        """Where a channel's level hardly changes, as that of hiss, hum or a tone."""
        reach = self.timeline.count(0.2)
        within = self.limits.steady * (1 if self.details else 2)  # a report has only peaks, which vary more
        return np.array(
            [widened(np.ptp(around(level, reach), axis=1) < within, reach) for level in self.level]
        )

    @cached_property
    def idle(self) -> Flags:
        """Where a channel has nothing but hiss, or less. Hiss is quiet and steady, and a programme is not both."""
        return (self.steady & (self.level < self.limits.hiss)) | (self.level < self.limits.silence)

    @property
    def finest(self) -> Values:
        """The level of each hundredth of a second. A QCTools report has none."""
        parts = np.stack([self.details[f"fine_{part}"] for part in range(10)], axis=2)
        return decibels(parts.reshape(len(parts), -1))

    @cached_property
    def hum(self) -> Values:
        """The level of any hum at 50 or 60 Hz. A QCTools report has none."""
        return decibels(np.maximum(self.details["hum_50"], self.details["hum_60"]))

    @cached_property
    def timecode(self) -> Flags:
        """Where a channel has nothing but timecode."""
        return self.details["timecode"] > 0 if self.details else np.zeros(self.level.shape, bool)

    def programme_in(self, part: slice) -> Flags:
        """Return where a part has the sound of a programme, and not only the hiss, hum or timecode of a station."""
        level, steady = self.level[:, part], self.steady[:, part]
        heard = (level > self.limits.silence) & ~self.timecode[:, part]
        if self.details:
            heard &= (level > self.hum[:, part] + 3) & ~(steady & (self.details["buzz"][:, part] > 0))
        return np.asarray((heard & (~steady | self._carries_on(part))).any(axis=0))

    def falls_to_hiss(self, span: Span) -> bool:
        """Return whether a stretch has the hiss of tape, where a deck that mutes has none, and more beside it."""
        levels = self.level[:, self.timeline.between(span.start, span.end)].max(axis=0)
        around_it = self.level[:, self.timeline.between(span.start - 1, span.end + 1)]
        return bool(
            len(levels) and self.limits.gap < np.median(levels) < around_it.max() - self.limits.steady * 2
        )

    def _carries_on(self, part: slice) -> Flags:
        """Return where a part is as loud as the sound just beside it, and louder than hiss: rain, or an engine."""
        level, reach = self.level[:, part], self.timeline.count(1.3)
        sides = (
            self.level[:, max(part.start - reach, 0) : part.start],
            self.level[:, part.stop :][:, :reach],
        )
        beside = [np.median(side, axis=1, keepdims=True) for side in sides if side.shape[1] == reach]
        is_alike = np.any(
            [abs(level - side) < 1.5 * self.limits.steady for side in beside or [level]], axis=0
        )
        return np.asarray(is_alike & (level > self._above_hiss))

    @cached_property
    def _above_hiss(self) -> Values:
        """For each channel, the level from which a steady sound is more than this tape's hiss."""
        hiss, louder = self.limits.hiss, self.limits.clearly_louder
        quietest = np.percentile(
            np.where(self.level > self.limits.gap, self.level, 0), 1, axis=1, keepdims=True
        )
        return np.asarray(np.clip(quietest + louder, hiss, hiss + louder))

    @cached_property
    def live_seconds(self) -> Values:
        """How long each channel has a programme."""
        return np.asarray((~self.idle).sum(axis=1) * self.timeline.step)

    @cached_property
    def in_use(self) -> Flags:
        """The channels that have a programme at all."""
        return self.live_seconds >= min(0.3, self.seconds / 4)
