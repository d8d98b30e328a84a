"""What an AIP remembers of the sheets that were applied to it: a digest of each cell and statement.

Its METS has a line for each: the path, the scope, the field or act, the sheet's name, and what was said.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import TypeAlias

from avpack.aip.mets import former_identities
from avpack.aip.mets.document import Mets
from avpack.aip.mets.rights import Grant, Statement
from avpack.aip.sheets.matches import WHOLE, Matched, Placed
from avpack.core.names import folded

WIDE, OWN = 0, 1
"""The scopes of a row about many items, and of one about the item. A path's scope is its depth."""
TITLE = "dc:title"
_SINCE = "avpack sheets remembered since"
_LINE = "avpack sheet memory"
# These stand where a sheet's name would, for what no sheet has said.
_PREFILLED, _EDITED = "prefilled", "edited"
_ROWS = ""  # stands for the path, where rows about files are remembered whole, for the pointer

_Key: TypeAlias = tuple[str, int, str]


@dataclass(frozen=True)
class Cell:
    """One field of a row, or its rights statement."""

    placed: Placed
    field: str = ""
    values: tuple[str, ...] = ()

    @property
    def scope(self) -> int:
        """The narrower, the higher."""
        return WIDE if self.placed.is_wide else _depth(self.placed.path)

    def as_remembered(self) -> "_Remembered":
        """As it is remembered. A statement's restriction and term can be new apart from the rest of it."""
        path, row = self.placed.path, self.placed.row
        if row.statement:
            grant = row.statement.grant()
            marks = (_digest(*grant), _digest(grant.restriction), _digest(*astuple(row.statement)))
            return _Remembered(_key(path, self.scope, *grant.subject), _sheet(self.placed), marks)
        return _Remembered(_key(path, self.scope, self.field), _sheet(self.placed), (_digest(*self.values),))


@dataclass(frozen=True)
class _Remembered:
    key: _Key
    sheet: str
    marks: tuple[str, ...]


def cells_of(placed: Iterable[Placed]) -> Iterator[Cell]:
    """In the order of the rows, which is from the widest to the narrowest."""
    for each in placed:
        if each.row.statement:
            yield Cell(each)
        fields = each.row.description
        for field in dict(fields):
            yield Cell(each, field, tuple(value for name, value in fields if name == field))


class SheetMemory:
    """For each cell, what each sheet last said in it. A sheet is known by its file name."""

    def __init__(self, since: str = "", lines: Iterable[str] = ()) -> None:
        self.since = since
        """Of what was applied before this time, only the METS's earlier sections tell."""
        self._marks: dict[_Key, dict[str, tuple[str, ...]]] = defaultdict(dict)
        for words in map(str.split, lines):
            if len(words) > 4 and words[1].isdecimal():
                self._marks[words[0], int(words[1]), words[2]][words[3]] = tuple(words[4:])

    @classmethod
    def of_mets(cls, mets: Mets) -> "SheetMemory":
        """One that has no memory begins it now."""
        since = next(iter(former_identities.values(mets, _SINCE)), mets.time)
        return cls(since, former_identities.values(mets, _LINE))

    @classmethod
    def of_pointer(cls, text: str) -> "SheetMemory":
        """From `for_pointer`."""
        return cls(lines=text.split(","))

    def write(self, mets: Mets) -> None:
        """In place of what the METS remembered."""
        former_identities.replace_all(mets, _SINCE, [self.since])
        former_identities.replace_all(mets, _LINE, self._lines(self._marks))

    def for_pointer(self) -> str:
        """The part that can be used without knowing the AIP's files."""
        paths = _digest(WHOLE), _digest(_ROWS)
        return ",".join(self._lines(key for key in self._marks if key[0] in paths))

    def is_new(self, cell: Cell, *, in_detail: bool = False) -> bool | None:
        """None if no sheet is known to have filled it. `in_detail` counts a statement's notes too."""
        remembered = cell.as_remembered()
        return self._is_new(remembered, remembered.marks[-1 if in_detail else 0])

    def repeats_restriction(self, cell: Cell) -> bool | None:
        """Return whether a statement allows or forbids as its sheet did before; None if no sheet is known."""
        remembered = cell.as_remembered()
        is_new = self._is_new(remembered, remembered.marks[1])
        return None if is_new is None else not is_new

    def is_from_a_person(self, ban: Grant) -> bool:
        """Return whether a ban was set on the review page."""
        return any(_digest(*ban) in sheets.get(_EDITED, ()) for sheets in self._marks.values())

    def was_removed(self, cell: Cell) -> bool:
        """Whether a person has ever removed that field."""
        path = cell.placed.path
        return _EDITED in self._marks.get(_key(path, _depth(path), cell.field), {})

    def knows_a_sheet(self) -> bool:
        """False if no sheet has been applied since the memory began."""
        return any(sheet not in (_PREFILLED, _EDITED) for sheets in self._marks.values() for sheet in sheets)

    def knows_sheet_of(self, cell: Cell) -> bool:
        """Return whether the cell's sheet has been applied before, so that it can be told what has changed in it."""
        return any(_sheet(cell.placed) in sheets for sheets in self._marks.values())

    def is_outdated(self, cell: Cell) -> bool:
        """Whether its sheet had something else there when it was last applied."""
        return self._is_outdated(cell.as_remembered())

    def lacks(self, placed: Sequence[Placed]) -> bool:
        """Whether these rows may have news, as far as a pointer's part of the memory tells."""
        whole = [cell.as_remembered() for cell in cells_of(each for each in placed if each.path == WHOLE)]
        return any(
            self._is_new(remembered, remembered.marks[-1]) is not False or self._is_outdated(remembered)
            for remembered in (*whole, *_rows_about_files(placed))
        )

    def words_on(self, *subject: str) -> list[tuple[str, ...]]:
        """Return what sheets last said of one field, or one basis and act, of the whole item."""
        cells = (self._marks.get(_key(WHOLE, scope, *subject), {}) for scope in (WIDE, OWN))
        return [
            marks for cell in cells for sheet, marks in cell.items() if sheet not in (_PREFILLED, _EDITED)
        ]

    def scope_of(self, ban: Grant, paths: Iterable[str] | None) -> int:
        """The narrowest scope at which a ban was set, on these paths or on any. If unknown, the item's own."""
        if paths is None:
            keys = list(self._marks)
        else:
            keys = [_key(path, _depth(path), *ban.subject) for path in paths]
            keys.append(_key(WHOLE, WIDE, *ban.subject))
        mark = _digest(*ban)
        scopes = (key[1] for key in keys for marks in self._marks.get(key, {}).values() if mark in marks)
        return max(scopes, default=OWN)

    def remember(self, placed: Sequence[Placed]) -> None:
        """These rows have been applied. What they do not speak of is remembered as before."""
        now: dict[tuple[_Key, str], set[str]] = defaultdict(set)
        for remembered in (*(cell.as_remembered() for cell in cells_of(placed)), *_rows_about_files(placed)):
            if not self._is_prefilled(remembered):
                now[remembered.key, remembered.sheet].update(remembered.marks)
        for (key, sheet), marks in now.items():
            if marks != set(self._marks[key].get(sheet, ())):
                self._marks[key].pop(sheet, None)  # the sheet that changed last comes last
                self._marks[key][sheet] = tuple(sorted(marks))

    def note_prefilled(self, title: str) -> None:
        """`plan --sheet` gives the item this title."""
        sheets = self._marks[_key(WHOLE, OWN, TITLE)]
        sheets[_PREFILLED] = tuple(sorted({*sheets.get(_PREFILLED, ()), _digest(title)}))

    def note_edits(self, edits: Matched) -> None:
        """Keep what the METS does not show: that a field was removed, and that a ban is the item's own."""
        for path, fields in edits.descriptions.items():
            for field in (name for name, value in fields if not value):
                self._marks[_key(path, _depth(path), field)][_EDITED] = (_digest(),)
        for path, statements in edits.rights.items():
            grants = list(map(Statement.grant, statements))
            for grant in grants:
                marks = tuple(_digest(*each) for each in grants if each.subject == grant.subject)
                self._marks[_key(path, _depth(path), *grant.subject)][_EDITED] = marks

    def move(self, moves: Mapping[str, str]) -> None:
        """Files have new paths, and so may the folders that they are in."""
        folders = {old.rpartition("/")[0]: new.rpartition("/")[0] for old, new in moves.items()}
        paths = {_digest(old): _digest(new) for old, new in {**folders, **moves}.items()}
        moved = {(paths.get(key[0], key[0]), key[1], key[2]): sheets for key, sheets in self._marks.items()}
        self._marks = defaultdict(dict, moved)

    def _is_new(self, remembered: _Remembered, mark: str) -> bool | None:
        if self._is_prefilled(remembered):
            return False
        known = self._marks.get(remembered.key, {})
        sheets = [marks for sheet, marks in known.items() if sheet not in (_PREFILLED, _EDITED)]
        if not sheets:
            return None
        # The latest word of any sheet counts too, since a sheet may have been saved under another name.
        return mark not in (*known.get(remembered.sheet, ()), *sheets[-1])

    def _is_prefilled(self, remembered: _Remembered) -> bool:
        return remembered.marks[0] in self._marks.get(remembered.key, {}).get(_PREFILLED, ())

    def _is_outdated(self, remembered: _Remembered) -> bool:
        own = self._marks.get(remembered.key, {}).get(remembered.sheet, remembered.marks)
        return remembered.marks[-1] not in own and not self._is_prefilled(remembered)

    def _lines(self, keys: Iterable[_Key]) -> list[str]:
        return [
            " ".join((*map(str, key), sheet, *marks))
            for key in keys
            for sheet, marks in self._marks[key].items()
        ]


def _rows_about_files(placed: Iterable[Placed]) -> Iterator[_Remembered]:
    for each in placed:
        row = each.row
        if each.path != WHOLE and (row.statement or row.description):
            texts = astuple(row.statement) if row.statement else [t for pair in row.description for t in pair]
            key = _key(_ROWS, OWN, "rights" if row.statement else "description")
            yield _Remembered(key, _sheet(each), (_digest(folded(row.key), *texts),))


def _key(path: str, scope: int, *subject: str) -> _Key:
    return _digest(path), scope, _digest(*subject)


def _sheet(placed: Placed) -> str:
    return _digest(folded(placed.row.sheet.name))


def _depth(path: str) -> int:
    return OWN + path.count("/")


def _digest(*texts: str) -> str:
    """AIPs keep these, so how they are made must never change."""
    joined = "\0".join(text.strip() for text in texts)
    return hashlib.sha256(joined.encode(errors="backslashreplace")).hexdigest()[:12]
