"""Weighs a tape's faults by what another capture would gain."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.qc_rules import AdviceLimits, Recapture
from avpack.core.rule_models import Kind
from avpack.core.rules import Rules
from avpack.core.stretches import Stretch, joined, seconds_of
from avpack.package.record import Examination
from avpack.qc.measure.tape_layout import TapeLayout

_AT_A_CUT = 1.0  # seconds


@dataclass(frozen=True)
class Programme:
    """The recordings of a master, and the times at which its shots begin or end."""

    recordings: Sequence[Stretch]
    cuts: Sequence[float] = ()

    @classmethod
    def of(cls, layout: TapeLayout) -> "Programme":
        """Return the programme of a tape whose picture was measured."""
        return cls(
            [Stretch(round(each.start, 3), round(each.end, 3)) for each in layout.recordings], layout.cuts
        )

    @cached_property
    def seconds(self) -> float:
        """The length of all recordings together."""
        return seconds_of(self.recordings)

    def without_gaps(self, stretches: Sequence[Stretch]) -> list[Stretch]:
        """Return the stretches as they would lie if the recordings followed each other at once."""
        if not self.recordings or not stretches:
            return list(stretches)
        lengths = [end - start for start, end in self.recordings]
        elapsed = np.repeat(np.cumsum([0, *lengths]), 2)[1:-1]
        return [Stretch(*pair) for pair in np.interp(stretches, np.ravel(self.recordings), elapsed).tolist()]

    def follows_the_camera(self, stretch: Stretch) -> bool:
        """Return whether a stretch begins and ends with a shot, and keeps to one recording."""
        start, end = stretch
        within = (each.start - _AT_A_CUT <= start and end <= each.end + _AT_A_CUT for each in self.recordings)
        return self.is_at_a_cut(start) and self.is_at_a_cut(end) and any(within)

    def episodes(self, stretches: Sequence[Stretch], apart: float) -> list[list[Stretch]]:
        """Return the stretches in groups. Within a group, at most `apart` of the programme lies between two."""
        ordered, groups, reached = joined(stretches), [], -inf
        for stretch, (start, end) in zip(ordered, self.without_gaps(ordered), strict=True):
            if start > reached + apart:
                groups.append([stretch])
            else:
                groups[-1].append(stretch)
            reached = end
        return groups

    def covered_by(self, stretches: Sequence[Stretch]) -> float:
        """Return the seconds of the recordings that lie in any of the stretches."""
        return seconds_of(self.without_gaps(joined(stretches)))

    def is_at_a_cut(self, seconds: float) -> bool:
        """Return whether a shot begins or ends at about this time."""
        place = bisect_left(self.cuts, seconds - _AT_A_CUT)
        return place < len(self.cuts) and self.cuts[place] <= seconds + _AT_A_CUT


def weighed(
    examination: Examination,
    findings: Sequence[Finding],
    programme: Programme,
    kind: Kind | None,
    rules: Rules,
) -> Examination:
    """Return the examination with its recordings, the extent of each fault, and what to do differently."""
    excused = kind.not_curable if kind else ()
    faults = _by_code(each for each in findings if not each.in_doubt and each.code not in excused)
    changes = {
        code: rule.change
        for code, rule in rules.recapture.items()
        if code in faults and _counts(faults[code], programme, rule, rules.qc.advice)
    }
    affected = {
        code: round(programme.covered_by(stretches), 3) for code, stretches in _by_code(findings).items()
    }
    return replace(examination, changes=changes, affected=affected, recordings=tuple(programme.recordings))


def _counts(stretches: list[Stretch], programme: Programme, rule: Recapture, limits: AdviceLimits) -> bool:
    if not rule.seconds or programme.covered_by(stretches) > limits.most * programme.seconds:
        return True
    episodes = [
        episode
        for episode in programme.episodes(stretches, limits.join_seconds)
        if not (rule.through_cuts and programme.follows_the_camera(_whole(episode)))
    ]
    longest = max((programme.covered_by([_whole(episode)]) for episode in episodes), default=0)
    covered = programme.without_gaps([stretch for episode in episodes for stretch in episode])
    if longest >= rule.seconds or seconds_of(covered) > rule.share * programme.seconds:
        return True
    dense = max(rule.share, limits.dense_share) * limits.dense_seconds
    return rule.seconds < inf and _most_within(covered, limits.dense_seconds) > dense


def _whole(episode: list[Stretch]) -> Stretch:
    return Stretch(episode[0].start, episode[-1].end)


def _most_within(stretches: list[Stretch], seconds: float) -> float:
    """Return the most that ordered stretches cover of any `seconds`."""
    if not stretches:
        return 0
    starts, ends = np.array(stretches).T
    totals = np.cumsum([0, *(ends - starts)])
    return float((totals[np.searchsorted(starts, starts + seconds)] - totals[:-1]).max())


def _by_code(findings: Iterable[Finding]) -> dict[Code, list[Stretch]]:
    stretches: dict[Code, list[Stretch]] = defaultdict(list)
    for finding in findings:
        if finding.severity == "warning":
            stretches[finding.code] += [finding.stretch] if finding.stretch else []
    return stretches
