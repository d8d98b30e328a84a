"""A tape's whole way, from the drive to a stored and replicated AIP."""

from collections.abc import Collection
from pathlib import Path

from avpack.aip.sip.from_package import sip_from_package
from avpack.aip.sip.model import Sip
from avpack.capture.plan import PlannedItem
from avpack.catalog.captures import as_fated
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.memory import content_of_aip
from avpack.catalog.output import WORK
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.verdict import obstacles
from avpack.corrections import decisions
from avpack.event.later_runs import corrected_since, make_way, name_in_store
from avpack.event.package_qc import OpenedPackage, Reads, check_and_describe
from avpack.event.prune import prune
from avpack.ingestion import new_aip as deposit
from avpack.ingestion.replacement import add_late_files, not_replaced, replace_in_aip
from avpack.ingestion.second_run import already_stored
from avpack.ingestion.sip_steps import (
    Intake,
    identify_formats,
    intake_for,
    normalize,
    quarantine,
    scan_for_viruses,
    unpack,
)
from avpack.package import late_files, pruning, reviews
from avpack.package.builder import build_package
from avpack.package.comparison import compare
from avpack.package.folder import Package, open_package, package_lock
from avpack.storage.store import Store
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, item_details


def process_item(out: Path, store: Store, context: Context, item: PlannedItem, result: ItemBuilder) -> None:
    """Take one capture from the drive to a stored, replicated AIP."""
    event = EventFolder(out)
    with package_lock(out / PACKAGES / item.target):
        fate = corrected_since(item, event)
        if fate.ended_by:
            result.findings.append(fate.note(result.source))
            return
        if (renamed := as_fated(item, fate, context.rules)).target == item.target:
            superseded = make_way(item, event, store, result)
            opened = build_or_open_package(item, out, context, result, store)
            store_package(check_and_describe(opened, context, result), store, context, result, superseded)
            return
    result.name = renamed.name
    process_item(out, store, context, renamed, result)


def require_media(package: Package, store: Store) -> None:
    """Refuse to store a package whose media is only in another store."""
    record = package.record
    if record.is_pruned and not any(store.named(name) for name in (record.name, *record.former_names)):
        message = (
            f"{record.name} was pruned, so its media is only in its AIP. Copy that here with `avpack import`."
        )
        raise AvpackError(message, Code.REFUSED, package.folder)


def store_package(
    package: Package, store: Store, context: Context, result: ItemBuilder, superseded: Collection[str] = ()
) -> None:
    """Store a checked package unless it is held, and then prune it if that was asked. The caller has its lock."""
    record = package.record
    require_media(package, store)
    sip = sip_from_package(package)
    with intake_for(store, record.name, context) as intake:
        process_sip(sip, intake, context, result, superseded)
        if result.aip and (stored := store.locate(result.aip.uuid)).pointer:
            decisions.bring_to_aip(reviews.events(record), stored, intake.transaction, context, result)
    if context.prune:
        prune(package, store, context, result)
    result.show_stored_copies(package)


def process_sip(
    sip: Sip, intake: Intake, context: Context, result: ItemBuilder, superseded: Collection[str] = ()
) -> None:
    """The second half, which packages and transfers share. It takes the place of a `superseded` capture's AIP."""
    result.findings += sip.findings
    result.checks += sip.checks
    result.accept_now = context.accepts(result.name)
    fingerprint = sip.fingerprint()  # of what arrived, before any step adds to it
    name = name_in_store(sip, fingerprint, intake.store, superseded, result)
    if name is None:
        return
    namesakes = intake.store.named(name)
    earlier = next((each for each in namesakes if content_of_aip(each.indexed()) in superseded), None)
    if name != sip.name and namesakes:
        result.aip = intake.store.location_of(namesakes[0])
        result.findings.append(Finding(Code.ALREADY_STORED, f"{sip.name} is stored, as {name}."))
        return
    incomplete = [
        each
        for each in namesakes
        if content_of_aip(each.indexed()) == fingerprint.partition(":")[0]
        and each.properties.fingerprint != fingerprint
    ]
    if context.takes_late_files and incomplete and not errors(result.findings):
        stored = add_late_files(sip, fingerprint, incomplete[0], intake, context, result)
    elif namesakes and not earlier:
        stored = already_stored(sip, namesakes, intake, context, result)
    else:
        for step in (quarantine, unpack, scan_for_viruses, normalize, identify_formats):
            if result.is_held():
                if earlier:
                    until = "this one is accepted, or replaced in its turn"
                    if obstacles(result.findings):  # which nobody can accept
                        until = "the failure is mended, and `avpack run` is run again"
                    result.findings.append(not_replaced(name, until))
                return
            step(sip, intake, context, result)
        if earlier:
            stored = replace_in_aip(sip, fingerprint, earlier, set(superseded), intake, context, result)
        else:
            stored = deposit.store_new_aip(sip, fingerprint, intake, context, result)
    if stored.pointer:
        deposit.replicate_to(context.replicas, stored, intake.transaction, context, result)


def build_or_open_package(
    item: PlannedItem, out: Path, context: Context, result: ItemBuilder, store: Store | None = None
) -> OpenedPackage:
    """Copy the item into a new package, or make sure that it is the item that its package holds."""
    folder = out / PACKAGES / item.target
    work = out / WORK / item.name
    result.details |= item_details(item.description, item.size)
    result.findings += [finding for finding in item.findings if finding.severity != "error"]
    if not folder.exists():
        reads = Reads()
        return OpenedPackage(build_package(item, folder, work, context.rules, reads), just_read=reads)
    files.remove(work)
    package = open_package(folder)
    if package.record.is_pruned and store:
        is_stored = any(stored.path for stored in store.named(item.name))
        needs_decode = not context.quick and not all(
            each.decoded for each in package.record.examinations.values()
        )
        if needs_decode or not is_stored:
            package = pruning.unprune(package)
    if package.record.description.collection != item.description.collection:
        result.findings[:] = [
            finding for finding in result.findings if finding.code is not Code.COLLECTION_MERGED
        ]
    findings = compare(item, package, context.rules)
    if context.takes_late_files and not errors(findings) and any(f.code is Code.UNPLACED for f in findings):
        package = late_files.take_in(item, package)
        findings = compare(item, package, context.rules)
    return OpenedPackage(package, findings)
