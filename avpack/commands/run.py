"""The `run` command, which is the main job."""

from functools import partial

from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.pipeline.arguments import command, existing, path_of, unused_accepts
from avpack.pipeline.context import prepare
from avpack.pipeline.drive_plan import plan_to_package, stores_for, tasks_for, unmatched_rows, unpackaged
from avpack.pipeline.executors import run_tasks
from avpack.pipeline.options import Location, Locations, Options
from avpack.pipeline.output import PACKAGES, finish_with_reports, working_in
from avpack.pipeline.programs import require_programs
from avpack.pipeline.stages import process_item
from avpack.pipeline.stores import writing_to
from avpack.pipeline.tasks import Needs


@command
def run(
    sources: Locations, out: Location, *, store: Location | None = None, options: Options | None = None
) -> Result:
    """Restructure, describe, check and store every item, and write the reports. `store` defaults to OUT/store."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    paths = existing(sources)
    folder = path_of(out)
    stores = stores_for(folder, store, context)
    programs = require_programs(context, storing=True)
    planned = plan_to_package(paths, folder, stores, context, options)
    findings += [*planned.findings, *unmatched_rows(planned.items, context)]
    roots = [root for each in stores if (root := each.backend.local())]
    needs = Needs([*paths, folder, *roots, *context.policies], programs, [each.location for each in stores])
    tasks = tasks_for(planned.items, context, partial(process_item, folder, stores[0], context))
    with working_in(folder, "run"):
        with writing_to(stores, findings):
            results = [*run_tasks(tasks, options, needs), *unpackaged(planned)]
        findings += unused_accepts(options, results)
        return finish_with_reports(
            results, findings, folder, packages=str(folder / PACKAGES), store=stores[0].url
        )
