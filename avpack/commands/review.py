"""The `review` command."""

import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

from avpack.catalog.event_folder import EventFolder
from avpack.catalog.settings import CORRECTING, recalled, store_of
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.reviewing.actions import Actions
from avpack.reviewing.server import ReviewServer
from avpack.reviewing.views import EventView
from avpack.workers.arguments import command, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Options


@command
def review(
    out: Location,
    *,
    store: Location | None = None,
    port: int = 0,
    browser: bool = True,
    ready: Callable[[str], None] | None = None,
    options: Options | None = None,
) -> Result:
    """Serve an event's review page to this machine until Ctrl-C. `ready` gets its address once it listens."""
    event = EventFolder(path_of(out)).require()
    findings: list[Finding] = []
    options = recalled(event, options or Options(), CORRECTING, findings)
    context = prepare(options, findings)
    target = store_of(event, store, findings)
    actions = Actions(event, target, context, replace(options, progress=None))
    with (
        closing(actions),
        ReviewServer(port, EventView(event, target, context), actions) as server,
        suppress(KeyboardInterrupt),
    ):
        actions.catch_up()
        if ready:
            ready(server.url)
        if browser:
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        server.serve_forever()
    return Result(findings=(*findings, *actions.jobs.failures()), places={"review": server.url})
