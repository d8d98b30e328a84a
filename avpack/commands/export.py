"""The `export` command: stored AIPs in the forms that other systems import."""

from collections.abc import Sequence
from functools import partial

from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.pipeline.arguments import command, path_of, unused_accepts
from avpack.pipeline.context import prepare
from avpack.pipeline.executors import run_tasks
from avpack.pipeline.exports import FORMS, export_stored
from avpack.pipeline.handoff_source import aips_named
from avpack.pipeline.item_result import finished
from avpack.pipeline.options import Location, Options
from avpack.pipeline.stores import open_store, require_outside
from avpack.pipeline.tasks import Task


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
    tasks = [
        Task(
            stored.name,
            partial(export_stored, opened, stored, form.lower(), folder, context),
            weight=stored.unpacked_size,
        )
        for stored in aips_named(opened, aips)
    ]
    results = run_tasks(tasks, options)
    return finished(results, [*findings, *unused_accepts(options, results)], exports=str(folder))
