"""Rows from a CSV or XLSX file, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

from avpack.core.errors import AvpackError, explain
from avpack.core.findings import Code, Finding
from avpack.core.processing_rules import Limits
from avpack.core.text_encoding import as_unicode, lines, read_limited

_CODE_PAGES = {"cp1252": "Windows", "mac_roman": "Mac", "cp850": "DOS"}
_HEADER_WITHIN = 30
_XLSX_EXPANSION = 10
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Row:
    """A row's trimmed cells, and its number from 1 as a spreadsheet shows it."""

    number: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Sheet:
    """The rows of one tab or CSV file that lie below its header. Empty rows are left out."""

    path: Path
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    tab: str = ""
    """Its name, in a workbook that has several."""

    def refuse(self, row: Row, cause: str) -> AvpackError:
        """An error, for the caller to raise, that names the file and the row."""
        return AvpackError(f"{self.path}, {self.place_of(row)}: {cause}", file=self.path)

    def place_of(self, row: Row) -> str:
        """Where a person finds the row: "row 7", or "tab Tapes, row 7"."""
        return f"tab {self.tab}, row {row.number}" if self.tab else f"row {row.number}"


def column_key(header: str) -> str:
    """A header with its case, spaces and punctuation evened out: 'Start Date' gives start_date."""
    return re.sub(r"\W+", "_", header.lower()).strip("_")


def read_sheets(
    path: Path,
    limits: Limits,
    findings: list[Finding],
    is_header: Callable[[tuple[str, ...]], bool] | None = None,
    expected: str = "",
    encoding: str | None = None,
) -> list[Sheet]:
    """Each tab's rows, under the first that `is_header` accepts; `expected` describes that row."""
    try:
        data = read_limited(path, limits.log_megabytes)
    except FileNotFoundError:
        raise AvpackError(f"The sheet {path} does not exist. Check the path.", file=path) from None
    except OSError as error:
        raise AvpackError.of([explain(error, path)]) from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise AvpackError(f"{path} is an old Excel file. Save it as XLSX or CSV and run again.", file=path)
    if data.startswith(b"PK\x03\x04"):
        by_tab = _workbook_sheets(path, data, limits, is_header)
    else:
        by_tab = {"": _csv_sheet(path, _decode(path, data, encoding, findings), limits, is_header)}
    if is_header and not any(by_tab.values()):
        raise AvpackError(f"{path} has no header row with {expected}. Add one and run again.", file=path)
    for tab, sheet in by_tab.items():
        if sheet:
            continue
        message = f"The tab {tab} of {path.name} has no header row with {expected}, and was passed over."
        findings.append(Finding(Code.NOT_CHECKED, message, str(path)))
    return [sheet for sheet in by_tab.values() if sheet]


def defused(cell: object) -> object:
    """A cell for a CSV file, which no spreadsheet will run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_START) else cell


def to_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """CSV that Excel opens as UTF-8, with no cell that it would run as a formula."""
    text = io.StringIO()
    csv.writer(text).writerows(map(defused, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def to_xlsx(rows: Iterable[Sequence[str]]) -> bytes:
    """Every cell is text, so that Excel turns none into a formula or a date."""
    import openpyxl

    book = openpyxl.Workbook()
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = book.active.cell(number, column, value or None)
            cell.data_type = "s" if value else "n"
            cell.number_format = "@"
            book.active.column_dimensions[cell.column_letter].width = 40 if column < 4 else 18
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _workbook_sheets(
    path: Path, data: bytes, limits: Limits, is_header: Callable[[tuple[str, ...]], bool] | None
) -> dict[str, Sheet | None]:
    """By the name of each tab that is not empty; None for one without a header."""
    tabs = {}
    for tab, table in _worksheets(path, data, limits):
        if rows := _tidy(table):
            tabs[tab] = rows
    several = len(tabs) > 1
    return {tab: _sheet(path, tab if several else "", rows, is_header) for tab, rows in tabs.items()}


def _csv_sheet(
    path: Path, text: str, limits: Limits, is_header: Callable[[tuple[str, ...]], bool] | None
) -> Sheet | None:
    """As split by the likeliest delimiter that gives a header."""
    for table in _delimited(path, text, limits.sheet_cells):
        if sheet := _sheet(path, "", _tidy(table), is_header):
            return sheet
    return None


def _sheet(
    path: Path, tab: str, rows: list[Row], is_header: Callable[[tuple[str, ...]], bool] | None
) -> Sheet | None:
    if is_header is None:
        return Sheet(path, (), tuple(rows), tab)
    for place, row in enumerate(rows[:_HEADER_WITHIN]):
        if is_header(row.cells):
            return _under_header(path, tab, row.cells, rows[place + 1 :])
    return None


def _under_header(path: Path, tab: str, header: tuple[str, ...], rows: list[Row]) -> Sheet:
    named = [place for place, name in enumerate(header) if name]
    sheet = Sheet(path, tuple(header[place] for place in named), (), tab)
    body = []
    for row in rows:
        for place, cell in enumerate(row.cells):
            if cell and place not in named:
                raise sheet.refuse(
                    row,
                    f"{cell!r} is in a column with no header. Name the column, or quote a value with commas.",
                )
        cells = tuple(row.cells[place] if place < len(row.cells) else "" for place in named)
        if cells != sheet.header:
            body.append(Row(row.number, cells))
    return Sheet(path, sheet.header, tuple(body), tab)


def _tidy(table: list[Row]) -> list[Row]:
    def tidy(cell: str) -> str:
        cell = unicodedata.normalize("NFC", "\n".join(lines(cell))).strip().strip("\ufeff\u200b\x1a")
        return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_START) else cell

    rows = (Row(row.number, tuple(cell and tidy(cell) for cell in row.cells)) for row in table)
    return [row for row in rows if any(row.cells)]


def _delimited(path: Path, text: str, most_cells: int) -> list[list[Row]]:
    """The text split by each delimiter, the one that gives the most even columns first."""
    delimiters = ",;\t|"
    if declared := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text, re.IGNORECASE):
        delimiters = declared[1]
        text = text[declared.end() :]
    tables = []
    failure = ""
    for delimiter in [each for each in delimiters if each in text or each == delimiters[0]]:
        # Strict, so that a quote left open cannot swallow the rows below it.
        escaped = re.escape(delimiter)
        padded = re.sub(rf'(?<=[^"{escaped}]") +(?=[{escaped}\r\n]|$)', "", text)
        reader = csv.reader(
            io.StringIO(padded, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        table, number, room = [], 0, most_cells
        try:
            for number, cells in enumerate(reader, 1):
                if "".join(cells).strip(",;\t| "):  # Excel may save a million empty rows
                    table.append(Row(number, tuple(cells)))
                    if (room := room - len(cells)) < 0:
                        raise _too_many_cells(path, most_cells)
            tables.append(table)
        except csv.Error as error:
            failure = failure or f"row {number + 1}: {error}"
    if failure and not any(len(row.cells) > 1 for table in tables for row in table[:_HEADER_WITHIN]):
        raise AvpackError(f"{path}, {failure}. Check the quotation marks in that row.", file=path)

    def evenness(table: list[Row]) -> tuple[int, int]:
        widths = [len(row.cells) for row in table[: _HEADER_WITHIN * 2] if len(row.cells) > 1]
        return max(((widths.count(width), width) for width in widths), default=(0, 0))

    return sorted(tables, key=evenness, reverse=True)


def _too_many_cells(path: Path, most: int) -> AvpackError:
    message = (
        f"{path} spans more than {most:,} cells, and was not read. Copy what is filled in to a new sheet, "
        "or raise limits.sheet_cells in a rules file."
    )
    return AvpackError(message, Code.OVER_LIMIT, path)


def _worksheets(path: Path, data: bytes, limits: Limits) -> list[tuple[str, list[Row]]]:
    import openpyxl

    tabs: list[tuple[str, list[Row]]] = []
    room = limits.sheet_cells
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (
                sum(member.file_size for member in archive.infolist())
                > limits.log_megabytes * 1e6 * _XLSX_EXPANSION
            ):
                raise ValueError("it unpacks to far more than a sheet needs")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and drop-down lists, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write a size that leaves rows out
                tabs.append((sheet.title, rows := []))
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    if (room := room - len(values)) < 0:
                        raise _too_many_cells(path, limits.sheet_cells)
                    if values.count(None) < len(values):
                        rows.append(
                            Row(number, tuple("" if each is None else _cell_text(each) for each in values))
                        )
        return tabs
    except AvpackError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        message = f"{path} cannot be read as XLSX ({error}). Save it again as XLSX or CSV."
        raise AvpackError(message, file=path) from None


def _cell_text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def _decode(path: Path, data: bytes, encoding: str | None, findings: list[Finding]) -> str:
    if (text := as_unicode(data)) is not None:
        return text
    if encoding:
        try:
            return data.decode(codecs.lookup(encoding).name)
        except (LookupError, UnicodeDecodeError) as error:
            raise AvpackError(
                f"{path} cannot be read as {encoding}: {error}. Check --encoding.", file=path
            ) from None
    texts = {page: data.decode(page, "replace") for page in _CODE_PAGES}
    best, second = sorted(texts, key=lambda page: _oddness(texts[page]))[:2]
    number, word = next(
        (n, found[0])
        for n, line in enumerate(lines(texts[best]), 1)
        if (found := re.search(r"\w*[^\0-~]\w*", line))
    )
    odd = _oddness(texts[best])
    if odd >= _oddness(texts[second]) or odd > len(re.findall(r"[^\0-~]", texts[best])):
        raise AvpackError(
            f"{path}, row {number}: the file is not UTF-8, and its code page is unclear (is {word!r} right?). "
            "Save it as CSV UTF-8, or name the code page with --encoding, such as cp1252 or mac_roman.",
            file=path,
        )
    message = (
        f"{path.name} was read in the {_CODE_PAGES[best]} code page, which gives {word!r} in row {number}. "
        "If that is wrong, save it as CSV UTF-8 or use --encoding."
    )
    findings.append(Finding(Code.ENCODING_GUESSED, message, str(path)))
    return texts[best]


_UNLIKELY = [
    (re.compile(r"[^\0-~À-ÖØ-öø-ÿŒœ‘’“”–—…•€£©®°«»¿¡§½¼¾\xa0]"), 3),  # rare symbols
    (re.compile(r"[a-zß-ÿ][À-Þ]|[À-Þ][A-Z][a-z]|[A-Z]{2}[ß-ÿ]|\b[ß-ÿ][A-Z]"), 3),  # case changes mid-word
    (re.compile(r"\w[‘“”–—…•€£©®°«»¿¡§½¼¾][a-z]|\w[‘“]|(?<!\w)[’”][a-z]"), 3),  # punctuation mid-word
    (re.compile(r"[À-ÿ]{3}|[^\0-~]{4}|[─-▟]"), 12),  # another alphabet altogether
    (
        re.compile(r"[ÐðÞþÝýÿÕÒÌÎÏÛÙÊËÔ]|[íìîï]s\b|[a-z]’(?!(s|t|d|m|ll|re|ve)\b)[a-z]"),
        1,
    ),  # possible, but rare
]


def _oddness(text: str) -> int:
    """How unlike Western European prose a reading is."""
    return sum(weight * len(pattern.findall(text)) for pattern, weight in _UNLIKELY)
