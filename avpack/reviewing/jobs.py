"""The work behind the review page. Work on an AIP can take many minutes, so the page only begins it."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import asdict, dataclass
from typing import Any, Literal

from avpack.core import verdict
from avpack.core.errors import collecting, own_fault
from avpack.core.findings import Code, Finding, errors
from avpack.core.results import Result


@dataclass
class Job:
    """One piece of work on one item, or on the event."""

    item: str
    what: str
    done: str = ""
    """The words that confirm it. Work that nobody asked for has none."""
    mark: dict[str, str] | None = None
    """The finding, decision and note, if it saves a mark."""
    state: Literal["waiting", "working", "done", "failed"] = "waiting"
    said: tuple[str, ...] = ()
    name: str = ""
    """The item's name afterwards."""
    number: int = 0

    @property
    def has_ended(self) -> bool:
        """Whether it is done, or has failed."""
        return self.state in ("done", "failed")


class Jobs:
    """The jobs of one sitting. Those of one lane go in turn, and beside those of the others."""

    def __init__(self) -> None:
        self._all: list[Job] = []
        self._lanes: dict[Hashable, ThreadPoolExecutor] = {}
        self._changed = threading.Condition()

    def begin(self, job: Job, lane: Hashable, work: Callable[[], Result]) -> Job:
        """Put a job in its lane. Work that nobody asked for is not put in twice while it waits."""
        with self._changed:
            for other in self._all if not job.done else ():
                if (other.item, other.what, other.state) == (job.item, job.what, "waiting"):
                    return other
            job.number = len(self._all)
            self._all.append(job)
            worker = self._lanes.setdefault(lane, ThreadPoolExecutor(1, "review"))
            worker.submit(copy_context().run, self._perform, job, work)
        return job

    def wait_for(self, job: Job, seconds: float) -> None:
        """Wait until a job has ended, but no longer than this."""
        with self._changed:
            self._changed.wait_for(lambda: job.has_ended, seconds)

    def unfinished(self) -> list[str]:
        """Return the names of the items that have a job which has not ended."""
        return list(dict.fromkeys(job.item for job in self._all if not job.has_ended))

    def finish(self) -> None:
        """Wait until every job has ended, those too that others begin."""
        with self._changed:
            while not all(job.has_ended for job in self._all):
                self._changed.wait(0.5)  # on Windows, Ctrl-C does not end an endless wait

    def to_json(self) -> list[dict[str, Any]]:
        """Return them all, as the page's routes give them."""
        with self._changed:
            return [asdict(job) for job in self._all]

    def failures(self) -> list[Finding]:
        """Return a finding for each failed job, for a person who closed the page before the work ended."""
        failed = (job for job in self._all if job.state == "failed")
        messages = dict.fromkeys(" ".join((f"{job.item}: {job.what} failed.", *job.said)) for job in failed)
        return [Finding(Code.NOT_APPLIED, message) for message in messages]

    def _perform(self, job: Job, work: Callable[[], Result]) -> None:
        with self._changed:
            job.state = "working"
        problems: list[Finding] = []
        result = Result()
        try:
            with collecting(problems, job.item):
                result = work()
        except Exception as error:
            problems.append(own_fault(error, job.item))
        with self._changed:
            job.said = (*(problem.message for problem in problems), *messages_of(result))
            job.name = result.items[0].name if result.items and result.ok else job.item
            job.state = "failed" if problems or not result.ok else "done"
            self._changed.notify_all()


def messages_of(result: Result) -> list[str]:
    """Return the messages about what went wrong with the work. The item's own faults are on the page already."""
    found = [*result.findings, *(finding for item in result.items for finding in item.findings)]
    about_the_work = [
        *verdict.obstacles(found),
        *(f for f in found if f.code in (Code.REPLICA_BEHIND, Code.NOT_APPLIED)),
    ]
    if not about_the_work and not result.ok:
        return [finding.message for finding in errors(found)]
    return [finding.message for finding in about_the_work]
