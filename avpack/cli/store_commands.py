"""The commands that check a store, and this machine."""

from typing import Annotated

from typer import Argument, Context, Option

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
    against: Annotated[
        str | None, Option("--against", metavar="STORE", help="Ask whether the drive at PATH may be wiped.")
    ] = None,
    copies: Annotated[
        int | None, Option("--copies", metavar="N", help="With --against: the copies that each file needs (2).")
    ] = None,
    out: Annotated[
        str | None, Option("--out", metavar="DIR", help="With --against: write a receipt to print here.")
    ] = None,
    operator: flags.Operator = None,
    jobs: flags.Jobs = None, scheduler: flags.Scheduler = None, rules: flags.Rules = None, json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Check that nothing has changed or gone missing, or that a drive may be wiped.

    PATH is a package, any bag, a packed AIP, a pointer file or a whole store. With --against it is a capture
    drive, which may be wiped only if each of its files is in enough intact copies.

    \b
    Example:
      avpack verify /Volumes/CAPTURE --against /Volumes/VAULT --out receipts
      avpack verify /Volumes/VAULT --replica s3://archive/aips --repair
    """
    execute(context, lambda options: avpack.verify(
        paths, repair=repair, limit=limit, against=against, copies=copies, out=out, options=options
    ))  # fmt: skip


@app.command(cls=PlainCommand)
def doctor(context: Context, json: flags.Json = False, verbose: flags.Verbose = False) -> None:
    """Show the tools found, and how to get any that is missing.

    \b
    Example:
      avpack doctor
    """
    execute(context, lambda _: avpack.doctor())


@app.command(cls=PlainCommand)
def settings(
    context: Context,
    words: Annotated[
        list[str] | None, Argument(metavar="[KEY VALUE...]", help="A flag's name without its dashes, and its value.")
    ] = None,
    unset: Annotated[list[str] | None, Option("--unset", metavar="KEY", help="Drop this one. Repeatable.")] = None,
    out: Annotated[
        str | None, Option("--out", metavar="DIR", help="Show or change what this event remembers instead.")
    ] = None,
    json: flags.Json = False, verbose: flags.Verbose = False,
) -> None:  # fmt: skip
    """Show or set your defaults, or those of an event.

    A flag comes first, then what the event's earlier runs used, then your defaults. You can set store, replica,
    rules, operator, encoding, date-order, policy, format, level and encrypt.

    \b
    Example:
      avpack settings operator "Ada Vale" replica /Volumes/COPY/aips
      avpack settings --unset replica --out /Volumes/WORK/chicago
    """
    execute(context, lambda _: avpack.settings(_pairs(words or []), unset=unset or (), out=out))


def _pairs(words: list[str]) -> dict[str, list[str]]:
    """A key's values run on to the next key, so that replica can have several."""
    from avpack.workers.setting_keys import KEYS

    names = {key.name for key in KEYS}
    pairs: dict[str, list[str]] = {}
    name = None
    for word in words:
        if name is None or (pairs[name] and word.replace("_", "-") in names):
            name = word
            pairs.setdefault(name, [])
        else:
            pairs[name].append(word)
    if name and not pairs[name]:
        raise avpack.AvpackError(f"{name} needs a value. To drop it, use --unset {name}.")
    return pairs
