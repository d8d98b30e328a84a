"""The commands that check a store, and this machine."""

from typing import Annotated

from typer import Context, Option

import avpack
from avpack.cli import flags
from avpack.cli.app import Paths, app, execute
from avpack.cli.help import PlainCommand


@app.command(cls=PlainCommand)
def verify(
    context: Context, paths: Paths, replica: flags.Replica = None,
    repair: Annotated[
        bool, Option("--repair", help="Restore from an intact copy, rebuild lost pointers, remove junk.")
    ] = False,
    limit: Annotated[
        str | None, Option("--limit", metavar="LIMIT", help="Only the longest unchecked: 100, 500GB or 2h.")
    ] = None,
    operator: flags.Operator = None,
    jobs: flags.Jobs = None, scheduler: flags.Scheduler = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Check that nothing has changed or gone missing.

    PATH is a package, any bag, a packed AIP, a pointer file or a whole store.

    \b
    Example:
      avpack verify /Volumes/VAULT --replica s3://archive/aips --repair
    """
    execute(context, lambda options: avpack.verify(paths, repair=repair, limit=limit, options=options))


@app.command(cls=PlainCommand)
def doctor(context: Context, json: flags.Json = False, verbose: flags.Verbose = False) -> None:
    """Show the tools found, and how to get any that is missing.

    \b
    Example:
      avpack doctor
    """
    execute(context, lambda _: avpack.doctor())
