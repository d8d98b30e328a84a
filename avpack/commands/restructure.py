"""The `restructure` command: the first stage of `run` alone."""

from avpack.catalog.event_folder import EventFolder
from avpack.catalog.settings import PACKAGING, recalled
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.event.restructuring import restructure_drive
from avpack.workers.arguments import command, existing, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Locations, Options


@command
def restructure(sources: Locations, out: Location, *, options: Options | None = None) -> Result:
    """Make the packages under OUT/packages, and go no further."""
    findings: list[Finding] = []
    event = EventFolder(path_of(out))
    options = recalled(event, options or Options(), PACKAGING, findings)
    context = prepare(options, findings)
    return restructure_drive(existing(sources), event, context, options, findings)
