"""The `reingest` command. The AIP is verified first and replaced last."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from avpack.archive.stores import (
    open_store,
    require_outside,
    require_stores_apart,
    writing_to,
)
from avpack.catalog.memory import Memory
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.ingestion.new_aip import unused_rows
from avpack.ingestion.reingest_files import list_files
from avpack.ingestion.reingests import (
    ReingestType,
    _changed_by_sheets,
    _reingest,
    _Request,
    _rest_of_the_store,
)
from avpack.storage.backlog import backlog_of
from avpack.workers.arguments import command, path_of, unused_accepts
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Location, Locations, Options
from avpack.workers.programs import require_programs
from avpack.workers.tasks import Task


@command
def reingest(
    aip: str | None,
    store: Location,
    *,
    type: ReingestType = "metadata",
    add: Locations = (),
    add_documentation: Locations = (),
    add_access: Locations = (),
    add_preservation: Locations = (),
    add_metadata: Locations = (),
    delete: str | Sequence[str] = (),
    unpack: bool = False,
    backlog: bool = False,
    out: Location | None = None,
    options: Options | None = None,
) -> Result:
    """Make the next version of an AIP, of every AIP of a collection, or with None of all that the sheets change.

    "metadata" applies the sheets in `options`. "partial" also makes access copies, and a DIP in `out`
    (by default, DIPs in the current folder). "full" repeats identification, characterization, QC and
    normalization. `unpack` adds what is in its archives, before any deletion. `backlog` puts a copy of
    the new version in the backlog.
    """
    if type not in ("metadata", "partial", "full"):
        raise AvpackError(f"There is no re-ingest type {type!r}. Use metadata, partial or full.")
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    opened = open_store(store)
    require_programs(context, storing=True)
    in_use = [entry.name for entry in opened.entries().values()]
    context = replace(context, sheets=Memory(None, opened).sheets_as_corrected(context.sheets, in_use))
    rest = _rest_of_the_store(opened, context)
    aips = opened.find(aip, collections=True) if aip else _changed_by_sheets(opened, context, rest)
    uses = {
        "original": add,
        "submissionDocumentation": add_documentation,
        "metadata": add_metadata,
        "access": add_access,
        "preservation": add_preservation,
    }
    additions = []
    for use, paths in uses.items():
        if paths:
            additions += list_files(use, paths, context, findings)
    request = _Request(
        type,
        additions,
        [delete] if isinstance(delete, str) else delete,
        path_of(out or "DIPs"),
        unpack,
        backlog,
    )
    changes_objects = request.deletions or add or add_access or add_preservation
    if not aip and (additions or request.deletions or type != "metadata" or unpack or backlog):
        raise AvpackError(
            "Without an AIP, only --metadata and --rights are applied. Name an AIP or a collection."
        )
    if len(aips) > 1 and changes_objects:
        raise AvpackError(f"{aip} is a collection. Objects are added to, or deleted from, one AIP at a time.")
    if type == "partial":
        require_outside(opened, request.out)
    stores = [opened, *context.replicas]
    require_stores_apart(stores, [])
    tasks = [Task(stored.name, partial(_reingest, opened, stored, request, context)) for stored in aips]
    if backlog:
        stores.append(backlog_of(opened))
    with writing_to(stores, findings):
        results = run_tasks(tasks, options)
    findings += unused_accepts(options, results)
    findings += [*rest.findings, *unused_rows([*results, rest], context)]
    places = {"store": opened.url}
    if backlog:
        places["backlog"] = backlog_of(opened).url
    if any(result.details.get("dip") for result in results):
        places["dips"] = str(request.out)
    if followed := {url for result in results for url in result.details.get("replica_stores", ())}:
        places["replicas"] = ", ".join(sorted(followed))
    return finished(results, findings, **places)
