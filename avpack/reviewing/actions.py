"""The decisions that the review page can make. Each goes through the functions that the commands use."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Literal, cast

from avpack.aip.mets.rights import Statement
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.core import verdict
from avpack.core.dates import UnclearDateError, iso_date
from avpack.core.errors import AvpackError, collecting, own_fault
from avpack.core.findings import Code, Finding, errors
from avpack.core.results import Result
from avpack.core.text import printable
from avpack.package.record import Decision
from avpack.pipeline.context import Context, prepare
from avpack.pipeline.corrections import amendments
from avpack.pipeline.corrections.job import correct
from avpack.pipeline.corrections.rename import rename_item
from avpack.pipeline.corrections.targets import places
from avpack.pipeline.corrections.withdraw import withdraw_items
from avpack.pipeline.event_folder import EventFolder
from avpack.pipeline.history import decisions
from avpack.pipeline.item_result import ItemBuilder
from avpack.pipeline.options import Options
from avpack.pipeline.tasks import Task
from avpack.storage.store import Store

_DECISIONS = ("on the tape", "false alarm", "capture again")
_RESTRICTIONS = ("Allow", "Disallow", "Conditional")


@dataclass
class _Job:
    item: str
    what: str
    state: Literal["waiting", "working", "done", "failed"] = "waiting"
    said: tuple[str, ...] = ()
    name: str = ""
    """What the item is called afterwards."""


class Desk:
    """Work on an AIP reads the whole of it, which can take many minutes. So it is done in turn, behind the page."""

    def __init__(self, event: EventFolder, store: Store, context: Context, options: Options) -> None:
        self._event = event
        self._store = store
        self._context = context
        self._options = options
        self._jobs: list[_Job] = []
        self._worker = ThreadPoolExecutor(1, "review")

    def jobs(self) -> list[dict[str, Any]]:
        """All that were asked for since the page was started."""
        return [asdict(job) for job in self._jobs]

    def close(self) -> None:
        """Finish the work that was asked for."""
        self._worker.shutdown()

    def act(self, action: str, asked: Mapping[str, str]) -> dict[str, Any]:
        """Check a request from the page, and begin its work."""
        actions = {"mark": self._mark, "accept": self._accept, "rename": self._rename, "describe": self._describe,
                   "preview": self._preview, "withdraw": self._withdraw}  # fmt: skip
        name = asked.get("item", "")
        folder = self._event.package_folder(name)
        if action not in actions or folder is None:
            raise AvpackError(
                f"{name or 'That item'} has no package here, so that cannot be done. Load the page again."
            )
        operator = printable(" ".join(asked.get("operator", "").split())) or self._context.agents.operator
        context = replace(self._context, agents=replace(self._context.agents, operator=operator))
        return actions[action](folder, asked, context) or {"job": len(self._jobs) - 1}

    def _mark(self, folder: Path, asked: Mapping[str, str], context: Context) -> None:
        if asked.get("decision") not in _DECISIONS:
            raise AvpackError(f"A finding is marked as {', '.join(_DECISIONS)}, and nothing else.")
        decisions.decide(
            folder,
            asked.get("finding", ""),
            cast(Decision, asked["decision"]),
            asked.get("note", ""),
            context,
        )
        what = "Saving the review"
        if not any((job.item, job.what, job.state) == (folder.name, what, "waiting") for job in self._jobs):
            self._on_package(
                folder, what, partial(amendments.store_reviews, folder, self._store, context), context
            )

    def _accept(self, folder: Path, asked: Mapping[str, str], context: Context) -> None:
        storing = prepare(self._event.storing_options(self._options), [])
        context = replace(storing, agents=context.agents)
        work = partial(amendments.accept, folder, asked.get("note", ""), self._store, context)
        self._on_package(folder, "Storing", work, context)

    def _describe(self, folder: Path, asked: Mapping[str, str], context: Context) -> None:
        typed = {
            "dc:title": printable(asked.get("title", "").strip()) or folder.name,
            "dc:date": _date(asked.get("date", "")),
        }
        matched = Matched({WHOLE: tuple((name, value) for name, value in typed.items() if value)})
        if restriction := asked.get("restriction"):
            if restriction not in _RESTRICTIONS:
                raise AvpackError(f"Sharing is one of {', '.join(_RESTRICTIONS)}.")
            note, until = printable(asked.get("note", "")), _date(asked.get("until", ""))
            matched.rights[WHOLE].append(
                Statement("Donor", note=note, grant_act="disseminate", grant_restriction=restriction,
                          grant_start_date=date.today().isoformat() if until else "", grant_end_date=until)
            )  # fmt: skip
        self._on_package(
            folder,
            "Saving the description",
            partial(amendments.describe, folder.name, matched, self._store, context),
            context,
        )

    def _rename(self, folder: Path, asked: Mapping[str, str], context: Context) -> None:
        new, collection = asked.get("name", "").strip(), asked.get("collection", "").strip()
        self._begin(
            folder.name,
            "Renaming",
            lambda: rename_item(
                folder.name,
                new or None,
                collection or None,
                self._event,
                self._opened(),
                context,
                self._options,
            ),
        )

    def _preview(self, folder: Path, asked: Mapping[str, str], context: Context) -> dict[str, Any]:
        result = withdraw_items(
            [folder.name], "preview", self._event, self._opened(), context, self._options, erase=False
        )
        return {"paths": result.items[0].details.get("would_erase", []), "said": _said(result)}

    def _withdraw(self, folder: Path, asked: Mapping[str, str], context: Context) -> None:
        reason = asked.get("reason", "")
        if not reason.strip():
            raise AvpackError("A withdrawal needs its reason, which is kept on record.")
        self._begin(
            folder.name,
            "Withdrawing",
            lambda: withdraw_items(
                [folder.name], reason, self._event, self._opened(), context, self._options, erase=True
            ),
        )

    def _opened(self) -> Store | None:
        return places(self._event.path, self._store.location if self._store.exists() else None)[1]

    def _on_package(
        self, folder: Path, what: str, work: Callable[[ItemBuilder], None], context: Context
    ) -> None:
        tasks = [Task(folder.name, work)]
        self._begin(
            folder.name,
            what,
            lambda: correct("review", tasks, self._event, self._opened(), context, self._options),
        )

    def _begin(self, item: str, what: str, work: Callable[[], Result]) -> None:
        self._jobs.append(job := _Job(item, what))
        self._worker.submit(copy_context().run, _perform, job, work)


def _perform(job: _Job, work: Callable[[], Result]) -> None:
    job.state = "working"
    problems: list[Finding] = []
    result = Result()
    try:
        with collecting(problems, job.item):
            result = work()
    except Exception as error:
        problems.append(own_fault(error, job.item))
    job.said = (*(problem.message for problem in problems), *_said(result))
    job.name = result.items[0].name if result.items and result.ok else job.item
    job.state = "failed" if problems or not result.ok else "done"


def _said(result: Result) -> list[str]:
    """What went wrong with the work. The item's own faults are on the page already."""
    found = [*result.findings, *(finding for item in result.items for finding in item.findings)]
    about_the_work = [
        *verdict.obstacles(found),
        *(f for f in found if f.code in (Code.REPLICA_BEHIND, Code.NOT_APPLIED)),
    ]
    return [finding.message for finding in about_the_work or (() if result.ok else errors(found))]


def _date(text: str) -> str:
    """A year, a month or a day."""
    if not (text := text.strip()):
        return ""
    try:
        day = iso_date(text, None)
    except UnclearDateError:
        day = None
    if day is None:
        raise AvpackError(f"{text} is not a clear date. Write it as 1987, 1987-06 or 1987-06-14.")
    return day
