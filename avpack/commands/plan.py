"""The `plan` command."""

from dataclasses import replace

from avpack.catalog.event_folder import EventFolder
from avpack.catalog.settings import STORING, recalled
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.event.drive_plan import (
    event_store,
)
from avpack.event.forecast import forecast
from avpack.storage.store import Store
from avpack.workers.arguments import command, existing, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Locations, Options


@command
def plan(
    sources: Locations,
    *,
    out: Location | None = None,
    store: Location | None = None,
    sheet: Location | None = None,
    prune: bool = False,
    options: Options | None = None,
) -> Result:
    """Show what `run` would do. Nothing is written but `sheet`, an inventory to fill in or to extend."""
    options = options or Options()
    findings: list[Finding] = []
    event = EventFolder(path_of(out)) if out else None
    target = Store(store) if store else None
    if event:
        options = recalled(event, options, STORING, findings)
        target = event_store(event, store, findings)
    context = replace(prepare(options, findings), prune=prune)
    return forecast(
        existing(sources), event, target, path_of(sheet) if sheet else None, context, options, findings
    )
