"""A tape's whole way, from the drive to a stored and replicated AIP."""

from pathlib import Path

from avpack.aip.sip.from_package import sip_from_package
from avpack.aip.sip.model import Sip
from avpack.capture.plan import PlannedItem
from avpack.core import files
from avpack.package.builder import build_package
from avpack.package.comparison import compare
from avpack.package.folder import open_package, package_lock
from avpack.pipeline import deposit
from avpack.pipeline.context import Context
from avpack.pipeline.item_result import ItemBuilder, item_details
from avpack.pipeline.output import PACKAGES, WORK
from avpack.pipeline.package_qc import OpenedPackage, Reads, check_and_describe
from avpack.pipeline.second_run import already_stored
from avpack.pipeline.sip_steps import (
    Intake,
    identify_formats,
    intake_for,
    normalize,
    quarantine,
    scan_for_viruses,
    unpack,
)
from avpack.storage.store import Store


def process_item(out: Path, store: Store, context: Context, item: PlannedItem, result: ItemBuilder) -> None:
    """Take one capture from the drive to a stored, replicated AIP."""
    with package_lock(out / PACKAGES / item.target):
        opened = build_or_open_package(item, out, context, result)
        package = check_and_describe(opened, context, result)
        with intake_for(store, package.record.name, context) as intake:
            process_sip(sip_from_package(package), intake, context, result)


def process_sip(sip: Sip, intake: Intake, context: Context, result: ItemBuilder) -> None:
    """The second half, which packages and transfers share."""
    result.findings += sip.findings
    result.checks += sip.checks
    result.accept_now = context.accepts(result.name)
    if namesakes := intake.store.named(sip.name):
        stored = already_stored(sip, namesakes, intake, context, result)
    else:
        fingerprint = sip.fingerprint()  # of what arrived, before any step adds to it
        for step in (quarantine, unpack, scan_for_viruses, normalize, identify_formats):
            if result.is_held():
                return
            step(sip, intake, context, result)
        stored = deposit.store_new_aip(sip, fingerprint, intake, context, result)
    if stored.pointer:
        deposit.replicate_to(context.replicas, stored, intake.transaction, context, result)


def build_or_open_package(
    item: PlannedItem, out: Path, context: Context, result: ItemBuilder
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
    return OpenedPackage(package, compare(item, package, context.rules))
