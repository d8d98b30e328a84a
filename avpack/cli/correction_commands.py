"""The commands that review an event, and correct its mistakes."""

import json as json_format
from typing import Annotated

from typer import Argument, Context, Option

import avpack
from avpack.cli import flags
from avpack.cli.app import app, execute, store_in
from avpack.cli.help import PlainCommand

EventOut = Annotated[str, Argument(metavar="OUT", help="The output folder of the event's runs.")]
OptionalOut = Annotated[
    str | None, Option("--out", metavar="DIR", help="The output folder of the event's runs.")
]
EventStore = Annotated[
    str | None, Option("--store", metavar="STORE", help="The default is that of the last run.")
]


@app.command(cls=PlainCommand)
def review(
    context: Context, out: EventOut, store: EventStore = None,
    port: Annotated[int, Option("--port", metavar="N", min=0, max=65535, help="The default is any free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    operator: flags.Operator = None,
    rules: flags.Rules = None, json: flags.Json = False, verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Open the report as a page on which to make decisions.

    It is served to this machine alone, until Ctrl-C.

    \b
    Example:
      avpack review /Volumes/WORK/chicago
    """

    def announce(url: str) -> None:
        told = f"The review page is at {url}\nPress Ctrl-C when you are done."
        print(json_format.dumps({"places": {"review": url}}) if json else told, flush=True)

    execute(
        context,
        lambda options: avpack.review(
            out, store=store_in(context), port=port, browser=not no_browser, ready=announce, options=options
        ),
    )


@app.command(cls=PlainCommand)
def report(
    context: Context, out: EventOut, store: EventStore = None,
    rules: flags.Rules = None, json: flags.Json = False, verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Write the whole event's reports, with no drive connected.

    \b
    Example:
      avpack report /Volumes/WORK/chicago
    """
    execute(context, lambda options: avpack.write_report(out, store=store_in(context), options=options))


@app.command(cls=PlainCommand)
def rename(
    context: Context,
    old: Annotated[str, Argument(metavar="OLD", help="A package name or a UUID.")],
    new: Annotated[str | None, Argument(metavar="[NEW]", help="The right name.")] = None,
    collection: Annotated[str | None, Option("--collection", metavar="NAME", help="Move it to this one.")] = None,
    out: OptionalOut = None, store: EventStore = None, replica: flags.Replica = None, operator: flags.Operator = None,
    rules: flags.Rules = None, json: flags.Json = False, verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Correct a name or a collection everywhere.

    The package, its AIP and the replicas follow, and later runs remember it. With --store alone, only the AIP does.

    \b
    Example:
      avpack rename SC0001_20190614_SMYTH_VHS_01 SC0001_20190614_SMITH_VHS_01 \\
        --out /Volumes/WORK/chicago
    """
    execute(
        context,
        lambda options: avpack.rename(
            old, new, collection=collection, out=out, store=store_in(context), options=options
        ),
    )


@app.command(cls=PlainCommand)
def withdraw(
    context: Context,
    aips: Annotated[list[str], Argument(metavar="AIP...", help="UUIDs, package names or collections.")],
    reason: Annotated[str, Option("--reason", metavar="TEXT", help="Why. It is kept on record.")],
    store: EventStore = None, out: OptionalOut = None,
    yes: Annotated[bool, Option("--yes", help="Erase it for good. Without this, only show what would go.")] = False,
    replica: flags.Replica = None, operator: flags.Operator = None,
    rules: flags.Rules = None, json: flags.Json = False, verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Erase a tape that a family wants gone.

    Every copy in the store and its replicas goes, and with --out the package and the report's pictures too.
    The source is never touched.

    \b
    Example:
      avpack withdraw SC0001_20190614_SMITH_VHS_05 --out /Volumes/WORK/chicago \\
        --reason "The family asked" --yes
    """
    execute(
        context,
        lambda options: avpack.withdraw(
            aips, store_in(context), reason=reason, out=out, yes=yes, options=options
        ),
    )
