"""The `arrange` command: AIPs from the files of the backlog that a sheet chooses."""

from contextlib import ExitStack
from functools import partial

from avpack.aip.arrangement_sheet import Chooser
from avpack.archive import backlog
from avpack.archive.stores import open_store, require_stores_apart, writing_to
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.event.estimates import require_store_space
from avpack.ingestion.arranging import _arrange, _no_backlog, _open_transfers, _release, _start, _wanted
from avpack.ingestion.new_aip import unused_rows
from avpack.storage.backlog import backlog_of, finish_removals
from avpack.storage.transaction import recover
from avpack.workers.arguments import command, path_of
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Location, Options
from avpack.workers.tasks import Task


@command
def arrange(
    sheet: Location, store: Location, *, start: bool = False, options: Options | None = None
) -> Result:
    """Make an AIP for each name in the sheet's aip column. With `start`, write the sheet instead.

    A transfer leaves the backlog once all its originals are in verified AIPs.
    """
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    target = open_store(store)
    waiting = backlog_of(target)
    recover(waiting)
    finish_removals(waiting)
    path = path_of(sheet)
    if start:
        return _start(path, target, context, findings)
    wanted = _wanted(path, context, findings)
    if not waiting.exists():
        raise _no_backlog(target)
    stores = [target, *context.replicas]
    require_stores_apart(stores, [])
    with writing_to([*stores, waiting], findings), ExitStack() as stack:
        transfers = _open_transfers(wanted, target, context, stack)
        taken = backlog.arranged_files(target)
        chooser = Chooser(
            transfers, {uuid: {f: aip.name for f, aip in aips.items()} for uuid, aips in taken.items()}
        )
        for each in wanted:
            if not target.named(each.name):
                each.choices, each.levels = chooser.choose(each.lines)
        tasks = [
            Task(each.name, partial(_arrange, each, target, context), None, each.size) for each in wanted
        ]
        require_store_space(tasks, stores)
        results = run_tasks(tasks, options)
        verified = {
            result.aip.uuid
            for result, each in zip(results, wanted, strict=True)
            if result.aip and each.choices
        }
        findings += _release(transfers, verified, target, context)
    return finished(results, findings + unused_rows(results, context), store=target.url)
