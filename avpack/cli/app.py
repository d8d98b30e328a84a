"""The program itself. The shared options reach the API by their names, through `execute`."""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option, Typer

import avpack
from avpack.cli.help import GroupedCommands

# Plain help: Rich's takes longer to import than all the rest.
app = Typer(
    cls=GroupedCommands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Sources = Annotated[list[str], Argument(metavar="SOURCE...", help="Any level, from the drive to one item.")]
Paths = Annotated[list[str], Argument(metavar="PATH...")]
Aip = Annotated[str, Argument(metavar="AIP", help="A UUID, a package name or a collection.")]


def execute(context: Context, call: Callable[["avpack.Options"], "avpack.Result"]) -> None:
    """Run a command and exit with its code. The import is late, so that --help stays quick."""
    from avpack.cli.execution import execute

    raise Exit(execute(context.info_name or "", context.params, call))


def store_in(context: Context) -> Any:
    """Return the store of the command that is running, which may come from the settings file."""
    return context.params["store"]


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
