"""The levels of one sound track over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from avpack.qc.measure.series import Series
from avpack.qc.measure.spans import Timeline, Values


@dataclass(frozen=True)
class Track:
    """Levels in dBFS, a row for each channel; phase has a row for each whole pair."""

    label: str
    timeline: Timeline
    peak: Values
    level: Values
    phase: Values

    @classmethod
    def of_pairs(cls, label: str, pairs: Sequence[Series], channels: int) -> "Track":
        length = min(map(len, pairs))

        def rows(name: str) -> Values:
            return np.array([pair[f"{name}{side}"][:length] for pair in pairs for side in (1, 2)][:channels])

        phase = np.array([pair["phase"][:length] for pair in pairs[: channels // 2]])
        return cls(label, pairs[0].timeline, rows("peak"), rows("rms"), phase)

    @classmethod
    def of_report(cls, mix: Series) -> "Track":
        """A QCTools report has only the extremes of each channel, which then stand for its level too."""
        sides = [side for side in (1, 2) if mix.has(f"high{side}")]
        extremes = np.array([np.maximum(abs(mix[f"low{side}"]), abs(mix[f"high{side}"])) for side in sides])
        with np.errstate(divide="ignore", invalid="ignore"):
            peak = 20 * np.log10(extremes) if sides else np.array([mix["peak"]])
            if sides and mix.has("peak"):  # extremes are in sample units, whose full scale is not given
                peak = np.where(np.isfinite(peak), peak - peak.max(axis=0) + mix["peak"], -np.inf)
        return cls("", mix.timeline, peak, peak, np.array([mix["phase"]] * (len(sides) == 2)))
