"""The packages and transfers that `ingest` is given, on their way to the store."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from avpack.aip import backlog_events
from avpack.aip.sip.combination import combined
from avpack.aip.sip.from_package import sip_from_package
from avpack.aip.sip.from_transfer import sip_from_transfer
from avpack.aip.sip.model import Sip
from avpack.archive.backlog import as_transfer, for_backlog
from avpack.archive.given_paths import beside_packages
from avpack.archive.space import require_store_space, size_of
from avpack.archive.stores import require_stores_apart, writing_to
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.settings import remember_other_store
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.fingerprint import media_digest
from avpack.core.names import clean
from avpack.core.results import Check, Result
from avpack.core.text import some
from avpack.ingestion import earlier_bans
from avpack.ingestion.new_aip import unused_rows
from avpack.ingestion.sip_steps import intake_for
from avpack.ingestion.storing import store_sip
from avpack.ingestion.transfers import name_of, open_transfer
from avpack.package.fixity import check_content, check_listing
from avpack.package.folder import Package, find_packages, open_package, package_lock
from avpack.package.record import Record
from avpack.qc.checks.table import VERSIONS
from avpack.storage.backlog import backlog_of
from avpack.storage.store import Store
from avpack.workers.arguments import existing, unused_accepts
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Locations, Options
from avpack.workers.programs import require_programs
from avpack.workers.tasks import Task


@dataclass(frozen=True)
class _Source:
    """A package or transfer to ingest."""

    path: Path
    is_package: bool

    @property
    def name(self) -> str:
        return self.path.name if self.is_package else clean(name_of(self.path))[:150]


@dataclass(frozen=True)
class _Target:
    """The place that SIPs go to: a store, or its backlog."""

    store: Store
    owner: Store | None = None
    """The store that it belongs to, if it is a backlog."""


def ingest_paths(
    paths: Locations,
    store: Store,
    context: Context,
    options: Options,
    findings: list[Finding],
    *,
    combine: str | None,
    backlog: bool,
) -> Result:
    """Store each package at or under the paths, and each other path as a transfer."""
    target = _Target(store)
    require_programs(context, storing=True)
    sources = _sources(paths, context, findings)
    stores = [target.store, *context.replicas]
    require_stores_apart(stores, [source.path for source in sources])
    owners = []
    if backlog:
        owners = stores
        context = for_backlog(context)
        target = _Target(backlog_of(target.store), target.store)
        stores = [target.store, *context.replicas]
    tasks = _tasks(sources, combine, target, context)
    require_store_space(tasks, stores)
    with writing_to([*owners, *stores], findings):
        _tell_events(sources, store, findings)
        results = run_tasks(tasks, options)
    findings += unused_accepts(options, results) + unused_rows(results, context)
    if target.owner is None:
        return finished(results, findings, store=target.store.url)
    result = finished(results, findings, store=target.owner.url, backlog=target.store.url)
    return replace(result, items=tuple(map(as_transfer, result.items)))


def _tell_events(sources: list[_Source], store: Store, findings: list[Finding]) -> None:
    """Note the store in each package's event, so that a later withdrawal there finds the AIP that is made now."""
    for event in dict.fromkeys(EventFolder.around(source.path) for source in sources if source.is_package):
        try:
            if event:
                remember_other_store(event, store)
        except OSError as error:
            message = (
                f"{error.filename} cannot be written ({error.strerror}), so that event will not know of this store. "
                f"If one of its items is ever withdrawn, withdraw it from {store.url} too."
            )
            findings.append(Finding(Code.NOT_RECORDED, message))


def _sources(paths: Locations, context: Context, findings: list[Finding]) -> list[_Source]:
    sources = []
    for path in existing(paths):
        if packages := find_packages(path):
            sources += [_Source(package, is_package=True) for package in packages]
            findings += beside_packages(path, set(packages), context, "stored")
        else:
            sources.append(_Source(path, is_package=False))
    return sources


def _tasks(sources: list[_Source], combine: str | None, target: _Target, context: Context) -> list[Task]:
    if combine is not None:
        work = partial(_ingest_combined, sources, combine.strip(), target, context)
        return [Task(clean(combine.strip())[:150], work, None, sum(size_of(each.path) for each in sources))]
    tasks = []
    for source in sources:
        work = partial(
            _ingest_package if source.is_package else _ingest_transfer, source.path, target, context
        )
        tasks.append(
            Task(source.name, work, None if source.is_package else str(source.path), size_of(source.path))
        )
    return tasks


def _ingest_package(folder: Path, target: _Target, context: Context, result: ItemBuilder) -> None:
    result.package = str(folder)
    with package_lock(folder):
        package = open_package(folder)
        if sip := _as_sip(package, package.record.name, target, context, result):
            with intake_for(target.store, sip.name, context) as intake:
                if _is_wanted(sip, target, context, result):
                    store_sip(
                        sip,
                        EventFolder.around(folder),
                        intake,
                        context,
                        result,
                        is_pruned=package.record.is_pruned,
                    )


def _ingest_transfer(path: Path, target: _Target, context: Context, result: ItemBuilder) -> None:
    with intake_for(target.store, result.name, context) as intake:
        transfer = open_transfer(path, intake.scratch / "transfer", context, result)
        sip = sip_from_transfer(transfer, context.reader)
        result.details["size"] = sum(file.fixity.size for file in sip.members)
        if _is_wanted(sip, target, context, result):
            store_sip(sip, None, intake, context, result)


def _ingest_combined(
    sources: list[_Source], name: str, target: _Target, context: Context, result: ItemBuilder
) -> None:
    """Store several packages or transfers as one AIP. An error in any of them holds the whole."""
    with ExitStack() as stack:
        for folder in sorted(source.path for source in sources if source.is_package):
            stack.enter_context(package_lock(folder))
        intake = stack.enter_context(intake_for(target.store, result.name, context))
        parts = []
        for number, source in enumerate(sources):
            if source.is_package:
                own = ItemBuilder(source.name)
                part = _as_sip(
                    _combinable(source.path, target), result.name, target, context, own, is_part=True
                )
                result.findings += own.findings
                result.checks += own.checks
                if part is None:
                    return
                event = EventFolder.around(source.path)
                result.findings += earlier_bans.take_from_aips(
                    part, event, target.store, context.timeout, is_part=True
                )
                parts.append(part)
            else:
                transfer = open_transfer(source.path, intake.scratch / f"transfer-{number}", context, result)
                parts.append(sip_from_transfer(transfer, context.reader))
        sip = combined(name, parts)
        result.details["size"] = sum(file.fixity.size for file in sip.members)
        if _is_wanted(sip, target, context, result):
            store_sip(sip, None, intake, context, result)


def _combinable(folder: Path, target: _Target) -> Package:
    """Open a package that is to be part of a larger AIP, where no later command would know it."""
    package = open_package(folder)
    record = package.record
    if record.is_pruned:
        message = (
            f"{record.name} was pruned, so its media is only in its AIP. Leave it out, or extract that AIP."
        )
        raise AvpackError(message, Code.REFUSED, folder)
    catalog = Catalog(EventFolder.around(folder), target.owner or target.store)
    if catalog.item(record.name, record.capture, record.former_names).withdrawals:
        raise AvpackError(f"{record.name} was withdrawn, and is not stored again. Leave it out.", file=folder)
    return package


def _is_wanted(sip: Sip, target: _Target, context: Context, result: ItemBuilder) -> bool:
    """Return whether a SIP is to go on. One that has left the backlog, or was withdrawn, does not come back to it."""
    if target.store.named(sip.name):
        return True
    catalog = Catalog(None, target.owner or target.store)
    if target.owner and not _is_new_to_the_backlog(sip, catalog, result):
        return False
    if (sip.parts or not sip.is_package) and not context.accepts(sip.name):
        _require_no_withdrawn_files(sip, catalog)
    if target.owner:
        sip.events.append(backlog_events.placement())
    return True


def _is_new_to_the_backlog(sip: Sip, catalog: Catalog, result: ItemBuilder) -> bool:
    fingerprint = sip.fingerprint()
    withdrawals = [each for each in catalog.withdrawals.values() if fingerprint in each.first.sources.split()]
    withdrawals += catalog.item(sip.name, sip.capture(), sip.properties.former_names.split()).withdrawals
    if aips := sorted(
        aip.name for aip in catalog.aips.values() if fingerprint in aip.described.sources.split()
    ):
        message = f"{sip.name} has been in the backlog, and was arranged into {some(aips)}."
        result.findings.append(Finding(Code.ALREADY_STORED, message))
    elif withdrawals:
        result.findings[:] = [withdrawals[0].note(result.source)]
    return not (aips or withdrawals)


def _require_no_withdrawn_files(sip: Sip, catalog: Catalog) -> None:
    """Refuse a transfer that has a withdrawn item's media among other files, as a capture drive has."""
    capture = sip.capture()
    others = [each for each in catalog.withdrawals.values() if capture not in each.captures]
    withdrawn = {digest: each.name for each in others for digest in each.media}
    for file in sip.members if withdrawn else ():
        if (digest := media_digest(each.fixity.sha256 for each in file.files())) in withdrawn:
            message = (
                f"{sip.name} was not stored: its {file.name} is a file of {withdrawn[digest]}, which was withdrawn. "
                f"Leave that item's files out. If they are to be kept, give --accept {sip.name}."
            )
            raise AvpackError(message, Code.REFUSED)


def _as_sip(
    package: Package,
    aip_name: str,
    target: _Target,
    context: Context,
    result: ItemBuilder,
    *,
    is_part: bool = False,
) -> Sip | None:
    """Return a package as a SIP; None for a damaged one."""
    findings = check_listing(package, context.rules)
    # The store's copy is held against the record, so only a package that will not be copied is read here.
    if target.store.named(aip_name):
        findings += check_content(package)
    notes, checks = _missing_qc(package.record)
    result.add_package(package, [*findings, *notes], checks)
    if errors(findings):
        return None
    sip = sip_from_package(package)
    if event := EventFolder.around(package.folder):
        earlier_bans.take_from_event(sip, event, context.sheets, is_part=is_part)
    return sip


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
