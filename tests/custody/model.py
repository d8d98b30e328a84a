"""What must be true of each tape, given what people have asked for.

A killed or failed correction may have happened or not, so a fact is a set of the values that are allowed.
"""

from dataclasses import dataclass, field
from enum import Enum

from tests.custody.disk import sha256
from tests.custody.world import OUTS, STORE


class Standing(Enum):
    KEPT = "kept"
    IN_DOUBT = "perhaps withdrawn"
    WITHDRAWN = "withdrawn"


class UnclearError(Exception):
    """The contract does not say which tape a name means here, so the step is left out."""


@dataclass(eq=False)
class Capture:
    """One playing of a tape. `paper` is the digest of its release form."""

    content: bytes = field(repr=False)
    paper: str | None
    flaw: str | None
    accepted: bool = False
    taken: bool = False
    """It has been seen in a package or an AIP."""
    replaces: bool = False
    """It was the newest when --replace was given."""
    damaged: set = field(default_factory=set)
    """The digests of copies of its master that the test has damaged."""

    def __post_init__(self):
        self.master = sha256(self.content)

    @property
    def digests(self):
        return {self.master, self.paper} - {None}


@dataclass(eq=False)
class Row:
    """A tape's row in the inventory. `unsure` names the cells that may not have been applied yet."""

    name: str = ""
    cells: dict = field(default_factory=dict)
    unsure: set = field(default_factory=set)


@dataclass(eq=False)
class Tape:
    """One family's tape, with each capture of it. `label` is its name on the drive."""

    event: str
    label: str
    captures: list = field(default_factory=list)
    former_names: set = field(default_factory=set)
    collection: str | None = None
    """Where it was moved to, if that is known."""
    titles: set = field(default_factory=lambda: {None})
    bans: set = field(default_factory=lambda: {False})
    typed_titles: set = field(default_factory=set)
    row: Row = field(default_factory=Row)
    uuid: str | None = None
    stored_capture: int = 0
    standing: Standing = Standing.KEPT
    erased: set = field(default_factory=set)
    """The digests that its withdrawal covers."""
    erased_from: set = field(default_factory=set)
    unsettled: bool = False
    """Work on it was left unfinished, which any later command may finish."""
    half_moved: bool = False
    """A rename was left unfinished, so its collection is not known."""

    def __post_init__(self):
        self.names = {self.label}

    def __str__(self):
        return f"{self.event}:{self.label}"

    @property
    def out(self):
        return OUTS[self.event]

    @property
    def kept(self):
        return self.standing is Standing.KEPT

    @property
    def taken(self):
        return any(capture.taken for capture in self.captures)

    @property
    def masters(self):
        return {digest for capture in self.captures for digest in (capture.master, *capture.damaged)}

    @property
    def may_change_unasked(self):
        is_open = self.half_moved or max(len(self.names), len(self.titles), len(self.bans)) > 1
        return self.unsettled or is_open or not self.kept

    def answers_to(self, name):
        """Say whether it has or had this name, in any case."""
        return name.casefold() in {known.casefold() for known in self.names | self.former_names}

    def aips(self, seen, place=STORE):
        return [aip for aip in seen[place].aips if self.masters & set(aip.files.values())]

    def packages(self, seen):
        return [package for package in seen[self.out].packages if self.masters & package.recorded]

    def capture_in(self, digests):
        """Return the number of the newest capture whose master is among the digests, or None."""
        numbers = [n for n, c in enumerate(self.captures) if not digests.isdisjoint({c.master, *c.damaged})]
        return max(numbers, default=None)

    def has_rival_captures(self, seen):
        """Say whether a recapture has yet to take the earlier capture's place everywhere."""
        if len(self.captures) == 1:
            return False
        newest = self.captures[-1]
        copies = [p.recorded for p in self.packages(seen)] + [a.files.values() for a in self.aips(seen)]
        is_replaced = newest.replaces and copies and all(newest.master in copy for copy in copies)
        return self.unsettled or not self.kept or not is_replaced

    def rename(self, name, collection, surely):
        if name and surely:
            self.former_names = (self.former_names | self.names) - {name}
            self.names = {name}
        elif name:
            self.names.add(name)
        self.collection = collection if surely and not self.half_moved else None
        self.half_moved = not surely or (self.half_moved and not name)

    def describe(self, title=None, ban=None, surely=True):
        if title:
            self.typed_titles.add(title)
            self.titles = {title} if surely else self.titles | {title}
        if ban is not None:
            self.bans = {ban} if surely else self.bans | {ban}

    def withdraw(self, places):
        """Note a withdrawal that succeeded in these places. It covers the captures so far taken, and earlier ones."""
        if self.standing is not Standing.WITHDRAWN:
            last = max((n for n, capture in enumerate(self.captures) if capture.taken), default=0)
            for capture in self.captures[: last + 1]:
                self.erased |= capture.digests | capture.damaged
        self.standing = Standing.WITHDRAWN
        self.erased_from |= places

    def doubt_withdrawal(self):
        if self.kept:
            self.standing = Standing.IN_DOUBT


class Model:
    """The tapes of both events. Where a method takes an `event`, None stands for a command given the store alone."""

    def __init__(self):
        self.tapes = []

    def of(self, event):
        return [tape for tape in self.tapes if tape.event == event]

    def learn(self, seen):
        """Note the packages and AIPs that are there now, since they may never go again unasked."""
        for tape in self.tapes:
            held = [package.recorded for package in tape.packages(seen)]
            for aip in tape.aips(seen):
                held.append(digests := set(aip.files.values()))
                tape.uuid = aip.uuid
                tape.stored_capture = tape.capture_in(digests)
            for digests in held:
                tape.captures[tape.capture_in(digests)].taken = True

    def is_contested(self, tape, name=None):
        """Say whether another tape has or had this name, or else any of the tape's own."""
        names = {name} if name else tape.names | tape.former_names
        return any(other.answers_to(each) for other in self.tapes if other is not tape for each in names)

    def named(self, name, event, seen, former_too=False):
        """Return the tape that a name means, or None."""
        fitting = [tape for tape in self._in_reach(event, seen) if tape.answers_to(name)]
        for_sure = [
            tape
            for tape in fitting
            if tape.kept and tape.names == {name} and (tape.packages(seen) if event else tape.aips(seen))
        ]
        if len(for_sure) == 1 and not (event and sum(name in t.names and t.taken for t in fitting) > 1):
            return for_sure[0]
        if not fitting:
            return None
        tape = fitting[0]
        if len(fitting) > 1 or name not in tape.names | tape.former_names:
            raise UnclearError
        is_present = name.casefold() in map(str.casefold, tape.names)  # a rename may change only the case
        return tape if former_too or is_present else None

    def in_collection(self, collection, event, seen):
        """Return the tapes that a collection surely means, and those that it may mean."""
        surely, perhaps = [], []
        for tape in self._in_reach(event, seen):
            stored = {aip.description.collection for aip in tape.aips(seen)}
            found = stored | {package.collection for package in tape.packages(seen)}
            if found == {collection} and (event or stored) and not tape.half_moved:
                surely.append(tape)
            elif collection in found or tape.half_moved or (tape.unsettled and not stored):
                perhaps.append(tape)
            elif collection.casefold() in {each.casefold() for each in found}:
                raise UnclearError
        return surely, perhaps

    def _in_reach(self, event, seen):
        if event:
            return self.of(event)
        return [
            tape for tape in self.tapes if tape.uuid or not tape.kept or tape.masters & seen[STORE].digests
        ]
