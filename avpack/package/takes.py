"""Several passes of one tape, such as NAME_take1 and NAME_take2. All are kept, and the least damaged counts."""

import re
from collections import defaultdict
from collections.abc import Sequence

from avpack.capture.placement import Master
from avpack.core.findings import errors
from avpack.package.record import Examination, Record

_TAKE = re.compile(r"_take[-_]?(\d+)")
_PART = re.compile(r"_(?:part[-_]?|pt)(\d+)")
_NEARLY_WHOLE = 0.95


def passed_over(record: Record) -> set[str]:
    """Return the paths of the masters of which there is a better take."""
    lesser = set()
    for own in (own for own in _takes(record.masters) if len(own) > 1):
        examined = {
            n: [e for m in masters if (e := record.examinations.get(m.path))] for n, masters in own.items()
        }
        longest = max(map(_length, examined.values()))
        best = min(own, key=lambda number: (_damage(examined[number], longest), -number))
        for number, masters in own.items():
            # One that begins with a part that the best take lacks is no pass of the same stretch.
            if number != best and min(map(_part, masters)) in map(_part, own[best]):
                lesser |= {master.path for master in masters}
    return lesser


def _takes(masters: Sequence[Master]) -> list[dict[int, list[Master]]]:
    """Return the takes of each side or reel, by their numbers. A name without one is the first take."""
    takes: dict[str, dict[int, list[Master]]] = defaultdict(lambda: defaultdict(list))
    unnumbered = []
    for master in masters:
        stem = master.stem.lower()
        if found := _TAKE.search(stem):  # the parts that follow its number belong to that take
            takes[stem[: found.start()] + _PART.sub("", stem[found.end() :])][int(found[1])].append(master)
        else:
            unnumbered.append(master)
    for master in unnumbered:
        stem = master.stem.lower()
        if (side := stem if stem in takes else _PART.sub("", stem)) in takes:
            takes[side][0].append(master)
    return list(takes.values())


def _part(master: Master) -> int:
    found = _PART.search(master.stem.lower())
    return int(found[1]) if found else 1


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
