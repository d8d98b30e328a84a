"""The command line: Typer commands and Rich output, with no logic of their own."""

import gc
import io
import os
import signal
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main() -> None:
    """The `avpack` program. SIGTERM, or closing its terminal, stops it as cleanly as Ctrl-C does."""
    # The libraries make many objects as they load, all of which stay. Looking among them for garbage is slow.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start a busy thread on each core
    from avpack.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name may hold what this terminal cannot show
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, _hang_up)
    try:
        app(prog_name="avpack")
    finally:
        gc.freeze()  # or the last collection looks through them all once more


def _hang_up(number: int, _: object) -> None:
    """Interrupt once. The terminal and its shell each send this signal, and a second would cut the ending short."""
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
