"""Adds rows to a sheet that people have filled in, and leaves all else in it as it is."""

import codecs
import csv
import io
from collections.abc import Mapping, Sequence
from contextlib import suppress

from anyascii import anyascii

from avpack.core.errors import AvpackError
from avpack.core.sheets import Sheet, column_key, defused

_BYTE_ORDERS = (
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_Rows = Sequence[Mapping[str, str]]


def with_more_rows(sheet: Sheet, rows: _Rows, encoding: str | None) -> bytes:
    """The file's new content. Cells are given by heading, and one whose column the sheet lacks is left out."""
    data = sheet.path.read_bytes()
    return (
        _in_workbook(data, sheet, rows)
        if data.startswith(b"PK\x03\x04")
        else _in_text(data, sheet, rows, encoding)
    )


def _in_workbook(data: bytes, sheet: Sheet, rows: _Rows) -> bytes:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), rich_text=True)
    for tab in [book[sheet.tab]] if sheet.tab else book.worksheets:
        filled: dict[int, list[str]] = {}
        # `iter_rows` would make each cell up to the last that has a style, and that can be a billion.
        for (number, column), known in sorted(tab._cells.items()):
            if known.value:
                cells = filled.setdefault(number, [])
                cells += [*[""] * (column - 1 - len(cells)), str(known.value)]
        if header := next((cells for cells in filled.values() if _is_header(cells, sheet)), None):
            last = max(filled)
            for number, row in enumerate(rows, last + 1):
                for column, text in enumerate(_cells(row, header), 1):
                    if text:
                        cell = tab.cell(number, column, text)
                        cell.data_type, cell.number_format = "s", "@"
            book.save(buffer := io.BytesIO())
            return buffer.getvalue()
    raise _not_extended(sheet)


def _in_text(data: bytes, sheet: Sheet, rows: _Rows, encoding: str | None) -> bytes:
    encoding = next((name for mark, name in _BYTE_ORDERS if data.startswith(mark)), encoding)
    if encoding is None:  # in an unknown code page, only ASCII is sure to read back
        encoding = "utf-8" if data.decode(errors="ignore").encode() == data else "ascii"
    text = data.decode(encoding, "replace").removeprefix("\ufeff")
    ending = "\r\n" if "\r\n" in text else "\r" if "\r" in text else "\n"
    for delimiter in ",;\t|":
        with suppress(csv.Error):
            for cells in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter):
                if _is_header(cells, sheet):
                    added = io.StringIO("" if text.endswith(("\n", "\r")) else ending, newline="")
                    added.seek(0, io.SEEK_END)
                    writer = csv.writer(added, delimiter=delimiter, lineterminator=ending)
                    writer.writerows(map(defused, _cells(row, cells)) for row in rows)
                    written = anyascii(added.getvalue()) if encoding == "ascii" else added.getvalue()
                    return data + written.encode(encoding, "replace")
    raise _not_extended(sheet)


def _is_header(cells: Sequence[str], sheet: Sheet) -> bool:
    def keys(headings: Sequence[str]) -> list[str]:
        return [
            column_key(heading.encode("ascii", "ignore").decode()) for heading in headings if heading.strip()
        ]

    return keys(cells) == keys(sheet.header)


def _cells(row: Mapping[str, str], header: Sequence[str]) -> list[str]:
    by_key = {column_key(heading): text for heading, text in row.items()}
    return [by_key.get(column_key(heading), "") for heading in header]


def _not_extended(sheet: Sheet) -> AvpackError:
    message = f"Rows cannot be added to {sheet.path} safely. Save it as XLSX or as UTF-8 CSV, and run again."
    return AvpackError(message, file=sheet.path)
