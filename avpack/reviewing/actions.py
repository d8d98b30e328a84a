"""The decisions that the review page can make. Each goes through the functions that the commands use."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

from avpack.aip.mets.dublin_core import Fields
from avpack.aip.mets.rights import Statement
from avpack.catalog.catalog import Catalog, distinct
from avpack.catalog.drive_captures import readable_record
from avpack.catalog.edits import Edit
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import record_results, write_event_reports
from avpack.catalog.item import Item
from avpack.catalog.progress_file import put_first
from avpack.catalog.settings import STORING, recalled
from avpack.catalog.sheet_names import with_names_corrected
from avpack.core.activity import Announcement
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Finding, errors
from avpack.core.results import Result
from avpack.core.text import printable, some
from avpack.corrections import decisions
from avpack.corrections.job import correct, open_catalog
from avpack.corrections.renaming import checked_name, follow_rename, rename_item
from avpack.corrections.withdrawal import withdraw_items
from avpack.event.stages import accept
from avpack.package import reviews
from avpack.package.folder import Package, open_package, record_file
from avpack.package.record import Decision, Record, read_record
from avpack.reviewing.description import changed_fields, changed_programme, changed_sharing, described
from avpack.reviewing.jobs import Job, Jobs, messages_of
from avpack.storage.store import Store, connected
from avpack.workers.context import Context, prepare
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Options
from avpack.workers.tasks import Task

_DECISIONS = ("on the tape", "false alarm", "capture again", "taken back")
_BRINGING = "Bringing the saved review to its AIP"
_MARK_WAIT = 1.0  # seconds, after which a mark goes on behind the page
# The lanes of the jobs. Each item has one more, for its marks, since a run may keep a package for an hour.
_AIPS, _REPORTS = "AIPs", "reports"


@dataclass(frozen=True)
class _Seen:
    """An item as it was when a person decided about it."""

    item: Item
    record: Record

    @property
    def name(self) -> str:
        return self.record.name


class Actions:
    """The decisions of one sitting."""

    def __init__(self, event: EventFolder, store: Store, context: Context, options: Options) -> None:
        self.jobs = Jobs()
        self._event = event
        self._store = store
        self._context = context
        self._options = options
        self._decided: list[Item] = []
        """The items whose AIPs may still lack a decision of this sitting."""

    def close(self) -> None:
        """Finish the work that was asked for, and give each packed AIP the sitting's decisions in one new version."""
        if (names := self.jobs.unfinished()) and self._options.announce:
            with suppress(OSError):  # the terminal may have been closed
                self._options.announce(
                    Announcement("", f"Finishing the work on {some(names)}. Leave this running.")
                )
        self.jobs.finish()
        if self._decided:
            work = partial(self._store_decisions, self._decided, self._context, gather=False)
            self.jobs.begin(Job(self._event.path.name, _BRINGING), _AIPS, work)
            self.jobs.finish()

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
            return Result()

        self._renew_reports()
        self.jobs.begin(Job(self._event.path.name, "Looking for decisions that wait"), _AIPS, work)

    def act(self, action: str, asked: Mapping[str, str]) -> dict[str, Any]:
        """Check a request from the page, and begin its work."""
        if action == "first" and asked.get("collection"):
            put_first(self._event.path, asked["collection"])
            return {}
        operator = printable(" ".join(asked.get("operator", "").split())) or self._context.agents.operator
        context = replace(self._context, agents=replace(self._context.agents, operator=operator))
        if action == "preview":
            return self._preview(self._to_withdraw(asked), context)
        if action == "withdraw":
            return {"job": self._withdraw(asked, context).number}
        actions = {
            "mark": self._mark,
            "accept": self._accept,
            "rename": self._rename,
            "describe": self._describe,
            "programme": self._programme,
        }
        if action not in actions:
            raise AvpackError("That is not a request from the review page.")
        return {"job": actions[action](self._seen(asked), asked, context).number}

    def _seen(self, asked: Mapping[str, str]) -> _Seen:
        """Return the item that a request names. The page adds the capture that it shows, since names can move."""
        name = asked.get("item", "")
        folder = self._event.package_folder(name)
        if folder is None:
            raise AvpackError(
                f"{name or 'That item'} has no package here, so that cannot be done. Load the page again."
            )
        record = read_record(record_file(folder) or folder)
        if asked.get("capture", record.capture) != record.capture:
            raise _another_capture(name)
        catalog = Catalog(self._event, connected(self._store.location))
        return _Seen(catalog.item_of(catalog.packaged(folder, record)), record)

    def _mark(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> Job:
        if asked.get("decision") not in _DECISIONS:
            raise AvpackError(f"A finding is marked as {', '.join(_DECISIONS)}, and nothing else.")
        key, decision, note = (
            asked.get("finding", ""),
            cast(Decision, asked["decision"]),
            asked.get("note", ""),
        )
        finding = next((each for each in seen.record.all_findings() if each.key == key), None)
        if finding is None:
            raise AvpackError(f"{seen.name} no longer has that finding. Open the item again.")

        def work() -> Result:
            with self._holding(Catalog(self._event, connected(self._store.location)), seen) as (_, package):
                decisions.mark(package, key, decision, note, context)
            self._renew_reports()
            self._decided.append(seen.item)
            bring = partial(self._store_decisions, [seen.item], context, gather=True)
            self.jobs.begin(Job(seen.name, _BRINGING), _AIPS, bring)
            return Result()

        with_note = ", with its note" if note else ""
        done = f"Saved by {context.agents.operator}: {finding.code.value}, {decision}{with_note}."
        job = Job(seen.name, "Saving the review", done, {"finding": key, "decision": decision, "note": note})
        self.jobs.wait_for(self.jobs.begin(job, seen.record.capture, work), _MARK_WAIT)
        return job

    def _accept(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> Job:
        findings: list[Finding] = []
        storing = prepare(recalled(self._event, self._options, STORING, findings), [])
        context = replace(storing, agents=context.agents, insists_on_form=False)
        # The dialog may have been open for a long time.
        shown = set(asked["shown"].split()) if "shown" in asked else _error_keys(seen.record)

        def store(catalog: Catalog, result: ItemBuilder) -> None:
            with self._holding(catalog, seen) as (item, _):
                follow_rename(catalog, item, context)
            with self._holding(catalog, seen) as (_, package):
                if _error_keys(package.record) - shown:
                    raise AvpackError(
                        f"A run has since found other errors in {seen.name}. Look at them first."
                    )
                sheets = with_names_corrected(context.sheets, catalog.fresh(), findings)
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

        return self.jobs.begin(Job(seen.name, "Storing", "Accepted and stored."), _AIPS, work)

    def _describe(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> Job:
        sharing = changed_sharing(asked, partial(described, self._catalog(), seen.item, seen.record, context))
        return self._edit(seen, changed_fields(asked), sharing, context)

    def _programme(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> Job:
        return self._edit(
            seen, changed_programme(asked, seen.record, seen.item.edits, context.rules), None, context
        )

    def _edit(self, seen: _Seen, fields: Fields, sharing: Statement | None, context: Context) -> Job:
        """The edit is on record before this returns, whatever a run is doing with the package."""
        catalog = self._catalog()
        item = catalog.again(seen.item)
        if item.withdrawals:
            raise _gone(seen.name)
        memory = item.aip.described.sheet_memory if item.aip else None
        edit = Edit(seen.name, seen.record.capture, context.agents.operator, fields, sharing, memory)
        if edit.fields or edit.statement:
            self._event.add_edit(edit)
            if catalog.fresh().again(item).withdrawals:  # in the meantime, so it may not have seen this edit
                self._event.erase_edit(edit)
                raise _gone(seen.name)
        self._decided.append(item)
        self._renew_reports()
        bring = partial(self._store_decisions, [item], context, gather=True)
        return self.jobs.begin(Job(seen.name, _BRINGING), _AIPS, bring)

    def _rename(self, seen: _Seen, asked: Mapping[str, str], context: Context) -> Job:
        new, collection = asked.get("name"), asked.get("collection")
        wanted = checked_name(self._catalog(), seen.item, new, collection, context.rules)

        def work() -> Result:
            catalog = self._catalog()
            item = self._item_now(catalog, seen)
            return rename_item(catalog.fresh(), item, new, collection, context, self._options, [])

        done = f"It is now {wanted.name}, in the collection {wanted.collection or 'none'}."
        return self.jobs.begin(Job(seen.name, "Renaming", done), _AIPS, work)

    def _to_withdraw(self, asked: Mapping[str, str]) -> Item:
        """Return the item that a request names. One whose withdrawal is unfinished may have no package."""
        name = asked.get("item", "")
        if self._event.package_folder(name) is None:
            withdrawn = [
                each for each in self._catalog().items_called(name) if each.withdrawals and each.is_in_log
            ]
            if len(withdrawn) == 1:
                return withdrawn[0]
        return self._seen(asked).item

    def _preview(self, item: Item, context: Context) -> dict[str, Any]:
        result = withdraw_items(self._catalog(), [item], "preview", context, self._options, [], erase=False)
        return {"paths": result.items[0].details.get("would_erase", []), "said": messages_of(result)}

    def _withdraw(self, asked: Mapping[str, str], context: Context) -> Job:
        item, reason = self._to_withdraw(asked), asked.get("reason", "")
        if not reason.strip():
            raise AvpackError("A withdrawal needs its reason, which is kept on record.")
        seen = None if item.withdrawals else self._seen(asked)

        def work() -> Result:
            catalog = self._catalog()
            now = self._item_now(catalog, seen) if seen else item
            return withdraw_items(catalog.fresh(), [now], reason, context, self._options, [], erase=True)

        return self.jobs.begin(Job(asked["item"], "Withdrawing", "Withdrawn."), _AIPS, work)

    def _renew_reports(self) -> None:
        def work() -> Result:
            write_event_reports(self._event, self._store, self._context.timeout)
            return Result()

        self.jobs.begin(Job(self._event.path.name, "Renewing the reports"), _REPORTS, work)

    def _catalog(self) -> Catalog:
        """Return the event's catalog as it now is. A store that is not connected is refused."""
        return open_catalog(self._event, self._store.location if self._store.exists() else None, [])

    @contextmanager
    def _holding(self, catalog: Catalog, seen: _Seen) -> Iterator[tuple[Item, Package]]:
        """Lock the package that was decided on, once no run is working on it. It may have been renamed."""
        with catalog.holding(seen.item) as item:
            if item.withdrawals or item.package is None:
                raise _gone(seen.name)
            if item.package.capture != seen.record.capture:
                raise _another_capture(seen.name)
            yield item, open_package(item.package.folder)

    def _item_now(self, catalog: Catalog, seen: _Seen) -> Item:
        with self._holding(catalog, seen) as (item, _):
            return item

    def _store_decisions(self, items: Sequence[Item], context: Context, *, gather: bool) -> Result:
        catalog = self._catalog()
        work = partial(decisions.store_decisions, catalog, gather=gather)
        tasks = [Task(item.name, partial(work, item, context)) for item in distinct(items)]
        return correct("review", tasks, catalog, context, self._options, [])


def _error_keys(record: Record) -> set[str]:
    return {reviews.key_of(finding, record) for finding in errors(record.all_findings())}


def _gone(name: str) -> AvpackError:
    return AvpackError(f"{name} has no package here any more, or was withdrawn.")


def _another_capture(name: str) -> AvpackError:
    return AvpackError(f"Another capture has taken the place of {name}. Look at that one first.")
