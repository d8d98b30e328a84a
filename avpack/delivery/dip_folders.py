"""The folders of a delivery: one for each DIP, and one with a page for each collection."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from avpack.archive.stores import require_outside
from avpack.catalog import lookup, unfinished
from avpack.core import files, volumes
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.delivery.dips import deliver_stored
from avpack.delivery.later_bans import require_latest_bans
from avpack.delivery.plain_copies import deliver_plain
from avpack.handoff.dip import Audience
from avpack.report.dip_pages import Card, collection_page
from avpack.storage.store import Store, StoredAip
from avpack.workers.arguments import unused_accepts
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task


def deliver(
    store: Store,
    aips: Sequence[str],
    folder: Path,
    context: Context,
    options: Options,
    findings: list[Finding],
    *,
    owner: bool,
    masters: bool,
    plain: bool,
) -> Result:
    """Write a DIP for each AIP into a folder, and a page for each collection."""
    require_outside(store, folder)
    try:
        wanted = _destinations(store, aips, folder)
    except AvpackError as error:  # all of a family's tapes may be held
        waiting = [
            each for each in unfinished.of_families(store, aips, context.timeout) if each.severity != "info"
        ]
        raise AvpackError.of([error.finding, *error.related, *waiting]) from None
    if not owner:
        require_latest_bans(store, [stored for _, stored in wanted], context)
    findings += lookup.of_several_events(stored.indexed() for home, stored in wanted if home != folder)
    collections = dict.fromkeys(stored.properties.collection for home, stored in wanted if home != folder)
    findings += unfinished.of_families(store, list(collections), context.timeout)
    findings += unfinished.of_descriptions(store, [stored for _, stored in wanted])
    if masters:
        size = sum(
            stored.unpacked_size for home, stored in wanted if not (home / stored.top / "masters").exists()
        )
        volumes.require_space(volumes.space_per_volume([(folder, size)]))
    if plain:
        each_once = {stored.uuid: stored for _, stored in wanted}.values()
        return deliver_plain(
            store, list(each_once), folder, Audience(owner, masters), context, options, findings
        )
    tasks = [
        Task(
            stored.name,
            partial(deliver_stored, store, stored, home, context, owner=owner, masters=masters),
            None,
            stored.unpacked_size,
        )
        for home, stored in wanted
    ]
    results = run_tasks(tasks, options)
    findings += unused_accepts(options, results)
    by_home: dict[Path, list[ItemBuilder]] = defaultdict(list)
    for (home, stored), result in zip(wanted, results, strict=True):
        by_home[home].append(result)
        if any(finding.code is Code.RIGHTS_WITHHELD for finding in result.findings):
            result.findings += _elsewhere(
                folder, [place for place, each in wanted if each.uuid == stored.uuid], stored
            )
    for home, own in by_home.items():
        if home != folder and home.is_dir():
            findings += _strangers(home, [stored for place, stored in wanted if place == home])
            with collecting(findings, home):
                files.write_whole(home / "index.html", collection_page(home.name, _cards(own), owner=owner))
    return finished(results, findings, dips=str(next(iter(by_home)) if len(by_home) == 1 else folder))


def _destinations(store: Store, texts: Sequence[str], out: Path) -> list[tuple[Path, StoredAip]]:
    """Return each AIP with the folder for its DIP, which is its collection's where that was asked for."""
    wanted = {}
    for text in texts:
        for stored in store.find(text, collections=True):
            collection = stored.properties.collection
            home = out
            if collection and folded(collection) in (folded(text), folded(clean(text))):
                home = out / clean(collection)
            wanted[home, stored.uuid] = home, stored
    return list(wanted.values())


def _elsewhere(out: Path, homes: Sequence[Path], stored: StoredAip) -> Iterator[Finding]:
    """Yield a warning for each earlier DIP of a withheld item that lies in `out`, but not where this one goes."""
    for place in ("*", "*/*"):
        for mets in sorted(out.glob(f"{place}/METS.{stored.uuid}.xml")):
            if mets.parents[1] not in homes:
                message = f"{mets.parent} is an earlier DIP, which may show what is now withheld. Remove it."
                yield Finding(Code.UNPLACED, message, str(mets.parent))


def _strangers(home: Path, members: Sequence[StoredAip]) -> Iterator[Finding]:
    """Yield a warning for each DIP in the folder that is not of this collection.

    A DIP from before a rename or a withdrawal would go home with the wrong family.
    """
    uuids = {stored.uuid for stored in members}
    for mets in sorted(home.glob("*/METS.*.xml")):
        if mets.name.split(".")[1] not in uuids:
            message = (
                f"{mets.parent} is a DIP of an item that is no longer in this collection. "
                "Remove it before you hand the folder over."
            )
            yield Finding(Code.UNPLACED, message, str(mets.parent))


def _cards(results: Sequence[ItemBuilder]) -> list[Card]:
    cards = []
    for result in results:
        if made := result.details.get("dip"):
            title = result.details.get("title") or result.name
            cards.append(Card(Path(made).name, title, _first_thumbnail(Path(made))))
    return cards


def _first_thumbnail(folder: Path) -> str | None:
    return next((f"thumbnails/{path.name}" for path in sorted(folder.glob("thumbnails/[!.]*.jpg"))), None)
