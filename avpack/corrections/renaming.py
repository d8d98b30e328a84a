"""Corrects a name or a collection: in the AIP first, then on record, then in the package."""

from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from functools import partial

from avpack.aip import renaming as aip_renaming
from avpack.aip.mets import former_identities
from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.differences import grants_in
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.aip.sip.characterization import characterize
from avpack.archive.commit import bring_replicas_along
from avpack.archive.next_version import NextVersion, next_version
from avpack.capture.naming import Names
from avpack.capture.plan import Description
from avpack.catalog.catalog import Catalog
from avpack.catalog.drive_captures import keep_note, readable_record
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.item import Item, description_of, place_of
from avpack.catalog.new_names import described_as, new_collection, package_name
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.core.rules import Rules
from avpack.corrections.job import correct
from avpack.package.folder import Package, open_package, package_lock, with_md5_entry
from avpack.package.renaming import Renaming, rename_package
from avpack.storage.index import Indexed
from avpack.storage.store import Store, token
from avpack.storage.transaction import transaction_on
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, aip_details, item_details
from avpack.workers.options import Options
from avpack.workers.tasks import Task


@dataclass(frozen=True)
class NewName:
    """The name and the collection that an item is to have."""

    name: str
    collection: str


def rename_item(
    catalog: Catalog,
    item: Item,
    new: str | None,
    collection: str | None,
    context: Context,
    options: Options,
    findings: list[Finding],
) -> Result:
    """Make the whole correction, as the command and the review page do."""
    checked_name(catalog, item, new, collection, context.rules)
    task = Task(item.name, partial(_rename, catalog, item, new, collection, context))
    return correct("rename", [task], catalog, context, options, findings)


def follow_renames(catalog: Catalog, context: Context) -> None:
    """Rename the packages that a kill, or a rename of the AIP alone, has left behind."""
    for folder in catalog.package_folders:
        if catalog.has_history(folder.name) and _is_behind(item := catalog.item_of(catalog.packaged(folder))):
            with catalog.holding(item) as item:
                follow_rename(catalog, item, context)


def follow_rename(catalog: Catalog, item: Item, context: Context) -> None:
    """Give a package its item's present name, unless another package has that. The caller has its lock."""
    assert catalog.event
    if item.package is None or not _is_behind(item):
        return
    is_free = catalog.event.package_folder(item.name) in (None, item.package.folder)
    if is_free and readable_record(item.package.folder):  # a damaged one is for the item's own task to report
        _rename_package(catalog.event, item, NewName(item.name, item.collection), context)


def _is_behind(item: Item) -> bool:
    if item.package is None or item.withdrawals:
        return False
    folder = item.package.folder
    if item.is_in_log and item.package.recorded_name not in ("", item.name):
        return True
    return folder.name != item.name or item.corrected_collection not in ("", folder.parent.name)


def checked_name(
    catalog: Catalog, item: Item, new: str | None, collection: str | None, rules: Rules
) -> NewName:
    """Return what the item is to be called, or refuse."""
    new, collection = (new or "").strip(), (collection or "").strip()
    if not new and not collection:
        raise AvpackError("Nothing was asked for. Give the new name, or a collection with --collection.")
    if item.withdrawals or not (item.package or item.aip):
        raise AvpackError(f"{item.name} was withdrawn, and cannot be changed.", Code.MISSING_AIP)
    name = item.name
    if new:
        is_capture = item.package or Names(rules).parse(item.name)
        name = package_name(new, rules) if is_capture else clean(new)
    if name.startswith(".") or collection.startswith("."):
        raise AvpackError("A name that begins with a full stop would be hidden. Choose another.")
    _require_free(catalog, item, name)
    place = place_of(item.description)
    others = (
        aip for aip in catalog.aips.values() if aip != item.aip and place_of(description_of(aip)) == place
    )
    existing = [aip.described.collection for aip in others]
    if item.package:
        beside = item.package.folder.parents[1].glob("[!.]*/[!.]*")
        existing += [path.parent.name for path in beside if path != item.package.folder]
    if collection:  # another letter case is the same family, unless this tape is all that it has
        same = [each for each in existing if folded(each) == folded(clean(collection))]
        return NewName(name, same[0] if same and clean(collection) not in same else clean(collection))
    return NewName(name, new_collection(item.name, name, item.collection, existing, rules))


def _require_free(catalog: Catalog, item: Item, name: str) -> None:
    """Refuse a name that another item has.

    A tape that clashes in a shared store may keep its name while it moves to another collection.
    """
    for other in catalog.items_called(name):
        if (other.package, other.aip) == (item.package, item.aip) or (
            other.aip and other.aip in item.duplicates
        ):
            continue
        has_its_package = other.package and folded(other.package.folder.name) == folded(name)
        if name == item.name and not has_its_package:
            continue
        if other.withdrawals and folded(other.name) == folded(name):
            message = f"An item called {name} was withdrawn, and the name stays its own. Choose another."
        elif has_its_package or folded(name) in (folded(other.name), other.aip and folded(other.aip.name)):
            message = f"Another item is called {name}. Rename that one first, or choose another name."
        elif other.captures & item.captures:
            message = f"{other.name} has the same masters, and was once called {name}. Choose another name."
        else:
            continue
        raise AvpackError(message, Code.NAME_CLASH)


def _rename(
    catalog: Catalog,
    item: Item,
    new: str | None,
    collection: str | None,
    context: Context,
    result: ItemBuilder,
) -> None:
    """Rename an item's AIP, and then its package.

    Whatever step a kill interrupts, this or the next `run` finishes the rest.
    """
    with catalog.holding(item) as item:
        wanted = checked_name(catalog.fresh(), item, new, collection, context.rules)
        if item.package:
            open_package(item.package.folder)  # a damaged record stops the work before the AIP is changed
        if catalog.store and item.aip:
            _rename_aip(catalog.store, item.aip.uuid, item, wanted, context, result)
            result.findings += _bans_of_the_family(catalog.fresh(), item.aip, wanted)
        if catalog.event and item.package:
            renamed = _rename_package(catalog.event, item, wanted, context)
            # The item's own findings are in the report. They are no fault of the rename.
            result.package = str(renamed.folder)
            result.source = renamed.record.source
            result.details = item_details(renamed.record.description, renamed.record.size) | result.details
    old = item.package.folder.name if item.package else item.name
    result.name = wanted.name
    new = "" if old == wanted.name else f" {wanted.name},"
    message = f"{old} is now{new} in the collection {wanted.collection or 'none'}."
    result.findings.insert(0, Finding(Code.REPLACED, message))


def _bans_of_the_family(catalog: Catalog, aip: Indexed, wanted: NewName) -> list[Finding]:
    """Return a warning if an AIP has moved to a collection whose tapes all have a ban that it lacks."""
    if not wanted.collection or folded(aip.described.collection) == folded(wanted.collection):
        return []
    others = [
        each.aip for each in catalog.items_in(wanted.collection) if each.aip and each.aip.uuid != aip.uuid
    ]
    bans = [set(grants_in(each.described.bans) or ()) for each in others]
    if not bans or not set.intersection(*bans) - set(grants_in(aip.described.bans) or ()):
        return []
    message = (
        f"The other tapes of {wanted.collection} have a ban, and {wanted.name} does not. If it is for the whole "
        "family, apply the sheet again with `avpack reingest --rights`, or set the ban on the review page."
    )
    return [Finding(Code.NOT_APPLIED, message)]


def _event_of(old: str, before: Description, wanted: NewName, context: Context) -> PremisEvent:
    changes = []
    if old != wanted.name:
        changes.append(f'Original name="{old}"; new name="{wanted.name}"')
    if (before.collection or "") != wanted.collection:
        changes.append(
            f'Original collection="{before.collection or ""}"; new collection="{wanted.collection}"'
        )
    return PremisEvent(
        "metadata modification",
        'program="avpack"; step="rename"',
        "success",
        "; ".join(changes),
        context.agents.operator,
    )


def _rename_package(event: EventFolder, item: Item, wanted: NewName, context: Context) -> Package:
    """Put the rename in the event's log, and then carry it out."""
    assert item.package
    package = open_package(item.package.folder)
    record, folder = package.record, package.folder
    description = described_as(record.description, record.name, wanted.name, wanted.collection, context.rules)
    target = folder.parents[1] / (description.collection or folder.parent.name) / wanted.name
    if (record.name, record.description, folder) == (
        wanted.name,
        description,
        target,
    ) and item.name == wanted.name:
        return package
    keep_note(record, event)
    operator = context.agents.operator
    event.add_corrections(
        [
            Correction(
                "renamed",
                folder.name,
                record.capture,
                wanted.name,
                collection=wanted.collection,
                operator=operator,
            )
        ]
    )
    with package_lock(target) if target != folder else nullcontext():
        happened = _event_of(record.name, record.description, wanted, context)
        return rename_package(package, wanted.name, description, happened, target)


def _rename_aip(
    store: Store, uuid: str, item: Item, wanted: NewName, context: Context, result: ItemBuilder
) -> None:
    with transaction_on(store, uuid) as (transaction, stored), ExitStack() as stack:
        if folded(stored.name) != folded(wanted.name):
            stack.enter_context(store.name_lock(token(wanted.name), wait=False))
            if store.named(wanted.name):
                raise AvpackError(
                    f"Another item has just been stored as {wanted.name}. Choose another name.",
                    Code.NAME_CLASH,
                )
        if (stored.name, stored.properties.collection) == (wanted.name, wanted.collection):
            bring_replicas_along(stored, transaction, context, result)
        else:
            with next_version(stored, transaction, context, result) as version:
                _revise(version, item, wanted, context)
                stored = version.commit().stored
    result.aip = store.location_of(stored)
    result.details |= aip_details(stored.indexed())
    if stored.pointer and stored.pointer.handovers:
        message = (
            f"{wanted.name} was sent to another system, which still has it under the old name. "
            "Correct it there too."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, message))


def _revise(version: NextVersion, item: Item, wanted: NewName, context: Context) -> None:
    revision, stored = version.revision, version.stored
    renaming = Renaming(stored.name, wanted.name)
    before = description_of(stored.indexed())
    after = described_as(before, stored.name, wanted.name, wanted.collection, context.rules)
    event = _event_of(stored.name, before, wanted, context)
    fields = aip_renaming.renamed_fields(revision, renaming)
    fields += (("dcterms:isPartOf", wanted.collection),) if wanted.collection else ()
    if after.format != before.format:
        fields += (("dcterms:medium", after.format or ""), ("dc:source", after.format_label or ""))
    record = None
    if found := aip_renaming.record_in(revision):
        earlier = found[1]
        description = described_as(
            earlier.description, earlier.name, wanted.name, wanted.collection, context.rules
        )
        record = with_md5_entry(renaming.record(earlier, description, event))
    for name in sorted(item.names - {stored.name, wanted.name}):  # those from before it was stored too
        former_identities.add_former_name(revision.contents.mets, name)
    aip_renaming.rename(revision, renaming, stored.uuid, record)
    characterize(revision.added, context.rules)
    revision.add_event(event)
    version.properties = version.properties.overlaid(Properties(name=wanted.name))
    revision.edit(Matched({WHOLE: fields}))
