"""The bans of a package that has an AIP already. Only that AIP has them, so a further one takes them from there."""

from pathlib import Path

from avpack.aip.mets.rights import BASES, Grant, Statement
from avpack.aip.sheets.matches import WHOLE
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
from avpack.workers.context import Context


def take_along(
    sip: Sip, event: EventFolder | None, target: Store, context: Context, *, is_part: bool = False
) -> list[Finding]:
    """Give a package's SIP the bans that it has in any store. A ban on one file then covers them all.

    `is_part` is for one that is being combined, and so gets none of its event's edits.
    """
    names = sip.name, sip.capture(), sip.properties.former_names.split()
    catalog = Catalog(event, None)
    outcomes = [each.result for each in catalog.outcomes.items if each.capture == sip.capture()]
    was_stored = any(each.aip for each in outcomes)
    # A far store is slow to ask, and is not asked about a tape that is new.
    urls = {url for url in (stores_of(event) if event else ()) if was_stored or "://" not in url}
    urls = (urls | {owner_of(target.location)}) - (set() if is_part else {target.location, target.url})
    stores = {url: connected(url) for url in sorted(urls)}
    bans: set[Grant] = set()
    item, has_an_aip = catalog.item(*names), False
    for store in filter(None, stores.values()):
        if (found := Catalog(event, store).item(*names)).aip:
            item, has_an_aip = found, True
            bans |= set(stored_bans(store, store.locate(found.aip.uuid), context.timeout))
    if not (has_an_aip or context.sheets.rows):  # those of the sheets that its event's last run had
        bans |= {Grant(**ban) for each in outcomes for ban in each.details.get("bans", ())}
    if is_part:
        bans |= set(edits.bans_after(edits.combined(item.waiting_edits(), item.name), ()))
    sip.own_rows += [SheetRow(Path(sip.name), "its bans", WHOLE, (), _statement(ban)) for ban in sorted(bans)]
    if was_stored and not has_an_aip and (away := [url for url, store in stores.items() if store is None]):
        message = f"{some(away)} is not connected, so any ban that {sip.name} has there was not taken along."
        return [Finding(Code.NOT_APPLIED, message, away[0])]
    return []


def _statement(ban: Grant) -> Statement:
    return Statement(
        ban.basis.capitalize() if ban.basis.capitalize() in BASES else "Other",
        note="This item had this ban before it was stored here.",
        grant_act=ban.act,
        grant_restriction=ban.restriction,
        grant_start_date=ban.start,
        grant_end_date=ban.end,
    )
