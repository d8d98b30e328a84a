"""Windows takes no path over 259 characters until it is told to, and a store's paths are often longer."""

import ctypes
import sys

HOW_TO_ALLOW = (
    "To allow long paths, have an administrator set LongPathsEnabled to 1 under "
    "HKEY_LOCAL_MACHINE\\SYSTEM\\CurrentControlSet\\Control\\FileSystem in the registry, and open a new terminal."
)
_LONGEST = 259


def longest_path() -> int | None:
    """Return the most characters that a path may have here; None where there is no limit worth telling."""
    if sys.platform == "win32":
        are_enabled = getattr(ctypes.windll.ntdll, "RtlAreLongPathsEnabled", None)
        return None if are_enabled and are_enabled() & 0xFF else _LONGEST
    return None
