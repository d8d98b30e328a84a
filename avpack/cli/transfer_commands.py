"""The commands that put transfers and AIPs into a store."""

from typing import Annotated, Any, cast

from typer import Argument, Context, Option

import avpack
from avpack.cli import flags
from avpack.cli.app import Paths, app, execute, store_in
from avpack.cli.help import PlainCommand


@app.command(cls=PlainCommand)
def ingest(
    context: Context, paths: Paths, store: flags.Store = None,
    combine: Annotated[str | None, Option("--combine", metavar="NAME", help="Make one AIP of them all.")] = None,
    backlog: Annotated[bool, Option("--backlog", help="Keep them in the backlog, to be arranged later.")] = False,
    accept: flags.Accept = None,
    metadata: flags.Metadata = None, rights: flags.Rights = None,
    encoding: flags.Encoding = None, date_order: flags.DateOrder = None,
    location: flags.Location = None, event: flags.Event = None, operator: flags.Operator = None,
    format: flags.Format = None, level: flags.Level = None, encrypt: flags.Encrypt = None,
    replica: flags.Replica = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Store packages, or any transfer, as AIPs.

    PATH is a package or a folder of them, an Archivematica transfer, a plain folder, a bag, a zipped bag,
    a DSpace export or a Maildir.

    \b
    Example:
      avpack ingest /Volumes/WORK/chicago/packages --store /Volumes/VAULT
    """
    execute(
        context,
        lambda options: avpack.ingest(
            paths, store_in(context), combine=combine, backlog=backlog, options=options
        ),
    )


@app.command(cls=PlainCommand)
def arrange(
    context: Context,
    sheet: Annotated[str, Argument(metavar="SHEET", help="The arrangement, as CSV or XLSX.")],
    store: flags.Store = None,
    start: Annotated[bool, Option("--start", help="Write SHEET, with a row for each waiting file.")] = False,
    metadata: flags.Metadata = None, rights: flags.Rights = None,
    encoding: flags.Encoding = None, date_order: flags.DateOrder = None, operator: flags.Operator = None,
    format: flags.Format = None, level: flags.Level = None, encrypt: flags.Encrypt = None,
    replica: flags.Replica = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Make AIPs from chosen files of the backlog.

    In SHEET, name an AIP in the aip column of each file that you want. A new path and a level of description
    are optional.

    \b
    Example:
      avpack arrange papers.xlsx --store /Volumes/VAULT --start
      avpack arrange papers.xlsx --store /Volumes/VAULT
    """
    execute(context, lambda options: avpack.arrange(sheet, store_in(context), start=start, options=options))


@app.command("list", cls=PlainCommand)
def list_aips(
    context: Context, store: flags.Store = None,
    text: Annotated[list[str] | None, Argument(metavar="[TEXT]", help="Words that must all match.")] = None,
    rebuild: Annotated[bool, Option("--rebuild", help="First rebuild the index from the pointer files.")] = False,
    summary: Annotated[
        bool, Option("--summary", help="Totals in place of the rows, and what lacks an audit or a copy.")
    ] = False,
    csv: Annotated[str | None, Option("--csv", metavar="FILE", help="Write the rows to this sheet.")] = None,
    rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Show what a store holds, or search it.

    TEXT is looked for in the names, the UUID, the descriptions, and text that was read from pictures, whatever
    its accents. Transfers in the backlog come last.

    \b
    Example:
      avpack list smith vhs --store /Volumes/VAULT
      avpack list --summary --csv holdings.csv --store /Volumes/VAULT
    """
    execute(context, lambda options: avpack.list_aips(
        store_in(context), " ".join(text or ()), rebuild=rebuild, summary=summary, csv=csv, options=options
    ))  # fmt: skip


@app.command("import", cls=PlainCommand)
def import_aips(
    context: Context, paths: Paths, store: flags.Store = None, operator: flags.Operator = None,
    format: flags.Format = None, level: flags.Level = None, encrypt: flags.Encrypt = None,
    replica: flags.Replica = None,
    jobs: flags.Jobs = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Take in finished AIPs, such as Archivematica's.

    Their content and UUIDs stay as they are, and so does their packing unless you give --format.

    \b
    Example:
      avpack import /Volumes/OLD/AIPsStore --store /Volumes/VAULT
    """
    execute(context, lambda options: avpack.import_aips(paths, store_in(context), options=options))


@app.command(cls=PlainCommand)
def reingest(
    context: Context,
    store: flags.Store = None,
    aip: Annotated[
        str | None,
        Argument(metavar="[AIP]", help="A UUID, a package name or a collection. Without it: all in the sheets."),
    ] = None,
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
    add_metadata: Annotated[
        list[str] | None, Option("--add-metadata", metavar="PATH", help="Add metadata files, and schemas for XML.")
    ] = None,
    unpack: Annotated[bool, Option("--unpack", help="Add what is in its zip, tar and 7z files.")] = False,
    backlog: Annotated[bool, Option("--backlog", help="Put a copy in the backlog, to be arranged.")] = False,
    delete: Annotated[list[str] | None, Option("--delete", metavar="NAME", help="Delete this file for good.")] = None,
    out: Annotated[str | None, Option("--out", metavar="DIR", help="For the DIP; ./DIPs by default.")] = None,
    accept: flags.Accept = None, operator: flags.Operator = None,
    format: flags.Format = None, level: flags.Level = None, encrypt: flags.Encrypt = None,
    replica: flags.Replica = None,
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
            store_in(context),
            type=cast(Any, type),
            add=add or (),
            add_documentation=add_documentation or (),
            add_access=add_access or (),
            add_preservation=add_preservation or (),
            add_metadata=add_metadata or (),
            delete=delete or (),
            unpack=unpack,
            backlog=backlog,
            out=out,
            options=options,
        ),
    )
