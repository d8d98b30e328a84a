"""Finds the items that a person means by a name, a UUID or a collection. Whatever is in doubt is refused."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from avpack.aip.mets.pointer import UUID
from avpack.catalog.catalog import Catalog
from avpack.catalog.item import Item, description_of, place_of
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.text import some
from avpack.storage.index import Indexed
from avpack.storage.store import require_name


def find_one(catalog: Catalog, text: str) -> Item:
    """Return the item that has this UUID or name, or else had this name. A withdrawn item is refused."""
    for each in _catalogs(catalog, text):
        items = _by_uuid(each, text) or _by_name(each, text, withdrawn=False) or _own(each, clean(text))
        if items:
            item = only([item for item in items if not item.withdrawals] or items[:1], text)
            if item.withdrawals:
                raise AvpackError(f"{item.name} was withdrawn, and cannot be changed.", Code.MISSING_AIP)
            return item
    raise not_found(catalog, text)


def find_all(catalog: Catalog, text: str, findings: list[Finding]) -> list[Item]:
    """Return the item that has this UUID or name, or all of this collection; none if nothing is called so.

    Withdrawn items count. `findings` gains a warning for what other events have in a collection of that name.
    """
    for each in _catalogs(catalog, text):
        if items := _by_uuid(each, text):
            return items
        named = _by_name(each, text, withdrawn=True)
        members = _members(each, clean(text), findings)
        if named and members and named != members:
            raise AvpackError(
                f"{text} is the name of an item and of a collection. Give the UUIDs, or the names of the items, "
                f"that you mean. The item: {_listed(named)}. The collection: {_listed(members)}."
            )
        findings += of_several_events(item.aip for item in members if item.aip and not item.withdrawals)
        if named or members:
            return members or [only(named, text)]
    return []


def of_several_events(aips: Iterable[Indexed]) -> Iterator[Finding]:
    """Yield a warning for each collection whose AIPs come from more than one event, and so perhaps of two families."""
    collections: dict[str, dict[tuple[str, str], list[Indexed]]] = defaultdict(lambda: defaultdict(list))
    for aip in aips:
        if aip.described.location:
            collections[folded(aip.described.collection)][place_of(description_of(aip))].append(aip)
    for places in collections.values():
        if len(places) > 1:
            first, *_ = groups = list(places.values())
            lists = " ".join(
                f"{own[0].described.event}, {own[0].described.location}: {some([aip.uuid for aip in own], 20)}."
                for own in groups
            )
            message = (
                f"{first[0].described.collection} has tapes from {len(places)} events, and this covers them all. "
                f"If those are different families, give the UUIDs of the one that you mean. {lists}"
            )
            yield Finding(Code.NAME_CLASH, message, milder="warning")


def not_found(catalog: Catalog, text: str) -> AvpackError:
    """Return the refusal for a name that means no item, with what may have been meant."""
    where = catalog.event.path if catalog.event else catalog.store and catalog.store.url
    message = f"{where} has no item called {text}."
    name = clean(text)
    if renamed := _own(catalog, name):
        message += f" The item that had this name is now {renamed[0].name}."
    elif strangers := [*catalog.items_called(name), *catalog.items_in(name)]:
        message += (
            f" The store has {_listed(strangers)}, from another event. If you mean that, give its UUID."
        )
    else:
        names = [
            *(aip.name for aip in catalog.aips.values()),
            *(path.name for path in catalog.package_folders),
        ]
        # A name with other numbers is no misspelling, but another tape.
        alike = [each for each in names if re.findall(r"\d+$", each) == re.findall(r"\d+$", text)]
        close = difflib.get_close_matches(text, alike, n=1, cutoff=0.8)
        message += f" Did you mean {close[0]}?" if close else " `avpack list` shows what a store holds."
    return AvpackError(message, Code.MISSING_AIP)


def _catalogs(catalog: Catalog, text: str) -> Iterator[Catalog]:
    """Yield the catalog, and then one made from the store's pointers.

    An AIP that was copied in by hand is not in the index yet, so the pointers are asked next.
    """
    require_name(text)
    yield catalog
    if catalog.store:
        scanned = catalog.fresh()
        scanned.aips.update(catalog.store.entries(rebuild=True, save=False))
        yield scanned


def _by_uuid(catalog: Catalog, text: str) -> list[Item]:
    uuid = found[0] if (found := UUID.search(text.lower())) else ""
    part = catalog.aips.get(uuid) or catalog.withdrawals.get(uuid)
    return [catalog.item_of(part)] if part else []


def _by_name(catalog: Catalog, text: str, *, withdrawn: bool) -> list[Item]:
    """Return the items that have this name, the event's own first.

    Only where none of those has had the name can it mean a transfer.
    """
    name = clean(text)
    items = _own(catalog, name) or [item for item in catalog.items_called(name) if _is_transfer(item)]
    return [item for item in items if _bears(item, name) and (withdrawn or not item.withdrawals)]


def _members(catalog: Catalog, collection: str, findings: list[Finding]) -> list[Item]:
    """Return the items of a collection.

    Two events can each have a family of one name, so with an event only its own items are meant.
    """
    members = []
    strangers = []
    for item in catalog.items_in(collection):
        if _is_own(catalog, item) or (_is_transfer(item) and not _own(catalog, item.name)):
            members.append(item)
        elif not item.withdrawals:
            strangers.append(item)
    if members and strangers:
        message = (
            f"Another event has a collection called {collection} too, which was left as it is: "
            f"{_listed(strangers)}. If that is the same family, give those UUIDs."
        )
        findings.append(Finding(Code.NOT_APPLIED, message))
    return members


def _own(catalog: Catalog, name: str) -> list[Item]:
    return [item for item in catalog.items_called(name) if _is_own(catalog, item)]


def _is_own(catalog: Catalog, item: Item) -> bool:
    """Return whether the event has packaged the item. Without an event, all that the store has is meant."""
    if catalog.event is None or item.package or item.is_in_log:
        return True
    return any(outcome.capture in item.captures for outcome in catalog.outcomes.items)


def _is_transfer(item: Item) -> bool:
    """Return whether an AIP is of no event. Two events can have one place, as when a drive is used again."""
    return item.aip is not None and not item.description.location


def _bears(item: Item, name: str) -> bool:
    """Return whether an item answers to this name. In the middle of a rename, it answers to both."""
    names = [item.name, item.package and item.package.folder.name, item.aip and item.aip.name]
    return folded(name) in (folded(each) for each in names if each)


def only(items: Sequence[Item], text: str) -> Item:
    """Return the one item that a name fits. Several are refused."""
    if len(items) > 1:
        raise AvpackError(f"{len(items)} items are named {text}. Give one of their UUIDs: {_listed(items)}.")
    return items[0]


def _listed(items: Sequence[Item]) -> str:
    return some([f"{item.name} ({_told_apart(item)})" for item in items], 20)


def _told_apart(item: Item) -> str:
    if item.withdrawals:
        return f"{item.withdrawals[0].uuid}, withdrawn"
    description = item.description
    return ", ".join(
        filter(None, (item.aip.uuid if item.aip else "not stored", description.event, description.location))
    )
