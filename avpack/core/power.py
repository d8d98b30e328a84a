"""Keeps the machine from going to sleep while avpack works. The screen may still go dark."""

import ctypes
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_ES_CONTINUOUS = 0x80000000
_ES_SYSTEM_REQUIRED = 0x00000001


@contextmanager
def staying_awake() -> Iterator[None]:
    """On macOS and Windows. The request ends with the process, however that dies, and is never needed."""
    with ExitStack() as requests:
        if sys.platform == "win32":
            set_state = ctypes.windll.kernel32.SetThreadExecutionState
            set_state(ctypes.c_uint(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED))
            requests.callback(set_state, ctypes.c_uint(_ES_CONTINUOUS))
        elif caffeinate := shutil.which("caffeinate"):
            with suppress(OSError):
                # -i is for the system, -m for its disks, and -w ends both with this process.
                child = subprocess.Popen(
                    [caffeinate, "-i", "-m", "-w", str(os.getpid())],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                requests.callback(child.wait)
                requests.callback(child.kill)
        yield
