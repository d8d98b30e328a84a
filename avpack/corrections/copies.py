"""Finds every copy that avpack has made of a withdrawn item, by its UUID or by its names and captures together."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from avpack.aip.mets.properties import Properties
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import WORK
from avpack.catalog.item import Withdrawal
from avpack.catalog.settings import stores_of
from avpack.core import files
from avpack.core.findings import Code, Finding
from avpack.core.fingerprint import capture_in
from avpack.core.names import folded
from avpack.core.text import some
from avpack.storage import related_stores, withdrawals
from avpack.storage.backlog import backlog_of, store_around
from avpack.storage.store import Store, connected


@dataclass(frozen=True)
class StoredCopy:
    """A store's copy of one AIP of the item."""

    store: Store
    uuid: str
    names: set[str]
    """The item's names, less any that another item has in this store."""

    def paths(self) -> list[str]:
        """Return where the store has anything of it, in full."""
        return [
            self.store.backend.url(path) for path in withdrawals.copies_of(self.store, self.uuid, self.names)
        ]


@dataclass
class Copies:
    """The places that still have a withdrawn item."""

    stored: list[StoredCopy] = field(default_factory=list)
    reached: list[Store] = field(default_factory=list)
    away: list[str] = field(default_factory=list)
    """The stores that may have a copy, and cannot be reached."""
    copied_to: list[str] = field(default_factory=list)
    """The replicas and vaults that may have a copy, reached or not."""
    left: list[Finding] = field(default_factory=list)
    """Warnings about copies that belong to something else, and are not erased."""


def copies_in_stores(
    withdrawal: Withdrawal, catalog: Catalog, named: Iterable[str], skipped: Iterable[str] = ()
) -> Copies:
    """Search the event's stores, then each store that one of them has copied the item to, and so on.

    `named` has further stores to search. Those in `skipped` are known to be rid of the item.
    """
    own = [catalog.store.url] if catalog.store else []
    own += stores_of(catalog.event) if catalog.event else []
    copies = Copies()
    waiting = deque([*own, *named, *withdrawal.first.replicas])
    seen = set(skipped) - set(own[:1])
    while waiting:
        if (url := waiting.popleft()) in seen:
            continue
        seen.add(url)
        store = catalog.store if catalog.store and url == catalog.store.url else connected(url)
        if url not in own:
            copies.copied_to.append(url)
        if store is None:
            copies.away.append(url)
            continue
        copies.reached.append(store)
        if store.exists():
            waiting += _search(store, withdrawal, copies)
        if backlog_of(store).exists():
            waiting += map(store_around, _search(backlog_of(store), withdrawal, copies))
    return copies


def package_folders(withdrawal: Withdrawal, catalog: Catalog) -> list[Path]:
    """Return the item's package, those that were set aside, and whatever a killed command has left of them."""
    event = catalog.event
    if event is None or not withdrawal.captures:
        return []
    # A withdrawal from the store alone knows nothing of a recapture that is still held.
    item = catalog.item_of(withdrawal)
    names = set(map(folded, item.names))
    found = []
    others = set()
    for folder in (*event.item_folders(), *event.set_aside_folders()):
        if folded(folder.name) not in names:
            continue
        # A try that failed at its very end has left the bare folders, which still bear the name.
        if not files.file_sizes(folder) or catalog.packaged(folder).capture in item.captures:
            found.append(folder)
        else:
            others.add(folded(folder.name))
    work = sorted((event.path / WORK).glob("*"))
    return [*found, *(folder for folder in work if folded(folder.name) in names - others)]


def _search(store: Store, withdrawal: Withdrawal, copies: Copies) -> list[str]:
    """Add what one store has, or has had, of the item. Returns the stores that it may have copied the item to."""
    catalog = Catalog(None, store)
    item = catalog.item_of(withdrawal)
    uuids = {withdrawal.uuid}
    if withdrawal.captures:
        uuids |= {aip.uuid for aip in filter(None, (item.aip, *item.duplicates))}
        uuids |= {each.uuid for each in item.withdrawals}
    taken = {folded(aip.name) for aip in catalog.aips.values() if aip.uuid not in uuids}
    names = {name for name in item.names if folded(name) not in taken}
    further = []
    for uuid in sorted(uuids):
        copy = StoredCopy(store, uuid, names)
        if uuid in catalog.aips or copy.paths():
            copies.stored.append(copy)
            further += _copied_to(store, uuid, catalog, copies)
        elif uuid in catalog.withdrawals:
            further += catalog.withdrawals[uuid].first.replicas
    copies.left += _within_other_aips(withdrawal, uuids, catalog)
    return further


def _copied_to(store: Store, uuid: str, catalog: Catalog, copies: Copies) -> list[str]:
    stored = store.locate(uuid)
    if stored.pointer and store.is_copy_of_original(stored):
        message = (
            f"{store.url} is a copy that was made by hand, so the original in {stored.pointer.location} and its "
            "replicas were left as they are. Withdraw the item there too."
        )
        copies.left.append(Finding(Code.NOT_APPLIED, message, stored.pointer.location))
        return []
    recorded = stored.pointer.replicas if stored.pointer else ()
    indexed = catalog.aips[uuid].replicas if uuid in catalog.aips else []
    return [*recorded, *indexed, *related_stores.known(store, "replica", "vault")]


def _within_other_aips(withdrawal: Withdrawal, uuids: set[str], catalog: Catalog) -> Iterator[Finding]:
    """Yield a warning for each AIP that holds the same masters under another name, or together with other things."""
    store = catalog.store
    assert store
    if not withdrawal.captures:
        return
    going = {*uuids, *catalog.withdrawals}
    for aip in catalog.aips.values():
        if aip.uuid not in going and _has_files_of(withdrawal, aip.described):
            message = (
                f"{aip.name} ({aip.uuid}) in {store.url} has files of {withdrawal.name} too, and was left as it is. "
                "Take those files out with `avpack reingest --delete`, or withdraw it too, with all that it holds."
            )
            yield Finding(Code.NOT_APPLIED, message, store.url)
    for folder, pointer in store.set_aside():
        if pointer.uuid not in uuids and _has_files_of(withdrawal, pointer.properties):
            url = store.backend.url(folder)
            message = (
                f"An earlier version of {pointer.properties.name} has files of {withdrawal.name} too. "
                f"It was set aside in {url}. Remove those files there, or the whole folder if you need none of it."
            )
            yield Finding(Code.NOT_APPLIED, message, url)


def _has_files_of(withdrawal: Withdrawal, properties: Properties) -> bool:
    held = {
        properties.capture,
        *properties.superseded.split(),
        *properties.media.split(),
        *map(capture_in, properties.sources.split()),
    }
    if not (properties.media and withdrawal.first.media):  # a part stays on record when its files are deleted
        held |= set(properties.parts.split())
    return not held.isdisjoint(withdrawal.media)


def left_in_origins(withdrawal: Withdrawal, copies: Copies) -> Iterator[Finding]:
    """Yield what is to be said of the stores that these were filled from. A withdrawal does not reach back to them."""
    reached = {store.url for store in copies.reached}
    origins = {
        store_around(url) for copy in copies.stored for url in related_stores.known(copy.store, "origin")
    }
    unseen = []
    for url in sorted(origins - reached - set(copies.away)):
        origin = None if "://" in url else connected(url)
        if origin is None:
            unseen.append(url)
        elif any(origin.locate(copy.uuid).file_name for copy in copies.stored):
            message = (
                f"{url}, from which {withdrawal.name} was copied, still holds it. Withdraw it there too."
            )
            yield Finding(Code.NOT_APPLIED, message, url)
    if unseen:
        message = f"AIPs were also copied from {some(unseen)}, which was not searched for {withdrawal.name}."
        yield Finding(Code.NOT_CHECKED, message)
