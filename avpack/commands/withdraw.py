"""The `withdraw` command."""

from collections.abc import Sequence

from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.corrections.job import begin_correction, open_catalog
from avpack.corrections.withdrawal import items_to_withdraw, withdraw_items
from avpack.storage.backlog import owner_of
from avpack.workers.arguments import command, listed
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
    options = options or Options()
    findings: list[Finding] = []
    catalog, context = begin_correction(out, store, options, findings)
    items = items_to_withdraw(catalog, [str(text) for text in listed(aips)], findings)
    if catalog.store and (owner := owner_of(catalog.store.location)) != catalog.store.location:
        # The record belongs in the store around a backlog, which would otherwise take the item in again.
        catalog = open_catalog(catalog.event, owner, [])
    return withdraw_items(catalog, items, reason, context, options, findings, erase=yes)
