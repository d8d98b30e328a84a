"""Takes a SIP into the store, as the catalog decides. Packages and transfers share this."""

from avpack.aip.sip.model import Sip
from avpack.archive.commit import Receipt, replicate_to
from avpack.catalog.catalog import Catalog
from avpack.catalog.decision import (
    AlreadyStored,
    Hold,
    LeaveAlone,
    Refuse,
    Replace,
    StoreNew,
    decide,
    still_called,
)
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.item import Item
from avpack.catalog.stored_facts import stored_acceptance
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import folded
from avpack.core.verdict import obstacles
from avpack.ingestion import earlier_bans
from avpack.ingestion.new_aip import store_new_aip
from avpack.ingestion.replacement import add_late_files, not_replaced, replace_in_aip
from avpack.ingestion.second_run import already_stored
from avpack.ingestion.sip_steps import (
    Intake,
    identify_formats,
    normalize,
    quarantine,
    scan_for_viruses,
    unpack,
)
from avpack.storage.index import Indexed
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def store_sip(
    sip: Sip,
    event: EventFolder | None,
    intake: Intake,
    context: Context,
    result: ItemBuilder,
    *,
    is_pruned: bool = False,
) -> Receipt | None:
    """Store a SIP unless it is held, withdrawn or stored already. Returns the receipt for the AIP that holds it."""
    result.findings += sip.findings
    result.checks += sip.checks
    result.accept_now = context.accepts(result.name)
    fingerprint = sip.fingerprint()  # of what arrived, before any step adds to it
    capture = sip.capture()
    catalog = Catalog(event, intake.store)
    item = catalog.confirmed(sip.name, capture, sip.properties.former_names.split(), context.timeout)
    match decide(item, capture, result.package or result.source, accepted=result.accept_now):
        case LeaveAlone(note):
            result.findings[:] = [note]
        case Refuse(error) | Hold(error):
            raise AvpackError.of([error])
        case AlreadyStored(aip):
            return _stored_before(sip, item, aip, intake, context, result)
        case _ if is_pruned:
            message = f"{sip.name} was pruned, so its media is only in its AIP. Copy that here with `avpack import`."
            raise AvpackError(message, Code.REFUSED, result.package)
        case Replace(aip):
            if _passes_steps(sip, intake, context, result):
                stored = intake.store.locate(aip.uuid)
                return replace_in_aip(sip, fingerprint, stored, item.superseded, intake, context, result)
            until = "this one is accepted, or replaced in its turn"
            if obstacles(result.findings):  # which nobody can accept
                until = "you have dealt with the error, and run again"
            result.findings.append(not_replaced(item.name, until))
        case StoreNew():
            if _passes_steps(sip, intake, context, result):
                if sip.is_package and not sip.parts:
                    result.findings += earlier_bans.take_from_aips(sip, event, intake.store, context.timeout)
                return store_new_aip(sip, fingerprint, item, intake, context, result)
    return None


def _passes_steps(sip: Sip, intake: Intake, context: Context, result: ItemBuilder) -> bool:
    """Take a SIP through each step that the rules ask for. False as soon as it is held."""
    for step in (quarantine, unpack, scan_for_viruses, normalize, identify_formats):
        if result.is_held():
            return False
        step(sip, intake, context, result)
    return True


def _stored_before(
    sip: Sip, item: Item, aip: Indexed, intake: Intake, context: Context, result: ItemBuilder
) -> Receipt | None:
    stored = intake.store.locate(aip.uuid)
    if folded(aip.name) != folded(sip.name):  # so its lock is not held, and it stays as it is
        if aip.name != item.name:
            result.findings.append(Finding(Code.NOT_APPLIED, still_called(aip, item)))
        result.aip = intake.store.location_of(stored)
        if errors(result.findings):
            result.acceptance = stored_acceptance(intake.store, stored, context.timeout)
        result.findings.append(Finding(Code.ALREADY_STORED, f"{sip.name} is stored, as {aip.name}."))
        return None
    fingerprint = sip.fingerprint()
    if context.takes_late_files and aip.described.fingerprint != fingerprint and not errors(result.findings):
        return add_late_files(sip, fingerprint, stored, intake, context, result)
    stored = already_stored(sip, aip, intake, context, result)
    if not stored.pointer:
        return None
    replicate_to(context.replicas, stored, intake.transaction, context, result)
    return Receipt(intake.store.locate(aip.uuid))
