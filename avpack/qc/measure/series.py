"""Named values over time."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from avpack.qc.measure.spans import Flags, Timeline, Values


@dataclass(frozen=True)
class Series:
    """A value that was not measured is NaN, which trips no limit."""

    timeline: Timeline
    values: dict[str, Values]

    def __getitem__(self, name: str) -> Values:
        if name in self.values:
            return self.values[name]
        return np.full(len(self), np.nan, np.float32)

    def __len__(self) -> int:
        return len(self.timeline.times)

    def has(self, *names: str) -> bool:
        """Whether all of these were measured."""
        return all(not np.isnan(self[name]).all() for name in names)


def around(values: Values, reach: int) -> Values:
    """For each value, a row of those within `reach` of it, as a view that takes no memory."""
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)


def median_around(values: Values, reach: int) -> Values:
    """For each value, the median of those within `reach` of it."""
    near = sliding_window_view(np.pad(values, reach, "reflect"), 2 * reach + 1)
    # In parts, since a median copies its rows.
    return np.concatenate([np.median(part, axis=1) for part in np.array_split(near, len(near) // 10_000 + 1)])


def sum_around(values: Values | Flags, reach: int) -> Values:
    """For each value, the sum of those within `reach` of it."""
    total = np.cumsum(np.pad(values, (reach + 1, reach)), dtype=np.float64)
    return total[2 * reach + 1 :] - total[: -2 * reach - 1]


def widened(flags: Flags, reach: int) -> Flags:
    """Also true within `reach` of where the flags are."""
    return sum_around(flags, reach) > 0


def runs(flags: Flags) -> list[slice]:
    """Each unbroken run of flags."""
    edges = np.flatnonzero(np.diff(flags.astype(np.int8), prepend=0, append=0))
    return [slice(int(start), int(stop)) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
