"""Says, before anything is installed, whether avpack can run on this Python. Old Pythons must parse this file."""

import platform
import sys


def obstacle(system, processor, python):
    """Why avpack cannot be installed, or None. `python` is a pair such as (3, 12)."""
    if python < (3, 11):
        return "avpack needs Python 3.11 or later"
    if (system, processor) == ("darwin", "x86_64") and python >= (3, 14):
        return "On an Intel Mac, avpack needs Python 3.11 to 3.13, since Numba has no later wheel"
    return None


if __name__ == "__main__":
    why = obstacle(sys.platform, platform.machine(), sys.version_info[:2])
    sys.exit(why and why + ". Name one: make PYTHON=python3.13")
