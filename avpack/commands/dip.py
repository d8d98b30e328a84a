"""The `dip` command: access copies for delivery, with a page to play them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from avpack.archive.stores import open_store, require_outside
from avpack.core import files, volumes
from avpack.core.errors import collecting
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.delivery.dip_folders import _cards, _destinations, _strangers
from avpack.delivery.dips import deliver_stored
from avpack.report.dip_pages import collection_page
from avpack.workers.arguments import command, listed, path_of, unused_accepts
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Location, Options
from avpack.workers.tasks import Task


@command
def dip(
    aips: str | Sequence[str],
    store: Location,
    out: Location,
    *,
    owner: bool = False,
    masters: bool = False,
    options: Options | None = None,
) -> Result:
    """Write a DIP for each AIP, given by UUID or name. A collection's name gives one folder with all of its DIPs.

    `owner` makes the contributor's own copy, which bans on dissemination do not hold back. `masters` adds those.
    """
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    opened = open_store(store)
    folder = path_of(out)
    require_outside(opened, folder)
    wanted = _destinations(opened, [str(text) for text in listed(aips)], folder)
    if masters:
        volumes.require_space(
            volumes.space_per_volume(
                [
                    (
                        folder,
                        sum(s.unpacked_size for home, s in wanted if not (home / s.top / "masters").exists()),
                    )
                ]
            )
        )
    tasks = [
        Task(
            stored.name,
            partial(deliver_stored, opened, stored, home, context, owner=owner, masters=masters),
            None,
            stored.unpacked_size,
        )
        for home, stored in wanted
    ]
    results = run_tasks(tasks, options)
    findings += unused_accepts(options, results)
    by_home: dict[Path, list[ItemBuilder]] = defaultdict(list)
    for (home, _), result in zip(wanted, results, strict=True):
        by_home[home].append(result)
    for home, own in by_home.items():
        if home != folder and home.is_dir():
            findings += _strangers(home, [stored for place, stored in wanted if place == home])
            with collecting(findings, home):
                files.write_whole(home / "index.html", collection_page(home.name, _cards(own), owner=owner))
    return finished(results, findings, dips=str(next(iter(by_home)) if len(by_home) == 1 else folder))
