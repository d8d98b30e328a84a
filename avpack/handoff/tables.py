"""The delimited text that other systems import."""

import csv
import io
from collections.abc import Iterable, Sequence

from avpack.core.text import printable


def delimited(rows: Iterable[Sequence[str]], delimiter: str = ",") -> bytes:
    """UTF-8 with CRLF, and without the mark that would become part of the first heading."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([_as_text(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _as_text(cell: str) -> str:
    """A space keeps a spreadsheet from running a cell. The usual apostrophe would end up in a catalogue."""
    cell = printable(cell.strip())
    return f" {cell}" if cell.startswith(("=", "+", "-", "@")) else cell
