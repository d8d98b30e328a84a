"""The commands that work on a capture drive, and on an event's output."""

import sys
from typing import Annotated

from typer import Argument, Context, Option

import avpack
from avpack.cli import flags
from avpack.cli.app import Paths, Sources, app, execute, store_in
from avpack.cli.help import PlainCommand


@app.command(cls=PlainCommand)
def run(
    context: Context, sources: Sources, out: flags.Out, store: flags.RunStore = None,
    watch: Annotated[bool, Option("--watch", help="Follow each capture, and take it once it is finished.")] = False,
    replace: Annotated[
        list[str] | None, Option("--replace", metavar="NAME", help="Take the newest capture of this name. Repeatable.")
    ] = None,
    first: Annotated[
        list[str] | None, Option("--first", metavar="NAME", help="Work on this collection or item first. Repeatable.")
    ] = None,
    prune: flags.Prune = False,
    quick: flags.Quick = False, accept: flags.Accept = None, policy: flags.Policy = None,
    metadata: flags.Metadata = None, rights: flags.Rights = None,
    encoding: flags.Encoding = None, date_order: flags.DateOrder = None,
    location: flags.Location = None, event: flags.Event = None, operator: flags.Operator = None,
    name: flags.Name = None, names: flags.Names = None,
    format: flags.Format = None, level: flags.Level = None, encrypt: flags.Encrypt = None,
    replica: flags.Replica = None,
    jobs: flags.Jobs = None, scheduler: flags.Scheduler = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Package, check and store every item, and write a report.

    The source is never written to. After an interruption, run the same command again.

    \b
    Example:
      avpack run /Volumes/CAPTURE/Chicago --out /Volumes/WORK/chicago
    """
    if watch:
        print("Watching the drives. Press Ctrl-C to stop.", file=sys.stderr, flush=True)
    execute(
        context,
        lambda options: avpack.run(
            sources,
            out,
            store=store_in(context),
            replace=replace or (),
            watch=watch,
            first=first or (),
            prune=prune,
            options=options,
        ),
    )


@app.command(cls=PlainCommand)
def plan(
    context: Context, sources: Sources,
    out: Annotated[str | None, Option("--out", metavar="DIR", help="Check this folder's space too.")] = None,
    store: flags.RunStore = None,
    sheet: Annotated[str | None, Option("--sheet", metavar="FILE", help="Write or extend an inventory.")] = None,
    prune: flags.Prune = False,
    metadata: flags.Metadata = None, rights: flags.Rights = None,
    encoding: flags.Encoding = None, date_order: flags.DateOrder = None,
    location: flags.Location = None, event: flags.Event = None, name: flags.Name = None, names: flags.Names = None,
    quick: flags.Quick = False, format: flags.Format = None, replica: flags.Replica = None,
    rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Show what run would do, and the space it needs.

    It reads no media, and writes nothing but the sheet that you ask for.

    \b
    Example:
      avpack plan /Volumes/CAPTURE/Chicago --sheet inventory.xlsx
    """
    execute(
        context,
        lambda options: avpack.plan(
            sources, out=out, store=store_in(context), sheet=sheet, prune=prune, options=options
        ),
    )


@app.command(cls=PlainCommand)
def restructure(
    context: Context, sources: Sources, out: flags.Out,
    location: flags.Location = None, event: flags.Event = None, operator: flags.Operator = None,
    name: flags.Name = None, names: flags.Names = None, encoding: flags.Encoding = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Only make the packages, under OUT/packages.

    \b
    Example:
      avpack restructure /Volumes/CAPTURE/Chicago --out /Volumes/WORK/chicago
    """
    execute(context, lambda options: avpack.restructure(sources, out, options=options))


@app.command(cls=PlainCommand)
def describe(
    context: Context,
    packages: Annotated[list[str], Argument(metavar="PACKAGE...", help="Packages, or a folder of them.")],
    quick: flags.Quick = False, operator: flags.Operator = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Write the sidecars that a package lacks.

    \b
    Example:
      avpack describe /Volumes/WORK/chicago/packages
    """
    execute(context, lambda options: avpack.describe(packages, options=options))


@app.command(cls=PlainCommand)
def qc(
    context: Context, paths: Paths,
    out: Annotated[str | None, Option("--out", metavar="DIR", help="Write the report and the QC files here.")] = None,
    spot_check: Annotated[
        bool, Option("--spot-check", help="Give provisional advice from samples, even of a growing capture.")
    ] = False,
    quick: flags.Quick = False, policy: flags.Policy = None,
    location: flags.Location = None, event: flags.Event = None, operator: flags.Operator = None,
    name: flags.Name = None, names: flags.Names = None, encoding: flags.Encoding = None,
    jobs: flags.Jobs = None, scheduler: flags.Scheduler = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Say which tapes need another look, where, and why.

    PATH is a package, an item or drive, or one media file. Only a package is ever written into.

    \b
    Example, while the tapes are still in the room:
      avpack qc /Volumes/CAPTURE/Chicago --spot-check
    """
    execute(
        context, lambda options: avpack.check_quality(paths, out=out, spot_check=spot_check, options=options)
    )
