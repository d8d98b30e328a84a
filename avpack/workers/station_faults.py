"""Says once that a station needs mending, where several of its tapes share a fault."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from avpack.core.findings import Code, Finding
from avpack.core.text import some
from avpack.report.reasons import IN_WORDS


class JudgedTape(NamedTuple):
    """A tape, the station that captured it, if that is known, and the cure for each fault that sends it back."""

    name: str
    station: str | None
    changes: Mapping[Code, str]


def station_faults(tapes: Iterable[JudgedTape]) -> Iterator[Finding]:
    """Yield a warning for each fault that several tapes of one station are to be captured again for."""
    by_station = defaultdict(list)
    for tape in tapes:
        by_station[tape.station].append(tape)
    for station, own in by_station.items():
        changes = {code: change for tape in own for code, change in tape.changes.items()}
        for code, change in changes.items():
            names = sorted(tape.name for tape in own if code in tape.changes)
            # Two among many are more likely two bad tapes.
            if len(names) < (2 if len(own) <= 4 else 3):
                continue
            fault = f"have the same fault: {IN_WORDS.get(code, code.value)}."
            if station:
                opening = (
                    f"{len(names)} of the {len(own)} tapes from {station} {fault} That station needs mending"
                )
            else:
                opening = f"{len(names)} tapes {fault} If one station captured them, it needs mending"
            message = f"{opening} before its next tape: {change}. The tapes are {some(names)}."
            yield Finding(
                Code.STATION_FAULT, message, count=len(names), subject=f"{station or ''} {code.value}"
            )
