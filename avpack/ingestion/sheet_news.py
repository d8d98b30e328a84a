"""Finds what the sheets would change in a stored AIP, without reading its media."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from avpack.aip import summary
from avpack.aip.mets.contents import Contents
from avpack.aip.revision import spellings_of
from avpack.aip.sheet_changes import SheetChanges
from avpack.aip.sheets import differences
from avpack.aip.sheets.matches import WHOLE, Placed
from avpack.aip.sheets.memory import TITLE, SheetMemory, cells_of
from avpack.aip.sheets.rows import SheetRow
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.storage.audit import audit_stored
from avpack.storage.store import Store, StoredAip
from avpack.workers.context import Context


class Comparison(NamedTuple):
    """The sheets compared with an AIP: whether they have news, where else they differ, and their rows about it."""

    has_news: bool
    findings: list[Finding]
    rows: list[SheetRow]


def compare(store: Store, stored: StoredAip, placed: Sequence[Placed], context: Context) -> Comparison:
    """Compare the sheets with a stored AIP.

    A folder's METS is read. Of any other AIP there is only the pointer, to compare with `placed`.
    """
    if contents := _contents_of_folder(store, stored, context):
        names = [stored.properties.collection, stored.name]
        matched = context.sheets.match(names, spellings_of(contents))
        trial = SheetChanges(contents, SheetMemory.of_mets(contents.mets), stored.name)
        trial.apply(matched)
        return Comparison(trial.has_news, trial.findings, matched.rows)
    has_news = summary.may_have_news(stored.properties, placed)
    return Comparison(has_news, list(_against_pointer(stored, placed)), [each.row for each in placed])


def _contents_of_folder(store: Store, stored: StoredAip, context: Context) -> Contents | None:
    """Return the contents of an AIP that is a folder; None for any other, or if it cannot be read.

    Its re-ingest then says why.
    """
    with suppress(AvpackError, OSError):
        if stored.path and store.backend.is_folder(stored.path):
            audit = audit_stored(store, stored, context.timeout, skim=True)
            if audit.intact and audit.inventory and audit.inventory.mets_path:
                return summary.contents_of(audit.inventory)
    return None


def _against_pointer(stored: StoredAip, placed: Sequence[Placed]) -> Iterator[Finding]:
    cells = list(cells_of(each for each in placed if each.path == WHOLE))
    narrowest = {cell.field: cell for cell in cells}
    for field, value in summary.as_description(stored.properties):
        if field != TITLE and stored.pointer and stored.pointer.revision == 1:
            continue  # a first pointer has the package's collection and place, whatever a sheet said
        # A pointer has only the first of several values.
        if (cell := narrowest.get(field)) and value not in cell.values:
            yield from differences.in_description(cell, stored.name, [value])
    grants = differences.grants_in(stored.properties.rights)
    for cell in cells:
        statement = cell.placed.row.statement
        if statement and grants is not None and statement.grant() not in grants:
            standing = [(each, "") for each in grants if each.subject == statement.grant().subject]
            yield differences.in_rights(cell, stored.name, standing)
