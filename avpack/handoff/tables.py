"""The delimited text that other systems import."""

import csv
import io
from collections.abc import Iterable, Sequence

from avpack.core.text import printable


def delimited(rows: Iterable[Sequence[str]]) -> bytes:
    """UTF-8 with CRLF, and without the mark that would become part of the first heading."""
    text = io.StringIO()
    csv.writer(text).writerows([as_text(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def as_text(cell: str) -> str:
    """Return a cell that is only text. A space keeps a spreadsheet from running it.

    The usual apostrophe would end up in a catalogue.
    """
    cell = printable(cell.strip())
    return f" {cell}" if cell.startswith(("=", "+", "-", "@")) else cell
