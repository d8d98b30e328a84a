"""The decisions that the review page can make. Each goes through the functions that the commands use."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal, cast

from avpack.aip.mets.dublin_core import Fields
from avpack.aip.mets.rights import RESTRICTIONS, Statement
from avpack.catalog.catalog import Catalog, distinct
from avpack.catalog.drive_captures import readable_record
from avpack.catalog.edits import Edit
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import record_results, write_event_reports
from avpack.catalog.item import Item
from avpack.catalog.progress_file import put_first
from avpack.catalog.settings import STORING, recalled
from avpack.core import verdict
from avpack.core.dates import UnclearDateError, iso_date
from avpack.core.errors import AvpackError, collecting, own_fault
from avpack.core.findings import Code, Finding, errors
from avpack.core.fingerprint import CaptureId
from avpack.core.results import Result
from avpack.core.text import printable
from avpack.corrections import decisions
from avpack.corrections.job import correct, open_catalog
from avpack.corrections.renaming import follow_rename, rename_item
from avpack.corrections.withdrawal import withdraw_items
from avpack.event.stages import accept
from avpack.package import reviews
from avpack.package.folder import Package, open_package, record_file
from avpack.package.record import Decision, Record, read_record
from avpack.storage.store import Store, connected
from avpack.workers.context import Context, prepare
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Options
from avpack.workers.tasks import Task

_DECISIONS = ("on the tape", "false alarm", "capture again")
_BRINGING = "Bringing the saved review to its AIP"
_MARK_WAIT = 1.0  # seconds, after which a mark goes on behind the page


@dataclass
class _Job:
    item: str
    what: str
    state: Literal["waiting", "working", "done", "failed"] = "waiting"
    messages: tuple[str, ...] = ()
    name: str = ""
    """The item's name afterwards."""

    def to_json(self) -> dict[str, Any]:
        """Return the job as the page's routes give it."""
        fields = asdict(self)
        fields["said"] = fields.pop("messages")
        return fields


@dataclass(frozen=True)
class _Seen:
    """An item as it was when a person decided about it."""

    item: Item
    record: Record

    @property
    def name(self) -> str:
        return self.record.name


class Actions:
    """The decisions of one sitting. Work on an AIP can take many minutes, so it is done in turn, behind the page."""

    def __init__(self, event: EventFolder, store: Store, context: Context, options: Options) -> None:
        self._event = event
        self._store = store
        self._context = context
        self._options = options
        self._jobs: list[_Job] = []
        self._worker = ThreadPoolExecutor(1, "review")
        self._marking: dict[CaptureId, threading.Thread] = {}
        """The thread of each item's latest mark, by its capture."""
        self._decided: list[Item] = []
        """The items whose AIPs may still lack a decision of this sitting."""
        self._lock = threading.RLock()

    def jobs(self) -> list[dict[str, Any]]:
        """Return every job that was asked for since the page was started."""
        return [job.to_json() for job in self._jobs]

    def close(self) -> None:
        """Finish the work that was asked for, and give each packed AIP the sitting's decisions in one new version."""
        for thread in list(self._marking.values()):
            thread.join()
        if self._decided:
            self._begin(
                self._event.path.name,
                _BRINGING,
                lambda: self._store_decisions(self._decided, self._context, gather=False),
            )
        self._worker.shutdown()

    def failures(self) -> list[Finding]:
        """Return a finding for each failed job, for a person who closed the page before the work ended."""
        failed = (job for job in self._jobs if job.state == "failed")
        messages = dict.fromkeys(
            " ".join((f"{job.item}: {job.what} failed.", *job.messages)) for job in failed
        )
        return [Finding(Code.NOT_APPLIED, message) for message in messages]

    def catch_up(self) -> None:
        """Renew the reports, and take up the decisions that an earlier sitting has left waiting."""

        def work() -> Result:
            catalog = Catalog(self._event, connected(self._store.location))
            for folder in catalog.package_folders:
                if record := readable_record(folder):
                    item = catalog.item_of(catalog.packaged(folder, record))
                    if decisions.has_waiting_decisions(item, record):
                        self._decided.append(item)
            if self._decided:
                return self._store_decisions(self._decided, self._context, gather=True)
            write_event_reports(self._event, self._store, self._context.timeout)
            return Result()

        self._begin(self._event.path.name, "Renewing the reports", work)

    def act(self, action: str, asked: Mapping[str, str]) -> dict[str, Any]:
        """Check a request from the page, and begin its work."""
        actions = {"mark": self._mark, "accept": self._accept, "rename": self._rename, "describe": self._describe,
                   "preview": self._preview, "withdraw": self._withdraw}  # fmt: skip
        if action == "first" and asked.get("collection"):
            put_first(self._event.path, asked["collection"])
            return {}
        name = asked.get("item", "")
        folder = self._event.package_folder(name)
        if action not in actions or folder is None:
            raise AvpackError(
                f"{name or 'That item'} has no package here, so that cannot be done. Load the page again."
            )
        operator = printable(" ".join(asked.get("operator", "").split())) or self._context.agents.operator
        context = replace(self._context, agents=replace(self._context.agents, operator=operator))
        record = read_record(record_file(folder) or folder)
        catalog = Catalog(self._event, connected(self._store.location))
        seen = _Seen(catalog.item_of(catalog.packaged(folder, record)), record)
        return actions[action](seen, asked, context) or {"job": len(self._jobs) - 1}

    def _mark(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> None:
        if asked.get("decision") not in _DECISIONS:
            raise AvpackError(f"A finding is marked as {', '.join(_DECISIONS)}, and nothing else.")
        key, decision = asked.get("finding", ""), cast(Decision, asked["decision"])
        if not any(reviews.key_of(finding, seen.record) == key for finding in seen.record.all_findings()):
            raise AvpackError(f"{seen.name} no longer has that finding. Open the item again.")

        def work() -> Result:
            if earlier:
                earlier.join()
            with self._holding(Catalog(self._event, connected(self._store.location)), seen) as (_, package):
                decisions.mark(package, key, decision, asked.get("note", ""), context)
            self._decided.append(seen.item)
            if not any(
                (job.item, job.what, job.state) == (seen.name, _BRINGING, "waiting") for job in self._jobs
            ):
                self._begin(
                    seen.name, _BRINGING, lambda: self._store_decisions([seen.item], context, gather=True)
                )
            return Result()

        # A run may keep a package for an hour. That must hold up neither the page nor marks on other items.
        with self._lock:
            earlier = self._marking.get(seen.record.capture)
            self._jobs.append(job := _Job(seen.name, "Saving the review"))
            thread = threading.Thread(target=copy_context().run, args=(_perform, job, work))
            thread.start()
            self._marking[seen.record.capture] = thread
        thread.join(_MARK_WAIT)

    def _accept(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> None:
        findings: list[Finding] = []
        storing = prepare(recalled(self._event, self._options, STORING, findings), [])
        context = replace(storing, agents=context.agents, insists_on_form=False)

        def store(catalog: Catalog, result: ItemBuilder) -> None:
            with self._holding(catalog, seen) as (item, _):
                follow_rename(catalog, item, context)
            with self._holding(catalog, seen) as (_, package):
                if _error_keys(package.record) - _error_keys(seen.record):
                    raise AvpackError(
                        f"A run has since found other errors in {seen.name}. Look at them first."
                    )
                sheets = catalog.fresh().with_names_corrected(context.sheets)
                failures: list[Finding] = []
                with collecting(failures, package.folder):
                    accept(
                        package,
                        asked.get("note", ""),
                        self._event,
                        self._store,
                        replace(context, sheets=sheets),
                        result,
                    )
                result.findings += failures
                record_results(self._event, self._store, [result])

        def work() -> Result:
            catalog = Catalog(self._event, self._catalog().store or self._store)
            return correct(
                "review",
                [Task(seen.name, partial(store, catalog))],
                catalog,
                context,
                self._options,
                findings,
            )

        self._begin(seen.name, "Storing", work)

    def _describe(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> None:
        edit = Edit(
            seen.name, seen.record.capture, context.agents.operator, _fields(asked), _statement(asked)
        )

        def work() -> Result:
            with self._holding(self._catalog(), seen) as (item, _):
                self._event.add_edit(
                    replace(edit, sheet_memory=item.aip.described.sheet_memory if item.aip else "")
                )
            return self._store_decisions([seen.item], context, gather=True)

        self._decided.append(seen.item)
        self._begin(seen.name, "Saving the description", work)

    def _rename(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> None:
        def work() -> Result:
            catalog = self._catalog()
            item = self._item_now(catalog, seen)
            return rename_item(
                catalog.fresh(), item, asked.get("name"), asked.get("collection"), context, self._options, []
            )

        self._begin(seen.name, "Renaming", work)

    def _preview(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> dict[str, Any]:
        result = withdraw_items(
            self._catalog(), [seen.item], "preview", context, self._options, [], erase=False
        )
        return {"paths": result.items[0].details.get("would_erase", []), "said": _messages(result)}

    def _withdraw(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> None:
        reason = asked.get("reason", "")
        if not reason.strip():
            raise AvpackError("A withdrawal needs its reason, which is kept on record.")

        def work() -> Result:
            catalog = self._catalog()
            item = seen.item if seen.item.withdrawals else self._item_now(catalog, seen)
            return withdraw_items(catalog.fresh(), [item], reason, context, self._options, [], erase=True)

        self._begin(seen.name, "Withdrawing", work)

    def _catalog(self) -> Catalog:
        """Return the event's catalog as it now is. A store that is not connected is refused."""
        return open_catalog(self._event, self._store.location if self._store.exists() else None, [])

    @contextmanager
    def _holding(self, catalog: Catalog, seen: _Seen) -> Iterator[tuple[Item, Package]]:
        """Lock the package that was decided on, once no run is working on it. It may have been renamed."""
        with catalog.holding(seen.item) as item:
            if item.withdrawals or item.package is None:
                raise AvpackError(f"{seen.name} has no package here any more, or was withdrawn.")
            if item.package.capture != seen.record.capture:
                raise AvpackError(
                    f"Another capture has taken the place of {seen.name}. Look at that one first."
                )
            yield item, open_package(item.package.folder)

    def _item_now(self, catalog: Catalog, seen: _Seen) -> Item:
        with self._holding(catalog, seen) as (item, _):
            return item

    def _store_decisions(self, items: Sequence[Item], context: Context, *, gather: bool) -> Result:
        catalog = self._catalog()
        work = partial(decisions.store_decisions, catalog, gather=gather)
        tasks = [Task(item.name, partial(work, item, context)) for item in distinct(items)]
        return correct("review", tasks, catalog, context, self._options, [])

    def _begin(self, item: str, what: str, work: Callable[[], Result]) -> None:
        with self._lock:
            self._jobs.append(job := _Job(item, what))
            self._worker.submit(copy_context().run, _perform, job, work)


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
    job.messages = (*(problem.message for problem in problems), *_messages(result))
    job.name = result.items[0].name if result.items and result.ok else job.item
    job.state = "failed" if problems or not result.ok else "done"


def _messages(result: Result) -> list[str]:
    """Return the messages about what went wrong with the work. The item's own faults are on the page already."""
    found = [*result.findings, *(finding for item in result.items for finding in item.findings)]
    about_the_work = [
        *verdict.obstacles(found),
        *(f for f in found if f.code in (Code.REPLICA_BEHIND, Code.NOT_APPLIED)),
    ]
    if not about_the_work and not result.ok:
        return [finding.message for finding in errors(found)]
    return [finding.message for finding in about_the_work]


def _fields(asked: Mapping[str, str]) -> Fields:
    """Return the fields that were sent. One that was not sent stays as it is."""
    fields = []
    if "title" in asked:
        fields.append(("dc:title", printable(asked["title"].strip())))
    if "date" in asked:
        fields.append(("dc:date", _date(asked["date"])))
    return tuple(fields)


def _statement(asked: Mapping[str, str]) -> Statement | None:
    """Return the donor's word on sharing, if a choice was made. It has no start, which a fast clock would put off."""
    if not (restriction := asked.get("restriction")):
        return None
    if restriction not in RESTRICTIONS:
        raise AvpackError(f"Sharing is one of {', '.join(RESTRICTIONS)}.")
    return Statement(
        "Donor",
        note=printable(asked.get("note", "")),
        grant_act="disseminate",
        grant_restriction=restriction,
        grant_end_date=_date(asked.get("until", "")),
    )


def _date(text: str) -> str:
    """Return a typed year, month or day in ISO form, or refuse. Blank text stays blank."""
    if not (text := text.strip()):
        return ""
    try:
        day = iso_date(text, None)
    except UnclearDateError:
        day = None
    if day is None:
        raise AvpackError(f"{text} is not a clear date. Write it as 1987, 1987-06 or 1987-06-14.")
    return day
