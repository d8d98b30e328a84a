"""One function for each command. The shared options reach the API by their names, through `execute`."""

from collections.abc import Callable
from typing import Annotated, Any, cast

from typer import Argument, Context, Exit, Option, Typer

import avpack
from avpack.cli import flags
from avpack.cli.help import PlainCommand

# Plain help: Rich's takes longer to import than all the rest.
app = Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Sources = Annotated[list[str], Argument(metavar="SOURCE...", help="Any level, from the drive to one item.")]
Paths = Annotated[list[str], Argument(metavar="PATH...")]
Aip = Annotated[str, Argument(metavar="AIP", help="A UUID or a package name.")]


def execute(context: Context, call: Callable[["avpack.Options"], "avpack.Result"]) -> None:
    """Run a command and exit with its code. The import is late, so that --help stays quick."""
    from avpack.cli.execution import execute

    raise Exit(execute(context.info_name or "", context.params, call))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"avpack {avpack.__version__}")
        raise Exit


@app.callback()
def avpack_command(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """From a capture drive to checked, verified archival packages.

    \b
    Begin with:
      avpack plan /Volumes/CAPTURE
      avpack run /Volumes/CAPTURE --out /Volumes/WORK/event
    """


@app.command(cls=PlainCommand)
def run(
    context: Context, sources: Sources, out: flags.Out, store: flags.RunStore = None,
    quick: flags.Quick = False, accept: flags.Accept = None, policy: flags.Policy = None,
    metadata: flags.Metadata = None, rights: flags.Rights = None,
    encoding: flags.Encoding = None, date_order: flags.DateOrder = None,
    location: flags.Location = None, event: flags.Event = None, operator: flags.Operator = None,
    name: flags.Name = None, names: flags.Names = None,
    format: flags.Format = None, level: flags.Level = 5, encrypt: flags.Encrypt = None, replica: flags.Replica = None,
    jobs: flags.Jobs = None, scheduler: flags.Scheduler = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Package, check and store every item, and write a report.

    The source is never written to. After an interruption, run the same command again.

    \b
    Example:
      avpack run /Volumes/CAPTURE/Chicago --out /Volumes/WORK/chicago
    """
    execute(context, lambda options: avpack.run(sources, out, store=store, options=options))


@app.command(cls=PlainCommand)
def plan(
    context: Context, sources: Sources,
    out: Annotated[str | None, Option("--out", metavar="DIR", help="Check this folder's space too.")] = None,
    store: flags.RunStore = None,
    sheet: Annotated[str | None, Option("--sheet", metavar="FILE", help="Write an inventory to fill in.")] = None,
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
    execute(context, lambda options: avpack.plan(sources, out=out, store=store, sheet=sheet, options=options))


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
      avpack qc /Volumes/CAPTURE/Chicago --quick --out ~/Desktop/qc
    """
    execute(context, lambda options: avpack.check_quality(paths, out=out, options=options))


@app.command(cls=PlainCommand)
def ingest(
    context: Context, paths: Paths, store: flags.Store, accept: flags.Accept = None,
    metadata: flags.Metadata = None, rights: flags.Rights = None,
    encoding: flags.Encoding = None, date_order: flags.DateOrder = None,
    location: flags.Location = None, event: flags.Event = None, operator: flags.Operator = None,
    format: flags.Format = None, level: flags.Level = 5, encrypt: flags.Encrypt = None, replica: flags.Replica = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Store packages, or any transfer, as AIPs.

    PATH is a package or a folder of them, an Archivematica transfer, a plain folder, a bag or a zipped bag.

    \b
    Example:
      avpack ingest /Volumes/WORK/chicago/packages --store /Volumes/VAULT
    """
    execute(context, lambda options: avpack.ingest(paths, store, options=options))


@app.command(cls=PlainCommand)
def verify(
    context: Context, paths: Paths, replica: flags.Replica = None,
    repair: Annotated[bool, Option("--repair", help="Restore from an intact copy, and rebuild lost pointers.")] = False,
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


@app.command("list", cls=PlainCommand)
def list_aips(
    context: Context, store: flags.Store,
    text: Annotated[list[str] | None, Argument(metavar="[TEXT]", help="Words that must all match.")] = None,
    rebuild: Annotated[bool, Option("--rebuild", help="First rebuild the index from the pointer files.")] = False,
    rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Show what a store holds, or search it.

    TEXT is looked for in the name, UUID, title, collection, place, event and format.

    \b
    Example:
      avpack list smith vhs --store /Volumes/VAULT
    """
    execute(context, lambda _: avpack.list_aips(store, " ".join(text or ()), rebuild=rebuild))


@app.command(cls=PlainCommand)
def extract(
    context: Context,
    aip: Aip,
    store: flags.Store,
    out: flags.Out,
    rules: flags.Rules = None,
    json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:
    """Fetch, decrypt, unpack and verify an AIP.

    \b
    Example:
      avpack extract SC0001_20190614_SMITH_VHS_01 --store /Volumes/VAULT --out .
    """
    execute(context, lambda options: avpack.extract(aip, store, out, options=options))


@app.command("import", cls=PlainCommand)
def import_aips(
    context: Context, paths: Paths, store: flags.Store, operator: flags.Operator = None,
    format: flags.Format = None, level: flags.Level = 5, encrypt: flags.Encrypt = None, replica: flags.Replica = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Take in finished AIPs, such as Archivematica's.

    Their content and UUIDs stay as they are, and so does their packing unless you give --format.

    \b
    Example:
      avpack import /Volumes/OLD/AIPsStore --store /Volumes/VAULT
    """
    execute(context, lambda options: avpack.import_aips(paths, store, options=options))


@app.command(cls=PlainCommand)
def reingest(
    context: Context,
    aip: Annotated[str, Argument(metavar="AIP", help="A UUID, a package name or a collection.")],
    store: flags.Store,
    type: Annotated[str, Option("--type", metavar="TYPE", help="metadata, partial or full.")] = "metadata",
    metadata: flags.Metadata = None, rights: flags.Rights = None,
    encoding: flags.Encoding = None, date_order: flags.DateOrder = None,
    add: Annotated[list[str] | None, Option("--add", metavar="PATH", help="Add an object. Repeatable.")] = None,
    add_documentation: Annotated[
        list[str] | None, Option("--add-documentation", metavar="PATH", help="Add submission documentation.")
    ] = None,
    add_access: Annotated[
        list[str] | None, Option("--add-access", metavar="FILE", help="Add or replace an access copy.")
    ] = None,
    add_preservation: Annotated[
        list[str] | None, Option("--add-preservation", metavar="FILE", help="Add or replace a preservation copy.")
    ] = None,
    delete: Annotated[list[str] | None, Option("--delete", metavar="NAME", help="Delete this file for good.")] = None,
    out: Annotated[str | None, Option("--out", metavar="DIR", help="For the DIP; ./DIPs by default.")] = None,
    accept: flags.Accept = None, operator: flags.Operator = None,
    format: flags.Format = None, level: flags.Level = 5, encrypt: flags.Encrypt = None, replica: flags.Replica = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Make the next version of a stored AIP.

    metadata updates descriptions and rights. partial also makes access copies and a DIP. full repeats
    identification, characterization, QC and normalization.

    \b
    Example:
      avpack reingest SC0001_20190614_SMITH_VHS_01 --store /Volumes/VAULT \\
        --metadata inventory.xlsx
    """
    execute(
        context,
        lambda options: avpack.reingest(
            aip,
            store,
            type=cast(Any, type),
            add=add or (),
            add_documentation=add_documentation or (),
            add_access=add_access or (),
            add_preservation=add_preservation or (),
            delete=delete or (),
            out=out,
            options=options,
        ),
    )


@app.command(cls=PlainCommand)
def dip(
    context: Context,
    aips: Annotated[list[str], Argument(metavar="AIP...", help="UUIDs, package names or collections.")],
    store: flags.Store, out: flags.Out,
    accept: Annotated[
        list[str] | None, Option("--accept", metavar="NAME", help="Deliver an item whose rights set conditions.")
    ] = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Write access copies for delivery, with a page to play them.

    \b
    Example, for a family to take home:
      avpack dip SC0001_20190614_SMITH --store /Volumes/VAULT --out /Volumes/USB
    """
    execute(context, lambda options: avpack.dip(aips, store, out, options=options))


@app.command(cls=PlainCommand)
def doctor(context: Context, json: flags.Json = False, verbose: flags.Verbose = False) -> None:
    """Show the tools found, and how to get any that is missing.

    \b
    Example:
      avpack doctor
    """
    execute(context, lambda _: avpack.doctor())
