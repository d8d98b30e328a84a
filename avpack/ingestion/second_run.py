"""An item that the store has already, and that is not stored twice."""

from collections.abc import Iterator

from avpack.aip import summary
from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.matches import Matched
from avpack.aip.sip.model import Sip
from avpack.archive.next_version import next_version
from avpack.catalog.stored_facts import stored_acceptance
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.text import counted
from avpack.ingestion.new_aip import match_sheets
from avpack.ingestion.sheet_news import compare
from avpack.ingestion.sip_steps import Intake
from avpack.storage.audit import missing_aip
from avpack.storage.index import Indexed
from avpack.storage.staging import Form
from avpack.storage.store import Store, StoredAip
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def already_stored(
    sip: Sip, aip: Indexed, intake: Intake, context: Context, result: ItemBuilder
) -> StoredAip:
    """Say what of today's command did not reach the item's AIP, and record any acceptance there."""
    store = intake.store
    matched = match_sheets(sip, context, result)
    stored = store.locate(aip.uuid)
    properties = aip.described
    if not stored.path:
        raise AvpackError.of([missing_aip(store, stored)])
    result.aip = store.location_of(stored)
    result.accept_now = context.accepts(*result.names())
    result.findings += _differences(sip, store, stored, properties, matched, context)
    if stored.pointer is None:
        message = f"{stored.file_name} has no readable pointer file. `avpack verify --repair` rebuilds it."
        result.findings.append(Finding(Code.MISSING_POINTER, message, result.aip.path))
        return stored
    if errors(result.findings):
        result.acceptance = stored_acceptance(store, stored, context.timeout)
    if not result.unaccepted():
        return stored
    if not result.is_held():
        return _record_acceptance(stored, intake, context, result)
    message = (
        f"{sip.name} was stored before these errors were found, and nobody has accepted them. "
        f"Look at them; if this is the best there is, record that with --accept {sip.name}."
    )
    result.findings.append(Finding(Code.NOT_APPLIED, message))
    return stored


def _differences(
    sip: Sip, store: Store, stored: StoredAip, properties: Properties, matched: Matched, context: Context
) -> Iterator[Finding]:
    name, pointer = sip.name, stored.pointer
    message = f"{name} is already stored, and was not read again. `avpack verify` checks it."
    gained = len(sip.members) - (properties.members or len(sip.members))
    if gained > 0 and sip.is_package:
        message += f" Its package has gained {counted(gained, 'file')} since; `avpack reingest --type full` catches up."
    yield Finding(Code.ALREADY_STORED, message)
    if properties.fingerprint != sip.fingerprint():
        message = (
            f"{name} is stored with the same masters, but other files came with it then. "
            "Add any that are new with `avpack reingest --add-documentation`."
        )
        yield Finding(Code.UNPLACED, message)
    elif properties.names and properties.names != sip.names_digest():
        message = f"{name} is stored with the same files, but under other names. Those names stand."
        yield Finding(Code.NOT_APPLIED, message)
    if (
        pointer
        and context.insists_on_form
        and context.form(pointer.packing, pointer.key) != Form(pointer.packing, context.level, pointer.key)
    ):
        message = (
            f"{name} is already stored as {stored.file_name}, so --format and --encrypt were not applied. "
            "`avpack reingest` takes them too."
        )
        yield Finding(Code.NOT_APPLIED, message)
    if _has_news(sip, store, stored, properties, matched, context):
        message = f"{name} was stored with other descriptions or rights. Apply these with `avpack reingest`."
        yield Finding(Code.NOT_APPLIED, message)


def _has_news(
    sip: Sip, store: Store, stored: StoredAip, properties: Properties, matched: Matched, context: Context
) -> bool:
    """Return whether the sheets say something that a re-ingest would apply."""
    if not summary.may_have_news(properties, matched.placed):
        return False
    own = {row for transfer in sip.transfers() for row in transfer.own_rows}
    inside = [each for each in matched.placed if each.row in own]
    # A transfer's own sheets are among its files, so they are as they were unless its fingerprint differs.
    if properties.fingerprint != sip.fingerprint() and summary.may_have_news(properties, inside):
        return True
    given = [each for each in matched.placed if each.row not in own]
    return bool(given) and compare(store, stored, given, context).has_news


def _record_acceptance(stored: StoredAip, intake: Intake, context: Context, result: ItemBuilder) -> StoredAip:
    """Store a new version of the AIP, which differs only in that its METS has the acceptance."""
    with next_version(stored, intake.transaction, context, result, skim=True) as version:
        return version.commit().stored
