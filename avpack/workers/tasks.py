"""Tasks, one for each item. A task can be pickled, and no failure in it reaches another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from avpack.core import activity, log
from avpack.core.activity import Progress
from avpack.core.errors import collecting, own_fault
from avpack.core.findings import Finding
from avpack.tools.locate import Program
from avpack.workers.item_result import ItemBuilder


@dataclass(frozen=True)
class Task:
    """The work on one item, which fills in its result."""

    name: str
    work: Callable[[ItemBuilder], None]
    source: str | None = None
    weight: float = 0
    """Heavier tasks start first, so that no long one is left to run alone at the end."""


@dataclass(frozen=True)
class Needs:
    """The paths, programs and stores that a worker on another machine must have."""

    paths: Sequence[Path] = ()
    programs: Sequence[Program] = ()
    stores: Sequence[str] = ()


Chain: TypeAlias = list[tuple[int, Task]]
"""Tasks of one name, with their places in the whole. They run in order, so the first keeps the name."""
Finished: TypeAlias = list[tuple[int, ItemBuilder]]


def perform(chain: Chain, report: Callable[[Progress], None], stopped: Callable[[], bool]) -> Finished:
    """Do each task in turn. Whatever goes wrong in one becomes its finding."""
    done = []
    for place, task in chain:
        result = ItemBuilder(task.name, task.source)
        with activity.watching(task.name, report, stopped):
            failures: list[Finding] = []  # apart, since the work may give the result another list
            try:
                with collecting(failures, task.source or task.name):
                    activity.advance()
                    task.work(result)
            except Exception as error:
                failures.append(own_fault(error, task.name, task.source))
            result.findings += failures
            for finding in result.findings:
                log.write(f"{finding.severity} {finding.code.value}: {finding.message}")
        done.append((place, result))
    return done
