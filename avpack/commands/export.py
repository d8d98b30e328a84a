"""The `export` command: stored AIPs in the forms that other systems import."""

from collections.abc import Sequence
from functools import partial

from avpack.archive.stores import open_store, require_outside
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.delivery.exports import FORMS, export_stored
from avpack.delivery.handoff_source import aips_named
from avpack.delivery.later_bans import require_latest_bans
from avpack.workers.arguments import command, path_of, unused_accepts
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Location, Options
from avpack.workers.tasks import Task


@command
def export(
    aips: str | Sequence[str], store: Location, form: str, out: Location, *, options: Options | None = None
) -> Result:
    """Write each AIP, given by UUID, name or collection, as a "transfer", as "pbcore" or for "contentdm"."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    if form.lower() not in FORMS:
        raise AvpackError(f"avpack cannot export as {form!r}. Use one of {', '.join(FORMS)}.")
    opened = open_store(store)
    folder = path_of(out)
    require_outside(opened, folder)
    named = aips_named(opened, aips)
    if form.lower() == "contentdm":
        require_latest_bans(opened, named, context)
    tasks = [
        Task(
            stored.name,
            partial(export_stored, opened, stored, form.lower(), folder, context),
            weight=stored.unpacked_size,
        )
        for stored in named
    ]
    results = run_tasks(tasks, options)
    return finished(results, [*findings, *unused_accepts(options, results)], exports=str(folder))
