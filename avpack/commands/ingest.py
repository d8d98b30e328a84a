"""The `ingest` command: packages, or any transfer, to stored AIPs."""

from functools import partial
from pathlib import Path

from avpack.aip.sip.from_package import sip_from_package
from avpack.aip.sip.from_transfer import sip_from_transfer
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import clean
from avpack.core.results import Check, Result
from avpack.package.fixity import check_content, check_listing
from avpack.package.folder import find_packages, open_package, package_lock
from avpack.package.record import Record
from avpack.pipeline.arguments import command, existing, unused_accepts
from avpack.pipeline.context import Context, prepare
from avpack.pipeline.deposit import unused_rows
from avpack.pipeline.estimates import require_store_space, size_of
from avpack.pipeline.executors import run_tasks
from avpack.pipeline.given_paths import beside_packages
from avpack.pipeline.item_result import ItemBuilder, finished
from avpack.pipeline.options import Location, Locations, Options
from avpack.pipeline.programs import require_programs
from avpack.pipeline.sip_steps import intake_for
from avpack.pipeline.stages import process_sip
from avpack.pipeline.stores import require_stores_apart, writing_to
from avpack.pipeline.tasks import Task
from avpack.pipeline.transfers import name_of, open_transfer
from avpack.qc.checks.table import VERSIONS
from avpack.storage.store import Store


@command
def ingest(paths: Locations, store: Location, *, options: Options | None = None) -> Result:
    """Store each package at or under `paths`. Any other folder, bag, archive or file is one transfer."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    target = Store(store)
    require_programs(context, storing=True)
    tasks = []
    sources = []
    for path in existing(paths):
        packages = find_packages(path)
        sources += packages or [path]
        for package in packages:
            tasks.append(
                Task(package.name, partial(_ingest_package, package, target, context), None, size_of(package))
            )
        if packages:
            findings += beside_packages(path, set(packages), context, "stored")
        else:
            work = partial(_ingest_transfer, path, target, context)
            tasks.append(Task(clean(name_of(path))[:150], work, str(path), size_of(path)))
    stores = [target, *context.replicas]
    require_stores_apart(stores, sources)
    require_store_space(tasks, stores)
    with writing_to(stores, findings):
        results = run_tasks(tasks, options)
    findings += unused_accepts(options, results) + unused_rows(results, context)
    return finished(results, findings, store=target.url)


def _ingest_package(folder: Path, store: Store, context: Context, result: ItemBuilder) -> None:
    result.package = str(folder)
    with package_lock(folder):
        package = open_package(folder)
        findings = check_listing(package, context.rules)
        # The store's copy is held against the record, so only a package that will not be copied is read here.
        if store.named(package.record.name):
            findings += check_content(package)
        notes, checks = _missing_qc(package.record)
        result.add_package(package, [*findings, *notes], checks)
        if errors(findings):
            return
        with intake_for(store, package.record.name, context) as intake:
            process_sip(sip_from_package(package), intake, context, result)


def _missing_qc(record: Record) -> tuple[list[Finding], list[Check]]:
    notes = []
    checks = []
    for master in record.masters:
        examination = record.examinations.get(master.path)
        if examination is None:
            message = (
                f"{master.name} has had no QC: it was not decoded, or compared with a framemd5. "
                "`avpack qc` does that."
            )
            notes.append(Finding(Code.NOT_CHECKED, message, master.path))
            checks.append(Check("QC", False, "it was not run", master.path))
        elif examination.check_versions != VERSIONS:
            message = f"{master.name} had its QC from an earlier avpack. `avpack qc` runs today's checks."
            notes.append(Finding(Code.NOT_CHECKED, message, master.path))
    return notes, checks


def _ingest_transfer(path: Path, store: Store, context: Context, result: ItemBuilder) -> None:
    with intake_for(store, result.name, context) as intake:
        transfer = open_transfer(path, intake.scratch / "transfer", context, result)
        sip = sip_from_transfer(transfer, context.reader)
        result.details["size"] = sum(file.fixity.size for file in sip.members)
        process_sip(sip, intake, context, result)
