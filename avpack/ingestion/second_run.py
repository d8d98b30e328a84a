"""An item whose name the store has already: the same item, which is not stored twice, or a clash."""

from collections.abc import Iterator
from dataclasses import replace

from avpack.aip import summary
from avpack.aip.mets.acceptance import read_acceptance
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.matches import Matched
from avpack.aip.sip.model import Sip
from avpack.archive.next_version import next_version
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.text import counted, some
from avpack.core.verdict import NOTHING_ACCEPTED, Acceptance
from avpack.ingestion.new_aip import match_sheets
from avpack.ingestion.sheet_news import compare
from avpack.ingestion.sip_steps import Intake
from avpack.storage.audit import audit_stored, missing_aip
from avpack.storage.staging import Form
from avpack.storage.store import Store, StoredAip
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def already_stored(
    sip: Sip, namesakes: list[StoredAip], intake: Intake, context: Context, result: ItemBuilder
) -> StoredAip:
    """Find the item's AIP, and say what of today's command did not reach it."""
    store = intake.store
    matched = match_sheets(sip, context, result)
    stored, properties = _same_item(sip, namesakes, store, context)
    result.aip = store.location_of(stored)
    result.accept_now = context.accepts(*result.names())
    result.findings += _differences(sip, store, stored, properties, matched, context)
    if stored.pointer is None:
        message = f"{stored.file_name} has no readable pointer file. `avpack verify --repair` rebuilds it."
        result.findings.append(Finding(Code.MISSING_POINTER, message, result.aip.path))
        return stored
    if errors(result.findings):
        result.acceptance = stored_acceptance(store, stored, context)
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


def stored_acceptance(store: Store, stored: StoredAip, context: Context) -> Acceptance:
    """What an AIP records as accepted. The first release kept that in the METS alone."""
    properties = stored.properties
    if not properties.accepted_by:
        return NOTHING_ACCEPTED
    in_pointer = Acceptance(properties.accepted_by, tuple(properties.accepted_errors.split()))
    if in_pointer.marks:
        return in_pointer
    contents = _contents(store, stored, context)
    return read_acceptance(contents.mets) if contents else in_pointer


def _same_item(
    sip: Sip, namesakes: list[StoredAip], store: Store, context: Context
) -> tuple[StoredAip, Properties]:
    originals = sip.fingerprint().partition(":")[0]
    for stored in namesakes:
        properties = stored.properties
        if stored.pointer is None and (contents := _contents(store, stored, context)):
            properties = summary.of_mets(contents)
        if not properties.fingerprint.startswith(originals):
            continue
        if not stored.path:
            raise AvpackError.of([missing_aip(store, stored)])
        return stored, properties
    uuids = some([stored.uuid for stored in namesakes])
    raise AvpackError(
        f"The store already has an AIP named {sip.name} ({uuids}), with other content. "
        "Nothing was overwritten. Give this item another name, or change that AIP with `avpack reingest`."
        + (
            f" If this is a better capture of that tape, use `run --replace {sip.name}`."
            if sip.is_package
            else ""
        ),
        Code.NAME_CLASH,
        store.location_of(namesakes[0]).path,
    )


def _contents(store: Store, stored: StoredAip, context: Context) -> Contents | None:
    inventory = audit_stored(store, stored, context.timeout, skim=True).inventory
    return summary.contents_of(inventory) if inventory and inventory.mets_path else None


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
    if pointer and context.form(pointer.packing, pointer.key) != Form(
        pointer.packing, context.level, pointer.key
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
    """Whether the sheets say something that a re-ingest would apply."""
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
    """A new version of the AIP, which differs only in that its METS has the acceptance."""
    unchanged_form = replace(context, packing=None, key=None)
    with next_version(stored, intake.transaction, unchanged_form, result) as version:
        return version.commit()
