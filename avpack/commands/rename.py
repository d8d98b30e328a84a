"""The `rename` command."""

from avpack.catalog.lookup import find_one
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.corrections.job import begin_correction
from avpack.corrections.renaming import rename_item
from avpack.workers.arguments import command
from avpack.workers.options import Location, Options


@command
def rename(
    old: str,
    new: str | None = None,
    *,
    collection: str | None = None,
    out: Location | None = None,
    store: Location | None = None,
    options: Options | None = None,
) -> Result:
    """Correct an item's name, or move it to another collection: in its package, its AIP and the replicas."""
    options = options or Options()
    findings: list[Finding] = []
    catalog, context = begin_correction(out, store, options, findings)
    return rename_item(catalog, find_one(catalog, old), new, collection, context, options, findings)
