"""The `import` command: finished AIPs, such as Archivematica's, taken in with their content unchanged."""

from functools import partial

from avpack.archive.imports import _SEARCH_DEPTH, _find_aips, _import, _name
from avpack.archive.stores import require_stores_apart, writing_to
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.results import Result
from avpack.event.estimates import require_store_space, size_of
from avpack.storage import backlog
from avpack.storage.store import Store
from avpack.workers.arguments import command, existing
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Location, Locations, Options
from avpack.workers.tasks import Task


@command
def import_aips(paths: Locations, store: Location, *, options: Options | None = None) -> Result:
    """Verify and store each AIP at or under `paths`. It keeps its UUID, and its form unless one is asked for."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    target = Store(store)
    given = existing(paths)
    found = []
    for path in given:
        if path.is_file():
            found.append(path)
        else:
            found += _find_aips(path, _SEARCH_DEPTH)
            if (waiting := backlog.backlog_of(Store(path))).exists() and waiting.entries(save=False):
                message = f"The transfers in {waiting.url} are no AIPs yet, and were not imported. Arrange them first."
                findings.append(Finding(Code.UNPLACED, message, waiting.url))
    if not found:
        raise AvpackError(
            f"No AIP was found in {given[0]}: no bag, and no 7z or tar file. For a transfer, use `avpack ingest`."
        )
    stores = [target, *context.replicas]
    require_stores_apart(stores, given)
    tasks = [
        Task(_name(path.name), partial(_import, path, target, context), str(path), size_of(path))
        for path in found
    ]
    require_store_space(tasks, stores)
    with writing_to(stores, findings):
        results = run_tasks(tasks, options)
    return finished(results, findings, store=target.url)
