"""A run's progress, kept in a small file that the review page shows."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from avpack.core import files
from avpack.core.activity import Progress

_NAME = ".avpack/progress.json"
_EVERY = 1.0
_STALE = 30.0


class ProgressFile:
    """A progress callback that writes the file, and passes each Progress on to `also`."""

    def __init__(self, out: Path, also: Callable[[Progress], None] | None, *, watching: bool) -> None:
        self._path = out / _NAME
        self._partial = self._path.with_suffix(".partial")
        self._also = also
        self._state: dict[str, Any] = {"watching": watching, "working": {}, "waiting": {}}
        self._written = time.monotonic()
        self._lock = threading.Lock()

    def __call__(self, progress: Progress) -> None:
        if self._also:
            self._also(progress)
        with self._lock:
            before = len(self._state["working"])
            if progress.step is None:
                self._state["working"].pop(progress.item, None)
            elif progress.item:
                share = progress.done / progress.total if progress.total else None
                self._state["working"][progress.item] = {"step": progress.step, "share": share}
            self._write(at_once=len(self._state["working"]) != before)

    def wait_for(self, waiting: dict[str, str]) -> None:
        """Say which items are not ready, and why."""
        with self._lock:
            is_news = waiting != self._state["waiting"]
            self._state["waiting"] = waiting
            self._write(at_once=is_news)

    def close(self) -> None:
        """Remove the file, since the run is over."""
        with suppress(OSError):
            files.remove(self._path)
            files.remove(self._partial)
            files.remove_if_empty(self._path.parent)

    def _write(self, *, at_once: bool) -> None:
        if at_once or time.monotonic() - self._written > _EVERY:
            self._written = time.monotonic()
            with suppress(OSError):  # not flushed: it is worth nothing after a crash, and is written often
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._partial.write_text(json.dumps(self._state), "ascii")
                self._partial.replace(self._path)


def read_progress(out: Path) -> dict[str, Any] | None:
    """Return the progress of the run in this output folder; None if no run is going."""
    with suppress(OSError, ValueError):
        if time.time() - (out / _NAME).stat().st_mtime < _STALE:
            return dict(json.loads((out / _NAME).read_bytes()))
    return None
