"""The findings that say where a sheet and an AIP still differ, or where a sheet lifts a ban."""

import json
from collections.abc import Iterable, Iterator, Sequence

from avpack.aip.mets.rights import Grant
from avpack.aip.sheets.matches import WHOLE
from avpack.aip.sheets.memory import Cell
from avpack.core.findings import Code, Finding

_OLD = (
    "The row has nothing new there, so the AIP's later word stands. If the AIP is right, correct the row. "
    "If the sheet is right, change it on the review page, or apply the sheet once with the AIP's value and "
    "then with its own."
)
_HELD = (
    "A ban is lifted only by a row about the very tape or file that has it, whose restriction has changed and "
    "holds today. If the ban is to stay, correct the row; if not, give such a row, or use the review page."
)


def in_description(cell: Cell, name: str, values: Sequence[str]) -> Iterator[Finding]:
    """A warning, unless `values`, which the AIP called `name` has in that field, are the cell's."""
    if sorted(values) != sorted(cell.values):
        yield _warning(cell, name, cell.field.replace(":", "."), _quoted(cell.values), _quoted(values), _OLD)


def in_rights(cell: Cell, name: str, standing: Iterable[tuple[Grant, str]]) -> Finding:
    """The warning for a statement that the AIP lacks. `standing` is what it has instead, each with its note."""
    statement = cell.placed.row.statement
    assert statement
    grant, has = statement.grant(), list(standing)
    field = f'{statement.basis} rights about "{grant.act}"' if grant.act else f"{statement.basis} rights"
    given = _spelled(grant, statement.note or statement.grant_note)
    is_held = not grant.is_ban and any(each.is_ban for each, _ in has)
    instead = " and ".join(_spelled(*each) for each in has) or "no such statement on all its files"
    return _warning(cell, name, field, given, instead, _HELD if is_held else _OLD)


def ban_lifted(cell: Cell, name: str) -> Finding:
    """The note for a row that lifts a ban. An outdated copy of a sheet can do that too."""
    row = cell.placed.row
    assert row.statement
    message = (
        f'{row.sheet.name}, {row.place}, lifts the ban on "{row.statement.grant_act}" from {_about(cell, name)}. '
        "If that row is out of date, correct it and apply the sheet again."
    )
    return Finding(Code.REPLACED, message, str(row.sheet))


def grants_as_text(grants: Iterable[Grant]) -> str:
    """As a pointer has them."""
    return json.dumps(sorted(set(grants)), ensure_ascii=False)


def grants_in(text: str) -> list[Grant] | None:
    """From `grants_as_text`; None for a pointer that does not tell."""
    try:
        return [Grant(*each) for each in json.loads(text)]
    except (ValueError, TypeError):
        return None


def _warning(cell: Cell, name: str, field: str, given: str, has: str, advice: str) -> Finding:
    row, about = cell.placed.row, _about(cell, name)
    message = f"{row.sheet.name}, {row.place}, gives {field} as {given}, but {about} has {has}. {advice}"
    return Finding(Code.NOT_APPLIED, message, str(row.sheet))


def _about(cell: Cell, name: str) -> str:
    return name if cell.placed.path == WHOLE else f"{cell.placed.path} in {name}"


def _quoted(values: Sequence[str]) -> str:
    return " and ".join(f'"{value}"' for value in values) or "none"


def _spelled(grant: Grant, note: str) -> str:
    parts = (
        grant.start and f"from {grant.start}",
        grant.end and f"until {grant.end}",
        note and f'("{note}")',
    )
    return " ".join((grant.restriction or "no restriction", *filter(None, parts)))
