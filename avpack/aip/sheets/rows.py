"""Reads description and rights sheets: Archivematica's CSV files, or an event's inventory."""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path

from anyascii import anyascii

from avpack.aip.mets.dublin_core import Fields
from avpack.aip.mets.rights import BASES, RESTRICTIONS, Statement
from avpack.core.dates import DateOrder, UnclearDateError, evident_order, iso_date
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.rules import Rules
from avpack.core.sheets import Row, Sheet, column_key, read_sheets

SUGGESTED = "suggested"
"""Begins the heading of a column that a machine has filled in. It counts only once a person has copied it."""
_PATH_HEADERS = ("filename", "parts")
_FILE_HEADERS = ("file", "file_name")
TARGET_HEADERS = (*_PATH_HEADERS, "package", "package_name", "name", *_FILE_HEADERS, "item")
_ELEMENTS = ("title", "creator", "subject", "description", "publisher", "contributor", "date", "type", "format",
             "identifier", "source", "language", "relation", "coverage", "rights")  # fmt: skip
_TERMS = ("accessRights", "accrualMethod", "bibliographicCitation", "conformsTo", "dateAccepted", "dateCopyrighted",
          "dateSubmitted", "hasFormat", "hasPart", "hasVersion", "isFormatOf", "isPartOf", "isReferencedBy",
          "isReplacedBy", "isRequiredBy", "isVersionOf", "rightsHolder", "tableOfContents")  # fmt: skip
_SPELLING = {term.lower(): term for term in _TERMS}
_DATED = re.compile(r"dc(terms)?:(date\w*|created|issued|modified|available)")
_PREFIXED = re.compile(r"(dc|dcterms)\s*[.:](?:.*\.)?\s*([^.]+)", re.IGNORECASE)
RIGHTS_COLUMNS = tuple(field.name for field in fields(Statement))
_OF_RIGHTS = {*RIGHTS_COLUMNS}


@dataclass(frozen=True)
class SheetRow:
    """What one row says of whatever its `key` names: a package, a collection or a path."""

    sheet: Path
    place: str
    """Its row, and its tab where there are several."""
    key: str
    description: Fields = ()
    statement: Statement | None = None


@dataclass(frozen=True)
class SheetReader:
    """Reads CSV and Excel sheets. An encoding or date order that is not given is worked out from each."""

    rules: Rules
    encoding: str | None = None
    date_order: DateOrder | None = None

    def descriptions(self, path: Path, findings: list[Finding]) -> list[SheetRow]:
        """A row for each package or path described. Of two in one sheet about the same, the later wins."""

        def is_header(cells: tuple[str, ...]) -> bool:
            named = [cell for cell in cells if cell]
            return len(named) > 1 and any(
                column_key(c) in TARGET_HEADERS or _PREFIXED.fullmatch(c) for c in named
            )

        expected = "a filename or package column, and a column to describe it"
        sheets = self.read(path, findings, is_header, expected)
        return [row for sheet in sheets for row in self._descriptions(sheet, findings)]

    def rights(self, path: Path, findings: list[Finding], *, may_have_none: bool = False) -> list[SheetRow]:
        """Return a row for each rights statement. An unknown basis or restriction, or a bad date, is refused.

        `may_have_none` is for an inventory that gives the descriptions too.
        """
        if may_have_none and not any(map(_speaks_of_rights, self.read(path, []))):
            message = f"{path.name} has no rights columns, so it gives no item any rights or bans."
            findings.append(Finding(Code.NOT_APPLIED, message, str(path)))
            return []

        def is_header(cells: tuple[str, ...]) -> bool:
            return "basis" in map(column_key, cells) and len([cell for cell in cells if cell]) > 1

        sheets = self.read(path, findings, is_header, "a basis column, and a file or package column")
        return [row for sheet in sheets for row in self._rights(sheet, findings)]

    def labels(self, path: Path, findings: list[Finding]) -> dict[str, str]:
        """Labels by path, from Archivematica's file_labels.csv, which has two columns and no header."""
        labels = {}
        for sheet in self.read(path, findings):
            for row in sheet.rows:
                if len(row.cells) < 2:
                    raise sheet.refuse(
                        row, "a path and a label are needed. Add the label, or remove the row."
                    )
                labels[row.cells[0]] = row.cells[1]
        return labels

    def read(
        self,
        path: Path,
        findings: list[Finding],
        is_header: Callable[[tuple[str, ...]], bool] | None = None,
        expected: str = "",
    ) -> list[Sheet]:
        """A file's sheets as plain cells. `expected` tells the user what a missing header should have."""
        return read_sheets(path, self.rules.limits, findings, is_header, expected, self.encoding)

    def _descriptions(self, sheet: Sheet, findings: list[Finding]) -> list[SheetRow]:
        columns = [column_key(cell) for cell in sheet.header]
        target_column = _target_column(columns)
        # In Archivematica's own form a bare "title" is a custom field; in an inventory it means dc.title.
        inventory = columns[target_column] not in _PATH_HEADERS
        skipped = _OF_RIGHTS if "basis" in columns else set()  # one inventory may serve --rights too
        names = {
            place: _field_name(header, inventory)
            for place, header in enumerate(sheet.header)
            if place != target_column
            and columns[place] not in skipped
            and not re.fullmatch(rf"{SUGGESTED}_.*_read_by_machine", columns[place])
        }
        dated = {place for place, name in names.items() if _DATED.fullmatch(name)}
        order = self._order(sheet, dated)
        rows: dict[str, SheetRow] = {}
        for row in sheet.rows:
            target = _target(sheet, row, target_column)
            cells = {place: row.cells[place] for place in names if row.cells[place]}
            for place in dated & cells.keys():
                if day := _date(sheet, row, cells[place], order):
                    cells[place] = day
                elif re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", cells[place]):
                    message = (
                        f"{sheet.path.name}, {sheet.place_of(row)}: {cells[place]} is not a date. "
                        "It was kept as typed; correct it if it is a slip."
                    )
                    findings.append(Finding(Code.BAD_DATE, message, str(sheet.path)))
            described = tuple((names[place], value) for place, value in cells.items())
            earlier = rows.get(folded(target))
            if earlier and not described:  # it is there for its rights
                continue
            if earlier and earlier.description not in ((), described):
                findings.append(_passed_over(earlier, f"row {row.number} describes {target} again, and wins"))
            rows[folded(target)] = SheetRow(sheet.path, sheet.place_of(row), target, described)
        return list(rows.values())

    def _rights(self, sheet: Sheet, findings: list[Finding]) -> list[SheetRow]:
        columns = [column_key(cell) for cell in sheet.header]
        target_column = _target_column(columns)
        for place, column in enumerate(columns):
            _check_rights_column(
                sheet, place, column, is_key=place == target_column, repeated=column in columns[:place]
            )
        order = self._order(
            sheet, {place for place, column in enumerate(columns) if column.endswith("_date")}
        )
        rows: dict[tuple[str, ...], SheetRow] = {}
        terms: dict[tuple[str, ...], SheetRow] = {}
        for row in sheet.rows:
            cells = {
                column: cell
                for column, cell in zip(columns, row.cells, strict=True)
                if column in _OF_RIGHTS and cell
            }
            if not cells:
                continue
            target = _target(sheet, row, target_column)
            statement = self._statement(sheet, row, cells, order)
            if statement.grant_act and statement.grant_restriction != "Disallow":
                _require_one_target(sheet, row, columns, target_column)
            own = SheetRow(sheet.path, sheet.place_of(row), target, statement=statement)
            act: tuple[str, ...] = (folded(target), statement.basis, statement.grant_act.lower())
            # Archivematica skips any later row about an act. In an inventory, two rows can be an embargo.
            if columns[target_column] != "file":
                rival = terms.setdefault((*act, statement.grant_start_date, statement.grant_end_date), own)
                if rival.statement and rival.statement.grant_restriction != statement.grant_restriction:
                    raise sheet.refuse(
                        row, f"{rival.place} says otherwise of the same act. Remove one of the two."
                    )
                act += (statement.grant_restriction,)
            first = rows.setdefault(act, own)
            if first.statement != statement:
                findings.append(_passed_over(own, f"{first.place} has the same file, basis and act"))
        return list(rows.values())

    def _order(self, sheet: Sheet, columns: Iterable[int]) -> DateOrder | None:
        return self.date_order or evident_order(row.cells[place] for place in columns for row in sheet.rows)

    def _statement(self, sheet: Sheet, row: Row, cells: dict[str, str], order: DateOrder | None) -> Statement:
        cells["basis"] = cells.get("basis", "").capitalize().replace("Licence", "License")
        if cells["basis"] not in BASES:
            raise sheet.refuse(
                row, f"the basis is {cells['basis'] or 'empty'}. Use one of {', '.join(BASES)}."
            )
        if "grant_restriction" in cells:
            cells["grant_restriction"] = cells["grant_restriction"].capitalize()
            if cells["grant_restriction"] not in RESTRICTIONS:
                raise sheet.refuse(
                    row,
                    f"the restriction is {cells['grant_restriction']}. Use one of {', '.join(RESTRICTIONS)}.",
                )
        orphans = [column for column in cells if column.startswith("grant_")]
        if orphans and "grant_act" not in cells:
            raise sheet.refuse(
                row, f"{orphans[0]} is filled in, but not the act it is about. Fill in grant_act."
            )
        _settle_dates(sheet, row, cells, order)
        if cells["basis"] == "Copyright" and "jurisdiction" in cells:
            codes = {name.lower(): code for name, code in self.rules.processing.jurisdictions.items()}
            cells["jurisdiction"] = codes.get(cells["jurisdiction"].lower(), cells["jurisdiction"])
        return Statement(**cells)


def _speaks_of_rights(sheet: Sheet) -> bool:
    """Whether any cell heads a rights column or gives a restriction, so that a misspelled header is still refused."""
    cells = (column_key(cell) for row in sheet.rows for cell in row.cells)
    return any(
        cell in ("basis", "allow", "disallow", "conditional") or cell.startswith("grant_") for cell in cells
    )


def _settle_dates(sheet: Sheet, row: Row, cells: dict[str, str], order: DateOrder | None) -> None:
    """Rewrite a rights row's dates in ISO form. An end may also be OPEN, but not before its start."""
    for column, text in cells.items():
        if column.endswith("end_date") and text.lower() == "open":
            cells[column] = "OPEN"
        elif column.endswith("_date"):
            day = _date(sheet, row, text, order)
            if day is None:
                raise sheet.refuse(row, f"{column} is {text!r}, which is not a date. Write it as YYYY-MM-DD.")
            cells[column] = day
    for prefix in ("", "grant_"):
        start = cells.get(f"{prefix}start_date", "")
        end = cells.get(f"{prefix}end_date", "OPEN")
        if end != "OPEN" and end < start[: len(end)]:
            raise sheet.refuse(row, f"{prefix}end_date is before {prefix}start_date. Correct one of them.")


def _target_column(keys: list[str]) -> int:
    """The column that says which package or file each row is about; the first, if none is named so."""
    return next((keys.index(header) for header in TARGET_HEADERS if header in keys), 0)


def _target(sheet: Sheet, row: Row, column: int) -> str:
    if not row.cells[column]:
        raise sheet.refuse(
            row, f"{sheet.header[column]} is empty. Say which package or file the row is about."
        )
    return row.cells[column].replace("\xa0", " ").replace("\\", "/").removeprefix("./").rstrip("/")


def _require_one_target(sheet: Sheet, row: Row, columns: list[str], target_column: int) -> None:
    """Refuse a row that names a file beside its package. Allowing that file would lift the ban on the whole tape."""
    if columns[target_column] in (*_PATH_HEADERS, *_FILE_HEADERS):
        return
    package = row.cells[target_column]
    for header, column, cell in zip(sheet.header, columns, row.cells, strict=True):
        if column in _FILE_HEADERS and cell:
            raise sheet.refuse(
                row,
                f"it is not clear whether this is about all of {package}, or only {cell}. For that file alone, put "
                f"its path in the {sheet.header[target_column]} column. Then empty the {header} column, or rename it.",
            )


def _field_name(header: str, inventory: bool) -> str:
    if prefixed := _PREFIXED.fullmatch(header):
        local = _xml_name(prefixed[2])
        return f"{prefixed[1].lower()}:{_SPELLING.get(local.replace('_', ''), local)}"
    name = _xml_name(header)
    return f"dc:{name}" if inventory and name in _ELEMENTS else name


def _xml_name(header: str) -> str:
    name = column_key(anyascii(header))
    return name if name[:1].isalpha() else f"_{name}"


def _check_rights_column(sheet: Sheet, place: int, key: str, *, is_key: bool, repeated: bool) -> None:
    """A misspelled column would drop a restriction unseen. An inventory's other columns are let be."""
    described = key.startswith(("dc_", "dcterms_")) or key in _ELEMENTS
    close = [] if described else difflib.get_close_matches(key, RIGHTS_COLUMNS, n=1, cutoff=0.85)
    strict = column_key(sheet.header[0]) == "file"
    if key in _OF_RIGHTS and (repeated or is_key):
        problem = (
            "is there twice. Remove one." if repeated else "comes first. Put a package column before it."
        )
    elif key in _OF_RIGHTS or is_key or not (close or strict or key in ("act", "restriction")):
        return
    else:
        hint = f"Did you mean {close[0]}?" if close else f"Use only {', '.join(RIGHTS_COLUMNS)}."
        problem = f"is not a rights column. {hint}"
    raise AvpackError(f"{sheet.path}: the column {sheet.header[place]!r} {problem}", file=sheet.path)


def _date(sheet: Sheet, row: Row, text: str, order: DateOrder | None) -> str | None:
    try:
        return iso_date(text, order)
    except UnclearDateError as error:
        raise sheet.refuse(row, str(error)) from None


def _passed_over(row: SheetRow, cause: str) -> Finding:
    message = f"{row.sheet.name}, {row.place}, was not used: {cause}. Remove one of the two."
    return Finding(Code.UNMATCHED_ROW, message, str(row.sheet))
