"""The `report` command."""

from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import report_of, write_event_reports
from avpack.catalog.outcomes import read_outcomes
from avpack.catalog.output import working_in
from avpack.catalog.settings import recalled, store_of
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.storage.store import connected
from avpack.storage.transaction import recover
from avpack.workers.arguments import command, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Options


@command
def write_report(out: Location, *, store: Location | None = None, options: Options | None = None) -> Result:
    """Write the whole event's reports from its output folder, with no drive connected, and return what they say."""
    event = EventFolder(path_of(out)).require()
    findings: list[Finding] = []
    context = prepare(recalled(event, options or Options(), ["rules"], findings), findings)
    target = store_of(event, store, findings)
    with working_in(event.path, "report", alone=False):
        if connected(target.location):
            recover(target)  # a killed command may have stored an AIP but for its last step
        rows = write_event_reports(event, target, context.timeout)
    return report_of(event, target, rows, [*findings, *read_outcomes(event).findings])
