"""The reports of a whole event. They are made from the catalog alone, so they can be deleted at any time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import cast

from avpack.aip.mets.rights import Grant
from avpack.aip.sheets.differences import grants_in
from avpack.aip.sheets.matches import WHOLE
from avpack.catalog import edits
from avpack.catalog.catalog import Catalog, distinct
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.item import Item
from avpack.catalog.outcomes import Outcome, Outcomes, write_outcomes
from avpack.catalog.progress_file import read_progress
from avpack.catalog.stored_facts import stored_acceptance
from avpack.core import locks
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding, errors
from avpack.core.fingerprint import CaptureId
from avpack.core.names import folded
from avpack.core.results import AipLocation, Details, ItemResult, Result
from avpack.core.verdict import obstacles
from avpack.package.folder import Package, record_file
from avpack.package.record import read_record
from avpack.report.event import write_reports
from avpack.report.views import is_withdrawn
from avpack.storage import withdrawals
from avpack.storage.store import Store, connected, pointer_path, quads
from avpack.workers.item_result import ItemBuilder, aip_details, finished

_OF_THE_CATALOG = ("date", "bans", "former_names")
_FLEETING = ("why", "seconds_left")


def record_results(
    event: EventFolder,
    store: Store,
    results: Sequence[ItemBuilder],
    seen: Sequence[Path] | None = None,
    findings: Sequence[Finding] = (),
) -> None:
    """Keep what a command has found of some items. `seen` and `findings` are for a run that has read whole sources."""
    with _reports_lock(event):
        catalog = Catalog(event, connected(store.location))
        outcomes = catalog.outcomes if seen is None else catalog.outcomes.after_looking_at(seen, findings)
        later = []
        for result in results:
            aip = catalog.aips.get(result.aip.uuid) if result.aip else None
            later.append(Outcome(result.unrecorded(), result.capture, aip.revision if aip else None))
        write_outcomes(event, outcomes.with_items(later))


def write_event_reports(
    event: EventFolder, store: Store, timeout: float, also: Sequence[ItemBuilder] = ()
) -> list[ItemBuilder]:
    """Write the reports, and return their items. `also` has results that are about no item of the event."""
    with _reports_lock(event):
        catalog = Catalog(event, connected(store.location))
        rows = [*rows_of(catalog, timeout), *also]
        write_outcomes(event, _still_needed(catalog))
        result = report_of(event, store, rows, catalog.outcomes.findings)
        write_reports(result, [row.masters for row in rows], event.path)
        return rows


def rows_of(catalog: Catalog, timeout: float) -> list[ItemBuilder]:
    """Return every item of an event as it now stands. Nothing is written."""
    return list(_Rows(catalog, timeout).all())


def report_of(
    event: EventFolder, store: Store, rows: Sequence[ItemBuilder], findings: Sequence[Finding]
) -> Result:
    """Return a result with the places of an event's reports, packages and store."""
    places = {"report": str(event.path / "report.html"), "packages": str(event.path / PACKAGES)}
    return finished(rows, findings, **places, store=store.url)


def as_they_stand(
    results: Sequence[ItemBuilder], rows: Sequence[ItemBuilder], *, failures_too: bool
) -> list[ItemBuilder]:
    """Return a run's results, with the report's row for each item that a review has changed since.

    `failures_too` is for a run beside which another may have mended a failure.
    """
    standing = []
    for result in results:
        has_failed = bool(obstacles(result.findings))
        is_outdated = failures_too if has_failed else not result.is_current()
        same = [row for row in rows if row.source == result.source and result.capture in (row.capture, None)]
        same.sort(key=lambda row: (row.name != result.name, row.capture != result.capture))
        if same and not is_outdated and same[0].capture == result.capture:
            described = {key: value for key, value in same[0].details.items() if key in _OF_THE_CATALOG}
            result.details |= cast(Details, described)
        standing.append(same[0] if same and is_outdated else result)
    # A renamed item may have been taken again under its new name.
    return list({(each.name, each.source, each.capture): each for each in standing}.values())


def _reports_lock(event: EventFolder) -> AbstractContextManager[None]:
    """Return the lock on an event's reports. They have their own, since a review may go on beside a run."""
    return locks.locked(locks.on_this_machine(f"reports {event.path}"), str(event.path), wait=True)


def _still_needed(catalog: Catalog) -> Outcomes:
    """Return the outcomes with only the name, source and capture of a withdrawn item, since its title must go."""
    kept = []
    for outcome in catalog.outcomes.items:
        reported = outcome.result
        if (
            catalog.withdrawals
            and outcome.capture
            and catalog.item(reported.name, outcome.capture).withdrawals
        ):
            outcome = Outcome(ItemResult(reported.name, source=reported.source), outcome.capture)
        kept.append(outcome)
    return replace(catalog.outcomes, items=tuple(kept))


class _Rows:
    """The rows of the reports: each package, each withdrawn item, and each item that failed before it had a package."""

    def __init__(self, catalog: Catalog, timeout: float) -> None:
        assert catalog.event
        self._catalog = catalog
        self._timeout = timeout
        progress = read_progress(catalog.event.path) or {}
        self._at_work = progress.get("working", {})
        self._queue = [ItemResult.from_json(line) for line in progress.get("queue", ())]
        self._outcomes: dict[CaptureId | None, list[Outcome]] = defaultdict(list)
        for outcome in catalog.outcomes.items:
            self._outcomes[outcome.capture].append(outcome)

    def all(self) -> Iterator[ItemBuilder]:
        """Yield every row. A tape in a watch's queue that is neither stored nor held has the queue's."""
        rows = list(self._of_records())
        named = {*self._at_work, *(row.name for row in rows), *(tape.name for tape in self._queue)}
        awaiting = self._catalog.awaiting_recapture()
        rows += [self._of_set_aside(item) for item in awaiting if not item.package and item.name not in named]
        settled = {(row.name, row.source) for row in rows if row.aip or errors(row.findings)}
        pending = [tape for tape in self._queue if (tape.name, tape.source) not in settled]
        taken = {(tape.name, tape.source) for tape in pending}
        yield from (row for row in rows if (row.name, row.source) not in taken)
        for tape in pending:
            details = cast(
                Details, {key: value for key, value in tape.details.items() if key not in _FLEETING}
            )
            row = ItemBuilder(tape.name, tape.source, None, None, [*tape.findings], [*tape.checks], details)
            yield replace(row, is_pending=True)

    def _of_records(self) -> Iterator[ItemBuilder]:
        catalog = self._catalog
        yield from map(self._of_package, catalog.package_folders)
        withdrawn = [catalog.item_of(each) for each in catalog.withdrawals.values()]
        shown = set()
        for item in distinct(withdrawn):
            if item.withdrawals and (item.package or item.is_in_log or self._outcome_of(item, item.captures)):
                shown.add(folded(item.name))
                if not item.package:
                    yield self._of_withdrawn(item)
        for outcome in self._outcomes[None]:
            reported = outcome.result
            is_news = reported.status == "failed" or (
                is_withdrawn(reported) and folded(reported.name) not in shown
            )
            if is_news and not reported.package:
                details = cast(Details, dict(reported.details))
                yield ItemBuilder(
                    reported.name,
                    reported.source,
                    None,
                    None,
                    [*reported.findings],
                    [*reported.checks],
                    details,
                )

    def _of_package(self, folder: Path) -> ItemBuilder:
        row = ItemBuilder(folder.name, package=str(folder), is_at_work=folder.name in self._at_work)
        with collecting(row.findings, folder):
            package = Package(folder, read_record(record_file(folder) or folder))
            capture = package.record.capture
            item = self._catalog.item_of(self._catalog.packaged(folder, package.record))
            if item.withdrawals:
                return replace(self._of_withdrawn(item), package=str(folder))
            outcome = self._outcome_of(item, [capture])
            self._add_aip(row, item, capture, outcome)
            if outcome:
                row.source = outcome.result.source
                row.findings += self._still_true(outcome, row, item)
            row.add_package(package)
            if outcome and (outcome.result.name, outcome.result.aip) == (row.name, row.aip):
                row.checks += outcome.result.checks
                row.details.update(cast(Details, outcome.result.details))
            row.details |= _described(item, row.details)
            self._add_state(row, item)
            row.show_stored_copies(package)
        return row

    def _of_set_aside(self, item: Item) -> ItemBuilder:
        row = ItemBuilder(item.name, findings=[item.replacement_unfinished()])
        if item.aip:
            row.details |= aip_details(item.aip)
            self._add_aip(row, item, item.aip.described.capture, None)
        row.details |= _described(item, row.details)
        return row

    def _of_withdrawn(self, item: Item) -> ItemBuilder:
        outcome = self._outcome_of(item, item.captures)
        row = ItemBuilder(item.name, outcome.result.source if outcome else None)
        row.capture = outcome.capture if outcome else None
        row.findings.append(item.withdrawals[0].note())
        if item.package or item.aip:
            left = "its package is still here" if item.package else "its AIP is still in the store"
            message = f"{item.name} was withdrawn, but {left}. Run `avpack withdraw` again, with --out."
            row.findings.append(Finding(Code.NOT_APPLIED, message))
        for withdrawal in item.withdrawals:
            if self._catalog.store and (reach := withdrawals.reach_of(self._catalog.store, withdrawal.uuid)):
                row.findings += map(withdrawal.not_reached, reach.waiting)
        return row

    def _outcome_of(self, item: Item, captures: Iterable[CaptureId]) -> Outcome | None:
        names = set(map(folded, item.names))
        known = [outcome for capture in sorted(captures) for outcome in self._outcomes.get(capture, ())]
        own = [outcome for outcome in known if folded(outcome.result.name) in names]
        return max(reversed(own), key=lambda outcome: outcome.capture not in item.superseded, default=None)

    def _add_aip(
        self, row: ItemBuilder, item: Item, capture: CaptureId | None, outcome: Outcome | None
    ) -> None:
        store, aip = self._catalog.store, item.aip
        if store is None:  # it is not connected, so the last command's word stands
            row.aip = outcome.result.aip if outcome else None
        elif aip and aip.described.capture == capture:
            url = store.backend.url
            row.aip = AipLocation(aip.uuid, url(f"{quads(aip.uuid)}/{aip.file}"), url(pointer_path(aip.uuid)))

    def _still_true(self, outcome: Outcome, row: ItemBuilder, item: Item) -> list[Finding]:
        uuid = row.aip.uuid if row.aip else None
        if self._catalog.store is None:
            return outcome.findings_for(row.name, uuid, outcome.revision)
        findings = outcome.findings_for(row.name, uuid, item.aip.revision if item.aip and uuid else None)
        return [finding for finding in findings if finding.code is not Code.ACCEPTED]  # its AIP says that

    def _add_state(self, row: ItemBuilder, item: Item) -> None:
        store = self._catalog.store
        if row.aip and store and errors(row.findings):
            row.acceptance = stored_acceptance(store, store.locate(row.aip.uuid), self._timeout)
        if row.aip and store and any(edit.statement for edit in item.waiting_edits()):
            message = (
                f"A decision on sharing {row.name} has not reached its AIP. The next `avpack run` brings it."
            )
            row.findings.append(Finding(Code.NOT_APPLIED, message))
        if not row.aip and not errors(row.findings):
            message = f"{row.name} is packaged, but not stored. Run the same `avpack run` again."
            if row.is_at_work:
                message = f"{row.name} is not stored yet: a run was working on it when this was written."
            row.findings.append(Finding(Code.NOT_APPLIED, message))
        if item.awaits_recapture and not row.is_at_work:
            row.findings.append(item.replacement_unfinished())
        row.is_at_work &= not row.aip and not errors(row.findings)


def _described(item: Item, last_known: Details) -> Details:
    """Return an item's title, date, bans and former names. A title that is only its name is None.

    What a sheet or the review page has said is in the AIP or the log, and not in the package.
    """
    title, date = last_known.get("title"), last_known.get("date")
    bans = [Grant(**each) for each in last_known.get("bans", ())]
    if item.aip:
        stored = item.aip.described
        title, date, bans = stored.title, stored.date, grants_in(stored.bans or stored.rights) or []
    typed = edits.combined(item.waiting_edits(), item.name)
    fields = dict(typed.descriptions.get(WHOLE, ()))
    title = fields.get("dc:title", title)
    return Details(
        title=None if title in ("", *item.names) else title,
        date=fields.get("dc:date", date) or None,
        bans=[ban._asdict() for ban in edits.bans_after(typed, bans)],
        former_names=sorted(item.names - {item.name}),
    )
