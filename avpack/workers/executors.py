"""Runs the tasks side by side: on threads here, or on a cluster."""

import os
import queue
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from contextvars import copy_context

from avpack.core.activity import Progress
from avpack.core.names import folded
from avpack.core.power import staying_awake
from avpack.workers.cluster import on_cluster
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Options
from avpack.workers.tasks import Chain, Finished, Needs, Task, perform


def run_tasks(
    tasks: Sequence[Task],
    options: Options,
    needs: Needs | None = None,
    done: Callable[[ItemBuilder], None] = lambda _: None,
    stop: threading.Event | None = None,
) -> list[ItemBuilder]:
    """Run the tasks, and return their results in the same order. `done` gets each result as it ends.

    `stop` stands for Ctrl-C where this is not the main thread.
    """
    by_name: dict[str, Chain] = defaultdict(list)
    for place, task in enumerate(tasks):
        by_name[folded(task.name)].append((place, task))
    chains = sorted(by_name.values(), key=lambda chain: -sum(task.weight for _, task in chain))
    report = options.progress or (lambda _: None)
    if options.scheduler and needs:
        finishing = on_cluster(chains, options.scheduler, needs, report, stop or threading.Event())
    else:
        finishing = _here(chains, options.jobs or default_jobs(), report, stop or threading.Event())
    results: dict[int, ItemBuilder] = {}
    report(Progress("", "Items", 0, len(tasks)))
    with staying_awake(), closing(finishing):
        for ended in finishing:
            results |= dict(ended)
            report(Progress("", "Items", len(results), len(tasks)))
            for _, result in ended:
                done(result)
    return [results[place] for place in sorted(results)]


def default_jobs() -> int:
    """Return how many items to work on at once.

    FFmpeg spreads one item over several cores; a second item fills the pauses of the first.
    """
    return max((os.cpu_count() or 1) // 4, 2)


def _here(
    chains: Sequence[Chain], jobs: int, report: Callable[[Progress], None], cancelled: threading.Event
) -> Generator[Finished, None, None]:
    # Threads are enough: the heavy work is in FFmpeg, hashlib and zlib, none of which holds the interpreter.
    stop = threading.Event()
    pool = ThreadPoolExecutor(jobs)
    ended: queue.SimpleQueue[Future[Finished]] = queue.SimpleQueue()

    def is_stopped() -> bool:
        return stop.is_set() or cancelled.is_set()

    try:
        for chain in chains:
            pool.submit(copy_context().run, perform, chain, report, is_stopped).add_done_callback(ended.put)
        for _ in chains:
            yield _next(ended).result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _next(ended: queue.SimpleQueue[Future[Finished]]) -> Future[Finished]:
    while True:
        with suppress(queue.Empty):  # on Windows, only a wait with a timeout notices Ctrl-C
            return ended.get(timeout=0.2)
