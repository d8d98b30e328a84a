"""Several passes of one tape, such as NAME_take1 and NAME_take2. All are kept, and the least damaged counts."""

import re
from collections import defaultdict
from collections.abc import Sequence

from avpack.capture.placement import Master
from avpack.core.findings import errors
from avpack.package.record import Examination, Record

_TAKE = re.compile(r"_take[-_]?(\d+)")
_NEARLY_WHOLE = 0.95


def passed_over(record: Record) -> set[str]:
    """Return the paths of the masters of which there is a better take."""
    takes: dict[str, dict[int, list[Master]]] = defaultdict(lambda: defaultdict(list))
    for master in record.masters:
        found = _TAKE.search(master.stem)
        # Parts that follow the take's number belong to that take. A name without one is the first take.
        takes[master.stem[: found.start()] if found else master.stem][int(found[1]) if found else 0].append(
            master
        )
    lesser = set()
    for own in (own for own in takes.values() if len(own) > 1):
        examined = {
            n: [e for m in masters if (e := record.examinations.get(m.path))] for n, masters in own.items()
        }
        longest = max(map(_length, examined.values()))
        best = min(own, key=lambda number: (_damage(examined[number], longest), -number))
        lesser |= {master.path for number, masters in own.items() if number != best for master in masters}
    return lesser


def counted_examinations(record: Record) -> list[Examination]:
    """Return the examinations by which a package is judged and timed."""
    lesser = passed_over(record)
    return [each for path, each in record.examinations.items() if path not in lesser]


def _length(take: Sequence[Examination]) -> float:
    """Return its seconds up to the end of its programme. One take may have more blank tape after that."""
    return sum(each.recordings[-1].end if each.recordings else each.duration or 0 for each in take)


def _damage(take: Sequence[Examination], longest: float) -> tuple[bool, bool, bool, float, int]:
    """Return what sorts the best take first. One that was broken off is the worst, however clean."""
    findings = [finding for each in take for finding in each.findings if finding.severity != "info"]
    return (
        _length(take) < _NEARLY_WHOLE * longest,
        bool(errors(findings)),
        any(each.changes for each in take),
        round(sum(sum(each.affected.values()) for each in take), 1),
        sum(finding.count or 1 for finding in findings),
    )
