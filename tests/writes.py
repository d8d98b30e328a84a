"""Sees every file-system write of this process just before it happens, through Python's audit events."""

import os
import shutil
import sys
import threading
from contextlib import contextmanager

from tests.helpers import tree

_EVENTS = {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.link"}
_watchers = []
_inside = threading.local()


def _hook(event, arguments):
    if not _watchers or event not in _EVENTS or getattr(_inside, "busy", False):
        return
    if event == "open" and (isinstance(arguments[0], int) or not arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        return
    root, callback = _watchers[-1]
    path = os.fsdecode(arguments[0])
    if path.startswith(root) or not os.path.isabs(path):  # rmtree names files relative to their folder
        _inside.busy = True
        try:
            callback(event, path)
        finally:
            _inside.busy = False


sys.addaudithook(_hook)


@contextmanager
def watching(root, callback):
    _watchers.append((str(root), callback))
    try:
        yield
    finally:
        _watchers.pop()


def states_after_a_kill(root, action, shelf):
    """Run `action` once. Then put `root` back into each state that it went through, yielding for each.

    A kill leaves what was on disk at that moment, so a copy taken before each write stands for a kill there.
    """
    states, last = [], None

    def keep(event, path):
        nonlocal last
        # A lock file or an empty folder more or less is no other state.
        state = {path: digest for path, digest in tree(root).items() if not path.endswith("lock")}
        if state != last and root.exists():
            last = state
            states.append((shutil.copytree(root, shelf / str(len(states))), f"before {event} {path}"))

    with watching(root, keep):
        action()
    for copy, label in states:
        shutil.rmtree(root)
        copy.rename(root)
        yield label
