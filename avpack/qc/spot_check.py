"""Provisional advice from samples spread over a master. Each sample stands for the tape around it."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from math import ceil
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avpack.core import activity
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, condensed, ranked
from avpack.core.qc_rules import SampleLimits
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.core.text import counted, timecode
from avpack.package.record import Examination
from avpack.qc import advice, driver, streams
from avpack.qc.checks.table import SIGNAL_CHECKS
from avpack.qc.evidence import Evidence
from avpack.qc.formats import truncation
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import Series
from avpack.qc.measure.spans import Values
from avpack.qc.measure.tracks import Track
from avpack.qc.samples import Sample, Sampler, Symptom, inner_part
from avpack.qc.signals import Signals
from avpack.qc.subject import Subject
from avpack.qc.technical import properties
from avpack.tools.decode import Decoded

_IN_A_ROW = 3
# In a pause of the sound, a lost picture looks like blank tape.
_NO_PICTURE = frozenset({Symptom.BLANK, Symptom.LOST})
_ALIKE = (_NO_PICTURE, *(frozenset({symptom}) for symptom in Symptom if symptom is not Symptom.BLANK))
_SHORT = 10  # seconds
# These tell of single moments, which must not be repeated with the sample that has them.
_MOMENTARY = ("gain", "click", "step")
_FULL_CHECK = Check("the full check", False, "a spot check sees only samples")


def spot_check(subject: Subject, scratch: Path, rules: Rules) -> Examination:
    """Return what samples of a master show. One that cannot be sampled gets a warning, and never an error."""
    try:
        if subject.frames:
            raise ValueError("it is a sequence of images")
        sampler = Sampler(subject, rules, scratch)
        duration = sampler.seconds()
    except ValueError as cause:
        return _not_sampled(subject, str(cause))
    except AvpackError as error:
        if error.finding.code is not Code.DECODE_ERROR:
            raise
        if not subject.path.stat().st_size:
            return _not_sampled(subject, "it is empty")
        return _not_sampled(subject, "it is no media file, or a QuickTime file that is still being captured")
    if subject.path.stat().st_size + 1 < (truncation.promised_size(subject.path) or 0):
        return _not_sampled(
            subject, "it is shorter than its header says, so it is cut off or still being copied"
        )
    if duration < _SHORT:  # its last cluster is much of it
        duration = max(duration, sampler.media.duration or 0)
    return judge_samples(subject, sampler, duration, rules)


def judge_samples(subject: Subject, sampler: Sampler, duration: float, rules: Rules) -> Examination:
    """Take the samples of a master's first `duration` seconds, and run the checks on them."""
    samples = _samples(sampler, duration, rules.qc.sample)
    media = replace(sampler.media, duration=duration)
    tracks = (_spread_sound(samples, number, duration) for number in range(len(media.audio)))
    signals = Signals(_spread_picture(samples, duration), [track for track in tracks if track])
    if not (signals.states if media.video else signals.tracks):
        return _not_sampled(subject, "none of its samples could be decoded")
    evidence = Evidence(subject, media, rules, sampler.kind, properties(media), signals=signals)
    evidence.sounds, evidence.decoded = streams.sounds_of(media), Decoded(Path(), 0, duration, ())
    rows = [row for row in SIGNAL_CHECKS if row.for_samples and row.about(evidence)]
    checks = [driver.run_check(row, evidence) for row in rows]
    # Notes tell of single moments and of the tape's layout, which samples place only roughly.
    warnings = [each for each in evidence.findings if each.severity == "warning"]
    faults = [
        replace(each, file=str(subject.path)) for each in _confirmed(warnings, samples, rules.qc.sample)
    ]
    notes = _how_much(subject, samples, media.video is not None, duration)
    examination = Examination(
        False,
        "",
        ranked((*condensed(faults, rules.qc.listed_per_code), *notes)),
        (*(replace(check, note=check.note or "on samples") for check in checks), _FULL_CHECK),
        evidence.technical,
        duration,
        station=driver.station_of(subject, rules),
    )
    # Every change of sample looks like a cut, so none says anything of the camera.
    programme = replace(evidence.programme, cuts=())
    return replace(advice.weighed(examination, faults, programme, sampler.kind, rules), recordings=None)


def _samples(sampler: Sampler, duration: float, limits: SampleLimits) -> list[Sample]:
    """Return samples at even steps, and more beside each that shows what its neighbour does not."""
    apart = 0.95 * max(limits.shortest_fault, duration * limits.smallest_share)
    count = max(ceil(duration / apart), min(limits.fewest, ceil(duration / 2)), 1)
    activity.begin("Spot check", sampler.media.size)
    samples = []
    for place in range(count):
        samples.append(sampler.take(max(duration - 0.2, 0) * (place + 0.5) / count))
        activity.advance(sampler.media.size // count)
    for _ in range(max(count, limits.fewest)):
        doubt = max(_doubts(samples, duration, limits), default=None)
        if doubt is None:
            break
        insort(samples, sampler.take(doubt[1]), key=lambda sample: sample.seconds)
    return samples


def _doubts(
    samples: Sequence[Sample], duration: float, limits: SampleLimits
) -> Iterator[tuple[float, float]]:
    """Yield how long each symptom is known to last, with the time at which to look whether it lasts longer."""
    times, step = [sample.seconds for sample in samples], limits.lasting_seconds / (_IN_A_ROW - 1)
    for alike in _ALIKE:
        for first, last in _rows([bool(alike & sample.symptoms) for sample in samples]):
            if _lasts(times, first, last, limits):
                continue
            known = times[last] - times[first]
            after = times[last + 1] if last + 1 < len(times) else duration
            before = times[first - 1] if first else 0
            if known >= limits.lasting_seconds:  # by two samples alone
                yield known, times[first] + known / 2
            elif after - times[last] > 1.2 * step:
                yield known, times[last] + step
            elif times[first] - before > 1.2 * step:
                yield known, times[first] - step


def _rows(flags: Sequence[bool]) -> Iterator[tuple[int, int]]:
    """Yield the first and the last place of each row of true flags."""
    for is_true, group in groupby(range(len(flags)), flags.__getitem__):
        if is_true:
            places = list(group)
            yield places[0], places[-1]


def _lasts(times: Sequence[float], first: int, last: int, limits: SampleLimits) -> bool:
    return last - first + 1 >= _IN_A_ROW and times[last] - times[first] >= 0.99 * limits.lasting_seconds


def _confirmed(
    warnings: Sequence[Finding], samples: Sequence[Sample], limits: SampleLimits
) -> Iterator[Finding]:
    """Yield the findings that samples in a row bear out, or many samples. A lone one may have met an edit or a gap."""
    times = np.array([sample.seconds for sample in samples])
    is_suspect = np.array([bool(sample.symptoms - {Symptom.BLANK}) for sample in samples])
    stand_for = np.gradient(times) if len(times) > 1 else np.ones(1)
    by_kind = defaultdict(list)
    for each in warnings:  # a deck shows snow and blue by turns
        by_kind[Code.SNOW if each.code is Code.BLUE_SCREEN else each.code].append(each)
    for own in by_kind.values():
        shown = np.logical_or.reduce([_under(each, times, limits.sound_seconds / 3) for each in own])
        if stand_for[shown].sum() < limits.common_share * stand_for.sum():
            for first, last in list(_rows(shown.tolist())):
                row = slice(first, last + 1)
                shown[row] = _lasts(times.tolist(), first, last, limits) and is_suspect[row].sum() > 1
        sure = times[shown]
        yield from (each for each in own if _under(each, sure, stand_for[shown] / 2).any())


def _under(finding: Finding, times: Values, reach: float | Values) -> NDArray[np.bool_]:
    """Return which of these times lie in a finding's stretch, or within reach of it."""
    if finding.start is None:
        return np.ones(len(times), bool)
    return (times >= finding.start - reach) & (times <= (finding.end or finding.start) + reach)


def _nearest(samples: Sequence[Sample], times: Values) -> NDArray[np.intp]:
    own = np.array([sample.seconds for sample in samples])
    return np.searchsorted((own[1:] + own[:-1]) / 2, times)


def _spread_picture(samples: Sequence[Sample], duration: float) -> PictureStates | None:
    """Return the measurements of a tape on which each sample's frames repeat, up to half-way to the next."""
    seen = [sample.states for sample in samples if sample.states]
    if not seen:
        return None
    timeline = seen[0].video.timeline
    times = np.arange(timeline.count(duration)) * timeline.step
    owners = _nearest([sample for sample in samples if sample.states], times)
    lengths = np.array([len(states.video) for states in seen])
    rows = (np.cumsum(lengths) - lengths)[owners] + np.arange(len(times)) % lengths[owners]
    values = {
        name: np.concatenate([states.video[name] for states in seen])[rows] * (name not in _MOMENTARY)
        for name in seen[0].video.values
    }
    stripes = np.concatenate([states.stripes for states in seen if states.stripes is not None])[rows]
    return replace(seen[0], video=Series(replace(timeline, times=times), values), stripes=stripes)


def _spread_sound(samples: Sequence[Sample], number: int, duration: float) -> Track | None:
    """Return the same for one track. What a sample has heard keeps its true time."""
    heard = [(sample, track) for sample in samples if (track := sample.tracks[number])]
    if not heard:
        return None
    tracks = [track for _, track in heard]
    times = np.arange(tracks[0].timeline.count(duration)) * tracks[0].timeline.step
    owners = _nearest([sample for sample, _ in heard], times)
    lengths = np.array([len(track.timeline.times) for track in tracks])
    margins = np.array([inner_part(track).start for track in tracks])
    inner_starts = np.round([sample.sound_start * 10 for sample, _ in heard]).astype(int) + margins
    within = (np.arange(len(times)) - inner_starts[owners]) % (lengths - 2 * margins)[owners]
    rows = (np.cumsum(lengths) - lengths + margins)[owners] + within
    level, peak, phase = (
        np.hstack(each)[:, rows] for each in zip(*((t.level, t.peak, t.phase) for t in tracks), strict=True)
    )
    details = {
        name: np.hstack([track.details[name] for track in tracks])[:, rows] * (name not in _MOMENTARY)
        for name in tracks[0].details
    }
    timeline = replace(tracks[0].timeline, times=times)
    return replace(tracks[0], timeline=timeline, level=level, peak=peak, phase=phase, details=details)


def _how_much(
    subject: Subject, samples: Sequence[Sample], has_picture: bool, duration: float
) -> Iterator[Finding]:
    frames = sum(len(sample.states.video) for sample in samples if sample.states)
    sound = sum(max((track.seconds for track in sample.tracks if track), default=0) for sample in samples)
    message = (
        f"A spot check saw {counted(frames, 'frame')} and heard {min(sound, duration):.0f} s, at "
        f"{counted(len(samples), 'place')} in {timecode(duration)}. Its times are rough, and it can miss short faults."
    )
    yield Finding(Code.NOT_CHECKED, message, str(subject.path))
    if unread := [s for s in samples if not (s.states if has_picture else any(s.tracks))]:
        message = (
            f"{counted(len(unread), 'sample')} could not be decoded, the first at {timecode(unread[0].seconds)}. "
            "The full check says whether the file is damaged."
        )
        yield Finding(Code.NOT_SAMPLED, message, str(subject.path), unread[0].seconds, count=len(unread))


def _not_sampled(subject: Subject, cause: str) -> Examination:
    message = f"{subject.path.name} cannot be spot-checked: {cause}. Only the full check can judge it."
    finding = Finding(Code.NOT_SAMPLED, message, str(subject.path))
    return Examination(False, "", (finding,), (Check("spot check", False, cause), _FULL_CHECK))
