"""What every correction does around its work: it logs to the output folder, and renews the store and the reports."""

from collections.abc import Sequence
from contextlib import ExitStack

from avpack.core.errors import collecting
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.pipeline.context import Context
from avpack.pipeline.event_folder import EventFolder
from avpack.pipeline.event_report import Latest, write_event_reports
from avpack.pipeline.executors import run_tasks
from avpack.pipeline.item_result import finished
from avpack.pipeline.options import Options
from avpack.pipeline.output import working_in
from avpack.pipeline.stores import writing_to
from avpack.pipeline.tasks import Task
from avpack.storage.store import Store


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
