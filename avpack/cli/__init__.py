"""The command line: Typer commands and Rich output, with no logic of their own."""

import io
import signal
import sys


def main() -> None:
    """The `avpack` program. SIGTERM stops it as cleanly as Ctrl-C does."""
    from avpack.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name may hold what this terminal cannot show
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(prog_name="avpack")
