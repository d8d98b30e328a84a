"""The commands that hand AIPs to other systems."""

from typing import Annotated

from typer import Argument, Context, Option

import avpack
from avpack.cli import flags
from avpack.cli.app import app, execute, store_in
from avpack.cli.help import PlainCommand

Aips = Annotated[list[str], Argument(metavar="AIP...", help="UUIDs, package names or collections.")]
Accept = Annotated[
    list[str] | None, Option("--accept", metavar="NAME", help="Hand on an item whose rights set conditions.")
]


@app.command(cls=PlainCommand)
def export(
    context: Context,
    aips: Aips,
    form: Annotated[str, Option("--as", metavar="FORM", help="transfer, pbcore or contentdm.")],
    out: flags.Out,
    store: flags.Store = None,
    accept: Accept = None,
    jobs: flags.Jobs = None,
    rules: flags.Rules = None,
    json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:
    """Write AIPs for Archivematica, as PBCore, or for CONTENTdm.

    \b
    Example, for Archivematica:
      avpack export SC0001_20190614_SMITH --store /Volumes/VAULT --as transfer --out transfers
    """
    execute(context, lambda options: avpack.export(aips, store_in(context), form, out, options=options))


@app.command(cls=PlainCommand)
def send(
    context: Context,
    aips: Aips,
    to: Annotated[str, Option("--to", metavar="atom|lockss", help="The system that is to have it.")],
    url: Annotated[str, Option("--url", metavar="URL", help="The address of AtoM or LOCKSS-O-Matic.")],
    store: flags.Store = None,
    folder: Annotated[
        str | None, Option("--folder", metavar="DIR", help="The folder that the system takes its files from.")
    ] = None,
    slug: Annotated[
        str | None, Option("--slug", metavar="SLUG", help="AtoM: the description that the DIPs go under.")
    ] = None,
    provider: Annotated[
        str | None, Option("--provider", metavar="ID", help="LOCKSS: your ID as a content provider.")
    ] = None,
    folder_url: Annotated[
        str | None,
        Option("--folder-url", metavar="URL", help="LOCKSS: the address at which you serve --folder."),
    ] = None,
    again: Annotated[bool, Option("--again", help="Send what was sent before, but never arrived.")] = False,
    accept: Accept = None,
    operator: flags.Operator = None,
    jobs: flags.Jobs = None,
    rules: flags.Rules = None,
    json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:
    """Deposit a DIP with AtoM, or an AIP with LOCKSS.

    The same command, run again, sends nothing twice and shows how a LOCKSS deposit stands. AtoM's login comes from
    the environment variables AVPACK_ATOM_EMAIL and AVPACK_ATOM_PASSWORD. If LOCKSS-O-Matic asks for one, set
    AVPACK_LOCKSS_USER and AVPACK_LOCKSS_PASSWORD.

    \b
    Example:
      avpack send SC0001_20190614_SMITH --store /Volumes/VAULT --to atom \\
        --url https://atom.example.org --slug smith-family --folder /Volumes/ATOM
    """
    execute(
        context,
        lambda options: avpack.send(
            aips,
            store_in(context),
            to,
            url,
            folder=folder,
            slug=slug,
            provider=provider,
            folder_url=folder_url,
            again=again,
            options=options,
        ),
    )
