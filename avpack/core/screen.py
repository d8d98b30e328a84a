"""Lends the terminal to a program that may ask a question there, so that no progress bar draws over it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_displays: list[Callable[[bool], None]] = []
_borrowers: list[object] = []


@contextmanager
def drawing(keep_still: Callable[[bool], None]) -> Iterator[None]:
    """For a display. `keep_still` gets True when the terminal is lent, and False when it is back."""
    _displays.append(keep_still)
    try:
        yield
    finally:
        _displays.remove(keep_still)
        keep_still(False)


@contextmanager
def lent() -> Iterator[None]:
    """Nothing is drawn until this block, and any like it on other threads, has ended."""
    borrower = object()
    _borrowers.append(borrower)
    _tell_displays()
    try:
        yield
    finally:
        _borrowers.remove(borrower)
        _tell_displays()


def _tell_displays() -> None:
    with _lock:
        for keep_still in list(_displays):
            keep_still(bool(_borrowers))
