"""The bans that a store's copy of an AIP lacks: those still in its event's log, or in the store that it came from."""

from collections.abc import Iterable, Sequence
from datetime import date

from avpack.aip.mets.rights import Grant
from avpack.catalog import edits
from avpack.catalog.stored_facts import stored_bans
from avpack.catalog.unfinished import events_of, waiting_edits
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.handoff.bans import is_among
from avpack.storage import related_stores
from avpack.storage.store import Store, StoredAip, connected
from avpack.workers.context import Context


def require_latest_bans(store: Store, aips: Sequence[StoredAip], context: Context) -> None:
    """Refuse to hand anything out while one of these AIPs is known to have a ban that this copy lacks."""
    origins = _origins(store)
    refusals = {}
    for origin in origins:
        for stored in aips:
            theirs = origin.locate(stored.uuid)
            if not _may_be_later(theirs, stored):
                continue
            if _lacks(store, stored, stored_bans(origin, theirs, context.timeout), context):
                refusals[stored.uuid] = (
                    f"{stored.name} has a ban in {origin.url} that this copy lacks, so nothing was handed out. "
                    "Give that store as --store, or first bring this one up to date: a vault with `avpack import`, "
                    "a replica with `avpack run`."
                )
    for event in {event.path: event for each in (store, *origins) for event in events_of(each)}.values():
        for stored, waiting in waiting_edits(event, store, aips):
            typed = edits.combined(waiting, stored.name)
            if stored.uuid not in refusals and _lacks(store, stored, edits.bans_after(typed, ()), context):
                refusals[stored.uuid] = (
                    f"{stored.name} has a ban from the review page of {event.path} that this copy lacks, "
                    "so nothing was handed out. Run the event again, and then repeat this. "
                    "A vault needs `avpack import` too."
                )
    if refusals:
        raise AvpackError.of([Finding(Code.REFUSED, message) for message in refusals.values()])


def _origins(store: Store) -> list[Store]:
    """Return the connected stores that this one was filled from, and theirs. A far store is not asked."""
    stores = {store.url: store}
    waiting = [store]
    while waiting:
        for url in related_stores.known(waiting.pop(), "origin"):
            if url not in stores and "://" not in url and (origin := connected(url)):
                stores[url] = origin
                waiting.append(origin)
    return list(stores.values())[1:]


def _may_be_later(theirs: StoredAip, ours: StoredAip) -> bool:
    """Return whether another copy may have a later ban. Where ours is the later one, the ban was lifted here."""
    if not (theirs.pointer and ours.pointer):
        return False
    # An equal copy is not opened: for an old packed AIP, that would read the whole archive.
    is_equal = bool(ours.pointer.digest) and theirs.pointer.digest == ours.pointer.digest
    return not is_equal and theirs.pointer.revision >= ours.pointer.revision


def _lacks(store: Store, stored: StoredAip, bans: Iterable[Grant], context: Context) -> bool:
    acts = context.rules.processing.dissemination_acts
    withholding = {ban for ban in bans if is_among(ban.act, acts) and ban.holds_on(date.today())}
    return bool(withholding and withholding - set(stored_bans(store, stored, context.timeout)))
