"""Runs the tasks on a Dask cluster whose workers see the same storage as this machine."""

import logging
import os
import threading
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import astuple
from typing import Any

from avpack.core import log, volumes
from avpack.core.activity import Cancelled, Progress
from avpack.core.errors import AvpackError
from avpack.core.events import new_uuid
from avpack.core.findings import Code, Finding
from avpack.core.version import __version__
from avpack.storage.store import Store
from avpack.workers.item_result import ItemBuilder
from avpack.workers.tasks import Chain, Finished, Needs, perform

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.5
_ABANDONED_SECONDS = 120


def on_cluster(
    chains: Sequence[Chain],
    address: str,
    needs: Needs,
    report: Callable[[Progress], None],
    cancelled: threading.Event,
) -> Generator[Finished, None, None]:
    """Run the chains on a cluster, and yield the results of each as it ends, in any order."""
    with _connect(address) as client:
        import distributed

        _check_workers(client, address, needs)
        topic = f"avpack-{new_uuid()}"
        client.subscribe_topic(topic, lambda event: report(Progress(*event[1])))
        # Dask gives a dead worker's task to another. Every step resumes, so the item is still stored once.
        pending = {
            client.submit(_on_worker, _Sealed(chain), topic, priority=-place, pure=False): chain
            for place, chain in enumerate(chains)
        }
        staffed = time.monotonic()
        try:
            while pending:
                for future in [future for future in pending if future.done()]:
                    chain = pending.pop(future)
                    try:
                        done, entries = future.result()
                        for entry in entries:
                            log.forward(entry)
                        yield done
                    except Exception as error:  # it took several workers down, or the scheduler was lost
                        yield _lost(chain, f"{type(error).__name__}: {str(error)[:200]}")
                if cancelled.wait(_POLL_SECONDS / 5):
                    raise Cancelled
                if time.monotonic() - staffed > _ABANDONED_SECONDS:
                    if not client.nthreads():
                        yield from (_lost(chain, "no worker is left") for chain in pending.values())
                        return
                    staffed = time.monotonic()
        finally:
            if pending and client.status == "running":
                distributed.Event(topic).set()
                client.cancel(list(pending))


class _Sealed:
    """A wrapper that keeps Dask from looking into a task's lists for futures and the names of other tasks."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise AvpackError(
            "--scheduler needs Dask. Run `pip install distributed`.", Code.TOOL_MISSING
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise AvpackError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None


def _check_workers(client: Any, address: str, needs: Needs) -> None:
    # A folder of the same name on another machine is not the same folder, so its contents are compared.
    seen = {str(path): _glimpse(str(path)) for path in map(volumes.nearest_existing, needs.paths)}
    answers = client.run(shortcomings, seen, needs, __version__, on_error="return")
    if not answers:
        raise AvpackError(
            f"The scheduler at {address} has no workers. Start one with `dask worker {address}`."
        )
    findings = []
    for worker, answer in answers.items():
        problems = answer if isinstance(answer, list) else [f"cannot run avpack ({answer})"]
        for problem in problems:
            message = f"The worker {worker} {problem}. Correct that or stop the worker, and run again."
            findings.append(Finding(Code.REFUSED, message))
    if findings:
        raise AvpackError.of(findings)


def _glimpse(path: str) -> list[str] | None:
    """Return a few names in a folder, or the size of a file; None if it cannot be read."""
    try:
        if os.path.isdir(path):
            return sorted(name for name in os.listdir(path) if name[0] != ".")[:5]
        return [str(os.path.getsize(path))]
    except OSError:
        return None


def shortcomings(seen: dict[str, list[str] | None], needs: Needs, version: str) -> list[str]:
    """Return each way in which the worker that runs this falls short of what the tasks need."""
    problems = []
    if version != __version__:
        problems.append(f"has avpack {__version__}, not {version}")
    for path, glimpse in seen.items():
        if os.path.isdir(path) and glimpse is not None:
            visible = all(os.path.lexists(os.path.join(path, name)) for name in glimpse)
        else:
            visible = _glimpse(path) == glimpse
        if not visible:
            problems.append(f"cannot see {path} as this machine does")
    problems += [
        f"lacks {program.name} ({program.how_to_get()})" for program in needs.programs if not program.find()
    ]
    for location in needs.stores:
        try:
            Store(location)
        except (AvpackError, OSError) as error:
            problems.append(f"cannot open a store ({error})")
    return problems


def _on_worker(sealed: _Sealed, topic: str) -> tuple[Finished, list[str]]:
    """Perform a chain on a Dask worker. Return its results and the entries for the log."""
    import distributed

    worker = distributed.get_worker()
    stop = distributed.Event(topic)
    asked = time.monotonic()

    def stopped() -> bool:
        nonlocal asked
        if time.monotonic() - asked < _POLL_SECONDS:
            return False
        asked = time.monotonic()
        return bool(stop.is_set())

    def report(progress: Progress) -> None:
        worker.log_event(topic, astuple(progress))

    entries: list[str] = []
    try:
        with log.to_sink(entries.append):
            return perform(sealed.chain, report, stopped), entries
    except Cancelled:
        return [], entries


def _lost(chain: Chain, cause: str) -> Finished:
    message = f"The cluster could not finish this item ({cause}). Check the workers, then run the same command again."
    return [
        (place, ItemBuilder(task.name, task.source, findings=[Finding(Code.TOOL_FAILED, message)]))
        for place, task in chain
    ]
