"""Gives commands to a world, and checks the disk against the model after each."""

import json
from collections import Counter

from tests.custody import checks
from tests.custody.checks import require
from tests.custody.launcher import Call
from tests.custody.model import Model
from tests.custody.world import OUTS, REPLICA, RULES, STORE


class Watchful:
    """One world with its model, and what all steps share."""

    def __init__(self, world, launcher):
        self.world = world
        self.model = Model()
        self.seen = world.look()
        self.log = []
        self.endings = Counter()
        self.packing = "dir"
        self.clock_hours = 0
        self.unfinished = {}
        """How to repeat each killed correction, by its kind and subject."""
        self._launcher = launcher
        self._remembering = set()
        """The events that have completed a run with every flag."""
        self._titles = (f"Picnic{number:03}" for number in range(1000))

    def _places(self, event, flags=False):
        """Return the arguments and options that tell a command where things are."""
        if not event:
            return {"store": STORE}, {}
        if event in self._remembering and not flags:
            return {"out": OUTS[event]}, {}
        options = {"rules": RULES}
        if self.packing != "dir":
            options["format"] = self.packing
        if REPLICA not in self.world.away:  # a replica that is named is made anew
            options["replicas"] = [REPLICA]
        return {"out": OUTS[event], "store": STORE}, options

    def _decide(self, event, route, fields, kill):
        arguments, options = self._places(event)
        return self._call("review", {**arguments, "decision": (route, fields)}, options, kill)

    def _by_hand(self, what):
        self.log.append(what)
        self.seen = self.world.look()

    def _call(self, function, arguments, options, kill):
        outcome = self._launcher.perform(
            Call(function, arguments, options, kill, self.clock_hours), self.world.root
        )
        self.endings[function, outcome.ending] += 1
        words = ", ".join(f"{key}={value!r}" for key, value in (arguments | options).items())
        errors = sorted({finding["code"] for finding in outcome.findings if finding["severity"] == "error"})
        why = kill if outcome.ending == "killed" else outcome.said[:200] or ", ".join(errors)
        self.log.append(f"{function}({words}) -> {outcome.ending} {why}".strip())
        _require_no_crash(outcome)
        for place in self.world.away:
            require(not (self.world.root / place).exists(), "a place that is away is not made anew", place)
        return outcome

    def _check_correction(self, outcome, meant, event):
        in_step = [
            t for t in meant if not t.may_change_unasked and t.aips(self.seen) == t.aips(self.seen, REPLICA)
        ]
        self._check(outcome, meant, event)
        for tape in meant:
            is_whole = outcome.done and event and REPLICA not in self.world.away
            tape.unsettled |= not is_whole and outcome.ending != "refused"
            if outcome.done and tape in in_step and REPLICA not in self.world.away:
                checks.replica_follows(tape, self.seen)

    def _check(self, outcome, meant, event):
        """Check the disk after a command that was about the tapes `meant`, and was given this event's folder."""
        if outcome.ending == "killed":
            for tape in meant:
                tape.unsettled = True
        self._look(meant, was_killed=outcome.ending == "killed")
        # `list` could tidy up after a kill, and then no other command would ever meet the mess.
        if outcome.ending == "killed":
            return
        if outcome.ran_to_its_end and event in self._remembering:
            checks.report_is_true(self.model, event, self._reported(event), self.seen)
        if self.seen[STORE].files:
            listing = self._launcher.perform(Call("list_aips", {"store": STORE}), self.world.root)
            _require_no_crash(listing)
            self._look([])
            checks.listing_is_true(self.model, listing.result.get("items", []), self.seen)

    def _look(self, meant, was_killed=False):
        before, self.seen = self.seen, self.world.look()
        checks.after_any_command(self.model, before, self.seen, meant, was_killed)
        self.model.learn(self.seen)

    def _reported(self, event):
        try:
            return json.loads((self.world.root / OUTS[event] / "report.json").read_text("utf-8"))["items"]
        except (OSError, ValueError) as error:
            return require(False, "a command leaves readable reports", error)


def _require_no_crash(outcome):
    faults = [finding["message"] for finding in outcome.findings if finding["code"] == "internal-error"]
    require(outcome.ending != "crashed" and not faults, "no command crashes", outcome.said, *faults)
