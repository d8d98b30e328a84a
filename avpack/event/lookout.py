"""The watch's early warning: it follows growing captures and spot-checks finished ones, ahead of all full work."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from pathlib import Path

from avpack.capture.plan import PlannedItem
from avpack.core import activity, locks, log
from avpack.core.activity import Announcement, Cancelled
from avpack.core.errors import AvpackError, own_fault
from avpack.core.findings import Code
from avpack.event.drive_qc import spot_check_item, subjects_of
from avpack.event.tape_queue import Key
from avpack.qc import driver
from avpack.qc.following import Follower
from avpack.qc.samples import Sampler, Symptom
from avpack.qc.subject import Subject
from avpack.report.views import advice_line, needs_recapture
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder

_FOLLOWED = (".mkv", ".dv")
_TRIES = 20  # looks, after which a growing file that still cannot be read is given up


@dataclass
class _Followed:
    item: PlannedItem
    subject: Subject
    follower: Follower | None = None
    failures: int = 0
    size: int = 0
    grew: float | None = None
    """When it last grew; None once it was said to have stopped."""
    alarms: dict[Symptom, str] = field(default_factory=dict)


class Lookout:
    """It has a thread for following and one for spot checks, so that neither waits for the other."""

    def __init__(
        self,
        drives: Sequence[Path],
        context: Context,
        announce: Callable[[Announcement], None],
        scratch_key: str,
    ) -> None:
        self._drives = drives
        self._context = context
        self._announce = announce
        self._scratch_key = scratch_key
        self._stop = threading.Event()
        self._growing: Mapping[Key, PlannedItem] = {}
        self._finished: Mapping[Key, PlannedItem] = {}
        self._followed: dict[Path, _Followed] = {}
        self._spotted: dict[Key, tuple[int, ItemBuilder]] = {}

    @contextmanager
    def on_duty(self) -> Iterator[None]:
        """Work beside the block."""
        threads = [
            threading.Thread(target=copy_context().run, args=(self._keep_doing, work), daemon=True)
            for work in (self._follow, self._spot_check)
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stop.set()
            for thread in threads:
                thread.join()

    def renew(self, growing: Mapping[Key, PlannedItem], finished: Mapping[Key, PlannedItem]) -> None:
        """Say which items are being captured, and which have finished masters but no full check yet."""
        self._growing, self._finished = growing, finished

    def alarms(self) -> list[str]:
        """Return the faults of growing captures that have not ended."""
        return [text for each in list(self._followed.values()) for text in list(each.alarms.values())]

    def spot_check_of(self, key: Key) -> ItemBuilder | None:
        """Return the provisional result of an item, if it has one."""
        spotted = self._spotted.get(key)
        return spotted[1] if spotted else None

    def _keep_doing(self, work: Callable[[Path], None]) -> None:
        with (
            suppress(Cancelled),
            locks.scratch_for(f"{self._scratch_key} {work.__name__}") as scratch,
            activity.watching("", lambda _: None, self._stop.is_set),
        ):
            while not self._stop.wait(self._context.rules.watch.look_seconds / 3):
                work(scratch)

    def _follow(self, scratch: Path) -> None:
        subjects = {
            subject.path: (item, subject)
            for item in self._growing.values()
            for subject in subjects_of(item, self._context.rules).values()
        }
        self._followed = {
            path: self._followed.get(path) or _Followed(*each) for path, each in subjects.items()
        }
        for followed in self._followed.values():
            try:
                self._look_at(followed, scratch)
            except (AvpackError, OSError, ValueError) as error:  # its first frames may not be written yet
                log.write(f"{followed.subject.path} could not be followed this time: {error}")
                self._note_failure(followed, 1, "it cannot be read yet")
            except Exception as error:
                self._note_failure(followed, _TRIES, own_fault(error, followed.item.name).message)

    def _look_at(self, followed: _Followed, scratch: Path) -> None:
        path, rules = followed.subject.path, self._context.rules
        size, before = path.stat().st_size, followed.size
        if size == before:
            if followed.grew and time.monotonic() - followed.grew > rules.watch.late_seconds:
                followed.grew = None
                followed.alarms.clear()
                self._say(
                    followed,
                    "its master has stopped growing, but was not closed. Check the station.",
                    urgent=True,
                )
            return
        followed.size, followed.grew = size, time.monotonic()
        if followed.failures >= _TRIES:
            return
        if path.suffix.lower() not in _FOLLOWED:
            self._note_failure(followed, _TRIES, "only Matroska and raw DV can be read while they grow")
            return
        if size < before:
            followed.follower = None
            followed.alarms.clear()
            self._say(followed, "the capture has begun again.")
        if followed.follower is None:
            sampler = Sampler(followed.subject, rules, scratch)
            followed.follower = Follower(sampler, rules.watch.follow, rules.qc.sample.sound_seconds)
        for news in followed.follower.look():
            text = f"{self._who(followed)}: {news.text}"
            followed.alarms.pop(news.symptom, None)
            if not news.is_over:
                followed.alarms[news.symptom] = text
            self._announce(Announcement(followed.item.name, text, is_urgent=not news.is_over))
        followed.failures = 0

    def _note_failure(self, followed: _Followed, count: int, cause: str) -> None:
        if followed.failures < _TRIES <= followed.failures + count:
            self._say(
                followed, f"this capture cannot be followed ({cause}). It is checked once it is finished."
            )
        followed.failures += count

    def _say(self, followed: _Followed, text: str, *, urgent: bool = False) -> None:
        self._announce(Announcement(followed.item.name, f"{self._who(followed)}: {text}", urgent))

    def _who(self, followed: _Followed) -> str:
        station = driver.station_of(followed.subject, self._context.rules)
        drive = next(
            (each.name or each for each in self._drives if followed.subject.path.is_relative_to(each)), ""
        )
        return f"{followed.item.name}, on {station or drive}"

    def _spot_check(self, _: Path) -> None:
        self._spotted = {key: each for key, each in self._spotted.items() if key in self._finished}
        for key, item in self._finished.items():
            size = sum(file.found.size for file in item.files if file.role == "master")
            if key not in self._finished or (key in self._spotted and self._spotted[key][0] == size):
                continue
            self._spotted[key] = (
                size,
                ItemBuilder(item.name, str(item.source)),
            )  # so a failure is not repeated
            try:
                spot_check_item(item, self._context, checked := ItemBuilder(item.name, str(item.source)))
            except Exception as error:  # the full check meets the same cause, and says it
                log.write(f"The spot check of {item.name} failed: {error!r}")
                continue
            self._spotted[key] = size, checked
            built = checked.build()
            if key in self._finished and not any(each.code is Code.NOT_SAMPLED for each in built.findings):
                text = f"{item.name}: {advice_line(built, storing=False).rstrip('.')}."
                self._announce(Announcement(item.name, text, is_urgent=needs_recapture(built)))
