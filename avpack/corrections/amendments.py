"""Brings a review's decisions to an item's AIP."""

from dataclasses import replace
from pathlib import Path

from avpack.aip.sheets.matches import Matched
from avpack.archive.next_version import next_version
from avpack.archive.stores import reachable, tidy
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.memory import Memory, content_of_aip
from avpack.core.events import Event
from avpack.core.names import folded
from avpack.corrections import decisions
from avpack.event.package_qc import OpenedPackage, check_and_describe
from avpack.event.stages import store_package
from avpack.package import reviews
from avpack.package.folder import open_package, package_lock
from avpack.storage.store import Store
from avpack.storage.transaction import transaction_for
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def store_reviews(folder: Path, store: Store, context: Context, result: ItemBuilder) -> None:
    """An item that is not stored yet takes its review events along when it is."""
    with package_lock(folder):
        if not folder.exists():
            return  # renamed or withdrawn meanwhile; the next run brings the events along
        record = open_package(folder).record
    if not store.exists():
        return
    with transaction_for(store, record.name) as transaction:
        for stored in store.named(record.name):
            if stored.pointer and content_of_aip(stored.indexed()) == record.content:
                decisions.bring_to_aip(reviews.events(record), stored, transaction, context, result)


def accept(folder: Path, note: str, store: Store, context: Context, result: ItemBuilder) -> None:
    """Store a held item in spite of its errors, as `run --accept` does, but with no need of its drive."""
    context = replace(context, accepted=frozenset({folded(folder.name)}))
    with package_lock(folder):
        package = decisions.note_acceptance(open_package(folder), note, context)
        package = check_and_describe(OpenedPackage(package), context, result, verify=True)
        event, record = EventFolder(folder.parents[4]), package.record
        memory = Memory(event, None)
        superseded = memory.superseded(record.name, record.content)
        in_use = [path.name for path in event.package_folders()]
        context = replace(
            context,
            sheets=memory.sheets_as_corrected(context.sheets, in_use),
            replicas=tuple(reachable(event.settings().replicas, result.findings)),
        )
        store_package(package, store, context, result, superseded)
    for each in (store, *context.replicas):
        tidy(each)


def describe(name: str, matched: Matched, store: Store, context: Context, result: ItemBuilder) -> None:
    """A new version of the AIP, as `reingest --metadata` makes it."""
    with transaction_for(store, name) as transaction:
        (stored,) = store.find(name)
        with next_version(stored, transaction, context, result) as version:
            note = "The description or the rights were edited in a review."
            version.revision.add_event(
                Event("metadata modification", 'program="avpack"; step="review"', "success", note)
            )
            version.revision.edit(matched)
            version.commit()
