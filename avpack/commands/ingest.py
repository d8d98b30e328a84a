"""The `ingest` command: packages, or any transfer, to stored AIPs."""

from dataclasses import replace

from avpack.archive.backlog import as_transfer, for_backlog
from avpack.archive.stores import require_stores_apart, writing_to
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.names import clean
from avpack.core.results import Result
from avpack.event.estimates import require_store_space
from avpack.ingestion.new_aip import unused_rows
from avpack.ingestion.sources import _sources, _Target, _tasks
from avpack.storage.backlog import backlog_of
from avpack.storage.store import Store
from avpack.workers.arguments import command, unused_accepts
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Location, Locations, Options
from avpack.workers.programs import require_programs


@command
def ingest(
    paths: Locations,
    store: Location,
    *,
    combine: str | None = None,
    backlog: bool = False,
    options: Options | None = None,
) -> Result:
    """Store each package at or under `paths`. Any other folder, bag, archive or file is one transfer.

    `combine` names one AIP that is to hold them all. With `backlog` they wait to be arranged instead.
    """
    if combine is not None and not clean(combine).strip("_."):
        raise AvpackError("--combine needs a name for the AIP, with a letter or digit in it. Give one.")
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    target = _Target(Store(store))
    require_programs(context, storing=True)
    sources = _sources(paths, context, findings)
    stores = [target.store, *context.replicas]
    require_stores_apart(stores, [source.path for source in sources])
    owners = []
    if backlog:
        owners = stores
        context = for_backlog(context)
        target = _Target(backlog_of(target.store), target.store)
        stores = [target.store, *context.replicas]
    tasks = _tasks(sources, combine, target, context)
    require_store_space(tasks, stores)
    with writing_to([*owners, *stores], findings):
        results = run_tasks(tasks, options)
    findings += unused_accepts(options, results) + unused_rows(results, context)
    if target.owner is None:
        return finished(results, findings, store=target.store.url)
    result = finished(results, findings, store=target.owner.url, backlog=target.store.url)
    return replace(result, items=tuple(map(as_transfer, result.items)))
