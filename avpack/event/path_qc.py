"""QC of whatever paths are given: packages, items on a capture drive, or single files."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from avpack.archive.given_paths import beside_packages
from avpack.archive.space import size_of
from avpack.capture.layout import Layout
from avpack.capture.plan import PlannedItem
from avpack.capture.single_file import plan_single_file
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import record_results, write_event_reports
from avpack.catalog.output import finish_with_reports, working_in
from avpack.catalog.settings import store_of
from avpack.core import volumes
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import NameSpace
from avpack.core.results import Result
from avpack.core.text import some
from avpack.event.drive_plan import plan_sources
from avpack.event.drive_qc import check_item, spot_check_item, spot_check_subjects
from avpack.event.package_qc import OpenedPackage, check_and_describe, subjects_in
from avpack.package.folder import Package, find_packages, open_package, package_lock, record_file
from avpack.package.record import read_record
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Options
from avpack.workers.programs import require_programs
from avpack.workers.tasks import Needs, Task


def check_paths(
    given: Sequence[Path],
    folder: Path | None,
    context: Context,
    options: Options,
    findings: list[Finding],
    *,
    spot_check: bool = False,
) -> Result:
    """Check all that is at or under the paths. The reports go to `folder`, if there is one."""
    if spot_check and folder and EventFolder(folder).package_folders():
        raise AvpackError(
            f"{folder} has an event's reports, which a spot check must not replace. Give another --out."
        )
    packages = [package for path in given for package in find_packages(path)]
    others = [path for path in given if not any(package.is_relative_to(path) for package in packages)]
    items = _plan(others, context, options, findings)
    if not packages and not items:
        message = (
            f"No package, item or media file was found in {some(list(map(str, given)))}. Check the path."
        )
        raise AvpackError.of([Finding(Code.REFUSED, message), *findings])
    for path in given:
        if path not in others:
            findings += beside_packages(path, set(packages), context, "checked")
    needs = Needs(
        [*given, *context.policies, *([folder] if folder else [])], require_programs(context, storing=False)
    )

    of_package = _spot_check_package if spot_check else _check_package
    tasks = [Task(each.name, partial(of_package, each, context), None, size_of(each)) for each in packages]
    names = NameSpace(["report_files"])
    for item in items:
        work = partial(check_item, item, folder, names.claim(item.name), context)
        if spot_check:
            work = partial(spot_check_item, item, context)
        tasks.append(Task(item.name, work, str(item.source), item.size))
    if folder is None:
        return finished(run_tasks(tasks, options, needs), findings)
    volumes.require_apart([*others, *packages], folder, "output folder")
    with working_in(folder, "qc"):
        results = run_tasks(tasks, options, needs)
        event = EventFolder(folder)
        if not event.package_folders():
            return finish_with_reports(results, findings, folder)
        with collecting(findings, folder):  # the reports of an event stay those of the whole event
            store = store_of(event, None, [])
            foreign = [
                result for result in results if EventFolder.around(Path(result.package or "")) != event
            ]
            record_results(event, store, [result for result in results if result not in foreign])
            write_event_reports(event, store, context.timeout, foreign)
        return finished(results, findings, report=str(folder / "report.html"))


def _check_package(folder: Path, context: Context, result: ItemBuilder) -> None:
    result.package = str(folder)
    with package_lock(folder):
        check_and_describe(OpenedPackage(open_package(folder)), context, result, verify=True)


def _spot_check_package(folder: Path, context: Context, result: ItemBuilder) -> None:
    """Nothing is written into the package."""
    result.package = str(folder)
    package = Package(folder, read_record(record_file(folder) or folder))
    if package.record.is_pruned:
        message = f"{folder.name} was pruned, so it has no master to sample. Its AIP has that."
        result.findings.append(Finding(Code.NOT_SAMPLED, message, str(folder)))
    at_hand = [
        subject for subject in subjects_in(package, context.rules).values() if not package.record.is_pruned
    ]
    spot_check_subjects(at_hand, context, result)


def _plan(
    paths: list[Path], context: Context, options: Options, findings: list[Finding]
) -> list[PlannedItem]:
    """Return the items to check at these paths.

    Media whose name fits no rule cannot be packaged, but it can be checked.
    """
    layout = Layout(context.rules)
    folders = [path for path in paths if path.is_dir()]
    planned = plan_sources(folders, Catalog(None, None), context, options).plan
    single = [*(path for path in paths if path not in folders), *planned.nameless]
    items = [*planned.items, *(plan_single_file(path, layout) for path in single)]
    taken = {*map(str, single), *(str(file.found.path) for item in items for file in item.files)}
    for finding in planned.findings:
        is_checked_anyway = finding.code is Code.UNPLACED and finding.file in taken
        if finding.code is not Code.NAME_INFERRED and not is_checked_anyway:
            findings.append(finding)
    return items
