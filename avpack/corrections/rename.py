"""Corrects a name or a collection: in the AIP first, then on record, then in the package."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial

from avpack.aip import renaming as aip_renaming
from avpack.aip.mets.acceptance import acceptance_event
from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.aip.sip.characterization import characterize
from avpack.archive.next_version import NextVersion, catch_up_replicas, next_version
from avpack.capture.naming import Names
from avpack.capture.plan import Description
from avpack.catalog import targets
from avpack.catalog.captures import Captures
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.memory import Memory
from avpack.catalog.new_names import described_as, new_collection, package_name
from avpack.catalog.targets import Target, described_by
from avpack.core import verdict
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.events import Event
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.corrections.job import correct
from avpack.package.folder import Package, open_package, package_lock, with_md5_entry
from avpack.package.renaming import Renaming, rename_package
from avpack.storage.store import Store, StoredAip, token
from avpack.storage.transaction import transaction_for
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, aip_details, item_details
from avpack.workers.options import Options
from avpack.workers.tasks import Task


@dataclass(frozen=True)
class NewName:
    """What an item is to be called, and where it is to be."""

    name: str
    collection: str


def decide(target: Target, new: str | None, collection: str | None, context: Context) -> NewName:
    """Check what was asked for. Every refusal comes here, before anything is changed."""
    event, store, rules = target.event, target.store, context.rules
    if not (new or "").strip() and not (collection or "").strip():
        raise AvpackError("Nothing was asked for. Give the new name, or a collection with --collection.")
    entries = store.entries(save=False).values() if store else ()
    is_capture = target.folder or (target.stored and Names(rules).parse(target.name))
    name = target.name if not new else package_name(new, rules) if is_capture else clean(new)
    namesake = event.package_folder(name) if event else None
    uuid = target.stored.uuid if target.stored else None
    if (namesake and namesake != target.folder) or any(
        folded(e.name) == folded(name) and e.uuid != uuid for e in entries
    ):
        message = f"Another item is called {name}. Rename that one first, or choose another name."
        raise AvpackError(message, Code.NAME_CLASH)
    if name != target.name and Memory(event, store).withdrawn_as(name):
        raise AvpackError(
            f"An item called {name} was withdrawn, and the name stays its own. Choose another.",
            Code.NAME_CLASH,
        )
    if name.startswith(".") or (collection or "").strip().startswith("."):
        raise AvpackError("A name that begins with a full stop would be hidden. Choose another.")
    if collection:
        return NewName(name, clean(collection.strip()))
    here = target.description
    existing = [
        e.described.collection
        for e in entries
        if (e.described.location, e.described.event) == (here.location, here.event)
    ]
    existing += (
        [path.name for path in target.folder.parents[1].iterdir() if path.is_dir()] if target.folder else []
    )
    return NewName(name, new_collection(target.name, name, here.collection or "", existing, rules))


def rename(target: Target, wanted: NewName, context: Context, result: ItemBuilder) -> None:
    """Whatever step a kill interrupts, this or the next `run` finishes the rest."""
    with package_lock(target.folder) if target.folder else nullcontext():
        package = open_package(target.folder) if target.folder else None
        if target.store and target.stored:
            _rename_aip(target.store, target.stored, wanted, package, context, result)
        if target.event and package:
            record, operator = package.record, context.agents.operator
            Captures(target.event, may_read=False).keep(record)
            made = Correction(
                "renamed",
                record.name,
                record.content,
                wanted.name,
                collection=wanted.collection,
                operator=operator,
            )
            target.event.add_corrections([made])
            renamed = _rename_package(package, wanted, context)
            # The item's own findings are in the report. They are no fault of the rename.
            result.package, result.source = str(renamed.folder), record.source
            result.details = item_details(renamed.record.description, record.size) | result.details
    result.name = wanted.name
    message = f"{target.name} is now {wanted.name}, in the collection {wanted.collection or 'none'}."
    result.findings.insert(0, Finding(Code.REPLACED, message))


def rename_item(
    old: str,
    new: str | None,
    collection: str | None,
    event: EventFolder | None,
    store: Store | None,
    context: Context,
    options: Options,
) -> Result:
    """The whole correction, as the command and the review page make it."""
    try:
        (target,) = targets.find(old, event, store)
    except AvpackError as error:
        earlier = [
            each
            for each in (event.corrections() if event else ())
            if each.kind == "renamed" and folded(each.name) == folded(old)
        ]
        if error.finding.code is not Code.MISSING_AIP or not earlier:
            raise
        (target,) = targets.find(earlier[-1].new_name, event, store)  # the same command again
    wanted = decide(target, new, collection, context)
    return correct(
        "rename",
        [Task(target.name, partial(rename, target, wanted, context))],
        event,
        store,
        context,
        options,
    )


def catch_up(event: EventFolder, memory: Memory, context: Context) -> None:
    """Rename the packages that a kill, or a rename of the AIP alone, has left behind."""
    for folder in event.package_folders():
        if not memory.knows(folder.name):
            continue
        with package_lock(folder):
            try:
                package = open_package(folder)
            except AvpackError:
                continue  # a damaged record is for the item's own task to report
            fate = memory.fate_of(folder.name, package.record.content)
            taken = event.package_folder(fate.name)
            if (
                not fate.ended_by
                and (fate.collection or fate.name != folder.name)
                and taken in (None, folder)
            ):
                Captures(event, may_read=False).keep(package.record)
                _rename_package(package, NewName(fate.name, fate.collection), context)


def _event_of(old: str, before: Description, wanted: NewName, context: Context) -> Event:
    said = [f'Original name="{old}"; new name="{wanted.name}"'] * (old != wanted.name)
    if (before.collection or "") != wanted.collection:
        said.append(f'Original collection="{before.collection or ""}"; new collection="{wanted.collection}"')
    return Event(
        "metadata modification",
        'program="avpack"; step="rename"',
        "success",
        "; ".join(said),
        context.agents.operator,
    )


def _rename_package(package: Package, wanted: NewName, context: Context) -> Package:
    record = package.record
    description = described_as(record.description, record.name, wanted.name, wanted.collection, context.rules)
    target = package.folder.parents[1] / (description.collection or package.folder.parent.name) / wanted.name
    return rename_package(
        package, wanted.name, description, _event_of(record.name, record.description, wanted, context), target
    )


def _rename_aip(
    store: Store,
    stored: StoredAip,
    wanted: NewName,
    package: Package | None,
    context: Context,
    result: ItemBuilder,
) -> None:
    is_same_lock = folded(stored.name) == folded(wanted.name)
    with (
        transaction_for(store, stored.name) as transaction,
        nullcontext() if is_same_lock else store.name_lock(token(wanted.name), wait=False),
    ):
        stored = store.locate(stored.uuid)
        if (stored.name, stored.properties.collection) == (wanted.name, wanted.collection):
            catch_up_replicas(stored, transaction, context, result)
        else:
            with next_version(stored, transaction, context, result) as version:
                version.revision.edit(_revise(version, wanted, package, context, result))
                stored = version.commit()
    result.aip = store.location_of(stored)
    result.details |= aip_details(stored.indexed())
    if stored.pointer and stored.pointer.handovers:
        message = (
            f"{wanted.name} was sent to another system, which still has it under the old name. "
            "Correct it there too."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, message))


def _revise(
    version: NextVersion, wanted: NewName, package: Package | None, context: Context, result: ItemBuilder
) -> Matched:
    revision, stored = version.revision, version.stored
    renaming = Renaming(stored.name, wanted.name)
    before = described_by(stored)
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
        # An acceptance knows an error by its file's name, so it is given again for the new one.
        seen = errors((package.record if package else earlier).all_findings())
        if accepted := [renaming.finding(error) for error in seen if result.acceptance.covers(error)]:
            operator = result.acceptance.operator
            revision.add_event(replace(acceptance_event(operator, accepted), person=operator))
            result.acceptance = result.acceptance.joined(
                verdict.Acceptance.of(result.acceptance.operator, accepted)
            )
    aip_renaming.rename(revision, renaming, stored.uuid, record)
    characterize(revision.added, context.rules)
    revision.add_event(event)
    version.properties = version.properties.overlaid(Properties(name=wanted.name))
    return Matched({WHOLE: fields})
