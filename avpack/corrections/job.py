"""The frame around every correction: it logs to the output folder, and renews the store and the reports."""

from collections.abc import Sequence
from contextlib import nullcontext

from avpack.archive.stores import open_store, writing_to
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import write_event_reports
from avpack.catalog.output import working_in
from avpack.catalog.settings import CORRECTING, read_settings, recalled, store_of
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.workers.arguments import path_of
from avpack.workers.context import Context, prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Location, Options
from avpack.workers.tasks import Task


def begin_correction(
    out: Location | None, store: Location | None, options: Options, findings: list[Finding]
) -> tuple[Catalog, Context]:
    """Return the catalog of the places that a correction names, and its context with what the event remembers."""
    if out is None and store is None:
        raise AvpackError("Say where the item is: give the run's --out, or for an AIP alone its --store.")
    event = EventFolder(path_of(out)).require() if out else None
    if event:
        options = recalled(event, options, CORRECTING, findings)
    return open_catalog(event, store, findings), prepare(options, findings)


def open_catalog(event: EventFolder | None, store: Location | None, findings: list[Finding]) -> Catalog:
    """Return the catalog of an event and its store. That store must be there, unless nothing was stored yet."""
    if event is None:
        return Catalog(None, open_store(store or ""))
    own = store_of(event, store, findings)
    if not store and not read_settings(event).store and not own.exists():
        return Catalog(event, None)
    return Catalog(event, open_store(own.location))


def correct(
    name: str,
    tasks: Sequence[Task],
    catalog: Catalog,
    context: Context,
    options: Options,
    findings: list[Finding],
) -> Result:
    """Do the tasks of one correction."""
    event, store = catalog.event, catalog.store
    places = {"store": store.url} if store else {}
    with working_in(event.path, name, alone=False) if event else nullcontext():
        with writing_to([store, *context.replicas] if store else [], findings):
            results = run_tasks(tasks, options)
        if event:
            with collecting(findings, event.path):
                write_event_reports(event, store or store_of(event, None, []), context.timeout)
                places["report"] = str(event.path / "report.html")
    return finished(results, findings, **places)
