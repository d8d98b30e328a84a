"""`run --watch`: looks at the drives again and again, and keeps the workers busy from one running queue."""

import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from pathlib import Path

from avpack.archive.stores import tidy, writing_to
from avpack.capture.plan import PlannedItem
from avpack.catalog.drive_captures import read_capture, readable_record, retagged
from avpack.catalog.output import working_in
from avpack.catalog.progress_file import Pending, ProgressFile, first_families
from avpack.core import log, memory, volumes
from avpack.core.activity import Announcement, Progress
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.power import staying_awake
from avpack.core.results import Result
from avpack.event import drive_plan
from avpack.event.drive_plan import DrivePlan
from avpack.event.estimates import USUAL_SPEED, effort, space_needed
from avpack.event.event_run import EventRun
from avpack.event.lookout import Lookout
from avpack.event.tape_queue import Key, Queued, TapeQueue, key_of
from avpack.event.watch import Watcher, continues
from avpack.report.views import advice_line, needs_recapture, was_held
from avpack.workers.executors import default_jobs, run_tasks
from avpack.workers.item_result import ItemBuilder, item_details

_ON_A_CLUSTER = 32  # tapes at once; the cluster's own scheduler shares them out


class WatchRun:
    """One watch. It holds the output folder only while it works, so other runs may work in between."""

    def __init__(self, run: EventRun) -> None:
        self._run = run
        self._rules = run.context.rules.watch
        self._jobs = run.options.jobs or (_ON_A_CLUSTER if run.options.scheduler else default_jobs())
        self._watcher = Watcher(self._rules)
        self._queue = TapeQueue(self._jobs)
        self._progress = ProgressFile(run.event.path, run.options.progress, watching=True)
        self._lookout = Lookout(run.sources, run.context, self._announce, f"watch {run.event.path}")
        self._stop = threading.Event()
        self._shift: ExitStack | None = None
        """Holds the output folder, from the first tape that is taken until the queue is empty."""
        self._at_work: dict[Future[ItemBuilder], PlannedItem] = {}
        self._done: dict[tuple[str | None, str], ItemBuilder] = {}
        self._outer: list[Finding] = []
        self._drive: DrivePlan | None = None
        self._present: Sequence[Path] = run.sources
        self._corrections = 0
        self._left: list[PlannedItem] = []

    def until_interrupted(self, findings: list[Finding]) -> Result:
        """Watch until Ctrl-C. That is the ordinary end, unless a tape is being worked on."""
        run = self._run
        pool = ThreadPoolExecutor(self._jobs, "watch")
        try:
            with staying_awake(), closing(self._progress), self._lookout.on_duty():
                with working_in(run.event.path, "run --watch", wait=True):
                    run.report([], findings)  # so that the review page can be opened at once
                while True:
                    time.sleep(self._rules.look_seconds)
                    self.look(pool)
        except KeyboardInterrupt:
            self._collect()
            if self._at_work:
                raise
        finally:
            self._stop.set()
            pool.shutdown(cancel_futures=True)
            self._end_shift()
            reported = run.report([], findings)
        findings += self._outer
        stored = {(row.name, row.source) for row in reported or () if row.aip}
        if left := [item.name for item in self._left if (item.name, str(item.source)) not in stored]:
            message = (
                f"Not yet checked in full, and not stored: {', '.join(left)}. Run the same command again."
            )
            findings.append(Finding(Code.LEFT_WAITING, message))
        return run.result(list(self._done.values()), reported, findings, failures_too=True)

    def look(self, pool: ThreadPoolExecutor) -> None:
        """Take in what the workers have finished, read the drives, and give each free worker a tape."""
        self._collect()
        corrections = self._run.event.count_corrections()
        is_corrected, self._corrections = corrections != self._corrections, corrections
        if is_corrected:
            self._watcher.retry_clashes()
        self._note_drives()
        seen, ready = self._read_drives()
        self._queue.renew({key_of(item): Queued(item, effort(item, self._run.context)) for item in ready})
        first = [*first_families(self._run.event.path), *self._run.first]
        while (item := self._queue.next(first)) and self._begin_shift(renew=is_corrected):
            is_corrected = False
            self._queue.begin(item)
            work = partial(self._work_on, item, self._queue.working)
            self._at_work[pool.submit(copy_context().run, work)] = item
        if not self._at_work:
            self._end_shift()
        self._show(seen, first)

    def _note_drives(self) -> None:
        present = [source for source in self._run.sources if source.exists()]
        for source in sorted(set(present) ^ set(self._present)):
            state = "is connected." if source in present else "is not connected. The watch waits for it."
            self._announce(Announcement("", f"{source} {state}"))
        self._present = present

    def _read_drives(self) -> tuple[Sequence[PlannedItem], list[PlannedItem]]:
        """Return all items on the drives, and those that are ready. A drive may be pulled at any moment."""
        run, watcher = self._run, self._watcher
        plan = partial(drive_plan.plan_sources, run.sources, context=run.context, options=run.options)
        try:
            seen = plan(run.catalog(), may_read=False).plan.items
            ready = watcher.ready(seen)
            known = set(map(key_of, self._queue.items))
            if set(map(key_of, ready)) <= known:
                return seen, ready
            drive = plan(run.catalog())
        except (AvpackError, OSError) as error:
            log.write(f"The drives could not be read this time: {error}")
            return (), []
        # One whose drive was pulled between the two plans is in neither list, and must be taken later.
        met = {item.source for item in (*drive.plan.items, *(each.planned for each in drive.left_alone))}
        gone = set(map(key_of, ready)) - set(map(key_of, drive.plan.items))
        watcher.pass_over(key for key in gone if key[0] in met)
        self._drive, self._outer = drive, list(drive.plan.findings)
        if gone or drive.plan.nameless_masters:
            self._record([])
        return drive.plan.items, watcher.ready(drive.plan.items)

    def _begin_shift(self, *, renew: bool) -> bool:
        """Take the output folder, and finish what corrections have left. False while another run has it."""
        run = self._run
        assert self._drive
        if self._shift is None:
            shift = ExitStack()
            try:
                shift.enter_context(working_in(run.event.path, "run --watch"))
            except AvpackError as error:
                if error.finding.code is Code.BUSY:
                    return False
                raise
            self._shift, renew = shift, True
        if renew:
            with collecting(self._outer, run.event.path), writing_to(run.stores, self._outer):
                run.prepare(self._drive.plan, self._outer)
        return True

    def _end_shift(self) -> None:
        if self._shift is None:
            return
        with self._shift, collecting(self._outer, self._run.event.path):
            self._shift = None
            if not self._stop.is_set():
                self._outer += self._run.finish_others(list(self._done.values()))
                self._record([])

    def _work_on(self, item: PlannedItem, at_work: Sequence[PlannedItem]) -> ItemBuilder:
        run, problems = self._run, list[Finding]()
        assert self._drive
        with collecting(problems, run.event.path):
            volumes.require_space(space_needed(at_work, run.event.path, run.stores, run.context))
            run.event.add_corrections(list(self._grown_capture(item)))
            options = replace(run.options, progress=self._report_progress)
            (result,) = run_tasks(
                run.tasks_for([item], self._drive.plan), options, run.needs, stop=self._stop
            )
            for store in run.stores:
                with collecting(result.findings, store.url):
                    tidy(store)
            return result
        return ItemBuilder(item.name, str(item.source), findings=problems)

    def _report_progress(self, progress: Progress) -> None:
        if progress.item:  # each tape is a job of its own, whose count says nothing
            self._progress(progress)

    def _grown_capture(self, item: PlannedItem) -> Iterator[Correction]:
        """Yield a replacement for a package that was made before the station had finished its capture."""
        event = self._run.event
        folder = event.package_folder(item.name)
        record = readable_record(folder) if folder else None
        if folder and record and continues(item, record, folder) and not retagged(item, record):
            operator = self._run.context.agents.operator
            yield Correction(
                "superseded",
                item.name,
                record.capture,
                successor=read_capture(item, event),
                operator=operator,
            )

    def _collect(self) -> None:
        ended = []
        for future in [future for future in self._at_work if future.done()]:
            item, result = self._at_work[future], future.result()
            del self._at_work[future]
            self._queue.end(item)
            self._watcher.took(item, result)
            self._tell_verdict(result)
            ended.append(result)
        if ended:
            self._record(ended, [Path(result.source) for result in ended if result.source])

    def _tell_verdict(self, result: ItemBuilder) -> None:
        built = result.build()
        if built.status != "failed" and any(each.code is Code.ALREADY_STORED for each in built.findings):
            return
        state = "stored" if built.aip else "held" if was_held(built, storing=True) else "not stored"
        step = (
            "No fault found." if built.details.get("advice") == "fine" else advice_line(built, storing=True)
        )
        is_urgent = built.status == "failed" or needs_recapture(built)
        self._announce(Announcement(built.name, f"{built.name}: {state}. {step}", is_urgent))

    def _record(self, results: list[ItemBuilder], seen: Sequence[Path] = ()) -> None:
        if self._drive:
            results += [
                *drive_plan.unpackaged(self._drive.plan),
                *drive_plan.left_alone(self._drive, results, []),
            ]
        # Only a result's words are needed later, and its pictures are in its package.
        self._done |= {(each.source, each.name): each.without_pictures() for each in results}
        self._run.report(results, self._outer, seen)
        memory.give_back()

    def _show(self, seen: Sequence[PlannedItem], first: Sequence[str]) -> None:
        """Tell the lookout, the review page and the reports where each tape stands."""
        pending = {}
        for item, is_at_work, seconds in self._queue.forecast(first, USUAL_SPEED):
            pending[key_of(item)] = (
                item,
                Pending(self._row(item), "working" if is_at_work else "waiting", "", seconds),
            )
        for item in seen:
            if item.name in self._watcher.waiting and key_of(item) not in pending:
                state = "capturing" if key_of(item) in self._watcher.capturing else "waiting"
                pending[key_of(item)] = (
                    item,
                    Pending(self._row(item), state, self._watcher.waiting[item.name], None),
                )
        growing = {key: item for key, (item, each) in pending.items() if each.state == "capturing"}
        self._lookout.renew(
            growing, self._unchecked({k: item for k, (item, _) in pending.items() if k not in growing})
        )
        queue = [each for _, each in pending.values()]
        self._left = [item for item, each in pending.values() if each.state != "working"]
        if self._progress.show_queue(queue, self._lookout.alarms(), len(self._done)):
            self._run.report([], [])

    def _unchecked(self, items: dict[Key, PlannedItem]) -> dict[Key, PlannedItem]:
        """Return those that a spot check can tell something new about."""
        if self._run.context.quick or not items:
            return {}
        catalog = self._run.catalog()
        known = {aip.name for aip in catalog.aips.values()} | {
            path.name for path in self._run.event.item_folders()
        }
        return {
            key: item for key, item in items.items() if item.name not in known or key in self._watcher.grown
        }

    def _row(self, item: PlannedItem) -> ItemBuilder:
        unchecked = ItemBuilder(
            item.name, str(item.source), details=item_details(item.description, item.size)
        )
        spotted = self._lookout.spot_check_of(key_of(item))
        return spotted if spotted and spotted.masters else unchecked

    def _announce(self, announcement: Announcement) -> None:
        log.write(announcement.text)
        self._progress.announce(announcement)
        if self._run.options.announce:
            self._run.options.announce(announcement)
