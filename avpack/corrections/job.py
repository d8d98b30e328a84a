"""What every correction does around its work: it logs to the output folder, and renews the store and the reports."""

from collections.abc import Sequence
from contextlib import ExitStack

from avpack.archive.stores import writing_to
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import Latest, write_event_reports
from avpack.catalog.output import working_in
from avpack.core.errors import collecting
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.storage.store import Store
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task


def correct(
    name: str,
    tasks: Sequence[Task],
    event: EventFolder | None,
    store: Store | None,
    context: Context,
    options: Options,
) -> Result:
    """Do the tasks of one correction."""
    findings: list[Finding] = []
    places = {"store": store.url} if store else {}
    with ExitStack() as stack:
        if event:
            stack.enter_context(working_in(event.path, name, alone=False))
        with writing_to([store, *context.replicas] if store else [], findings):
            results = run_tasks(tasks, options)
        if event:
            with collecting(findings, event.path):
                places["report"] = write_event_reports(
                    event,
                    store or event.store(),
                    context,
                    Latest([r for r in results if "erased" in r.details]),
                ).places["report"]
    return finished(results, findings, **places)
