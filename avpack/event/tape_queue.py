"""The watch's one running queue: which tapes wait, in what order they are worked on, and how long that will take."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from avpack.capture.plan import PlannedItem
from avpack.core.names import folded

Key: TypeAlias = tuple[Path, str]
"""An item's source and name."""

_WORTH_TIMING = 10  # seconds; anything quicker was stored before, or has failed


@dataclass
class Queued:
    """One tape that its station has finished with."""

    item: PlannedItem
    effort: float
    began: float | None = None


class TapeQueue:
    """Tapes go in the order of their arrival, but for the families that were put first."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._tapes: dict[Key, Queued] = {}
        self._effort_done = 0.0
        self._seconds_taken = 0.0

    @property
    def items(self) -> list[PlannedItem]:
        """The items that wait, or that a worker has."""
        return [tape.item for tape in self._tapes.values()]

    @property
    def working(self) -> list[PlannedItem]:
        """The items that a worker has."""
        return [tape.item for tape in self._tapes.values() if tape.began is not None]

    def renew(self, ready: dict[Key, Queued]) -> None:
        """Take the tapes that are ready now. One that has changed again, or whose drive is gone, waits no longer."""
        for key, tape in list(self._tapes.items()):
            if tape.began is None and key not in ready:
                del self._tapes[key]
        for key, tape in ready.items():
            if key not in self._tapes or self._tapes[key].began is None:
                self._tapes[key] = tape

    def next(self, first: Collection[str]) -> PlannedItem | None:
        """Return the tape that a free worker should take, if there is such a worker and such a tape."""
        names = {folded(item.name) for item in self.working}
        free = (tape.item for tape in self._waiting(first) if folded(tape.item.name) not in names)
        return next(free, None) if len(self.working) < self._jobs else None

    def begin(self, item: PlannedItem) -> None:
        """Note that a worker has taken a tape."""
        self._tapes[key_of(item)].began = time.monotonic()

    def end(self, item: PlannedItem) -> None:
        """Take a tape out, and learn from it how fast the work goes."""
        tape = self._tapes.pop(key_of(item))
        seconds = time.monotonic() - (tape.began or 0)
        if tape.began is not None and seconds > _WORTH_TIMING:
            self._effort_done += tape.effort
            self._seconds_taken += seconds

    def forecast(
        self, first: Collection[str], usual_speed: float
    ) -> Iterator[tuple[PlannedItem, bool, float]]:
        """Yield each tape in its order, whether it is being worked on, and the seconds until it should be done.

        `usual_speed` is a worker's effort in a second, until a tape has shown that.
        """
        speed = self._effort_done / self._seconds_taken if self._effort_done else usual_speed
        free_in = []
        for tape in self._tapes.values():
            if tape.began is not None:
                free_in.append(max(tape.effort / speed - (time.monotonic() - tape.began), 0))
                yield tape.item, True, free_in[-1]
        free_in += [0] * (self._jobs - len(free_in))
        for tape in self._waiting(first):
            free_in.sort()
            free_in[0] += tape.effort / speed
            yield tape.item, False, free_in[0]

    def _waiting(self, first: Collection[str]) -> list[Queued]:
        wanted = list(map(folded, first))

        def rank(tape: Queued) -> int:
            names = {folded(tape.item.name), folded(tape.item.description.collection or "")}
            return next((place for place, name in enumerate(wanted) if name in names), len(wanted))

        return sorted((tape for tape in self._tapes.values() if tape.began is None), key=rank)


def key_of(item: PlannedItem) -> Key:
    """Return what tells an item on a drive from every other."""
    return item.source, item.name
