"""Runs one task for each item, side by side, so that no item's failure stops another."""

import os
import queue
import threading
import traceback
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from avpack.aip.sheet_reading import SheetRow
from avpack.core import activity
from avpack.core.activity import Progress
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.results import AipLocation, Check, ItemResult
from avpack.report.views import MasterView
from avpack.tools.locate import Program
from avpack.workflow.options import Options


@dataclass
class Draft:
    """An item's result, filled in as its steps go, so that a failure keeps what came before it."""

    name: str
    source: str | None = None
    package: str | None = None
    aip: AipLocation | None = None
    findings: list[Finding] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    masters: list[MasterView] = field(default_factory=list)
    rows: list[SheetRow] = field(default_factory=list)
    """The rows of --metadata and --rights that were about it."""
    skipped: bool = False

    def result(self) -> ItemResult:
        checks = tuple(dict.fromkeys(self.checks))
        return ItemResult(
            self.name, tuple(self.findings), self.source, self.package, self.aip, checks, self.details
        )


@dataclass(frozen=True)
class Task:
    name: str
    work: Callable[[Draft], None]
    source: str | None = None
    weight: float = 0
    """Heavier tasks start first, so that no long one is left to run alone at the end."""


@dataclass(frozen=True)
class Needs:
    """What a worker on another machine must have."""

    paths: Sequence[Path] = ()
    programs: Sequence[Program] = ()
    stores: Sequence[str] = ()


Chain: TypeAlias = list[tuple[int, Task]]
"""Tasks of one name, with their places in the whole. They run in order, so the first keeps the name."""
Finished: TypeAlias = list[tuple[int, Draft]]


def run_tasks(
    tasks: Sequence[Task],
    options: Options,
    needs: Needs | None = None,
    done: Callable[[Draft], None] = lambda _: None,
) -> list[Draft]:
    """The drafts come back in the order of the tasks; `done` gets each as it is finished."""
    by_name: dict[str, Chain] = defaultdict(list)
    for place, task in enumerate(tasks):
        by_name[folded(task.name)].append((place, task))
    chains = sorted(by_name.values(), key=lambda chain: -sum(task.weight for _, task in chain))
    report = options.progress or (lambda _: None)
    if options.scheduler and needs:
        from avpack.workflow.cluster import on_cluster

        finishing = on_cluster(chains, options.scheduler, needs, report)
    else:
        finishing = _here(chains, options.jobs or default_jobs(), report)
    drafts: dict[int, Draft] = {}
    report(Progress("", "Items", 0, len(tasks)))
    with closing(finishing):
        for finished in finishing:
            drafts |= dict(finished)
            report(Progress("", "Items", len(drafts), len(tasks)))
            for _, draft in finished:
                done(draft)
    return [drafts[place] for place in sorted(drafts)]


def default_jobs() -> int:
    """FFmpeg spreads one item over several cores; a second item fills the pauses of the first."""
    return max((os.cpu_count() or 1) // 4, 2)


def perform(chain: Chain, report: Callable[[Progress], None], stopped: Callable[[], bool]) -> Finished:
    finished = []
    for place, task in chain:
        draft = Draft(task.name, task.source)
        with activity.watching(task.name, report, stopped):
            try:
                with collecting(draft.findings, task.source or task.name):
                    activity.advance()
                    task.work(draft)
            except Exception as error:
                draft.findings.append(_own_fault(task, error))
        finished.append((place, draft))
    return finished


def _here(
    chains: Sequence[Chain], jobs: int, report: Callable[[Progress], None]
) -> Generator[Finished, None, None]:
    # Threads are enough: the heavy work is in FFmpeg, hashlib and zlib, none of which holds the interpreter.
    stop, pool = threading.Event(), ThreadPoolExecutor(jobs)
    finished: queue.SimpleQueue[Future[Finished]] = queue.SimpleQueue()
    try:
        for chain in chains:
            pool.submit(perform, chain, report, stop.is_set).add_done_callback(finished.put)
        for _ in chains:
            yield _next(finished).result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _next(finished: queue.SimpleQueue[Future[Finished]]) -> Future[Finished]:
    while True:
        with suppress(queue.Empty):  # on Windows, only a wait with a timeout notices Ctrl-C
            return finished.get(timeout=0.2)


def _own_fault(task: Task, error: Exception) -> Finding:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    message = (
        f"avpack failed on {task.name} ({type(error).__name__}: "
        f"{error}, at {Path(frame.filename).name}:{frame.lineno}). "
        "The fault is avpack's, and your files are unchanged. Please report it with this message."
    )
    return Finding(Code.INTERNAL_ERROR, message, task.source)
