"""The things that people do in a sequence. Each does it, tells the model, and checks the disk."""

from functools import partial

from tests.custody import checks
from tests.custody.checks import require
from tests.custody.model import Capture, Standing, Tape, UnclearError
from tests.custody.watchful import Watchful
from tests.custody.world import CITIES, OUTS, REPLICA, RULES, SHEET, STORE, VAULT

_MOST_CAPTURES_OF_A_TAPE = 3


class Sequence(Watchful):
    """The steps. Where a step takes an `event`, None gives the command the store alone."""

    # By hand

    def add_tape(self, event, name, with_paper, flaw):
        labels = [tape.label for tape in self.model.of(event)]
        if not self.world.tells_case_apart() and name.casefold() in map(str.casefold, labels):
            return
        if name not in labels and self.world.unused_masters:
            self.model.tapes.append(tape := Tape(event, name))
            self.capture(tape, with_paper, flaw)

    def capture(self, tape, with_paper, flaw):
        day = len(tape.captures)
        # Under a name that the tape no longer has, a capture would be another item.
        is_renamed = tape.former_names or tape.names != {tape.label}
        if is_renamed or day == _MOST_CAPTURES_OF_A_TAPE or not self.world.unused_masters:
            return
        master, paper = self.world.capture(tape.event, tape.label, day, with_paper, flaw)
        tape.captures.append(Capture(master, paper, flaw))
        beside = " and ".join(filter(None, [paper and "a paper", flaw])) or "nothing else"
        self._by_hand(f"capture {tape} on day {day + 1}, with {beside}")

    def plug_or_unplug(self, place):
        if place in self.world.away:
            self.world.plug_in(place)
            self._by_hand(f"plug in {place}")
        elif self.world.folder(place).exists():
            self.world.unplug(place)
            self._by_hand(f"unplug {place}")

    def set_clock(self, hours):
        self.clock_hours = hours
        self._by_hand(f"set the clock {hours:+} hours from the true time")

    def spoil_reports(self, event, delete):
        self.world.spoil_reports(event, delete)
        self._by_hand(f"{'delete' if delete else 'damage'} {OUTS[event]}/report.*")

    # Commands

    def run(self, event, *, quick=True, prune=False, replace=None, accept=None, flags=False, kill=None):
        """Run the event. `replace` is a tape, and `accept` a name."""
        tapes = self.model.of(event)
        arguments, options = self._places(event, flags)
        arguments["sources"] = event
        if quick:
            options["quick"] = True
        if prune:
            arguments["prune"] = True
        if replace:
            arguments["replace"] = name = min(replace.names)
            if replace.former_names or len(replace.names) > 1 or sum(t.answers_to(name) for t in tapes) > 1:
                raise UnclearError
        if accept:
            options["accept"] = [accept]
        outcome = self._call("run", arguments, options, kill)
        if outcome.ending != "refused":
            if replace and len(replace.captures) > 1:
                replace.captures[-1].replaces = True
                self._note_ending(("replace", replace), outcome, partial(self.run, event, replace=replace))
            for tape in tapes:
                if accept and tape.answers_to(accept):
                    self._accept(tape)
        if outcome.ran_to_its_end:
            if "replicas" in options:
                self._remembering.add(event)
            self._note_what_a_run_finishes(event)
        self._check(outcome, tapes, event)
        if outcome.ran_to_its_end and REPLICA not in self.world.away:
            failed = [item["name"] for item in outcome.result["items"] if item["status"] == "failed"]
            for tape in tapes:
                if not any(map(tape.answers_to, failed)):
                    tape.unsettled = False
        return outcome

    def restructure(self, event, kill=None):
        options = {} if event in self._remembering else {"rules": RULES}
        outcome = self._call("restructure", {"sources": event, "out": OUTS[event]}, options, kill)
        self._check(outcome, self.model.of(event), event)

    def rename(self, old, event, *, new=None, collection=None, on_page=False, kill=None):
        tape = self.model.named(old, event, self.seen, former_too=True)
        if tape and new and tape.has_rival_captures(self.seen):
            raise UnclearError  # the other capture would become an item of its own
        if on_page:
            fields = {"name": new} if new else {"collection": collection}
            outcome = self._decide(event, "rename", {"item": old, **fields}, kill)
        else:
            arguments, options = self._places(event)
            arguments |= {"old": old, "new": new} if new else {"old": old, "collection": collection}
            outcome = self._call("rename", arguments, options, kill)
        if tape and outcome.ending != "refused":
            tape.rename(new, collection, surely=outcome.done and tape.kept)
            again = partial(self._finish_rename, tape, old, event, new, collection)
            self._note_ending(("rename", tape), outcome, again)
        self._check_correction(outcome, [tape] if tape else [], event)
        return outcome

    def withdraw(self, texts, event, *, on_page=False, kill=None):
        """Withdraw by names, UUIDs or collections."""
        surely, perhaps = [], []
        for text in texts:
            sure, unsure = self._withdrawn_by(text, event)
            surely += sure
            perhaps += unsure
        if on_page:
            outcome = self._decide(event, "withdraw", {"item": texts[0], "reason": "Asked"}, kill)
        else:
            arguments, options = self._places(event)
            outcome = self._call(
                "withdraw", {"aips": texts, **arguments, "reason": "Asked", "yes": True}, options, kill
            )
        require(not outcome.done or all(text.strip() for text in texts), "a blank name is refused")
        if outcome.ending != "refused":
            for tape in surely + perhaps:
                tape.doubt_withdrawal()
            self._note_ending(
                ("withdraw", *texts, event), outcome, partial(self._finish_withdrawal, texts, event)
            )
        if outcome.done:
            for tape in surely:
                self._note_withdrawal(tape, event, outcome)
        self._check(outcome, surely + perhaps, event)
        return outcome

    def decide(self, name, event, route, *, title=False, ban=False, kill=None):
        """Mark, accept or describe on the review page."""
        tape = self.model.named(name, event, self.seen, former_too=True)
        fields = {"item": name}
        if route == "mark":
            fields["decision"] = "on the tape"
        if title:
            fields["title"] = next(self._titles)
        if ban:
            fields["restriction"] = "Disallow"
        outcome = self._decide(event, route, fields, kill)
        if tape and outcome.ending != "refused":
            surely = outcome.done and not tape.has_rival_captures(self.seen)
            tape.describe(fields.get("title"), ban or None, surely)
            if route == "accept":
                self._accept(tape)
        self._check_correction(outcome, [tape] if tape else [], event)

    def apply_sheet(self, edited, cell, sharing, kill=None):
        """Type into one cell of a tape's row, and re-ingest the store with the whole inventory."""
        listed = [t for t in self.model.tapes if t.kept and len(t.names) == 1 and t.aips(self.seen)]
        if edited not in listed:
            return
        row = edited.row
        value = {"title": next(self._titles), "note": f"Note {len(self.log)}", "sharing": sharing}[cell]
        is_news = row.cells.get(cell) != value and not (cell == "sharing" and cell in row.unsure)
        if is_news:
            row.unsure.add(cell)
        row.cells[cell] = value
        for tape in self.model.tapes:
            # The contract does not say whether a row is the same one after it was left out or renamed.
            if tape not in listed or tape.row.name not in tape.names:
                tape.row.unsure |= set(tape.row.cells)
                tape.row.name = min(tape.names)
        rows = {tape.row.name: tape.row.cells for tape in listed if tape.row.cells}
        self.world.write_sheet(rows)
        self._by_hand(f"type {value!r} as the {cell} of {edited}; the sheet is {rows}")
        outcome = self._call(
            "reingest", {"aip": None, "store": STORE}, {"metadata": SHEET, "rights": SHEET}, kill
        )
        meant = [tape for tape in listed if tape.row.unsure]
        for tape in meant:
            for each in tape.row.unsure:
                _apply_cell(tape, each, surely=outcome.done and is_news and (tape, each) == (edited, cell))
            if outcome.done:
                tape.row.unsure = set()
        self._check_correction(outcome, meant, None)

    def import_to_vault(self, kill=None):
        stored = self.seen[STORE].aips
        is_calm = not any(t.unsettled or t.standing is Standing.IN_DOUBT for t in self.model.tapes)
        is_plain = stored and is_calm and all(aip in stored for aip in self.seen[VAULT].aips)
        outcome = self._call("import_aips", {"paths": STORE, "store": VAULT}, {}, kill)
        if is_plain and outcome.ending != "killed":
            require(outcome.done, "a sound store can be imported")
        self._check(outcome, [], None)
        if is_plain and outcome.done:
            require(all(aip in self.seen[VAULT].aips for aip in stored), "import brings every AIP unchanged")

    def _repair(self, kill=None):
        has_replica = (self.world.root / REPLICA).exists()
        options = {"replicas": [REPLICA]} if has_replica else {}
        outcome = self._call("verify", {"paths": STORE, "repair": True}, options, kill)
        if outcome.ending == "killed":
            for tape in self.model.tapes:
                tape.unsettled |= tape.aips(self.seen) != tape.aips(self.seen, REPLICA)
        return outcome

    def verify(self, kill=None):
        self._check(self._repair(kill), [], None)

    def damage_and_repair(self, tape, place, kill=None):
        """Damage one of two equal copies, and repair it. A killed repair is given again."""
        aips = tape.aips(self.seen)
        if (
            REPLICA in self.world.away
            or tape.may_change_unasked
            or not aips
            or aips != tape.aips(self.seen, REPLICA)
        ):
            return
        capture = tape.captures[tape.stored_capture]
        capture.damaged.add(self.world.damage(place, tape.uuid, capture.content))
        self._by_hand(f"damage the master of {tape} in {place}")
        self.ask_to_wipe(tape.event, 2)
        outcome = self._repair(kill)
        if outcome.ending == "killed":
            outcome = self._repair()
        self._check(outcome, [tape], None)
        require(
            tape.aips(self.seen) == aips == tape.aips(self.seen, REPLICA), "a repair restores the copy", tape
        )

    def ask_to_wipe(self, event, copies):
        arguments = {"paths": event, "against": STORE, "copies": copies}
        outcome = self._call("verify", arguments, {"rules": RULES}, None)
        before, self.seen = self.seen, self.world.look()
        checks.wipe_answer_is_true(self.model, event, copies, outcome, before, self.seen, self.world.away)

    def report_twice(self, event, delete):
        """Write the reports, spoil them, and write them again."""
        if event not in self._remembering:
            return
        summaries = []
        for is_second in (False, True):
            if is_second:
                self.spoil_reports(event, delete)
            outcome = self._call("write_report", {"out": OUTS[event]}, {}, None)
            require(outcome.ran_to_its_end, "the reports can always be written")
            self._check(outcome, [], event)
            summaries.append({_summary(item) for item in outcome.result["items"]})
        first, second = summaries
        require(
            first == second, "the reports are derived", f"lost: {first - second}", f"new: {second - first}"
        )

    def settle(self):
        """Connect everything, finish what was killed, and check that plain runs leave nothing to do."""
        self.log.append("then, to settle things:")
        for place in sorted(self.world.away):
            self.plug_or_unplug(place)
        self._run_each_event()
        if self.unfinished:
            for again in list(self.unfinished.values()):
                try:
                    again()
                except UnclearError:
                    return
            self._run_each_event()
        for tape in self.model.tapes:
            checks.is_settled(self.model, tape, self.seen)
        before = self.seen
        self._run_each_event()
        for tape in self.model.tapes:
            checks.is_unchanged(tape, before, self.seen, "a second run does nothing twice")

    # What the steps share

    def _run_each_event(self):
        for event in CITIES:
            if self.model.of(event):
                require(self.run(event).ran_to_its_end, "a plain run is never refused")

    def _finish_rename(self, tape, old, event, new, collection):
        if tape.kept and self.model.named(old, event, self.seen, former_too=True) is tape:
            is_free = not self.model.is_contested(tape) and not (new and self.model.is_contested(tape, new))
            # It may have gone by a name from an earlier rename, which was killed before it changed anything.
            is_known = {old, new} & {each.name for each in (*tape.aips(self.seen), *tape.packages(self.seen))}
            outcome = self.rename(old, event, new=new, collection=collection)
            require(outcome.done or not (is_free and is_known), "a killed rename can be given again", tape)

    def _finish_withdrawal(self, texts, event):
        require(self.withdraw(texts, event).ending != "failed", "a killed withdrawal can be given again")

    def _note_ending(self, correction, outcome, again):
        if outcome.ending == "killed":
            self.unfinished[correction] = again
        elif outcome.done:
            self.unfinished.pop(correction, None)

    def _accept(self, tape):
        for capture in tape.captures:
            capture.accepted = True

    def _withdrawn_by(self, text, event):
        """Return the tapes that a word of `withdraw` surely means, and those that it may mean."""
        if not text.strip():
            return [], []
        if by_uuid := [tape for tape in self.model.tapes if tape.uuid == text]:
            return by_uuid, []
        if "_VHS_" not in text:
            return self.model.in_collection(text, event, self.seen)
        if tape := self.model.named(text, event, self.seen):
            return [tape], []
        # After a rename in the store alone, the event's package still has the old name.
        name, tapes = text.casefold(), self.model.of(event)
        return [], [t for t in tapes if any(p.name.casefold() == name for p in t.packages(self.seen))]

    def _note_withdrawal(self, tape, event, outcome):
        is_first = tape.standing is not Standing.WITHDRAWN
        places = {STORE, VAULT}
        if event == tape.event:
            places.add(tape.out)
        if REPLICA not in self.world.away and (is_first or event in self._remembering):
            places.add(REPLICA)
        tape.withdraw(places)
        said = outcome.said + " ".join(finding["message"] for finding in outcome.findings)
        if is_first and REPLICA in self.world.away and self.seen[REPLICA].paths_of(tape.erased):
            require(str(self.world.root / REPLICA) in said, "a withdrawal names a replica that is away", tape)
        if is_first and not event and tape.packages(self.seen):
            require("--out" in said, "a withdrawal says that it has left the package", tape)

    def _note_what_a_run_finishes(self, event):
        if REPLICA not in self.world.away:
            for tape in self.model.of(event):
                if tape.standing is Standing.WITHDRAWN:
                    tape.erased_from.add(REPLICA)


def _apply_cell(tape, cell, surely):
    value = tape.row.cells[cell]
    if cell == "title":
        tape.describe(title=value, surely=surely)
    elif cell == "sharing":
        # Whether typing Allow is enough to lift a ban is left open.
        tape.describe(ban=value == "Disallow", surely=surely and value == "Disallow")


def _summary(item):
    errors = sorted(finding["code"] for finding in item["findings"] if finding["severity"] == "error")
    return item["name"], item["status"], item.get("state"), item.get("title"), str(item["aip"]), *errors
