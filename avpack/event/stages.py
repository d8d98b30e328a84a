"""A tape's whole way, from the drive to a stored and replicated AIP."""

from dataclasses import replace
from pathlib import Path

from avpack.aip.sheets.matches import WHOLE
from avpack.aip.sip.from_package import sip_from_package
from avpack.capture.plan import PlannedItem
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import EventFolder
from avpack.core.names import folded
from avpack.corrections import decisions
from avpack.event.package_qc import OpenedPackage, check_and_describe
from avpack.event.packaging import packaged
from avpack.event.prune import prune
from avpack.ingestion.sip_steps import intake_for
from avpack.ingestion.storing import store_sip
from avpack.package.folder import Package
from avpack.storage.store import Store
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def process_item(
    out: Path, store: Store, context: Context, planned: PlannedItem, result: ItemBuilder
) -> None:
    """Take one capture from the drive to a stored, replicated AIP."""
    event = EventFolder(out)
    with packaged(planned, event, store, context, result) as opened:
        if opened:
            store_package(check_and_describe(opened, context, result), event, store, context, result)


def accept(
    package: Package, note: str, event: EventFolder, store: Store, context: Context, result: ItemBuilder
) -> None:
    """Store a held item in spite of its errors, as `run --accept` does, but with no need of its drive."""
    context = replace(context, accepted=frozenset({folded(package.record.name)}))
    package = decisions.note_acceptance(package, note, context)
    package = check_and_describe(OpenedPackage(package), context, result, verify=True)
    store_package(package, event, store, context, result)


def store_package(
    package: Package, event: EventFolder, store: Store, context: Context, result: ItemBuilder
) -> None:
    """Store a checked package unless it is held, and then prune it if that was asked. The caller has its lock."""
    record = package.record
    context = replace(context, takes_late_files=context.takes_late_files or record.was_rewritten)
    with intake_for(store, record.name, context) as intake:
        receipt = store_sip(
            sip_from_package(package), event, intake, context, result, is_pruned=record.is_pruned
        )
        if receipt:
            edits = Catalog(event, store).item(record.name, record.capture).edits if event.edits() else ()
            decisions.bring_to_aip(record, edits, receipt.stored, intake.transaction, context, result)
    if not result.aip:  # so only the sheets know of its bans
        rights = context.sheets.match([record.description.collection, record.name], {}).rights[WHOLE]
        result.details["bans"] = [each.grant()._asdict() for each in rights if each.grant().is_ban]
    if receipt and context.prune and not result.is_held():
        prune(package, receipt, store, context, result)
    result.show_stored_copies(package)
