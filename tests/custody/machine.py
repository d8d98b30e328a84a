"""The state machine, with which Hypothesis makes sequences of steps and shortens one that fails."""

import shutil
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from hypothesis import HealthCheck, Phase, Verbosity, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from tests.custody.choices import Chooser
from tests.custody.launcher import Launcher
from tests.custody.steps import Sequence
from tests.custody.world import World, make_masters

_STEPS = 25


@dataclass
class Rig:
    """What all sequences share, and their totals."""

    seed: int
    scratch: Path
    masters: list
    launcher: Launcher
    sequences: int = 0
    steps: int = 0
    endings: Counter = field(default_factory=Counter)
    failure: str | None = None
    """The shortest failing sequence so far, in words."""
    salt: str = ""
    """Sets one sequence's choices apart from another's."""


@contextmanager
def open_rig(chosen_seed):
    with tempfile.TemporaryDirectory(prefix="avpack-custody-") as folder:
        scratch = Path(folder).resolve()
        masters = make_masters(scratch)
        with closing(Launcher(scratch, scratch / "0.mkv")) as launcher:
            yield Rig(chosen_seed, scratch, masters, launcher)


def explore(rig, sequences, shrink=False, before_each=lambda: None):
    """Try that many sequences, or until one fails. `rig.failure` then describes it."""

    @seed(rig.seed)
    def make_machine():
        before_each()
        return Custody(rig)

    how = settings(
        max_examples=sequences,
        stateful_step_count=_STEPS,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        deadline=None,
        database=None,
        derandomize=False,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,  # the sequence's own log reads better than the rule's numbers
    )
    try:
        run_state_machine_as_test(make_machine, settings=how)
    except Exception:
        if not rig.failure:
            raise


class Custody(RuleBasedStateMachine):
    """Each step is a number, from which a Chooser draws what to do.

    With a rule for each command, Hypothesis switches most rules off in a sequence and then tries near copies of it.
    That pays over thousands of sequences, but here each takes seconds, so each must be new and mixed.
    """

    def __init__(self, rig):
        super().__init__()
        self.rig = rig
        if not rig.failure:  # a failing sequence keeps its salt, so that it can be repeated and shortened
            rig.salt = f"{rig.seed} {rig.sequences}"
        self.root = Path(tempfile.mkdtemp(dir=rig.scratch))
        self.do = Sequence(World(self.root, rig.masters), rig.launcher)
        self.uses = Counter()

    @initialize()
    def begin(self):
        Chooser(self.do, Random(self.rig.salt)).begin()

    @rule(number=st.sampled_from(range(256)))
    def step(self, number):
        self.uses[number] += 1
        Chooser(self.do, Random(f"{self.rig.salt} {number} {self.uses[number]}")).step()

    def teardown(self):
        # Hypothesis also calls this while a failure, or its own signal to stop, is on its way up.
        try:
            if not sys.exception():
                self.do.settle()
        finally:
            self._account_for(sys.exception())
            shutil.rmtree(self.root)

    def _account_for(self, error):
        rig, log = self.rig, self.do.log
        rig.sequences += 1
        rig.steps += len(log)
        rig.endings += self.do.endings
        if isinstance(error, Exception):
            lines = [f"{number:3}. {step}" for number, step in enumerate(log, 1)]
            is_broken_promise = isinstance(error, AssertionError)
            lines += [str(error)] if is_broken_promise else traceback.format_exception(error)
            kept = Path(tempfile.gettempdir(), f"avpack-failed-{rig.seed}")
            shutil.rmtree(kept, ignore_errors=True)
            lines.append(f"A copy of its folders is in {shutil.copytree(self.root, kept)}.")
            failure = "\n".join(lines)
            rig.failure = min(rig.failure or failure, failure, key=len)
