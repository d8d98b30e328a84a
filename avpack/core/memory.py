"""Gives freed memory back to the system, for a process that runs all day."""

import ctypes
import sys


def give_back() -> None:
    """Have glibc return what its threads have freed. Elsewhere, do nothing."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
