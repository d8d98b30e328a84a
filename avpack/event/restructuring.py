"""Makes the packages of a drive, and no more."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from avpack.capture.plan import PlannedItem
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.event_report import record_results, write_event_reports
from avpack.catalog.output import working_in
from avpack.catalog.settings import read_settings, remember, store_of
from avpack.core.errors import collecting
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.event.drive_plan import (
    left_alone,
    plan_sources,
    require_safe,
    require_workable,
    tasks_for,
    unpackaged,
)
from avpack.event.packaging import packaged
from avpack.package.fixity import check_listing
from avpack.storage.store import Store, connected
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Options


def restructure_drive(
    sources: Sequence[Path], event: EventFolder, context: Context, options: Options, findings: list[Finding]
) -> Result:
    """Package each item, as far as the corrections of the event and of its store allow."""
    require_safe(sources, event.path, [])
    store = store_of(event, None, [])
    catalog = Catalog(event, connected(store.location))
    drive = plan_sources(sources, catalog, context, options)
    require_workable(drive, sources, catalog, [], context)
    findings += drive.plan.findings
    with working_in(event.path, "restructure"):
        remember(event, options, None, drive.plan.given_names)
        work = partial(_restructure, event, catalog.store, context)
        results = run_tasks(tasks_for(drive.plan.items, context, work), options)
        results += [*unpackaged(drive.plan), *left_alone(drive, results, findings)]
        if read_settings(event).store is not None:  # a run has written reports, which are of the whole event
            with collecting(findings, event.path):
                record_results(event, store, [result for result in results if result.package is None])
                write_event_reports(event, store, context.timeout)
    return finished(results, findings, packages=str(event.path / PACKAGES))


def _restructure(
    event: EventFolder, store: Store | None, context: Context, planned: PlannedItem, result: ItemBuilder
) -> None:
    with packaged(planned, event, store, context, result) as opened:
        if opened:
            result.add_package(
                opened.package, [*opened.findings, *check_listing(opened.package, context.rules)]
            )
