"""The `withdraw` command."""

from collections.abc import Sequence

from avpack.catalog.targets import places
from avpack.core.results import Result
from avpack.corrections.withdraw import withdraw_items
from avpack.workers.arguments import command, listed
from avpack.workers.context import prepare
from avpack.workers.options import Location, Options


@command
def withdraw(
    aips: str | Sequence[str],
    store: Location | None = None,
    *,
    reason: str,
    out: Location | None = None,
    yes: bool = False,
    options: Options | None = None,
) -> Result:
    """Show every copy that avpack has made of these items or collections. With `yes`, erase them for good."""
    event, opened = places(out, store)
    options = event.with_rules(options or Options()) if event else options or Options()
    names = [str(text) for text in listed(aips)]
    return withdraw_items(names, reason, event, opened, prepare(options, []), options, erase=yes)
