"""The packages and transfers that `ingest` is given, on their way to the store."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from avpack.aip import backlog_events
from avpack.aip.sip.combination import combined
from avpack.aip.sip.from_package import sip_from_package
from avpack.aip.sip.from_transfer import sip_from_transfer
from avpack.aip.sip.model import Sip
from avpack.archive.given_paths import beside_packages
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import clean
from avpack.core.results import Check
from avpack.core.text import some
from avpack.event.estimates import size_of
from avpack.event.stages import process_sip, require_media
from avpack.ingestion.sip_steps import Intake, intake_for
from avpack.ingestion.transfers import name_of, open_transfer
from avpack.package.fixity import check_content, check_listing
from avpack.package.folder import find_packages, open_package, package_lock
from avpack.package.record import Record
from avpack.qc.checks.table import VERSIONS
from avpack.storage.store import Store
from avpack.workers.arguments import existing
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Locations
from avpack.workers.tasks import Task


@dataclass(frozen=True)
class _Source:
    """One package or transfer."""

    path: Path
    is_package: bool

    @property
    def name(self) -> str:
        return self.path.name if self.is_package else clean(name_of(self.path))[:150]


@dataclass(frozen=True)
class _Target:
    """Where SIPs go: a store, or its backlog."""

    store: Store
    owner: Store | None = None
    """For a backlog, the store that it belongs to."""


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
        if sip := _package_as_sip(folder, None, target, context, result):
            with intake_for(target.store, sip.name, context) as intake:
                _process(sip, intake, target, context, result)


def _ingest_transfer(path: Path, target: _Target, context: Context, result: ItemBuilder) -> None:
    with intake_for(target.store, result.name, context) as intake:
        transfer = open_transfer(path, intake.scratch / "transfer", context, result)
        sip = sip_from_transfer(transfer, context.reader)
        result.details["size"] = sum(file.fixity.size for file in sip.members)
        _process(sip, intake, target, context, result)


def _ingest_combined(
    sources: list[_Source], name: str, target: _Target, context: Context, result: ItemBuilder
) -> None:
    """An error in any of them holds the whole."""
    with ExitStack() as stack:
        for folder in sorted(source.path for source in sources if source.is_package):
            stack.enter_context(package_lock(folder))
        intake = stack.enter_context(intake_for(target.store, result.name, context))
        parts = []
        for number, source in enumerate(sources):
            if source.is_package:
                own = ItemBuilder(source.name)
                part = _package_as_sip(source.path, result.name, target, context, own)
                result.findings += own.findings
                result.checks += own.checks
                if part is None:
                    return
                parts.append(part)
            else:
                transfer = open_transfer(source.path, intake.scratch / f"transfer-{number}", context, result)
                parts.append(sip_from_transfer(transfer, context.reader))
        sip = combined(name, parts)
        result.details["size"] = sum(file.fixity.size for file in sip.members)
        _process(sip, intake, target, context, result)


def _process(sip: Sip, intake: Intake, target: _Target, context: Context, result: ItemBuilder) -> None:
    if target.owner and not target.store.named(sip.name):
        fingerprint = sip.fingerprint()
        entries = target.owner.entries().values()
        if aips := sorted(entry.name for entry in entries if fingerprint in entry.described.sources.split()):
            message = f"{sip.name} has been in the backlog, and was arranged into {some(aips)}."
            result.findings.append(Finding(Code.ALREADY_STORED, message))
            return
        sip.events.append(backlog_events.placement())
    process_sip(sip, intake, context, result)


def _package_as_sip(
    folder: Path, aip_name: str | None, target: _Target, context: Context, result: ItemBuilder
) -> Sip | None:
    """None for a damaged package. `aip_name` is given where that is not the package's own."""
    package = open_package(folder)
    require_media(package, target.store)
    findings = check_listing(package, context.rules)
    # The store's copy is held against the record, so only a package that will not be copied is read here.
    if target.store.named(aip_name or package.record.name):
        findings += check_content(package)
    notes, checks = _missing_qc(package.record)
    result.add_package(package, [*findings, *notes], checks)
    return None if errors(findings) else sip_from_package(package)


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
