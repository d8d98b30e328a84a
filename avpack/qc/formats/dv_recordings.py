"""The recordings of a DV tape, by the camera's own marks and clock."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from avpack.core.qc_rules import Qc
from avpack.qc.formats.dif import UNSET, BlockTable, Numbers, decimal
from avpack.qc.measure.spans import Timeline

_FIRST_YEAR = 1994  # no DV camera is older, and packs hold only two digits


def timeline_of(table: BlockTable, merge: float) -> Timeline:
    """Return the times of a DV stream's frames."""
    steps = np.where(table["pal"], 1 / 25, 1001 / 30000)
    return Timeline(np.cumsum(steps) - steps, float(steps[0]), merge)


def earliest_date(table: BlockTable, limits: Qc) -> str | None:
    """Return the first date that the camera wrote on the tape."""
    dates = [when for _, when in recordings(table, limits) if when]
    return min(dates).date().isoformat() if dates else None


def recordings(table: BlockTable, limits: Qc) -> Iterator[tuple[float, datetime | None]]:
    """Yield the start and date of each: where the camera marked it, where its clock jumps, and the first date."""
    timeline = timeline_of(table, limits.merge_seconds)
    dated, clock = _clock(table)
    starts = table["continues"] == 0
    drift = np.diff(clock).astype(float) - np.diff(timeline.times[dated])
    starts[dated[:1]] = True
    starts[dated[1:][abs(drift) > limits.dv.clock_jump]] = True
    for span in timeline.spans(starts):
        place = np.searchsorted(dated, span.frames.start)
        near = place < len(dated) and timeline.times[dated[place]] < span.end + limits.dv.clock_jump
        yield span.start, clock[place].item() if near else None


def _clock(table: BlockTable) -> tuple[Numbers, NDArray[np.datetime64]]:
    """The frames that carry a believable date, and that date with its time of day."""
    date = table["date"]
    time = np.where(table["time"] == UNSET, 0, table["time"])
    year = (decimal(date, 4) - _FIRST_YEAR) % 100 + _FIRST_YEAR
    month = decimal(date, 3)
    day = decimal(date, 2)
    seconds = (decimal(time, 4) * 60 + decimal(time, 3)) * 60 + decimal(time, 2)
    believable = (date != UNSET) & (year <= datetime.now().year) & (month >= 1) & (month <= 12)
    dated = np.flatnonzero(believable & (day >= 1) & (day <= 31))
    months = ((year - 1970) * 12 + month - 1)[dated].astype("datetime64[M]").astype("datetime64[s]")
    into_month = (day - 1) * 86400 + np.where(seconds < 86400, seconds, 0)
    return dated, months + into_month[dated].astype("timedelta64[s]")
