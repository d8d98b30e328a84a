"""`run` on what the drives have now, and the steps that it shares with the watch."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from pathlib import Path

from avpack.archive.commit import fill_replicas
from avpack.archive.stores import local_roots, writing_to
from avpack.capture.plan import Plan, PlannedItem
from avpack.catalog.catalog import Catalog
from avpack.catalog.drive_captures import readable_record
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import as_they_stand, record_results, report_of, write_event_reports
from avpack.catalog.output import working_in
from avpack.catalog.progress_file import ProgressFile
from avpack.catalog.settings import remember
from avpack.catalog.sheet_names import with_names_corrected
from avpack.core.corrections import Correction
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.corrections.decisions import has_waiting_decisions, store_decisions
from avpack.corrections.erasure import finish_withdrawals
from avpack.corrections.renaming import follow_renames
from avpack.event import drive_plan
from avpack.event.stages import process_item
from avpack.storage import related_stores
from avpack.storage.store import Store
from avpack.tools.locate import Program
from avpack.workers.arguments import unused_accepts
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Options
from avpack.workers.tasks import Needs, Task

_REPORT_EVERY = 20  # seconds


@dataclass(frozen=True)
class EventRun:
    """A `run` whose options have been checked."""

    sources: Sequence[Path]
    event: EventFolder
    stores: Sequence[Store]
    context: Context
    options: Options
    programs: Sequence[Program]
    first: Sequence[str] = ()
    """The collections and items that are to be worked on before the others."""

    def once(self, replace_names: Sequence[str], findings: list[Finding]) -> Result:
        """Work on all that is on the drives now."""
        out, context = self.event.path, self.context
        catalog = self.catalog()
        drive = drive_plan.plan_sources(self.sources, catalog, context, self.options, replace_names)
        drive_plan.require_workable(drive, self.sources, catalog, self.stores, context)
        planned = drive.plan
        findings += planned.findings
        findings += drive_plan.unmatched_rows(planned.items, self._context_for(planned, findings))
        findings += _unused_replacements(replace_names, drive.replacements, catalog)
        progress = ProgressFile(out, self.options.progress, watching=False)
        with working_in(out, "run"), closing(progress):
            self.event.add_corrections(list(drive.replacements))
            progress.expect({item.name: item.description.collection for item in planned.items})
            results = self._process(planned, progress, findings)
            results += [*drive_plan.unpackaged(planned), *drive_plan.left_alone(drive, results, findings)]
            findings += unused_accepts(self.options, results)
            return self.result(results, self.report(results, findings, self.sources), findings)

    def catalog(self) -> Catalog:
        """Return the event's catalog, as it is now."""
        return Catalog(self.event, self.stores[0])

    def _context_for(self, planned: Plan, findings: list[Finding]) -> Context:
        names = (item.name for item in planned.items)
        sheets = with_names_corrected(self.context.sheets, self.catalog(), findings, names)
        return replace(self.context, sheets=sheets)

    @property
    def needs(self) -> Needs:
        """What a worker on another machine must have."""
        paths = [
            *filter(Path.exists, self.sources),
            self.event.path,
            *local_roots(self.stores),
            *self.context.policies,
        ]
        return Needs(paths, self.programs, [store.location for store in self.stores])

    def prepare(self, planned: Plan, findings: list[Finding]) -> None:
        """Save the run's options, and finish what corrections have left undone."""
        remember(self.event, self.options, self.stores[0], planned.given_names)
        related_stores.note_event(self.stores[0], self.event.path)
        findings += finish_withdrawals(self.catalog(), self.context)
        follow_renames(self.catalog(), self.context)

    def tasks_for(self, items: Sequence[PlannedItem], planned: Plan) -> list[Task]:
        """Return a task for each of these items of a plan. The families that were put first weigh most."""
        context, first = self._context_for(planned, []), set(map(folded, self.first))
        tasks = drive_plan.tasks_for(
            items, context, partial(process_item, self.event.path, self.stores[0], context)
        )
        is_first = (first & {folded(item.name), folded(item.description.collection or "")} for item in items)
        return [
            replace(task, weight=inf) if wanted else task
            for task, wanted in zip(tasks, is_first, strict=True)
        ]

    def _process(self, planned: Plan, progress: ProgressFile, findings: list[Finding]) -> list[ItemBuilder]:
        ended: list[ItemBuilder] = []
        with writing_to(self.stores, findings):
            self.prepare(planned, findings)
            tasks, options = self.tasks_for(planned.items, planned), replace(self.options, progress=progress)
            try:
                with self._reporting(ended):
                    results = run_tasks(tasks, options, self.needs, ended.append)
            except KeyboardInterrupt:
                if ended:
                    self.report(ended, [])
                raise
            findings += self.finish_others(results)
        return results

    def finish_others(self, results: Sequence[ItemBuilder]) -> list[Finding]:
        """Bring waiting decisions and missing replica copies to the AIPs that this run's items have not reached."""
        catalog = self.catalog()
        # An AIP that another name has locked is found, but not replicated, by its item's task.
        met = {
            result.package
            for result in results
            if result.aip and (result.details.get("replicas") or not self.context.replicas)
        }
        findings = []
        for folder in catalog.package_folders:
            if str(folder) not in met and (record := readable_record(folder)):
                item = catalog.item_of(catalog.packaged(folder, record))
                result = ItemBuilder(item.name)
                with collecting(result.findings, folder):
                    if has_waiting_decisions(item, record):
                        store_decisions(catalog, item, self.context, result)
                    if item.aip and not item.withdrawals:
                        fill_replicas(self.stores[0], item.aip, self.context, result)
                findings += result.findings
        tried = {result.name for result in results}
        for item in catalog.awaiting_recapture():
            result = ItemBuilder(
                item.name, findings=[] if item.name in tried else [item.replacement_unfinished()]
            )
            if item.aip and not item.package:
                with collecting(result.findings, item.name):
                    fill_replicas(self.stores[0], item.aip, self.context, result)
            findings += result.findings
        return findings

    @contextmanager
    def _reporting(self, ended: list[ItemBuilder]) -> Iterator[None]:
        """Report the items that have ended now and then, so that none waits for a long one beside it."""
        stop = threading.Event()

        def report() -> None:
            reported = 0
            while not stop.wait(_REPORT_EVERY):
                news = ended[reported:]
                reported += len(news)
                if news:
                    self.report(news, [])

        thread = threading.Thread(target=copy_context().run, args=(report,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def report(
        self, results: Sequence[ItemBuilder], findings: list[Finding], seen: Sequence[Path] | None = None
    ) -> list[ItemBuilder] | None:
        """Keep the results and write the reports. Returns their items; None, with a finding, if that failed."""
        with collecting(findings, self.event.path):
            record_results(self.event, self.stores[0], results, seen, findings)
            return write_event_reports(self.event, self.stores[0], self.context.timeout)
        return None

    def result(
        self,
        results: Sequence[ItemBuilder],
        reported: Sequence[ItemBuilder] | None,
        findings: Sequence[Finding],
        *,
        failures_too: bool = False,
    ) -> Result:
        """Return the command's result. A report that could not be written is not among its places."""
        if reported is not None:
            results = as_they_stand(results, reported, failures_too=failures_too)
        result = report_of(self.event, self.stores[0], results, findings)
        if reported is None:
            del result.places["report"]
        return result


def _unused_replacements(
    names: Sequence[str], made: Sequence[Correction], catalog: Catalog
) -> Iterator[Finding]:
    for name in names:
        aip = catalog.aips.get(name.lower())
        if folded(aip.name if aip else clean(name)) not in {folded(each.name) for each in made}:
            message = f"--replace has changed nothing: the source has no other capture of {name}."
            yield Finding(Code.NOT_APPLIED, message)
