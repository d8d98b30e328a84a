"""A run's progress, kept in a small file that the review page shows."""

import json
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from math import ceil
from pathlib import Path
from typing import Any

from avpack.core import files
from avpack.core.activity import Announcement, Progress
from avpack.workers.item_result import ItemBuilder

_NAME = ".avpack/progress.json"
_EVERY = 1.0
_STALE = 30.0
_FIRST = ".avpack/first.json"
_ANNOUNCEMENTS = 20


@dataclass(frozen=True)
class Pending:
    """A tape in a watch's queue. `row` has any advice from its spot check."""

    row: ItemBuilder
    state: str
    why: str
    """What it waits for, if that is not a free worker."""
    seconds_left: float | None

    def to_json(self) -> dict[str, Any]:
        """Return it as an item of a result, with what the queue knows of it."""
        left = None if self.seconds_left is None else round(self.seconds_left)
        return self.row.build().to_json() | {"state": self.state, "why": self.why, "seconds_left": left}


class ProgressFile:
    """A progress callback that writes the file, and passes each Progress on to `also`."""

    def __init__(self, out: Path, also: Callable[[Progress], None] | None, *, watching: bool) -> None:
        self._path = out / _NAME
        self._partial = self._path.with_suffix(".partial")
        self._also = also
        self._state: dict[str, Any] = {"watching": watching, "working": {}, "waiting": {}}
        self._state |= {"queue": [], "alarms": [], "announced": [], "planned": {}}
        self._written = time.monotonic()
        self._lock = threading.Lock()

    def __call__(self, progress: Progress) -> None:
        if self._also:
            self._also(progress)
        with self._lock:
            before = len(self._state["working"])
            if progress.step is None:
                self._state["working"].pop(progress.item, None)
                self._state["planned"].pop(progress.item, None)
            elif progress.item:
                share = progress.done / progress.total if progress.total else None
                self._state["working"][progress.item] = {"step": progress.step, "share": share}
            self._write(at_once=len(self._state["working"]) != before)

    def expect(self, collections: dict[str, str | None]) -> None:
        """Say which items a run without a watch has yet to finish, each with its collection."""
        with self._lock:
            self._state["planned"] = collections

    def show_queue(self, queue: Sequence[Pending], alarms: list[str], done: int) -> bool:
        """Say where each tape of a watch stands. Returns whether the reports should now say something else."""
        lines = [each.to_json() for each in queue]
        if self._also:
            self._also(Progress("", _summary(queue), done, done + len(queue)))
        with self._lock:
            is_news = list(map(_lasting, lines)) != list(map(_lasting, self._state["queue"]))
            waiting = {each.row.name: each.why for each in queue if each.why}
            at_once = is_news or (alarms, waiting) != (self._state["alarms"], self._state["waiting"])
            self._state |= {"queue": lines, "alarms": alarms, "waiting": waiting}
            self._write(at_once=at_once)
        return is_news

    def announce(self, announcement: Announcement) -> None:
        """Keep one of the last few things that a watch has said."""
        with self._lock:
            line = asdict(announcement) | {"time": time.strftime("%H:%M:%S")}
            self._state["announced"] = [*self._state["announced"], line][-_ANNOUNCEMENTS:]
            self._write(at_once=True)

    def close(self) -> None:
        """Remove the file, since the run is over."""
        with suppress(OSError):
            files.remove(self._path)
            files.remove(self._partial)
            if self._state["watching"]:
                files.remove(self._path.with_name(Path(_FIRST).name))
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


def first_families(out: Path) -> list[str]:
    """Return the collections that were put first on the review page, the latest before the others."""
    with suppress(OSError, ValueError, TypeError):
        return list(map(str, json.loads((out / _FIRST).read_bytes())))
    return []


def put_first(out: Path, collection: str) -> None:
    """Have a watch work on a collection's tapes before any other that waits."""
    files.write_whole(
        out / _FIRST, json.dumps(list(dict.fromkeys([collection, *first_families(out)]))).encode()
    )


def _lasting(line: dict[str, Any]) -> list[object]:
    return [line.get(key) for key in ("name", "state", "advice", "findings")]


def _summary(queue: Sequence[Pending]) -> str:
    counts = Counter(each.state for each in queue)
    parts = [f"{counts[state]} {state}" for state in ("capturing", "waiting") if counts[state]]
    left = max((each.seconds_left or 0 for each in queue), default=0)
    return ", ".join([*parts, *([f"{ceil(left / 60)} min left"] if left else [])]) or "Watching"
