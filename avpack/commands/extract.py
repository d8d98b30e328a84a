"""The `extract` command."""

from functools import partial

from avpack.archive.stores import open_store, require_outside
from avpack.core import volumes
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.delivery.extraction import _extract
from avpack.workers.arguments import command, path_of
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Location, Options
from avpack.workers.tasks import Task


@command
def extract(aip: str, store: Location, out: Location, *, options: Options | None = None) -> Result:
    """Fetch, decrypt, unpack and verify an AIP, given by UUID or name, or all of a collection, into OUT/NAME-UUID."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    opened = open_store(store)
    folder = path_of(out)
    aips = opened.find(aip, collections=True)
    require_outside(opened, folder)
    volumes.require_space(volumes.space_per_volume([(folder, sum(stored.unpacked_size for stored in aips))]))
    results = run_tasks(
        [Task(stored.name, partial(_extract, opened, stored, folder, context)) for stored in aips], options
    )
    made = [result.details["extracted"] for result in results if "extracted" in result.details]
    if not made:
        return finished(results, findings)
    return finished(results, findings, extracted=made[0] if len(aips) == 1 else str(folder))
