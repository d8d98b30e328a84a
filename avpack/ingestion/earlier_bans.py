"""The bans of a package, for a further AIP of it. The package has none itself: its AIP or its event does."""

from collections.abc import Iterable
from pathlib import Path

from avpack.aip.mets.rights import BASES, Grant, Statement
from avpack.aip.sheets.matches import WHOLE, Sheets
from avpack.aip.sheets.rows import SheetRow
from avpack.aip.sip.model import Sip
from avpack.catalog import edits
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.settings import stores_of
from avpack.catalog.stored_facts import stored_bans
from avpack.core.findings import Code, Finding
from avpack.core.text import some
from avpack.storage.backlog import owner_of
from avpack.storage.store import Store, connected


def take_from_aips(
    sip: Sip, event: EventFolder | None, target: Store, timeout: float, *, is_part: bool = False
) -> list[Finding]:
    """Give a package's SIP the bans that it has in any store. A ban on one file then covers them all.

    `is_part` is for one that is being combined, and so may have an AIP of its own in `target` too.
    """
    capture = sip.capture()
    outcomes = Catalog(event, None).outcomes.items
    was_stored = any(each.result.aip for each in outcomes if each.capture == capture)
    # A far store is slow to ask, and is not asked about a tape that is new.
    urls = {url for url in (stores_of(event) if event else ()) if was_stored or "://" not in url}
    urls = (urls | {owner_of(target.location)}) - (set() if is_part else {target.location, target.url})
    stores = {url: connected(url) for url in sorted(urls)}
    has_an_aip = False
    for store in filter(None, stores.values()):
        item = Catalog(event, store).item(sip.name, capture, sip.properties.former_names.split())
        if item.aip:
            has_an_aip = True
            _give(sip, stored_bans(store, store.locate(item.aip.uuid), timeout))
    if was_stored and not has_an_aip and (away := [url for url, store in stores.items() if store is None]):
        message = f"{some(away)} is not connected, so any ban that {sip.name} has there was not taken along."
        return [Finding(Code.NOT_APPLIED, message, away[0])]
    return []


def take_from_event(sip: Sip, event: EventFolder, sheets: Sheets, *, is_part: bool) -> None:
    """Give it the bans of an item that its event has not stored, since `ingest` does not read that event's sheets.

    A part that is being combined gets none of the event's edits either.
    """
    catalog, capture = Catalog(event, None), sip.capture()
    outcomes = [each.result for each in catalog.outcomes.items if each.capture == capture]
    if any(each.aip for each in outcomes):
        return
    if not sheets.match([sip.properties.collection, sip.name], {}).rights[WHOLE]:
        _give(sip, [Grant(**ban) for each in outcomes for ban in each.details.get("bans", ())])
    if is_part:
        item = catalog.item(sip.name, capture, sip.properties.former_names.split())
        _give(sip, edits.bans_after(edits.combined(item.edits, item.name), ()))


def _give(sip: Sip, bans: Iterable[Grant]) -> None:
    rows = (SheetRow(Path(sip.name), "its bans", WHOLE, (), _statement(ban)) for ban in bans)
    sip.own_rows = list(dict.fromkeys((*sip.own_rows, *rows)))


def _statement(ban: Grant) -> Statement:
    return Statement(
        ban.basis.capitalize() if ban.basis.capitalize() in BASES else "Other",
        note="This item had this ban before it was stored here.",
        grant_act=ban.act,
        grant_restriction=ban.restriction,
        grant_start_date=ban.start,
        grant_end_date=ban.end,
    )
