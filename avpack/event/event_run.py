"""A pass of `run` over some planned items, and the passes of `run --watch`."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from avpack.archive.commit import fill_replicas
from avpack.archive.stores import local_roots, writing_to
from avpack.capture.plan import Plan, PlannedItem
from avpack.catalog.catalog import Catalog
from avpack.catalog.drive_captures import read_capture, readable_record
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import as_they_stand, record_results, report_of, write_event_reports
from avpack.catalog.output import working_in
from avpack.catalog.progress_file import ProgressFile
from avpack.catalog.settings import remember
from avpack.core import log, volumes
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.corrections.decisions import has_waiting_decisions, store_decisions
from avpack.corrections.erasure import finish_withdrawals
from avpack.corrections.renaming import follow_renames
from avpack.event import drive_plan
from avpack.event.drive_plan import DrivePlan
from avpack.event.estimates import space_needed
from avpack.event.stages import process_item
from avpack.event.watch import Watcher, continues
from avpack.storage.store import Store
from avpack.tools.locate import Program
from avpack.workers.arguments import unused_accepts
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Options
from avpack.workers.tasks import Needs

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

    def once(self, replace_names: Sequence[str], findings: list[Finding]) -> Result:
        """Work on all that is on the drives now."""
        out, context = self.event.path, self.context
        catalog = self._catalog()
        drive = drive_plan.plan_sources(self.sources, catalog, context, self.options, replace_names)
        drive_plan.require_workable(drive, self.sources, catalog, self.stores, context)
        planned = drive.plan
        findings += [*planned.findings, *drive_plan.unmatched_rows(planned.items, self._context_for(planned))]
        findings += _unused_replacements(replace_names, drive.replacements, catalog)
        progress = ProgressFile(out, self.options.progress, watching=False)
        with working_in(out, "run"), closing(progress):
            self.event.add_corrections(list(drive.replacements))
            results = self._process(planned, planned.items, progress, findings)
            results += [*drive_plan.unpackaged(planned), *drive_plan.left_alone(drive, results, findings)]
            findings += unused_accepts(self.options, results)
            return self._result(results, self._report(results, findings, self.sources), findings)

    def watch(self, findings: list[Finding]) -> Result:
        """Take each capture once its station has finished it, until Ctrl-C. Between passes, other runs may work."""
        watcher = Watcher(self.context.rules.watch)
        progress = ProgressFile(self.event.path, self.options.progress, watching=True)
        done: dict[tuple[str | None, str], ItemBuilder] = {}
        outer: list[Finding] = []
        corrections_seen = 0
        is_working = False
        try:
            with closing(progress):
                with working_in(self.event.path, "run --watch", wait=True):
                    self._report([], findings)  # so that the review page can be opened at once
                while True:
                    time.sleep(self.context.rules.watch.look_seconds)
                    corrections = self.event.count_corrections()
                    if corrections != corrections_seen:
                        corrections_seen = corrections
                        watcher.retry_clashes()
                    drive, ready = self._look(watcher)
                    progress.wait_for(watcher.waiting)
                    if drive is None:
                        continue
                    outer = list(drive.plan.findings)
                    with working_in(self.event.path, "run --watch", wait=True):
                        is_working = True
                        results = self._take(drive.plan, ready, progress, outer)
                        for item, result in zip(ready, results, strict=True):
                            watcher.took(item, result)
                        results += [
                            *drive_plan.unpackaged(drive.plan),
                            *drive_plan.left_alone(drive, results, outer),
                        ]
                        done |= {(result.source, result.name): result for result in results}
                        self._report(results, outer, [item.source for item in ready])
                        is_working = False
        except KeyboardInterrupt:
            if is_working:
                raise
        findings += outer
        return self._result(list(done.values()), self._report([], findings), findings, failures_too=True)

    def _catalog(self) -> Catalog:
        return Catalog(self.event, self.stores[0])

    def _context_for(self, planned: Plan) -> Context:
        sheets = self._catalog().with_names_corrected(
            self.context.sheets, (item.name for item in planned.items)
        )
        return replace(self.context, sheets=sheets)

    def _look(self, watcher: Watcher) -> tuple[DrivePlan | None, list[PlannedItem]]:
        """Return the drives' plan and the items that are ready, if any is. A drive may be pulled at any moment."""
        present = [source for source in self.sources if source.exists()]
        plan = partial(drive_plan.plan_sources, present, context=self.context, options=self.options)
        try:
            seen = plan(self._catalog(), may_read=False).plan.items
            ready = {(item.source, item.name) for item in watcher.ready(seen)}
            if not ready:
                return None, []
            drive = plan(self._catalog())
        except (AvpackError, OSError) as error:
            log.write(f"The drives could not be read this time: {error}")
            return None, []
        # One whose drive was pulled between the two plans is in neither list, and must be taken later.
        met = {item.source for item in (*drive.plan.items, *(each.planned for each in drive.left_alone))}
        gone = ready - {(item.source, item.name) for item in drive.plan.items}
        watcher.pass_over(key for key in gone if key[0] in met)
        return drive, watcher.ready(drive.plan.items)

    def _take(
        self, planned: Plan, ready: Sequence[PlannedItem], progress: ProgressFile, findings: list[Finding]
    ) -> list[ItemBuilder]:
        problems: list[Finding] = []
        with collecting(problems, self.event.path):
            volumes.require_space(space_needed(ready, self.event.path, self.stores, self.context))
            self.event.add_corrections(list(self._grown_captures(ready)))
            return self._process(planned, ready, progress, findings)
        return [ItemBuilder(item.name, str(item.source), findings=list(problems)) for item in ready]

    def _grown_captures(self, items: Sequence[PlannedItem]) -> Iterator[Correction]:
        """Yield a replacement for each package that was made before the station had finished its capture."""
        for item in items:
            folder = self.event.package_folder(item.name)
            record = readable_record(folder) if folder else None
            if folder and record and continues(item, record, folder):
                whole = read_capture(item, self.event)
                operator = self.context.agents.operator
                yield Correction("superseded", item.name, record.capture, successor=whole, operator=operator)

    def _process(
        self, planned: Plan, items: Sequence[PlannedItem], progress: ProgressFile, findings: list[Finding]
    ) -> list[ItemBuilder]:
        out, stores, options = self.event.path, self.stores, self.options
        roots = local_roots(stores)
        needs = Needs(
            [*self.sources, out, *roots, *self.context.policies],
            self.programs,
            [each.location for each in stores],
        )
        ended: list[ItemBuilder] = []
        with writing_to(stores, findings):
            remember(self.event, options, stores[0], planned.given_names)
            findings += finish_withdrawals(self._catalog(), self.context)
            follow_renames(self._catalog(), self.context)
            context = self._context_for(planned)
            tasks = drive_plan.tasks_for(items, context, partial(process_item, out, stores[0], context))
            try:
                with self._reporting(ended):
                    results = run_tasks(tasks, replace(options, progress=progress), needs, ended.append)
            except KeyboardInterrupt:
                if ended:
                    self._report(ended, [])
                raise
            findings += self._finish_others(results)
        return results

    def _finish_others(self, results: Sequence[ItemBuilder]) -> list[Finding]:
        """Bring waiting decisions and missing replica copies to the AIPs that this run's items have not reached."""
        catalog = self._catalog()
        # An AIP that another name has locked is found, but not replicated, by its item's task.
        met = {
            result.package
            for result in results
            if result.aip
            and (result.details.get("replicas") or result.is_held() or not self.context.replicas)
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
                    self._report(news, [])

        thread = threading.Thread(target=copy_context().run, args=(report,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def _report(
        self, results: Sequence[ItemBuilder], findings: list[Finding], seen: Sequence[Path] | None = None
    ) -> list[ItemBuilder] | None:
        """Keep the results and write the reports. Returns their items; None, with a finding, if that failed."""
        with collecting(findings, self.event.path):
            record_results(self.event, self.stores[0], results, seen, findings)
            return write_event_reports(self.event, self.stores[0], self.context.timeout)
        return None

    def _result(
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
