"""The inventory that `plan --sheet` writes: a row for each item, for people to fill in."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from avpack.aip.sheets.rows import SUGGESTED, TARGET_HEADERS
from avpack.capture.plan import PlannedItem
from avpack.catalog.event_folder import PACKAGES
from avpack.core import files, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.names import clean, folded
from avpack.core.sheet_rows import with_more_rows
from avpack.core.sheets import column_key, to_csv, to_xlsx
from avpack.package.folder import record_file
from avpack.package.record import read_record
from avpack.reading import suggestions
from avpack.workers.context import Context

_DESCRIPTION = ("dc.title", "dc.description", "dc.date", "dc.creator", "dc.subject")
_RIGHTS = ("basis", "note", "grant_act", "grant_restriction", "grant_end_date")


def write_inventory(
    path: Path,
    items: Sequence[PlannedItem],
    sources: Sequence[Path],
    out: Path | None,
    context: Context,
    findings: list[Finding],
) -> Path:
    """Write a new sheet, or add rows for the items that an existing one lacks.

    What people have typed stays as it is.
    """
    if any(volumes.is_inside(path, source) for source in sources):
        raise AvpackError(
            f"{path} is inside the source, where avpack never writes. Put the sheet elsewhere.", file=path
        )
    by_name = {item.name: item for item in items}
    if not path.exists():
        rows = [_row(item, out, context, findings) for item in by_name.values()]
        more = sorted({column for row in rows for column in row} - {"package", *_DESCRIPTION})
        header = ("package", *_DESCRIPTION, *_RIGHTS, *more)
        table = [header, *([row.get(column, "") for column in header] for row in rows)]
        files.write_whole(path, to_xlsx(table) if path.suffix.lower() == ".xlsx" else to_csv(table))
        return path
    sheets = context.reader.read(
        path, findings, lambda cells: any(column_key(c) in TARGET_HEADERS for c in cells), "a package column"
    )
    places = [
        next(keys.index(key) for key in TARGET_HEADERS if key in keys)
        for keys in ([*map(column_key, s.header)] for s in sheets)
    ]
    present = {
        folded(clean(row.cells[place]))
        for sheet, place in zip(sheets, places, strict=True)
        for row in sheet.rows
    }
    rows = [
        _row(item, out, context, findings) for name, item in by_name.items() if folded(name) not in present
    ]
    if rows:
        own = {"package": sheets[0].header[places[0]]}
        if "title" in map(column_key, sheets[0].header):
            own["dc.title"] = "title"
        named = [{own.get(column, column): text for column, text in row.items() if text} for row in rows]
        files.write_whole(path, with_more_rows(sheets[0], named, context.reader.encoding))
    return path


def _row(item: PlannedItem, out: Path | None, context: Context, findings: list[Finding]) -> dict[str, str]:
    row = {"package": item.name, "dc.title": item.description.title or ""}
    if item.description.format is None:
        row["format"] = ""
    read = _suggestions(item, out, context, findings)
    return row | {f"{SUGGESTED} {what} (read by machine)": text for what, text in read.items()}


def _suggestions(
    item: PlannedItem, out: Path | None, context: Context, findings: list[Finding]
) -> dict[str, str]:
    """Return the suggestions read from an item's pictures. They come from its package, if a run has read them."""
    with suppress(AvpackError):
        path = record_file(out / PACKAGES / item.target) if out else None
        if path and (known := read_record(path).suggestions) is not None:
            return known
    if not context.rules.reading.ocr:
        return {}
    documents, masters = (
        [f.found.path for f in item.files if f.role == role] for role in ("document", "master")
    )
    return suggestions.read(documents, masters, context.rules, findings) or {}
