"""The `list` command."""

from collections.abc import Iterable
from contextlib import suppress

from avpack.archive.backlog import as_transfer
from avpack.archive.stores import open_store, tidy
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.results import AipLocation, ItemResult, Result
from avpack.storage.backlog import backlog_of
from avpack.storage.index import Indexed
from avpack.storage.store import WITHDRAWN, Store, quads
from avpack.workers.arguments import command
from avpack.workers.item_result import aip_details
from avpack.workers.options import Location


@command
def list_aips(store: Location, text: str = "", *, rebuild: bool = False) -> Result:
    """List the AIPs, then the backlog's transfers, whose name, UUID, description or OCR text has every word of `text`.

    It reads the index alone, and verifies nothing. `rebuild` first makes the index anew from the pointers.
    """
    opened = open_store(store)
    findings: list[Finding] = []
    items = _items(opened, text, rebuild, findings)
    places = {"store": opened.url}
    if (waiting := backlog_of(opened)).exists():
        items += map(as_transfer, _items(waiting, text, rebuild, findings))
        places["backlog"] = waiting.url
    return Result(tuple(items), tuple(findings), places=places)


def _items(opened: Store, text: str, rebuild: bool, findings: list[Finding]) -> list[ItemResult]:
    entries = [entry for entry in _entries(opened, rebuild, findings) if not text or entry.matches(text)]
    root = opened.url
    withdrawn = set(opened.backend.names(WITHDRAWN))
    items = []
    for entry in sorted(entries, key=lambda entry: (folded(entry.name), entry.stored)):
        folder = f"{root}/{quads(entry.uuid)}"
        pointer = f"{folder}/pointer.{entry.uuid}.xml" if entry.stored else None
        aip = AipLocation(entry.uuid, f"{folder}/{entry.file}", pointer)
        details = {**aip_details(entry), "state": "stored"}
        notes = []
        if f"{entry.uuid}.json" in withdrawn:
            details["state"] = "withdrawn"
            message = f"{entry.name} was withdrawn, but is not wholly erased. Run `avpack withdraw` again."
            notes.append(Finding(Code.NOT_APPLIED, message))
        items.append(ItemResult(entry.name, tuple(notes), aip=aip, details=details))
    return items


def _entries(opened: Store, rebuild: bool, findings: list[Finding]) -> Iterable[Indexed]:
    """Return a store's index entries.

    A store that cannot be written to is still listed, though a rebuild of it fails.
    """
    if rebuild:
        with collecting(findings, opened.url):
            entries = opened.entries(rebuild=True)
            tidy(opened)
            return entries.values()
        return opened.entries(rebuild=True, save=False).values()
    entries = opened.entries()
    if not opened.backend.exists("index.html"):
        with suppress(OSError):
            tidy(opened)
    return entries.values()
