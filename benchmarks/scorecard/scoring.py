"""Runs `avpack qc` on one case, and holds its warnings against what was planted."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import avpack
from benchmarks.scorecard.cases import Case
from benchmarks.scorecard.sound import RATE
from benchmarks.scorecard.tape import Tape
from scripts import media

TOLERANCE = 0.5


@dataclass(frozen=True)
class Outcome:
    """What QC made of one case."""

    found: bool
    """A warning of the right code overlaps the fault."""
    on_time: bool
    """And those warnings begin and end within half a second of it."""
    others: tuple[avpack.Finding, ...]
    """Its other warnings and errors."""


def examine(case: Case) -> Outcome:
    """The files are uncompressed to save time, so being off the house specification does not count."""
    with tempfile.TemporaryDirectory() as folder:
        path = _written(case, Path(folder))
        media.at_rest(Path(folder))
        (item,) = avpack.check_quality(path).items
    said = [f for f in item.findings if f.severity != "info" and f.code != "off-spec"]
    right = [f for f in said if f.code == case.code and f.start <= case.end and f.end >= case.start]
    on_time = bool(right) and (
        abs(min(f.start for f in right) - case.start) <= TOLERANCE
        and abs(max(f.end for f in right) - case.end) <= TOLERANCE
    )
    return Outcome(bool(right), on_time, tuple(finding for finding in said if finding not in right))


def _written(case: Case, folder: Path) -> Path:
    if isinstance(case.source, Tape):
        return case.source.write(folder / "SC0001_20310405_VETCH_VHS_01.mov")
    raw, path = folder / "samples", folder / "SC0001_20310405_VETCH_Cassette_01.wav"
    case.source.astype("<f4").tofile(raw)
    media.ffmpeg("-f", "f32le", "-ar", RATE, "-ac", 2, "-i", raw, "-c:a", "pcm_s24le", path)
    raw.unlink()
    return path
