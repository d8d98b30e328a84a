"""The log: each tool's command and complaint, and the traceback of each failure.

Lines go to the sinks of the command that is running, so two commands in one program keep their logs apart.
"""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime
from pathlib import Path

from avpack.core.text import printable

Sink = Callable[[str], object]

_sinks: ContextVar[tuple[Sink, ...]] = ContextVar("log sinks", default=())
_item: ContextVar[str] = ContextVar("log item", default="")


def write(text: str) -> None:
    """Log one entry. Its further lines are indented."""
    if not _sinks.get():
        return
    item = f"[{_item.get()}] " if _item.get() else ""
    entry = f"{datetime.now():%Y-%m-%d %H:%M:%S} {item}{text.rstrip()}"
    forward(printable(entry).replace("\n", "\n    ") + "\n")


def forward(entry: str) -> None:
    """Log an entry that is already formatted, such as one from another machine."""
    for sink in _sinks.get():
        with suppress(OSError, ValueError):  # a log that cannot be written must not stop the work
            sink(entry)


def failure(error: BaseException) -> None:
    """Log an exception with its traceback."""
    write("".join(traceback.format_exception(error)))


@contextmanager
def to_sink(sink: Sink) -> Iterator[None]:
    """Send the entries of this block to `sink` too."""
    token = _sinks.set((*_sinks.get(), sink))
    try:
        yield
    finally:
        _sinks.reset(token)


@contextmanager
def to_file(path: Path) -> Iterator[None]:
    """Append the entries of this block to a file, with the failure that ends it, if any."""

    def append(entry: str) -> None:
        with path.open("a", encoding="utf-8") as file:
            file.write(entry)

    with to_sink(append):
        try:
            yield
        except BaseException as error:
            failure(error)
            raise


@contextmanager
def to_stderr(wanted: bool) -> Iterator[None]:
    """Print the entries of this block on standard error, as --verbose asks."""
    if not wanted:
        yield
        return
    with to_sink(lambda entry: sys.stderr.write(entry)):  # looked up late: progress bars redirect it
        yield


@contextmanager
def about(item: str) -> Iterator[None]:
    """Mark the entries of this block with an item's name."""
    token = _item.set(item)
    try:
        yield
    finally:
        _item.reset(token)
