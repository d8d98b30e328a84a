"""The commands that give people what a store holds."""

from typing import Annotated

from typer import Argument, Context, Option

import avpack
from avpack.cli import flags
from avpack.cli.app import Aip, app, execute, store_in
from avpack.cli.help import PlainCommand


@app.command(cls=PlainCommand)
def extract(
    context: Context,
    aip: Aip,
    out: flags.Out,
    store: flags.Store = None,
    rules: flags.Rules = None,
    json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:
    """Fetch, decrypt, unpack and verify an AIP or a collection.

    \b
    Example:
      avpack extract SC0001_20190614_SMITH_VHS_01 --store /Volumes/VAULT --out .
    """
    execute(context, lambda options: avpack.extract(aip, store_in(context), out, options=options))


@app.command(cls=PlainCommand)
def dip(
    context: Context,
    aips: Annotated[list[str], Argument(metavar="AIP...", help="UUIDs, package names or collections.")],
    out: flags.Out, store: flags.Store = None,
    accept: Annotated[
        list[str] | None, Option("--accept", metavar="NAME", help="Deliver an item whose rights set conditions.")
    ] = None,
    owner: Annotated[bool, Option("--owner", help="The contributor's own copy, which no ban holds back.")] = False,
    masters: Annotated[bool, Option("--masters", help="With the masters too.")] = False,
    plain: Annotated[bool, Option("--plain", help="For a television: one file for each tape, without bars.")] = False,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Write access copies for delivery, with a page to play them.

    \b
    Example, for a family to take home:
      avpack dip SC0001_20190614_SMITH --store /Volumes/VAULT --out /Volumes/USB --owner --plain
    """
    execute(
        context,
        lambda options: avpack.dip(
            aips, store_in(context), out, owner=owner, masters=masters, plain=plain, options=options
        ),
    )
