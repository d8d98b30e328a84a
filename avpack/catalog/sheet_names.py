"""Keeps a sheet's rows with their tapes, when tapes are renamed and the sheet is not."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from avpack.aip.sheets.matches import WHOLE, Placed, Sheets
from avpack.aip.sheets.memory import SheetMemory
from avpack.aip.sheets.rows import SheetRow
from avpack.catalog.catalog import Catalog
from avpack.catalog.item import Item
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded


def with_names_corrected(
    sheets: Sheets, catalog: Catalog, findings: list[Finding], in_use: Iterable[str] = ()
) -> Sheets:
    """Return the sheets with each row under its item's present name, so that no ban is lost in a rename.

    A row about a withdrawn item is left out. `in_use` has the names of the items on a drive.
    """

    def warn(row: SheetRow, words: str) -> None:
        finding = Finding(Code.UNMATCHED_ROW, f"{row.sheet.name}, {row.place}, {words}", str(row.sheet))
        if finding not in findings:  # a row with a title and rights is read twice
            findings.append(finding)

    taken = set(map(folded, in_use))
    with_rights = {folded(clean(row.key)) for row in sheets.rows if row.statement}
    rows = []
    for row in sheets.rows:
        name = clean(row.key)
        items = catalog.items_called(name) if catalog.has_history(name) else []
        items = [item for item in items if item.package or item.is_in_log] or items
        bearers = [item for item in items if folded(item.name) == folded(name) and not item.withdrawals]
        former = [item for item in items if item not in bearers and not item.withdrawals]
        if items and not bearers and folded(name) not in taken:
            rows += [] if items[-1].withdrawals else [replace(row, key=items[-1].name)]
        elif row.statement and row.statement.grant().is_ban:
            rows.append(row)
            # One that is stored has had its rows. One that is held has not.
            for item in (item for item in former if not item.aip and folded(item.name) not in with_rights):
                rows.append(replace(row, key=item.name))
                warn(row, f"bans both {name} and {item.name}, which once had that name. Correct the row.")
        elif earlier := _written_for(row, former, bearers):
            why = f"it was written for the tape that had this name then, and is now {earlier.name}"
            warn(row, f"was not used for {name}: {why}. Correct the row, or use the review page.")
        else:
            rows.append(row)
    return Sheets(tuple(rows))


def _written_for(row: SheetRow, former: Sequence[Item], bearers: Sequence[Item]) -> Item | None:
    """Return the name's former bearer, if the row is old news to it alone."""

    def knows_it(item: Item) -> bool:
        memory = SheetMemory.of_pointer(item.aip.described.sheet_memory if item.aip else "")
        return not memory.lacks([Placed(row, WHOLE)])

    if not former or any(map(knows_it, bearers)):
        return None
    return next(filter(knows_it, former), None) if row.description or row.statement else None
