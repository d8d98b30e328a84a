"""The main job, `run`, and its first step alone, `restructure`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from avpack.aip.from_package import submit_package
from avpack.capture.plan import PlannedItem
from avpack.core import files, locks, volumes
from avpack.core.errors import collecting
from avpack.core.findings import Finding
from avpack.core.hashing import Fixity
from avpack.core.results import Result
from avpack.package.building import build_package
from avpack.package.comparing import compare
from avpack.package.fixity import check_listing
from avpack.package.folder import Package, holding, open_package
from avpack.report.event import write_reports
from avpack.storage.committing import slot_for
from avpack.storage.store import Store
from avpack.tools.locate import EXIFTOOL, GPG, MEDIACONCH
from avpack.workflow import planning
from avpack.workflow.depositing import deposit
from avpack.workflow.describing import Describer, Reads
from avpack.workflow.job import Job, command, existing, path_of, prepare, unused_accepts
from avpack.workflow.options import Location, Locations, Options
from avpack.workflow.planning import PACKAGES, WORK
from avpack.workflow.stores import required_programs, writing_to
from avpack.workflow.tasks import Draft, Needs, Task, run_tasks
from avpack.workflow.telling import details, tell


@command
def run(
    sources: Locations, out: Location, *, store: Location | None = None, options: Options | None = None
) -> Result:
    """Restructure, describe, check and store every item, and write the reports. `store` defaults to OUT/store."""
    options, findings = options or Options(), list[Finding]()
    job, paths, folder = prepare(options, findings), existing(sources), path_of(out)
    stores = planning.stores_for(folder, store, job)
    programs = required_programs(job)
    # A worker needs the optional programs that this machine has, or results would depend on who ran an item.
    programs += [
        p for p, used in ((EXIFTOOL, True), (MEDIACONCH, job.policies), (GPG, job.key)) if used and p.find()
    ]
    roots = [root for each in stores if (root := each.backend.local())]
    needs = Needs([*paths, folder, *roots, *job.policies], programs, [each.location for each in stores])
    with _started(paths, folder, stores, job, options, findings) as items:
        findings += planning.unmatched_rows(items, job) + unused_accepts(
            options, (item.name for item in items)
        )
        with writing_to(stores, findings):
            drafts = run_tasks(_tasks(items, job, partial(_run_item, folder, stores[0], job)), options, needs)
        places = {"packages": str(folder / PACKAGES), "store": stores[0].url}
        return finish_with_reports(drafts, findings, places, folder)


@command
def restructure(sources: Locations, out: Location, *, options: Options | None = None) -> Result:
    """Only make the packages, under OUT/packages."""
    options, findings = options or Options(), list[Finding]()
    job, paths, folder = prepare(options, findings), existing(sources), path_of(out)
    with _started(paths, folder, [], job, options, findings) as items:
        drafts = run_tasks(_tasks(items, job, partial(_restructure_item, folder, job)), options)
    return Result(
        tuple(draft.result() for draft in drafts), tuple(findings), {"packages": str(folder / PACKAGES)}
    )


def finish_with_reports(
    drafts: Sequence[Draft], findings: list[Finding], places: dict[str, str], out: Path
) -> Result:
    items = tuple(draft.result() for draft in drafts)
    with collecting(findings, out):
        result = Result(items, tuple(findings), {"report": str(out / "report.html")} | places)
        write_reports(result, [draft.masters for draft in drafts], out)
        return result
    return Result(items, tuple(findings), places)


@contextmanager
def _started(
    sources: Sequence[Path],
    out: Path,
    stores: Sequence[Store],
    job: Job,
    options: Options,
    findings: list[Finding],
) -> Iterator[Sequence[PlannedItem]]:
    """Every refusal comes before the first write."""
    planning.require_safe(sources, out, stores)
    planned = planning.plan_sources(sources, job, options, out)
    findings += planning.require_items(planned, sources)
    volumes.require_space(planning.space_needed(planned.items, out, stores, job))
    with output_lock(out):
        yield planned.items


@contextmanager
def output_lock(out: Path) -> Iterator[None]:
    try:
        with locks.locked(out / ".avpack" / "lock", str(out)):
            yield
    finally:
        files.remove_if_empty(out / WORK, out / ".avpack")


def _tasks(items: Sequence[PlannedItem], job: Job, work: Callable[[PlannedItem, Draft], None]) -> list[Task]:
    return [
        Task(item.name, partial(work, item), str(item.source), planning.effort(item, job)) for item in items
    ]


def _package(
    out: Path,
    job: Job,
    item: PlannedItem,
    draft: Draft,
    read_back: Callable[[Path], Fixity] = files.read_back,
) -> tuple[Package, list[Finding], bool]:
    """The item's package, what is new to say about it, and whether it was made just now."""
    folder, work = out / PACKAGES / item.target, out / WORK / item.name
    draft.details |= details(item.description, item.size)
    draft.findings += [finding for finding in item.findings if finding.severity != "error"]
    if not folder.exists():
        return build_package(item, folder, work, job.rules, read_back), [], True
    files.remove(work)
    package = open_package(folder)
    return package, compare(item, package, job.rules), False


def _restructure_item(out: Path, job: Job, item: PlannedItem, draft: Draft) -> None:
    with holding(out / PACKAGES / item.target):
        package, findings, _ = _package(out, job, item, draft)
        tell(draft, package, [*findings, *check_listing(package, job.rules)])


def _run_item(out: Path, store: Store, job: Job, item: PlannedItem, draft: Draft) -> None:
    with holding(out / PACKAGES / item.target):
        package, findings, is_new = _package(out, job, item, draft, reads := Reads())
        describer = Describer(package, job, access=True, just_read=reads if is_new else None)
        try:
            describer.run()
        finally:
            tell(draft, describer.package, [*findings, *describer.findings], describer.checks)
        store_package(describer.package, store, job, draft)


def store_package(package: Package, store: Store, job: Job, draft: Draft) -> None:
    submission = submit_package(package)
    with slot_for(store, submission.name) as slot, slot.scratch(private=bool(job.key)) as scratch:
        deposit(draft, submission, slot, scratch, job, is_package=True)
