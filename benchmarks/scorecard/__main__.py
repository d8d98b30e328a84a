"""Prints faults found and false warnings, by kind. Usage: python -m benchmarks.scorecard [--help]"""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import repeat

from benchmarks.scorecard.cases import HALVES, Case, Half, all_cases
from benchmarks.scorecard.scoring import Outcome, examine
from benchmarks.scorecard.tape import FOOTAGE, Tape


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


def main() -> None:
    """Cases that go wrong are named as they finish."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tune", action="store_true", help="the half of the footage that is for tuning")
    parser.add_argument(
        "--seed", type=int, help="other noise, places, systems and depths than the half's own"
    )
    parser.add_argument("kinds", nargs="*", help="only these kinds of fault or healthy scene")
    arguments = parser.parse_args()
    if not FOOTAGE.is_dir():
        raise SystemExit(f"The scorecard needs the footage in {FOOTAGE}.")
    half = HALVES["tune" if arguments.tune else "score"]
    half = replace(half, seed=arguments.seed or half.seed)
    chosen = {
        n: case for n, case in enumerate(cases_of(half)) if case.kind in (arguments.kinds or [case.kind])
    }
    scored = []
    with ProcessPoolExecutor() as pool:
        for (number, case), outcome in zip(
            chosen.items(), pool.map(outcome_of, repeat(half), chosen), strict=True
        ):
            scored.append((case, outcome))
            if outcome.others or (case.code and not outcome.on_time):
                also = "; ".join(
                    f"{finding.code} {finding.start}-{finding.end}" for finding in outcome.others
                )
                print(
                    f"{number} {case.kind} {case.start:g}-{case.end:g}: {verdict(case, outcome)} {also}",
                    flush=True,
                )
    report(scored)


if __name__ == "__main__":
    main()
