"""Tells one shot from another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from avpack.core.qc_rules import LayoutLimits
from avpack.qc.measure import columns
from avpack.qc.measure.series import Series, around
from avpack.qc.measure.spans import Flags, Values

_SETTLE = 3  # frames; a cut between two fields is spread over two, and a flash takes one


@dataclass(frozen=True)
class Shots:
    """A picture is another shot if it differs by more than the shots on either side change in as long a time."""

    video: Series
    is_clear: Flags
    """The frames that show a picture."""
    limits: LayoutLimits

    def differ(self, frames: slice, *, beyond_doubt: bool = False) -> bool:
        """Return whether the pictures before and after some frames are of two shots."""
        before, after = frames.start - _SETTLE, frames.stop - 1 + _SETTLE
        if before < 0 or after >= len(self.video):
            return False
        lag = min(after - before, self.video.timeline.count(2))
        motion = [self._motion(before, -lag), self._motion(after, lag)]
        usual = sum(motion) / (1 if beyond_doubt else 2)
        return self._apart(before, after) > self.limits.another_shot + self.limits.motion * usual

    @cached_property
    def cuts(self) -> Flags:
        """The frames at which one shot follows another with nothing between."""
        steps = np.zeros(len(self.video))
        steps[1:] = abs(np.diff(self._views, axis=0)).mean(axis=1)
        largest = (steps > self.limits.another_shot / 2) & (steps == around(steps, _SETTLE).max(axis=1))
        cuts = np.zeros(len(steps), bool)
        for frame in np.flatnonzero(largest & self.is_clear):
            cuts[frame] = self.differ(slice(frame - 1, frame + 1))
        return cuts

    @cached_property
    def _views(self) -> Values:
        """A row for each frame. A QCTools report has only the levels of the whole picture."""
        names = columns.VIEW if self.video.has(columns.VIEW[0]) else ("YLOW", "YAVG", "YHIGH")
        return np.nan_to_num(np.column_stack([self.video[name] for name in (*names, "UAVG", "VAVG")]))

    def _apart(self, one: int, other: int) -> float:
        return float(abs(self._views[one] - self._views[other]).mean())

    def _motion(self, frame: int, lag: int) -> float:
        """How far the picture changes from a frame on, within the lag and while it stays clear."""
        near = np.clip(frame + np.sign(lag) * np.arange(abs(lag) + 1), 0, len(self.video) - 1)
        clear = near[np.logical_and.accumulate(self.is_clear[near])]
        return self._apart(frame, int(clear[-1])) if len(clear) else 0
