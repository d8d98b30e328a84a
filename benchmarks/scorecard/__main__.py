"""Scores the advice on whole tapes, and the findings on clips. Usage: python -m benchmarks.scorecard [--help]"""

import argparse
import tempfile
from collections import defaultdict
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import repeat
from pathlib import Path

from benchmarks.scorecard import early_warning, whole_tapes
from benchmarks.scorecard.cases import HALVES, Case, Half, all_cases
from benchmarks.scorecard.home_tape import MATERIALS, Material
from benchmarks.scorecard.scoring import Outcome, examine
from benchmarks.scorecard.station_faults import STATION_FAULTS
from benchmarks.scorecard.tape import Tape, require_footage
from benchmarks.scorecard.whole_tapes import HEALTHY, Bench


@cache
def cases_of(half: Half) -> list[Case]:
    """Each worker makes its own, since effects cannot be sent to it."""
    return all_cases(half)


def outcome_of(half: Half, number: int) -> Outcome:
    """For a worker."""
    return examine(cases_of(half)[number])


def report(scored: list[tuple[Case, Outcome]]) -> None:
    """One table of faults, and one line each for healthy pictures and healthy sound."""
    by_kind = defaultdict(list)
    for case, outcome in scored:
        if case.code:
            by_kind[case.kind].append(outcome)
    by_kind["all"] = [outcome for case, outcome in scored if case.code]
    print(f"\n{'Fault':20}planted  found  within 0.5 s  other warnings")
    for kind, outcomes in by_kind.items():
        found, on_time = sum(each.found for each in outcomes), sum(each.on_time for each in outcomes)
        print(
            f"{kind:20}{len(outcomes):7}{found:7}{on_time:14}{sum(len(each.others) for each in outcomes):16}"
        )
    for title, has_picture in (("tapes", True), ("sound alone", False)):
        healthy = [
            pair for pair in scored if not pair[0].code and isinstance(pair[0].source, Tape) == has_picture
        ]
        false = [f"{case.kind}: {finding.code}" for case, outcome in healthy for finding in outcome.others]
        minutes = sum(case.seconds for case, _ in healthy) / 60
        print(f"Healthy {title}: {len(false)} false warnings in {minutes:.1f} minutes", *false, sep="\n  ")


def verdict(case: Case, outcome: Outcome) -> str:
    """In one word."""
    if not case.code:
        return "healthy"
    if outcome.on_time:
        return "found"
    return "mistimed" if outcome.found else "missed"


def score_clips(half: Half, kinds: list[str], pool: Executor) -> None:
    """Score the findings on short clips. Cases that go wrong are named as they finish."""
    chosen = {n: case for n, case in enumerate(cases_of(half)) if case.kind in (kinds or [case.kind])}
    scored = []
    for (number, case), outcome in zip(
        chosen.items(), pool.map(outcome_of, repeat(half), chosen), strict=True
    ):
        scored.append((case, outcome))
        if outcome.others or (case.code and not outcome.on_time):
            also = "; ".join(f"{finding.code} {finding.start}-{finding.end}" for finding in outcome.others)
            print(f"{number} {case.kind} {case.start:g}-{case.end:g}: {verdict(case, outcome)} {also}")
    if scored:
        report(scored)


def score_tapes(bench: Bench, kinds: list[str], pool: Executor) -> None:
    """Score the advice on whole tapes. Tapes that go wrong are named as they finish."""
    trials = [trial for trial in bench.trials() if trial.kind in (kinds or [trial.kind])]
    scored = []
    for trial, given in zip(trials, pool.map(bench.verdict, trials), strict=True):
        scored.append((trial, given))
        is_right = given.is_right(trial.kind) if trial.kind in STATION_FAULTS else not given.warnings
        if (
            not is_right
            or len(set(given.cures)) > 1
            or (trial.kind == HEALTHY and given.edges_found < given.edges)
        ):
            print(
                f"{trial.kind} {trial.number}{', long' * trial.is_long}: {given.advice} {'; '.join(given.cures)} "
                f"({', '.join(given.warnings)}), {given.edges_found} of {given.edges} edges"
            )
    if scored:
        whole_tapes.report(scored)


def score_early_warning(bench: Bench, kinds: list[str], pool: Executor) -> None:
    """Score the spot check and the alarms. Tapes that go wrong are named as they finish."""
    trials = [trial for trial in early_warning.trials(bench) if trial.kind in (kinds or [trial.kind])]
    scored = []
    for trial, given in zip(trials, pool.map(early_warning.warned, repeat(bench), trials), strict=True):
        scored.append((trial, given))
        if not early_warning.is_right(trial, given):
            print(f"{trial.kind} {trial.number}{', long' * trial.is_long}: {given}")
    if scored:
        early_warning.report(scored)


def main() -> None:
    """Score whole tapes, the early warning on them, and then clips."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tune", action="store_true", help="the footage and sounds that are for tuning")
    parser.add_argument("--material", type=Path, help="a folder with other footage/, voices/ and sounds/")
    parser.add_argument("--seed", type=int, help="other tapes, noise, places, systems and depths")
    parser.add_argument("--part", choices=("tapes", "early", "clips"), help="only this part of the score")
    parser.add_argument("--seconds", type=float, default=120, help="the length of a whole tape")
    parser.add_argument(
        "--keep", type=Path, help="a folder that keeps the tapes' measurements, to try other limits"
    )
    parser.add_argument("--jobs", type=int)
    parser.add_argument("kinds", nargs="*", help="only these kinds of fault or healthy scene")
    arguments = parser.parse_args()
    require_footage("make score")
    which = "tune" if arguments.tune else "score"
    half, material = (
        replace(each, seed=arguments.seed or each.seed) for each in (HALVES[which], MATERIALS[which])
    )
    if arguments.material:
        material = Material.in_folder(arguments.material, material.seed)
    with ProcessPoolExecutor(arguments.jobs) as pool, tempfile.TemporaryDirectory() as temporary:
        (kept := arguments.keep or Path(temporary)).mkdir(exist_ok=True)
        bench = Bench(material, arguments.seconds, kept)
        if arguments.part in (None, "tapes"):
            score_tapes(bench, arguments.kinds, pool)
        if arguments.part in (None, "early"):
            score_early_warning(bench, arguments.kinds, pool)
        if arguments.part in (None, "clips"):
            score_clips(half, arguments.kinds, pool)


if __name__ == "__main__":
    main()
