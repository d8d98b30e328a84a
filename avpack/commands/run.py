"""The `run` command, which is the main job."""

import dataclasses
from collections.abc import Sequence

from avpack.catalog.event_folder import EventFolder
from avpack.catalog.settings import STORING, recalled
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.names import clean
from avpack.core.results import Result
from avpack.event.drive_plan import event_store, require_safe
from avpack.event.event_run import EventRun
from avpack.event.watch_run import WatchRun
from avpack.workers.arguments import command, existing, listed, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Locations, Options
from avpack.workers.programs import require_programs


@command
def run(
    sources: Locations,
    out: Location,
    *,
    store: Location | None = None,
    replace: str | Sequence[str] = (),
    watch: bool = False,
    prune: bool = False,
    first: str | Sequence[str] = (),
    options: Options | None = None,
) -> Result:
    """Restructure, describe, check and store every item, and write the reports. `store` defaults to OUT/store.

    For each name in `replace`, the newest capture takes the place of the earlier one. With `watch` it goes on
    until Ctrl-C, and takes each capture once it is finished. `prune` frees each package's media once its AIP is
    verified. The collections or items in `first` are worked on before the others.
    """
    if watch and replace:
        raise AvpackError("--replace is for one run. Give it in a second terminal, while --watch goes on.")
    given = options or Options()
    findings: list[Finding] = []
    event = EventFolder(path_of(out))
    options = recalled(event, given, STORING, findings)
    context = dataclasses.replace(
        prepare(options, findings),
        prune=prune,
        takes_late_files=watch,
        insists_on_form=bool(given.format or given.encrypt),
    )
    paths = existing(sources, may_be_away=watch)
    stores = [event_store(event, store, findings), *context.replicas]
    programs = require_programs(context, storing=True)
    require_safe(paths, event.path, stores)
    job = EventRun(
        paths, event, stores, context, options, programs, [clean(str(name)) for name in listed(first)]
    )
    if watch:
        return WatchRun(job).until_interrupted(findings)
    return job.once([str(name) for name in listed(replace)], findings)
