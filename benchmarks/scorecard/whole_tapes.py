"""Scores the advice on whole tapes: healthy ones, ones with a fault of the station, and joined ones of two hours."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from avpack.core.rules import load_rules
from avpack.package.record import Examination
from avpack.qc import advice, driver, sources
from avpack.qc.checks.table import SIGNAL_CHECKS
from avpack.qc.evidence import Evidence
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.tracks import Track
from avpack.qc.signals import Signals
from avpack.qc.streams import open_media
from avpack.qc.subject import Subject
from avpack.tools.decode import Decoded
from benchmarks.scorecard import sound
from benchmarks.scorecard.home_tape import HomeTape, Material
from benchmarks.scorecard.measurements import joined, measured_picture, measured_sound
from benchmarks.scorecard.station_faults import STATION_FAULTS, planted
from benchmarks.scorecard.tape import Tape
from scripts import media

AGAIN, LOOK, FINE = "capture again", "look", "fine"
HEALTHY, LONG, SOUND = "healthy", "healthy, two hours", "healthy sound"
_PICTURES, _TAKES, _EACH_FAULT, _LONG_TAPES = 18, 3, 3, 6
_TWO_HOURS, _LONG_FAULT = 7200, 300


@dataclass(frozen=True)
class Trial:
    """One tape of the score. `kind` is HEALTHY, LONG, SOUND, or the name of a fault."""

    kind: str
    number: int
    is_long: bool = False


@dataclass(frozen=True)
class Verdict:
    """What avpack made of one tape."""

    advice: str
    cures: tuple[str, ...]
    warnings: tuple[str, ...]
    edges: int = 0
    """How many starts and ends of recordings the tape has,"""
    edges_found: int = 0
    """and how many were found within a second."""
    false_edges: int = 0

    def is_right(self, kind: str) -> bool:
        """Return whether a tape with this fault got its advice, and its cure."""
        cure = STATION_FAULTS[kind].cure
        return any(cure in each for each in self.cures) if cure else self.advice == LOOK


@dataclass(frozen=True)
class Bench:
    """Makes and judges the tapes of one material. `kept` is the folder in which their measurements wait."""

    material: Material
    seconds: float
    kept: Path

    def trials(self) -> list[Trial]:
        """Return all of them. The long ones come last, since they are joined from the others."""
        faults = [Trial(kind, number) for kind in STATION_FAULTS for number in range(_EACH_FAULT)]
        return [
            *(Trial(HEALTHY, number) for number in range(_PICTURES * _TAKES)),
            *(Trial(SOUND, number) for number in range(2 * len(self.material.sounds))),
            *faults,
            *(Trial(LONG, number, True) for number in range(_LONG_TAPES)),
            *(Trial(kind, 0, True) for kind in STATION_FAULTS if len(STATION_FAULTS[kind].extents) > 1),
        ]

    def verdict(self, trial: Trial) -> Verdict:
        """Judge one tape."""
        if trial.kind == SOUND:
            return judged(None, measured_sound(self._field_recording(trial.number)))
        pieces = list(self.pieces(trial)) if trial.is_long else [trial]
        recordings, start = [], 0.0
        for tape in map(self.tape, pieces):
            recordings += [(start + first, start + last) for first, last in tape.recordings]
            start += tape.end
        return judged(*joined([self.measured(piece) for piece in pieces]), recordings)

    def _field_recording(self, number: int) -> np.ndarray:
        """At a usual level, over the hiss of the hi-fi or of the linear track."""
        samples, rng = sound.recording(self.material.sounds[number // 2]), np.random.default_rng(number)
        samples = samples * sound.amplitude(-8) / abs(samples).max()
        return samples + sound.hiss(len(samples), (-78, -55)[number % 2], rng)

    def pieces(self, trial: Trial) -> Iterator[Trial]:
        """Yield healthy tapes of one frame rate in any order, and for a fault five minutes of it in their middle."""
        rng = np.random.default_rng([self.material.seed, trial.number])
        first = Trial(HEALTHY if trial.kind == LONG else trial.kind, trial.number)
        healthy = [Trial(HEALTHY, number) for number in range(_PICTURES * _TAKES)]
        alike = [each for each in healthy if self.tape(each).pal == self.tape(first).pal]
        seconds = 0.0
        while seconds < _TWO_HOURS:
            piece = first if 0 <= seconds - _TWO_HOURS / 2 < _LONG_FAULT else alike[rng.integers(len(alike))]
            seconds += self.tape(piece).end
            yield piece

    def tape(self, trial: Trial) -> HomeTape:
        """Return a short tape as it was recorded."""
        place = 0 if trial.kind == HEALTHY else 5 * list(STATION_FAULTS).index(trial.kind)
        return HomeTape(self.material, self.seconds, self.material.seed + (place + trial.number) % _PICTURES)

    def measured(self, trial: Trial) -> tuple[PictureStates, Track]:
        """Return the measurements of a short tape."""
        tape, limits = self.tape(trial), load_rules().qc

        def effect_and_sound():
            if trial.kind == HEALTHY:
                return None, tape.sound(trial.number // _PICTURES)
            return planted(tape, trial.kind, trial.number)

        if trial.kind != HEALTHY and STATION_FAULTS[trial.kind].picture:
            name = f"{trial.kind} {trial.number}"
            states = self._once(
                f"picture {name}", lambda: measured_picture(tape.shots(effect_and_sound()[0]))
            )
        else:
            states = self._once(f"picture {tape.seed}", lambda: measured_picture(tape.shots()))
        track = self._once(
            f"sound {trial.kind} {trial.number}", lambda: measured_sound(effect_and_sound()[1])
        )
        return replace(states, limits=limits), replace(track, limits=limits.sound)

    def _once(self, name: str, measure):
        path = self.kept / f"{self.material.seed} {self.seconds:g} {name}"
        if not path.exists():
            with tempfile.NamedTemporaryFile(dir=self.kept, delete=False) as file:
                pickle.dump(replace(measure(), limits=None), file)
            Path(file.name).replace(path)
        return pickle.loads(path.read_bytes())


def judged(
    states: PictureStates | None, track: Track, recordings: Sequence[tuple[float, float]] = ()
) -> Verdict:
    """Run avpack's checks and its advice on measurements."""
    blank = blank_evidence(None if states is None else states.video.timeline.step > 0.035)
    evidence = replace(blank, signals=Signals(states, [track]), findings=[])
    evidence.media = replace(blank.media, duration=track.seconds)
    for row in SIGNAL_CHECKS:
        if row.about(evidence):
            driver.run_check(row, evidence)
    examination = Examination(True, "")
    examination = advice.weighed(
        examination, evidence.findings, evidence.programme, evidence.kind, evidence.rules
    )
    cures = tuple(examination.changes.values())
    warnings = tuple(f"{code} {seconds:.1f} s" for code, seconds in examination.affected.items())
    true, found = _edges_at_gaps(recordings), _edges_at_gaps(examination.recordings if states else ())
    near = abs(true[:, None] - found) <= 1
    counts = len(true), int(near.any(axis=1).sum()), int((~near.any(axis=0)).sum())
    return Verdict(AGAIN if cures else LOOK if warnings else FINE, cures, warnings, *counts)


def _edges_at_gaps(recordings: Sequence[tuple[float, float]]) -> np.ndarray:
    """Where one joined tape's last recording meets the next one's first, there is no gap."""
    edges = np.ravel(recordings)
    apart = np.diff(edges, prepend=-1, append=np.inf) > 0.1
    return edges[apart[:-1] & apart[1:]]


@cache
def blank_evidence(pal: bool | None) -> Evidence:
    """What the headers of such a capture say. None stands for sound alone."""
    rules = load_rules()
    with tempfile.TemporaryDirectory() as folder:
        if pal is None:
            media.ffmpeg(*media.lavfi(media.tone(0.1)), path := Path(folder, "a.wav"))
        else:
            path = Tape("cup.mp4", 0.1, 0, pal, sound=np.zeros((4800, 2))).write(Path(folder, "a.mov"))
        subject = Subject(path, "analog-video")
        evidence = sources.from_headers(subject, open_media(subject, rules, []), rules, [], None)
    scan = "tff" if pal else "bff"
    return replace(evidence, declared_scan=scan, decoded=Decoded(Path(), 1, 0, ()))


def report(scored: Sequence[tuple[Trial, Verdict]]) -> None:
    """Print a table of the faults, and then the figures that have targets."""
    by_kind = defaultdict(list)
    for trial, verdict in scored:
        by_kind[trial.kind].append(verdict)
    print(f"\n{'Whole tapes':22}tapes  right  capture again  look  fine")
    for kind, verdicts in by_kind.items():
        right = sum(v.is_right(kind) if kind in STATION_FAULTS else v.advice == FINE for v in verdicts)
        again, look, fine = (sum(v.advice == each for v in verdicts) for each in (AGAIN, LOOK, FINE))
        print(f"{kind:22}{len(verdicts):5}{right:7}{again:15}{look:6}{fine:6}")
    healthy, sounds = by_kind[HEALTHY] + by_kind[LONG], by_kind[SOUND]
    curable = [(t, v) for t, v in scored if t.kind in STATION_FAULTS and STATION_FAULTS[t.kind].cure]
    figures = {
        "Healthy or worn tapes told to capture again": [v.advice == AGAIN for v in healthy],
        "Healthy or worn tapes told to look": [v.advice == LOOK for v in healthy],
        "Healthy sounds not told fine": [v.advice != FINE for v in sounds],
        "Curable faults with the right advice and cure": [v.is_right(t.kind) for t, v in curable],
        "Curable faults told fine": [v.advice == FINE for _, v in curable],
    }
    for title, flags in figures.items():
        print(f"{title}: {sum(flags)} of {len(flags)}")
    short = by_kind[HEALTHY]
    found, edges, false = (
        sum(getattr(v, name) for v in short) for name in ("edges_found", "edges", "false_edges")
    )
    print(f"Edges of recordings found within a second: {found} of {edges}, and {false} false ones")
