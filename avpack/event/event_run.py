"""One pass of `run` over some planned items, and the passes of `run --watch`."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from avpack.archive.stores import writing_to
from avpack.capture.plan import Plan, PlannedItem
from avpack.catalog.captures import Corrected
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.event_report import Latest, as_they_stand, write_event_reports
from avpack.catalog.memory import Memory
from avpack.catalog.output import working_in
from avpack.catalog.progress_file import ProgressFile
from avpack.core import log, volumes
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.corrections import rename
from avpack.event import drive_plan
from avpack.event.estimates import space_needed
from avpack.event.stages import process_item
from avpack.event.watch import Watcher, continues
from avpack.ingestion.replacement import superseded_by
from avpack.storage.store import Store
from avpack.tools.locate import Program
from avpack.workers.arguments import unused_accepts
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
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
        """All that is on the drives now."""
        out, context = self.event.path, self.context
        corrected = drive_plan.corrections_for(out, self.stores, context, replace_names)
        planned = drive_plan.plan_to_package(self.sources, out, self.stores, context, self.options, corrected)
        findings += [
            *planned.findings,
            *drive_plan.unmatched_rows(planned.items, self._context_for(planned, corrected)),
        ]
        progress = ProgressFile(out, self.options.progress, watching=False)
        with working_in(out, "run"), closing(progress):
            self._record_replacements(replace_names, planned, corrected, findings)
            results = self._process(planned, planned.items, corrected, progress, findings)
            results += [*drive_plan.unpackaged(planned), *drive_plan.left_alone(corrected, results, findings)]
            findings += unused_accepts(self.options, results)
            ended = self._report(results, findings, self.sources)
            if "report" not in ended.places:
                return ended
            return replace(ended, items=as_they_stand(self.event, results, failures_too=False))

    def watch(self, findings: list[Finding]) -> Result:
        """Each capture once its station has finished with it, until Ctrl-C. Between passes, other runs may work."""
        watcher = Watcher(self.context.rules.watch)
        progress = ProgressFile(self.event.path, self.options.progress, watching=True)
        done: dict[tuple[str | None, str], ItemBuilder] = {}
        outer: list[Finding] = []
        corrections, is_working, is_reported = 0, False, True
        try:
            with closing(progress):
                with working_in(self.event.path, "run --watch", wait=True):
                    self._report([], [], [])  # so that the review page can be opened at once
                while True:
                    time.sleep(self.context.rules.watch.look_seconds)
                    if corrections != (corrections := self.event.count_corrections()):
                        watcher.retry_clashes()
                    looked = self._look(watcher)
                    progress.wait_for(watcher.waiting)
                    if looked is None:
                        continue
                    planned, ready, corrected = looked
                    outer = list(planned.findings)
                    with working_in(self.event.path, "run --watch", wait=True):
                        is_working = True
                        results = self._take(planned, ready, corrected, progress, outer)
                        for item, result in zip(ready, results, strict=True):
                            watcher.took(item, result)
                        results += [
                            *drive_plan.unpackaged(planned),
                            *drive_plan.left_alone(corrected, results, outer),
                        ]
                        done |= {(result.source, result.name): result for result in results}
                        reported = self._report(results, outer, [item.source for item in ready])
                        is_reported &= "report" in reported.places
                        is_working = False
        except KeyboardInterrupt:
            if is_working:
                raise
        ended = finished(done.values(), [*findings, *outer], **self._places())
        if not is_reported:
            return ended
        return replace(ended, items=as_they_stand(self.event, list(done.values()), failures_too=True))

    def _context_for(self, planned: Plan, corrected: Corrected) -> Context:
        in_use = [
            *(item.name for item in planned.items),
            *(path.name for path in self.event.package_folders()),
        ]
        return replace(self.context, sheets=corrected.memory.sheets_as_corrected(self.context.sheets, in_use))

    def _record_replacements(
        self, names: Sequence[str], planned: Plan, corrected: Corrected, findings: list[Finding]
    ) -> None:
        made = [*corrected.new, *superseded_by(names, planned.items, corrected, self.event, self.stores[0])]
        self.event.add_corrections(made)
        for name in names:
            if folded(clean(name)) not in {folded(each.name) for each in made}:
                message = f"--replace has changed nothing: the source has no other capture of {name}."
                findings.append(Finding(Code.NOT_APPLIED, message))

    def _look(self, watcher: Watcher) -> tuple[Plan, list[PlannedItem], Corrected] | None:
        """None where nothing is ready. A drive may be pulled at any moment."""
        present = [source for source in self.sources if source.exists()]
        try:
            corrected = drive_plan.corrections_for(self.event.path, self.stores, self.context, may_read=False)
            plan = partial(
                drive_plan.plan_sources, present, self.context, self.options, self.event.path, self.stores[0]
            )
            ready = {(item.source, item.name) for item in watcher.ready(plan(corrected).items)}
            if not ready:
                return None
            corrected = drive_plan.corrections_for(self.event.path, self.stores, self.context)
            planned = plan(corrected)
        except (AvpackError, OSError) as error:
            log.write(f"The drives could not be read this time: {error}")
            return None
        # One whose drive was pulled between the two plans is in neither list, and must be taken later.
        met = {item.source for item in (*planned.items, *(item for item, _ in corrected.left_alone))}
        gone = ready - {(item.source, item.name) for item in planned.items}
        watcher.pass_over(key for key in gone if key[0] in met)
        return planned, watcher.ready(planned.items), corrected

    def _take(
        self,
        planned: Plan,
        ready: Sequence[PlannedItem],
        corrected: Corrected,
        progress: ProgressFile,
        findings: list[Finding],
    ) -> list[ItemBuilder]:
        problems: list[Finding] = []
        with collecting(problems, self.event.path):
            volumes.require_space(space_needed(ready, self.event.path, self.stores, self.context))
            grown = [
                item.name
                for item in ready
                if (folder := self.event.package_folder(item.name))
                and (record := corrected.captures.record_of(item.name))
                and continues(item, record, folder)
            ]
            self._record_replacements(grown, planned, corrected, [])
            return self._process(planned, ready, corrected, progress, findings)
        return [ItemBuilder(item.name, str(item.source), findings=list(problems)) for item in ready]

    def _process(
        self,
        planned: Plan,
        items: Sequence[PlannedItem],
        corrected: Corrected,
        progress: ProgressFile,
        findings: list[Finding],
    ) -> list[ItemBuilder]:
        out, stores, options = self.event.path, self.stores, self.options
        context = self._context_for(planned, corrected)
        self.event.remember(stores, options, planned.given_names)
        roots = [root for each in stores if (root := each.backend.local())]
        needs = Needs(
            [*self.sources, out, *roots, *context.policies], self.programs, [each.location for each in stores]
        )
        tasks = drive_plan.tasks_for(items, context, partial(process_item, out, stores[0], context))
        ended: list[ItemBuilder] = []
        with writing_to(stores, findings):
            # Read anew: a name may have been corrected again since the plan was made.
            rename.catch_up(self.event, Memory(self.event, stores[0]), context)
            try:
                with self._reporting(ended):
                    return run_tasks(tasks, replace(options, progress=progress), needs, ended.append)
            except KeyboardInterrupt:
                if ended:
                    self._report(ended, [], [])
                raise

    @contextmanager
    def _reporting(self, ended: list[ItemBuilder]) -> Iterator[None]:
        """Report the items that have ended now and then, so that none waits for a long one beside it."""
        stop = threading.Event()

        def report() -> None:
            reported = 0
            while not stop.wait(_REPORT_EVERY):
                if reported < (reported := len(ended)):
                    self._report(ended[:reported], [], [])

        thread = threading.Thread(target=copy_context().run, args=(report,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def _report(
        self, results: Sequence[ItemBuilder], findings: list[Finding], seen: Sequence[Path]
    ) -> Result:
        """The command's result. A report that cannot be written is a finding, and is not among its places."""
        places = self._places()
        with collecting(findings, self.event.path):
            write_event_reports(self.event, self.stores[0], self.context, Latest(results, findings, seen))
            return finished(results, findings, **places)
        del places["report"]
        return finished(results, findings, **places)

    def _places(self) -> dict[str, str]:
        out = self.event.path
        return {
            "report": str(out / "report.html"),
            "packages": str(out / PACKAGES),
            "store": self.stores[0].url,
        }
