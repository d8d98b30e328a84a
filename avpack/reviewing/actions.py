"""The decisions that the review page can make. Each goes through the functions that the commands use."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal, cast

from avpack.aip.mets.rights import Statement
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import Latest, write_event_reports
from avpack.catalog.memory import Memory
from avpack.catalog.targets import places
from avpack.core import verdict
from avpack.core.dates import UnclearDateError, iso_date
from avpack.core.errors import AvpackError, collecting, own_fault
from avpack.core.findings import Code, Finding, errors
from avpack.core.results import Result
from avpack.core.text import printable
from avpack.corrections import amendments, decisions
from avpack.corrections.job import correct
from avpack.corrections.rename import rename_item
from avpack.corrections.withdraw import withdraw_items
from avpack.package import reviews
from avpack.package.folder import package_lock, record_file
from avpack.package.record import Decision, Record, read_record
from avpack.storage.store import Store
from avpack.workers.context import Context, prepare
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Options
from avpack.workers.tasks import Task

_DECISIONS = ("on the tape", "false alarm", "capture again")
_RESTRICTIONS = ("Allow", "Disallow", "Conditional")
_MARK_PATIENCE = 1.0  # seconds, after which a mark goes on behind the page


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
        self._marking: dict[str, threading.Thread] = {}
        """The thread of each item's latest mark, by its content."""
        self._lock = threading.RLock()

    def jobs(self) -> list[dict[str, Any]]:
        """All that were asked for since the page was started."""
        return [asdict(job) for job in self._jobs]

    def close(self) -> None:
        """Finish the work that was asked for."""
        for thread in list(self._marking.values()):
            thread.join()
        self._worker.shutdown()

    def failures(self) -> list[Finding]:
        """For one who has closed the page before the work ended."""
        failed = (job for job in self._jobs if job.state == "failed")
        messages = dict.fromkeys(" ".join((f"{job.item}: {job.what} failed.", *job.said)) for job in failed)
        return [Finding(Code.NOT_APPLIED, message) for message in messages]

    def renew_reports(self) -> None:
        """That reads every record, so the page opens with the reports as they are."""

        def work() -> Result:
            write_event_reports(self._event, self._store, self._context, Latest())
            return Result()

        self._begin(self._event.path.name, "Renewing the reports", work)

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
        return actions[action](_record(folder), asked, context) or {"job": len(self._jobs) - 1}

    def _mark(self, seen: Record, asked: Mapping[str, str], context: Context) -> None:
        if asked.get("decision") not in _DECISIONS:
            raise AvpackError(f"A finding is marked as {', '.join(_DECISIONS)}, and nothing else.")
        key, decision = asked.get("finding", ""), cast(Decision, asked["decision"])
        if not any(reviews.key_of(finding, seen) == key for finding in seen.all_findings()):
            raise AvpackError(f"{seen.name} no longer has that finding. Open the item again.")

        def store(folder: Path, result: ItemBuilder) -> None:
            amendments.store_reviews(folder, self._store, context, result)

        def work() -> Result:
            if earlier:
                earlier.join()
            while True:
                folder = self._folder_now(seen)
                try:
                    decisions.decide(folder, key, decision, asked.get("note", ""), context)
                    break
                except AvpackError:
                    if folder.exists():  # else a rename has slipped in
                        raise
            what = "Bringing the saved review to its AIP"
            if not any((job.item, job.what, job.state) == (seen.name, what, "waiting") for job in self._jobs):
                self._on_package(seen, what, store, context)
            return Result()

        # A run may keep a package for an hour. That must hold up neither the page nor marks on other items.
        with self._lock:
            earlier = self._marking.get(seen.content)
            self._jobs.append(job := _Job(seen.name, "Saving the review"))
            thread = threading.Thread(target=copy_context().run, args=(_perform, job, work))
            thread.start()
            self._marking[seen.content] = thread
        thread.join(_MARK_PATIENCE)

    def _accept(self, seen: Record, asked: Mapping[str, str], context: Context) -> None:
        storing = prepare(self._event.storing_options(self._options), [])
        context = replace(storing, agents=context.agents)

        def work(folder: Path, result: ItemBuilder) -> None:
            if _error_keys(_record(folder)) - _error_keys(seen):
                raise AvpackError(f"A run has since found other errors in {folder.name}. Look at them first.")
            amendments.accept(folder, asked.get("note", ""), self._store, context, result)

        self._on_package(seen, "Storing", work, context)

    def _describe(self, seen: Record, asked: Mapping[str, str], context: Context) -> None:
        typed = {
            "dc:title": printable(asked.get("title", "").strip()) or seen.name,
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
            seen,
            "Saving the description",
            lambda folder, result: amendments.describe(folder.name, matched, self._store, context, result),
            context,
        )

    def _rename(self, seen: Record, asked: Mapping[str, str], context: Context) -> None:
        new, collection = asked.get("name", "").strip(), asked.get("collection", "").strip()
        self._begin(
            seen.name,
            "Renaming",
            lambda: rename_item(
                self._folder_now(seen).name,
                new or None,
                collection or None,
                self._event,
                self._opened(),
                context,
                self._options,
            ),
        )

    def _preview(self, seen: Record, asked: Mapping[str, str], context: Context) -> dict[str, Any]:
        result = withdraw_items(
            [seen.name], "preview", self._event, self._opened(), context, self._options, erase=False
        )
        return {"paths": result.items[0].details.get("would_erase", []), "said": _said(result)}

    def _withdraw(self, seen: Record, asked: Mapping[str, str], context: Context) -> None:
        reason = asked.get("reason", "")
        if not reason.strip():
            raise AvpackError("A withdrawal needs its reason, which is kept on record.")
        self._begin(
            seen.name,
            "Withdrawing",
            lambda: withdraw_items(
                [self._folder_now(seen).name],
                reason,
                self._event,
                self._opened(),
                context,
                self._options,
                erase=True,
            ),
        )

    def _opened(self) -> Store | None:
        return places(self._event.path, self._store.location if self._store.exists() else None)[1]

    def _folder_now(self, seen: Record) -> Path:
        """Where the capture that was decided on is, once no run is working on it. It may have been renamed."""
        while True:
            fate = Memory(self._event, None).fate_of(seen.name, seen.content)
            folders = [
                found for name in (fate.name, seen.name) if (found := self._event.package_folder(name))
            ]
            if not folders and fate != Memory(self._event, None).fate_of(seen.name, seen.content):
                continue
            if not folders:
                raise AvpackError(f"{seen.name} has no package here any more.")
            for folder in folders:
                with package_lock(folder):
                    if not folder.exists():
                        break
                    if _record(folder).content == seen.content:
                        return folder
            else:
                raise AvpackError(
                    f"Another capture has taken the place of {seen.name}. Look at that one first."
                )

    def _on_package(
        self, seen: Record, what: str, work: Callable[[Path, ItemBuilder], None], context: Context
    ) -> None:
        def whole() -> Result:
            folder = self._folder_now(seen)
            tasks = [Task(folder.name, lambda result: work(folder, result))]
            return correct("review", tasks, self._event, self._opened(), context, self._options)

        self._begin(seen.name, what, whole)

    def _begin(self, item: str, what: str, work: Callable[[], Result]) -> None:
        with self._lock:
            self._jobs.append(job := _Job(item, what))
            self._worker.submit(copy_context().run, _perform, job, work)


def _record(folder: Path) -> Record:
    return read_record(record_file(folder) or folder)


def _error_keys(record: Record) -> set[str]:
    return {reviews.key_of(finding, record) for finding in errors(record.all_findings())}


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
