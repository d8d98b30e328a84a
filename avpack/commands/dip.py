"""The `dip` command: access copies for delivery, with a page to play them."""

from collections.abc import Sequence

from avpack.archive.stores import open_store
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.delivery.dip_folders import deliver
from avpack.workers.arguments import command, listed, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Options


@command
def dip(
    aips: str | Sequence[str],
    store: Location,
    out: Location,
    *,
    owner: bool = False,
    masters: bool = False,
    plain: bool = False,
    options: Options | None = None,
) -> Result:
    """Write a DIP for each AIP, given by UUID or name. A collection's name gives one folder with all of its DIPs.

    `owner` makes the contributor's own copy, which bans on dissemination do not hold back. `masters` adds those.
    `plain` gives a folder for each family instead, with one file for each tape, cut to its programme.
    """
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    names = [str(text) for text in listed(aips)]
    return deliver(
        open_store(store),
        names,
        path_of(out),
        context,
        options,
        findings,
        owner=owner,
        masters=masters,
        plain=plain,
    )
