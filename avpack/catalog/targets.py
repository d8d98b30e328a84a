"""Finds the item that a correction is about: its package, its AIP, or both."""

from dataclasses import dataclass
from pathlib import Path

from avpack.archive.stores import open_store
from avpack.capture.plan import Description
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.memory import content_of_aip
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.names import clean, folded
from avpack.package.folder import open_package, package_lock
from avpack.storage.store import Store, StoredAip
from avpack.workers.arguments import path_of
from avpack.workers.options import Location


@dataclass(frozen=True)
class Target:
    """A held item has no AIP, and an item that is given by its store alone has no package."""

    name: str
    description: Description
    event: EventFolder | None
    store: Store | None
    folder: Path | None = None
    stored: StoredAip | None = None


def places(out: Location | None, store: Location | None) -> tuple[EventFolder | None, Store | None]:
    """The output folder and the store of a correction. An event may have stored nothing yet."""
    if out is None and store is None:
        raise AvpackError("Say where the item is: give the run's --out, or for an AIP alone its --store.")
    event = EventFolder(path_of(out)).require() if out else None
    if event and not store and not event.settings().store and not event.store().exists():
        return event, None
    return event, open_store(store or (event.store().location if event else ""))


def find(
    text: str, event: EventFolder | None, store: Store | None, *, collections: bool = False
) -> list[Target]:
    """By name, by UUID, by a name that a half-finished rename has left behind or, if allowed, by collection."""
    refusal = AvpackError(
        f"{event.path if event else ''} has no item called {text}. Check the spelling.", Code.MISSING_AIP
    )
    aips: list[StoredAip] = []
    if store:
        try:
            aips = store.find(text, collections=collections, withdrawn=True)
        except AvpackError as error:
            if error.finding.code is not Code.MISSING_AIP:
                raise
            refusal = error
            renamed = [
                e
                for e in store.entries(save=False).values()
                if folded(text) in folded(e.described.former_names).split()
            ]
            aips = [store.locate(entry.uuid) for entry in renamed[-1:] if not collections]
    folders = event.package_folders() if event else []
    wanted = folded(clean(text))
    by_name = [path for path in folders if folded(path.name) == wanted]
    unclaimed = by_name or [path for path in folders if collections and folded(path.parent.name) == wanted]
    targets = []
    for stored in aips:
        names = {folded(name) for name in (stored.name, *stored.properties.former_names.split())}
        contents = {content_of_aip(stored.indexed()), *stored.properties.superseded.split()}
        own = [
            path
            for path in folders
            if folded(path.name) in names
            and (folded(path.name) == folded(stored.name) or _content(path) in contents)
        ]
        if by_name and not own:
            continue  # another item has had this name
        unclaimed = [path for path in unclaimed if path not in own]
        targets.append(Target(stored.name, described_by(stored), event, store, next(iter(own), None), stored))
    for folder in unclaimed:
        with package_lock(folder):
            record = open_package(folder).record
        targets.append(Target(record.name, record.description, event, store, folder))
    if not targets:
        raise refusal
    return targets


def described_by(stored: StoredAip) -> Description:
    """What its pointer says."""
    said = stored.properties
    return Description(
        collection=said.collection, format=said.format or None, location=said.location, event=said.event
    )


def _content(folder: Path) -> str:
    with package_lock(folder):
        return open_package(folder).record.content
