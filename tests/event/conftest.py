"""A watch that a test leads step by step."""

from concurrent.futures import wait
from types import SimpleNamespace

import pytest

import avpack
from avpack.event import watch_run
from avpack.event.watch_run import WatchRun

AT_ONCE = "[watch]\nquiet_seconds = 0\nlate_seconds = 0\nunfinished_seconds = 0\n[limits]\nsettle_seconds = 0"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def watching(drive, out, rules, monkeypatch):
    """Watches, and runs a generator on to its next `yield` before each look. Its end is the Ctrl-C.

    Each look here lasts until the queue is empty.
    """
    look = WatchRun.look

    def look_until_idle(self, pool):
        look(self, pool)
        while self._at_work:
            wait(self._at_work)
            look(self, pool)

    def run(steps, settings=AT_ONCE, **more):
        def sleep(_):
            if next(steps, "ended") == "ended":
                raise KeyboardInterrupt

        monkeypatch.setattr(WatchRun, "look", look_until_idle)
        monkeypatch.setattr(watch_run, "time", SimpleNamespace(sleep=sleep))
        return avpack.run(drive, out, watch=True, options=rules(settings, quick=True), **more)

    return run
