"""The `review` command."""

import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import Latest, earlier_report, write_event_reports
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.reviewing.actions import Desk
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
    options = event.with_rules(options or Options())
    findings: list[Finding] = []
    context = prepare(options, findings)
    target = event.store(store)
    reported = {item["package"] for item in earlier_report(event)["items"] if item["package"]}
    # A run is going or was cut short, or the folder was moved.
    is_behind = reported != set(map(str, event.package_folders()))
    if is_behind and not reported:
        write_event_reports(event, target, context, Latest())
    desk = Desk(event, target, context, replace(options, progress=None))
    view = EventView(event, target, context)
    with ReviewServer(port, view, desk) as server, closing(desk), suppress(KeyboardInterrupt):
        if is_behind and reported:
            desk.renew_reports()
        if ready:
            ready(server.url)
        if browser:
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        server.serve_forever()
    return Result(findings=(*findings, *desk.failures()), places={"review": server.url})
