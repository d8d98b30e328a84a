"""The `verify` command: works out what each path is, and checks its fixity."""

import os
from functools import partial

from avpack.aip.mets.pointer import UUID
from avpack.archive.audit_limit import Limit
from avpack.archive.backlog_audit import audit_backlog
from avpack.archive.store_audit import audit_store
from avpack.archive.verification import _SEARCH_DEPTH, _discover, _verify_aip
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.storage.store import Store
from avpack.workers.arguments import command, existing, listed
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Locations, Options
from avpack.workers.tasks import Needs, Task


@command
def verify(
    paths: Locations, *, repair: bool = False, limit: str | None = None, options: Options | None = None
) -> Result:
    """Check packages, bags, packed AIPs, pointer files and whole stores.

    `repair` and `limit` are for stores. A limit is a count, a size or a time: "100", "500GB", "2h".
    """
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    most = Limit.parse(limit)
    stores: list[Store] = []
    tasks: list[Task] = []
    local = [path for path in listed(paths) if "://" not in os.fspath(path)]
    for url in (os.fspath(path) for path in listed(paths) if path not in local):
        parent, _, name = url.rstrip("/").rpartition("/")
        if UUID.search(name):
            tasks.append(Task(name, partial(_verify_aip, parent, name, context), url))
        else:
            stores.append(Store(url).require())
    given = existing(local) if local or not (stores or tasks) else []
    for path in given:
        if not _discover(path, context, stores, tasks, _SEARCH_DEPTH):
            message = f"{path} is no package, bag, packed AIP, pointer file or store, and holds none. Check the path."
            raise AvpackError(message, file=path)
    if (repair or context.replicas or limit) and not stores:
        raise AvpackError("--repair, --replica and --limit are for a whole store. Name the store itself.")
    results = run_tasks(tasks, options, Needs(given)) if tasks else []
    places: dict[str, str] = {}
    for store in stores:
        results += audit_store(store, context, options, most, findings, places, repair=repair)
        results += audit_backlog(store, context, options, most, findings, repair=repair)
    return finished(results, findings, **places)
