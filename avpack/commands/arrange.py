"""The `arrange` command: AIPs from the files of the backlog that a sheet chooses."""

from avpack.archive.stores import open_store
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.ingestion.arranging import (
    arrange_by_sheet,
    start_sheet,
)
from avpack.workers.arguments import command, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Options


@command
def arrange(
    sheet: Location, store: Location, *, start: bool = False, options: Options | None = None
) -> Result:
    """Make an AIP for each name in the sheet's aip column. With `start`, write the sheet instead.

    A transfer leaves the backlog once all its originals are in verified AIPs.
    """
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    if start:
        return start_sheet(path_of(sheet), open_store(store), context, findings)
    return arrange_by_sheet(path_of(sheet), open_store(store), context, options, findings)
