"""The `restructure` command: the first stage of `run` alone."""

from functools import partial
from pathlib import Path

from avpack.capture.plan import PlannedItem
from avpack.catalog.event_folder import PACKAGES
from avpack.catalog.output import working_in
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.event.drive_plan import (
    corrections_for,
    left_alone,
    plan_to_package,
    require_safe,
    tasks_for,
    unpackaged,
)
from avpack.event.stages import build_or_open_package
from avpack.package.fixity import check_listing
from avpack.package.folder import package_lock
from avpack.workers.arguments import command, existing, path_of
from avpack.workers.context import Context, prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Location, Locations, Options


@command
def restructure(sources: Locations, out: Location, *, options: Options | None = None) -> Result:
    """Only make the packages, under OUT/packages."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    folder = path_of(out)
    paths = existing(sources)
    require_safe(paths, folder, [])
    corrected = corrections_for(folder, [], context)
    planned = plan_to_package(paths, folder, [], context, options, corrected)
    findings += planned.findings
    with working_in(folder, "restructure"):
        results = run_tasks(
            tasks_for(planned.items, context, partial(_restructure, folder, context)), options
        )
    return finished(
        [*results, *unpackaged(planned), *left_alone(corrected, results, findings)],
        findings,
        packages=str(folder / PACKAGES),
    )


def _restructure(out: Path, context: Context, item: PlannedItem, result: ItemBuilder) -> None:
    with package_lock(out / PACKAGES / item.target):
        opened = build_or_open_package(item, out, context, result)
        result.add_package(opened.package, [*opened.findings, *check_listing(opened.package, context.rules)])
