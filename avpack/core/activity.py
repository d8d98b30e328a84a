"""Progress and cancelling. Long loops report here, so no step needs a progress argument."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic

from avpack.core import log

_REPORT_EVERY = 0.1


@dataclass(frozen=True)
class Progress:
    """How far one step of one item has come, in bytes. `step` is None once the item is finished.

    Where `item` is empty, `done` and `total` count the items of the whole job.
    """

    item: str
    step: str | None
    done: int = 0
    total: int = 0


@dataclass(frozen=True)
class Announcement:
    """A line that a watch says at once: an alarm, its end, or a verdict. `item` is empty where it is about none."""

    item: str
    text: str
    is_urgent: bool = False


class Cancelled(BaseException):
    """Raised inside a task after Ctrl-C. Like KeyboardInterrupt, it passes ordinary handlers."""


@dataclass
class _Watch:
    item: str
    report: Callable[[Progress], None]
    stopped: Callable[[], bool]
    step: str = ""
    done: int = 0
    total: int = 0
    reported: float = 0.0


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(item: str, report: Callable[[Progress], None], stopped: Callable[[], bool]) -> Iterator[None]:
    """Send the progress of this block to `report`, and cancel the block once `stopped` says so."""
    token = _watch.set(_Watch(item, report, stopped))
    try:
        with log.about(item):
            yield
    finally:
        _watch.reset(token)
        report(Progress(item, None))


def begin(step: str, total: int = 0) -> None:
    """Start a step that will work through `total` bytes."""
    if watch := _watch.get():
        if step != watch.step:
            log.write(step)
        watch.step = step
        watch.total = total
        watch.done = 0
        watch.reported = 0.0
        advance(0)


def advance(size: int = 0) -> None:
    """Count bytes as done. This is also where a cancelled task stops."""
    if not (watch := _watch.get()):
        return
    if watch.stopped():
        raise Cancelled
    watch.done += size
    if watch.step and monotonic() - watch.reported >= _REPORT_EVERY:
        watch.reported = monotonic()
        watch.report(Progress(watch.item, watch.step, min(watch.done, watch.total), watch.total))
