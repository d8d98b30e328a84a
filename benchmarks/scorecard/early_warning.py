"""Scores the spot check and the following of a capture. Their samples are cut from the whole tapes' measurements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from avpack.qc.following import Follower
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import Series
from avpack.qc.measure.tracks import Track
from avpack.qc.samples import Sample
from avpack.qc.spot_check import judge_samples
from benchmarks.scorecard.measurements import joined
from benchmarks.scorecard.sound import RATE
from benchmarks.scorecard.station_faults import STATION_FAULTS, at_work
from benchmarks.scorecard.whole_tapes import HEALTHY, LONG, Bench, Trial, blank_evidence

ANNOUNCED = ("one head clogged", "both heads clogged", "mistracking", "blue screen", "black", "dead channel")
GRAVE = (*ANNOUNCED, "frozen", "roll")
_SHORTEST, _SMALLEST_SHARE = 15, 0.01

Measured = tuple[PictureStates, Track]


@dataclass(frozen=True)
class Warned:
    """What was said of one tape before its full check."""

    advice: str
    warnings: tuple[str, ...]
    alarms: tuple[str, ...]


class KeptSampler:
    """Stands in for avpack's sampler. For a stretch, the tape may be another, which has a fault."""

    def __init__(self, tape: Measured) -> None:
        self.evidence = blank_evidence(tape[0].video.timeline.step > 0.035)
        self.media, self.kind = self.evidence.media, self.evidence.kind
        self.length = self.captured = tape[1].seconds
        self._tape = self._faulty = tape
        self._stretch, self._shift = (0.0, 0.0), 0.0

    def splice(self, faulty: Measured, own_start: float, start: float, seconds: float) -> None:
        """Put in another tape's stretch."""
        self._faulty, self._stretch, self._shift = faulty, (start, start + seconds), own_start - start

    def seconds(self) -> float:
        """Return how much of the tape has been captured."""
        return self.captured

    def take(self, seconds: float) -> Sample:
        """Return the sample at a time."""
        limits = self.evidence.rules.qc.sample
        is_faulty = self._stretch[0] <= seconds < self._stretch[1]
        (states, track), own = (self._faulty, seconds + self._shift) if is_faulty else (self._tape, seconds)
        line = states.video.timeline
        frames = np.minimum(int(own / line.step) + np.arange(limits.frames), len(states.video) - 1)
        values = {name: column[frames] for name, column in states.video.values.items()}
        video = Series(replace(line, times=np.arange(len(frames)) * line.step), values)
        half = limits.sound_seconds / 2
        tenths = slice(first := max(round((own - half) * 10), 0), first + round(half * 20))
        level = track.level[:, tenths]
        heard = replace(
            track,
            timeline=replace(track.timeline, times=np.arange(level.shape[1]) / 10),
            level=level,
            peak=track.peak[:, tenths],
            phase=track.phase[:, tenths],
            details={name: rows[:, tenths] for name, rows in track.details.items()},
        )
        seen = replace(states, video=video, stripes=states.stripes[frames])
        return Sample(seconds, seen, (heard,), max(seconds - half, 0))


def trials(bench: Bench) -> Iterator[Trial]:
    """Yield the healthy tapes, and for each lasting grave fault a short tape and one of two hours."""
    for trial in bench.trials():
        if trial.kind in (HEALTHY, LONG):
            yield trial
        elif trial.kind in GRAVE and not trial.is_long:
            for is_long, seconds in ((False, _SHORTEST), (True, 7200 * _SMALLEST_SHARE)):
                if len(_starts(bench, trial, seconds)):
                    yield replace(trial, is_long=is_long)


def _starts(bench: Bench, trial: Trial, seconds: float) -> np.ndarray:
    """Return the times from which a tape's fault lasts so long. The shortest lies within one recording."""
    tape = bench.tape(trial)
    lasting = at_work(tape, trial.kind, trial.number)[:: RATE // 10]
    if seconds == _SHORTEST:
        times = np.arange(len(lasting)) / 10
        lasting = lasting & np.any([(times >= start) & (times < end) for start, end in tape.recordings], 0)
    tenths = round(seconds * 10)
    return np.flatnonzero(np.convolve(lasting, np.ones(tenths), "full")[tenths - 1 :] == tenths) / 10


def warned(bench: Bench, trial: Trial) -> Warned:
    """Spot-check one tape, and follow it as it grows. A fault is cut to the shortest that must be found."""
    if trial.kind in GRAVE:
        healthy = [Trial(HEALTHY, number) for number in range(18)]
        own = next(each for each in healthy if bench.tape(each).seed == bench.tape(trial).seed)
        pieces = bench.pieces(replace(own, is_long=True)) if trial.is_long else [own]
    else:
        pieces = bench.pieces(trial) if trial.is_long else [trial]
    sampler = KeptSampler(joined([bench.measured(piece) for piece in pieces]))
    if trial.kind in GRAVE:
        rng = np.random.default_rng([trial.number, *trial.kind.encode()])
        seconds = 7200 * _SMALLEST_SHARE if trial.is_long else _SHORTEST
        start = rng.choice(_starts(bench, trial, seconds))
        place = rng.uniform(0, 7000) if trial.is_long else start
        sampler.splice(bench.measured(replace(trial, is_long=False)), start, place, seconds)
    rules = sampler.evidence.rules
    examination = judge_samples(sampler.evidence.subject, sampler, sampler.length, rules)
    follower, alarms = Follower(sampler, rules.watch.follow, rules.qc.sample.sound_seconds), []
    for second in range(int(sampler.length)):
        sampler.captured = second
        alarms += [news.text for news in follower.look() if not news.is_over]
    warnings = tuple(f"{code} {seconds:.1f} s" for code, seconds in examination.affected.items())
    return Warned("; ".join(examination.changes.values()), warnings, tuple(alarms))


def is_right(trial: Trial, given: Warned) -> bool:
    """Return whether nothing was said of a healthy tape, and all that is due of a faulty one."""
    if trial.kind not in GRAVE:
        return not (given.warnings or given.alarms)
    return STATION_FAULTS[trial.kind].cure in given.advice and bool(
        given.alarms or trial.kind not in ANNOUNCED
    )


def report(scored: Sequence[tuple[Trial, Warned]]) -> None:
    """Print the figures."""
    healthy = [given for trial, given in scored if trial.kind not in GRAVE]
    grave = [(trial, given) for trial, given in scored if trial.kind in GRAVE]
    figures = {
        "Spot check: grave faults found": [bool(given.warnings) for _, given in grave],
        "  with the right cure": [STATION_FAULTS[trial.kind].cure in given.advice for trial, given in grave],
        "  healthy tapes told to capture again": [bool(given.advice) for given in healthy],
        "  healthy tapes told to look": [bool(given.warnings and not given.advice) for given in healthy],
        "Following: faults announced": [
            bool(given.alarms) for trial, given in grave if trial.kind in ANNOUNCED
        ],
        "  healthy tapes with an alarm": [bool(given.alarms) for given in healthy],
    }
    for title, flags in figures.items():
        print(f"{title}: {sum(flags)} of {len(flags)}")
