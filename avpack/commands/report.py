"""The `report` command."""

from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import Latest, write_event_reports
from avpack.catalog.output import working_in
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.workers.arguments import command, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Options


@command
def write_report(out: Location, *, store: Location | None = None, options: Options | None = None) -> Result:
    """Write the whole event's reports from its output folder, with no drive connected, and return what they say."""
    event = EventFolder(path_of(out)).require()
    findings: list[Finding] = []
    context = prepare(event.with_rules(options or Options()), findings)
    with working_in(event.path, "report", alone=False):
        return write_event_reports(event, event.store(store), context, Latest(findings=findings))
