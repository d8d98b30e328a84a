"""The `rename` command."""

from avpack.core.results import Result
from avpack.pipeline.arguments import command
from avpack.pipeline.context import prepare
from avpack.pipeline.corrections.rename import rename_item
from avpack.pipeline.corrections.targets import places
from avpack.pipeline.options import Location, Options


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
