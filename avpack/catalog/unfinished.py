"""The tapes that a store lacks, or has in a poor capture. Only the output folders that fill it know of them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from avpack.catalog.catalog import Catalog
from avpack.catalog.edits import Edit
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.event_report import rows_of
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import ItemResult
from avpack.report.views import is_withdrawn, needs_recapture, standing_of
from avpack.storage import related_stores
from avpack.storage.store import Store, StoredAip
from avpack.workers.item_result import finished

_WHY = {
    "held": "is held by an error",
    "failed": "has failed",
    "capturing": "is still being captured",
    "waiting": "is waiting for a run",
    "working": "is being checked",
}


def events_of(store: Store) -> list[EventFolder]:
    """Return the output folders that have filled a store, and are connected."""
    paths = list(map(Path, related_stores.known(store, "event")))
    if (own := store.backend.local()) and own.name == "store":
        paths.append(own.parent)
    signs = (PACKAGES, ".avpack/event.json")
    return [
        EventFolder(path) for path in dict.fromkeys(paths) if any((path / sign).exists() for sign in signs)
    ]


def of_families(store: Store, collections: Sequence[str], timeout: float) -> list[Finding]:
    """Return a warning for each tape of these collections that is not stored, or is to be captured again."""
    findings: list[Finding] = []
    items = list(_items(store, timeout, findings)) if collections else []
    for collection in collections:
        own = [
            item
            for item in items
            if folded(item.details.get("collection") or "") == folded(clean(collection))
        ]
        findings += filter(None, (_warning(item, "is not in this copy") for item in own))
        if not own:
            message = f"No output folder with {collection} is connected, so it is not known whether it has held tapes."
            findings.append(Finding(Code.NOT_CHECKED, message))
    return findings


def of_descriptions(store: Store, aips: Sequence[StoredAip]) -> list[Finding]:
    """Return a warning for each of these AIPs that lacks a title, a cut or a ban from its event's review."""
    findings: list[Finding] = []
    for event in events_of(store):
        with collecting(findings, event.path, optional=True):
            for stored, _ in waiting_edits(event, store, aips):
                message = (
                    f"This copy of {stored.name} lacks a title, a cut or a ban that was set on the review page of "
                    f"{event.path}. Close that review, or run the event again, and then repeat this. "
                    "A vault needs `avpack import` first."
                )
                findings.append(Finding(Code.LEFT_WAITING, message))
    return findings


def waiting_edits(
    event: EventFolder, store: Store, aips: Sequence[StoredAip]
) -> Iterator[tuple[StoredAip, list[Edit]]]:
    """Yield each of these AIPs that lacks edits from an event's review, with those edits."""
    catalog = Catalog(event, store)
    for stored in aips if event.edits() else ():
        if waiting := catalog.item_of(stored.indexed()).waiting_edits():
            yield stored, waiting


def left_behind(store: Store, timeout: float) -> list[Finding]:
    """Return a warning for each tape of a store's events that has no AIP."""
    findings: list[Finding] = []
    items = unstored(store, timeout, findings)
    return [*findings, *filter(None, (_warning(item, "stays behind") for item in items))]


def unstored(store: Store, timeout: float, findings: list[Finding]) -> list[ItemResult]:
    """Return the tapes of a store's events that are still to be stored."""
    return [item for item in _items(store, timeout, findings) if not (item.aip or is_withdrawn(item))]


def _items(store: Store, timeout: float, findings: list[Finding]) -> Iterator[ItemResult]:
    for event in events_of(store):
        with collecting(findings, event.path, optional=True):
            yield from finished(rows_of(Catalog(event, store), timeout), [], store=store.url).items


def _warning(item: ItemResult, fate: str) -> Finding | None:
    standing = standing_of(item, storing=True)
    if item.aip and needs_recapture(item):
        message = f"{item.name} is still to be captured again ({'; '.join(item.details['changes'])})."
    elif not item.aip and standing != "withdrawn":
        message = f"{item.name} {fate}: it {_WHY.get(standing, _WHY['waiting'])}. The event's review page says more."
    else:
        return None
    return Finding(Code.LEFT_WAITING, message, item.package or item.source)
