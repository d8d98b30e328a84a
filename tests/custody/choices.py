"""Turns a random number generator into one step of a sequence, with its arguments."""

from contextlib import suppress

from tests.custody.launcher import Kill
from tests.custody.model import UnclearError
from tests.custody.world import CITIES, REPLICA, STORE, WRONG_CHECKSUM, WRONG_FRAMES

_DAY = "SC0001_20190614"
_NAMES = [f"{_DAY}_{rest}" for rest in ("SMITH_VHS_01", "SMITH_VHS_010", "SMITHS_VHS_01", "Smith_VHS_01")]
_NEW_NAMES = [*_NAMES, *(f"{_DAY}_{rest}" for rest in ("SMITH_VHS_02", "SMITH_VHS_03", "JONES_VHS_01"))]
_COLLECTIONS = [f"{_DAY}_SMITH", f"{_DAY}_SMITHS", "SC0001_20190615_SMITH"]

WEIGHTS = {
    "add_tape": 8,
    "capture_again": 8,
    "run": 10,
    "replace_or_accept": 6,
    "restructure": 3,
    "rename": 13,
    "withdraw": 9,
    "describe_on_page": 9,
    "mark_or_accept_on_page": 4,
    "apply_sheet": 9,
    "import_to_vault": 4,
    "repair": 5,
    "ask_to_wipe": 7,
    "spoil_reports": 4,
    "plug_or_unplug": 6,
    "set_clock": 3,
}
"""How often each of Chooser's steps is taken. To leave one out while hunting a fault, give it 0."""


class Chooser:
    """Chooses what happens next in the Sequence `do`."""

    def __init__(self, do, random):
        self.do = do
        self.random = random

    def begin(self):
        """Give both events some tapes and a first run."""
        self.do.packing = "tar" if self._chance(0.25) else "dir"
        if self._chance(0.2):
            self.set_clock()
        for event in CITIES:
            for name in self.random.sample(_NEW_NAMES[:5], self.random.choice([1, 2, 2])):
                self.do.add_tape(event, name, self._chance(0.5), self._flaw())
            self.do.run(event, kill=self._kill(0.2))

    def step(self):
        (name,) = self.random.choices(list(WEIGHTS), WEIGHTS.values())
        with suppress(UnclearError):
            getattr(self, name)()

    def add_tape(self):
        event = self._event()
        self.do.add_tape(event, self.random.choice(_NEW_NAMES), self._chance(0.5), self._flaw())
        if self._chance(0.7):
            self._run(event)

    def capture_again(self):
        tape = self._tape(lambda tape: tape.names == {tape.label})
        self.do.capture(tape, self._chance(0.5), self._flaw())
        if self._chance(0.75):
            self._run(tape.event, replace=tape)

    def run(self):
        self._run(self._event())

    def replace_or_accept(self):
        tape = self._tape(lambda tape: tape.has_rival_captures(self.do.seen) or tape.captures[-1].flaw)
        replace = tape if len(tape.captures) > 1 and self._chance(0.8) else None
        accept = self._name(tape) if tape.captures[-1].flaw or not replace else None
        self._run(tape.event, replace=replace, accept=accept)

    def restructure(self):
        self.do.restructure(self._event(), self._kill())

    def rename(self):
        tape = self._tape()
        if self._chance(0.25):
            change = {"collection": self.random.choice(_COLLECTIONS)}
        else:
            change = {"new": self.random.choice(_NEW_NAMES)}
        event = self._way_to(tape)
        on_page = bool(event) and self._chance(0.25)
        self.do.rename(self._name(tape, former=0.2), event, on_page=on_page, kill=self._kill(), **change)

    def withdraw(self):
        tape = self._tape()
        withdrawn = [tape for tape in self.do.model.tapes if not tape.kept]
        if withdrawn and self._chance(0.2):
            tape = self.random.choice(withdrawn)
        name = self._name(tape, former=0.2)
        blank = self.random.choice(["", " "])
        several = sorted({name, self._name(self._tape())})
        ways = [[name], [tape.uuid or name], [self.random.choice(_COLLECTIONS)], several, [blank]]
        (texts,) = self.random.choices(ways, [10, 3, 3, 2, 1])
        event = self._way_to(tape)
        on_page = bool(event) and texts == [name] and self._chance(0.3)
        self.do.withdraw(texts, event, on_page=on_page, kill=self._kill())

    def describe_on_page(self):
        # A tape that is in the sheet is where an old row could undo a later decision.
        tape = self._tape(lambda tape: tape.row.cells) if self._chance(0.4) else self._tape()
        title, ban = self.random.choice([(True, False), (False, True), (True, True)])
        self.do.decide(self._name(tape), tape.event, "describe", title=title, ban=ban, kill=self._kill())

    def mark_or_accept_on_page(self):
        route = self.random.choice(["mark", "accept"])
        tape = self._tape(lambda tape: route == "mark" or tape.captures[-1].flaw)
        self.do.decide(self._name(tape), tape.event, route, kill=self._kill())

    def apply_sheet(self):
        tape = self._tape(lambda tape: tape.uuid)
        cell = self.random.choice(["title", "note", "sharing"])
        self.do.apply_sheet(tape, cell, self.random.choice(["Allow", "Disallow"]), self._kill())

    def import_to_vault(self):
        self.do.import_to_vault(self._kill())

    def repair(self):
        if self._chance(0.6):
            place = self.random.choice([STORE, REPLICA])
            self.do.damage_and_repair(self._tape(lambda tape: tape.uuid), place, self._kill())
        else:
            self.do.verify(self._kill())

    def ask_to_wipe(self):
        self.do.ask_to_wipe(self._event(), self.random.choice([1, 2, 2]))

    def spoil_reports(self):
        step = self.random.choice([self.do.report_twice, self.do.spoil_reports])
        step(self._event(), delete=self._chance(0.5))

    def plug_or_unplug(self):
        # What is away mostly comes back first, since little can be done without a drive.
        away = sorted(self.do.world.away)
        places = away if away and self._chance(0.8) else [REPLICA] * 6 + list(CITIES)
        self.do.plug_or_unplug(self.random.choice(places))

    def set_clock(self):
        self.do.set_clock(self.random.choice([0, 1, -1, 72, -72]))

    def _run(self, event, **choices):
        quick, prune, flags = self._chance(0.8), self._chance(0.25), self._chance(0.25)
        self.do.run(event, quick=quick, prune=prune, flags=flags, kill=self._kill(), **choices)

    def _chance(self, probability):
        return self.random.random() < probability

    def _flaw(self):
        return self.random.choices([None, WRONG_CHECKSUM, WRONG_FRAMES], [7, 2, 1])[0]

    def _event(self):
        return self.random.choice(list(CITIES))

    def _way_to(self, tape):
        """Choose whose folder a correction is given: mostly the tape's event's, else none, or either."""
        return self.random.choices([tape.event, None, self._event()], [6, 3, 2])[0]

    def _tape(self, is_preferred=lambda tape: True):
        """Choose a tape: mostly one that is kept and preferred, and sooner one with unfinished work."""
        tapes = self.do.model.tapes
        preferred = [tape for tape in tapes if tape.kept and is_preferred(tape)]
        choices = preferred if preferred and self._chance(0.9) else tapes
        return self.random.choices(choices, [3 if tape.unsettled else 1 for tape in choices])[0]

    def _name(self, tape, former=0.0):
        names = tape.former_names if tape.former_names and self._chance(former) else tape.names
        return self.random.choice(sorted(names))

    def _kill(self, probability=0.45):
        """Choose a moment to kill a command, or None. About half of the commands end before their moment."""
        if not self._chance(probability):
            return None
        place = self.random.choice([STORE, REPLICA, "out", "", ""])
        most_renames = self.random.choice([3, 8] if place else [3, 8, 20, 50])
        most_writes = self.random.choice([0, 0, 4, 15, 60])
        return Kill(place, self.random.randint(0, most_renames), self.random.randint(0, most_writes))
