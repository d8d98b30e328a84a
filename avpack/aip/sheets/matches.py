"""Decides which rows of the sheets are about an item, and about which part of it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import NamedTuple

from avpack.aip.mets.dublin_core import Fields, overlaid
from avpack.aip.mets.rights import Statement
from avpack.aip.sheets.rows import SheetRow
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded

WHOLE = "objects"
_DIGEST_COLUMNS = ("basis", "status", "determination_date", "jurisdiction", "start_date", "end_date", "terms",
                   "citation", "note", "grant_act", "grant_restriction", "grant_start_date", "grant_end_date",
                   "grant_note", "doc_id_type", "doc_id_value", "doc_id_role")  # fmt: skip


class Placed(NamedTuple):
    """A row, and the path in an AIP that it is about."""

    row: SheetRow
    path: str
    is_wide: bool = False
    """Whether it is about other items too, as a collection's row is."""


@dataclass
class Matched:
    """By path from the AIP's data folder; WHOLE stands for the item."""

    descriptions: dict[str, Fields] = field(default_factory=dict)
    rights: dict[str, list[Statement]] = field(default_factory=lambda: defaultdict(list))
    rows: list[SheetRow] = field(default_factory=list)
    placed: list[Placed] = field(default_factory=list)
    """From the widest row to the narrowest. A person's edit has none."""
    is_aimed: bool = False
    """Whether a person named this very AIP for the sheets, and not a whole store, collection or drive."""

    def rights_over(self, path: str) -> list[Statement]:
        """Statements about a file, its folders and the whole item."""
        parts = path.split("/")
        statements: list[Statement] = []
        for end in range(1, len(parts) + 1):
            statements += self.rights.get("/".join(parts[:end]), ())
        return statements

    def digest(self) -> str:
        """Changes with what the rows say. Pointers keep it, so its value must never change otherwise."""
        contents = sorted(
            f"({row.description!r}, {_spelled(row.statement)})"
            for row in self.rows
            if row.description or row.statement
        )
        if not contents:
            return ""
        return hashlib.sha256(repr(contents).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Sheets:
    """The rows of all the sheets that were given, which may be about many items."""

    rows: tuple[SheetRow, ...] = ()

    @cached_property
    def _by_name(self) -> dict[str, list[SheetRow]]:
        """A row about a bare name is also found under that name's cleaned form."""
        by_name = defaultdict(list)
        for row in self.rows:
            names = {folded(row.key), row.key if "/" in row.key else folded(clean(row.key))}
            for name in names:
                by_name[name].append(row)
        return by_name

    def match(self, names: Sequence[str | None], paths: Mapping[str, Sequence[str]]) -> Matched:
        """`names` run from the widest, such as a collection, to the item's own. A narrower row wins.

        `paths` gives the AIP's paths for each way that a file or folder may be spelled.
        """
        matched = Matched()
        if not self.rows:
            return matched
        own = [name for name in names if name]
        meanings: dict[str, Sequence[str]] = dict.fromkeys((WHOLE, *own), (WHOLE,))
        for spelling, meant in paths.items():
            inside = spelling.removeprefix("objects/")
            for name in (spelling, inside, f"{own[-1]}/{spelling}", f"{own[-1]}/{inside}"):
                if folded(name) != folded(own[-1]):  # a reel's folder of frames has the item's own name
                    meanings[name] = meant
        seen = set()
        for name, meant in meanings.items():
            for path in meant:
                for row in self._by_name.get(folded(name), ()):
                    # A.txt and a.txt can both exist, and then only the exact spelling tells which is meant.
                    if (row, path) in seen or (row.key != name and row.key in meanings):
                        continue
                    seen.add((row, path))
                    _apply(row, path, matched)
                    is_wide = path == WHOLE and name in (WHOLE, *own[:-1]) and name not in own[-1:]
                    matched.placed.append(Placed(row, path, is_wide))
        return matched

    def unmatched(self, used: Iterable[SheetRow]) -> list[Finding]:
        """A finding for each row that no item used, which is most often a misspelled name."""
        used = set(used)
        return [
            Finding(
                Code.UNMATCHED_ROW,
                f"{row.sheet.name}, {row.place}: nothing here is called {row.key}, so the row was not used. "
                "Check the spelling.",
                str(row.sheet),
            )
            for row in self.rows
            if row not in used
        ]


def spellings(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """For files given as (original path, AIP path): both spellings of each, and of each folder above.

    An archive that was unpacked is a file and a folder at once, so its name means both.
    """
    files: dict[str, str] = {}
    folders: dict[str, str] = {}
    for original, path in pairs:
        files.setdefault(path, path)
        files[original] = path
        while "/" in original and "/" in path:
            original = original.rpartition("/")[0]
            path = path.rpartition("/")[0]
            if path in folders or WHOLE in (path, original):
                break
            folders[path] = folders[original] = path
    meanings = {spelling: [path] for spelling, path in files.items()}
    for spelling, path in folders.items():
        meanings.setdefault(spelling, []).append(path)
    return meanings


def _apply(row: SheetRow, path: str, matched: Matched) -> None:
    matched.rows.append(row)
    if row.statement:
        matched.rights[path].append(row.statement)
    elif row.description:
        matched.descriptions[path] = overlaid(matched.descriptions.get(path, ()), row.description)


def _spelled(statement: Statement | None) -> str:
    """A statement as stored digests have it, whatever the class and its fields are called."""
    if statement is None:
        return "None"
    pairs = zip(_DIGEST_COLUMNS, astuple(statement), strict=True)
    return f"Statement({', '.join(f'{column}={value!r}' for column, value in pairs)})"
