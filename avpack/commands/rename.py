"""The `rename` command."""

from avpack.catalog.targets import places
from avpack.core.results import Result
from avpack.corrections.rename import rename_item
from avpack.workers.arguments import command
from avpack.workers.context import prepare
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
    event, opened = places(out, store)
    options = event.with_rules(options or Options()) if event else options or Options()
    return rename_item(old, new, collection, event, opened, prepare(options, []), options)
