"""Tries random sequences of commands for a long time: `make soak`."""

import argparse
import secrets
import sys
import time
from contextlib import suppress

from hypothesis.errors import Flaky

from tests.custody.machine import explore, open_rig


class _TimeIsUp(BaseException):
    """Ends the search. Hypothesis would take an Exception for a failure."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9))
    parser.add_argument("--shrink", action="store_true", help="spend up to five minutes on a shorter failure")
    given = parser.parse_args()
    print(f"Seed {given.seed}. To repeat this: make soak SEED={given.seed}")
    began = time.monotonic()

    def stop_in_time():
        if time.monotonic() - began > given.minutes * 60 and not rig.failure:
            raise _TimeIsUp

    # Hypothesis may take the sudden end for a sequence that does not repeat itself, and call that flaky.
    with open_rig(given.seed) as rig, suppress(_TimeIsUp, Flaky, KeyboardInterrupt):
        explore(rig, sequences=10**9, shrink=given.shrink, before_each=stop_in_time)
    print(f"{rig.sequences} sequences and {rig.steps} steps in {time.monotonic() - began:.0f} s.")
    for function in sorted({function for function, _ in rig.endings}):
        counts = [
            f"{count} {ending}" for (each, ending), count in sorted(rig.endings.items()) if each == function
        ]
        print(f"  {function}: {', '.join(counts)}")
    print(rig.failure or "Every promise held.")
    return 1 if rig.failure else 0


if __name__ == "__main__":
    sys.exit(main())
