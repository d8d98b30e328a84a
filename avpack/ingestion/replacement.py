"""A newer capture takes the place of an earlier one. Nothing is erased: the old files are set aside."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from avpack.aip.mets import former_identities
from avpack.aip.mets.properties import Properties
from avpack.aip.renaming import record_in
from avpack.aip.sip.characterization import characterize
from avpack.aip.sip.model import Sip
from avpack.archive.next_version import next_version
from avpack.capture.plan import PlannedItem
from avpack.catalog.captures import Captures, Corrected
from avpack.catalog.event_folder import REPLACED, EventFolder
from avpack.catalog.memory import content_of_aip
from avpack.core import files
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.events import Event
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.text import now
from avpack.ingestion.new_aip import match_sheets
from avpack.ingestion.sip_steps import Intake
from avpack.package.folder import Package, open_package
from avpack.storage.deposit import aside_path
from avpack.storage.store import Store, StoredAip
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def superseded_by(
    names: Sequence[str], items: Sequence[PlannedItem], corrected: Corrected, event: EventFolder, store: Store
) -> list[Correction]:
    """The captures that are packaged or stored under the names of --replace, and are not the ones on the drive."""
    found = []
    for item in (item for item in items if folded(item.name) in {folded(clean(name)) for name in names}):
        held = {content_of_aip(stored.indexed()) for stored in store.named(item.name)}
        if folder := event.package_folder(item.name):
            held.add(open_package(folder).record.content)
        own = (
            corrected.captures.content(
                item,
            )
            or ""
        )
        for content in sorted(held - {own, ""}):
            found.append(
                Correction("superseded", item.name, content, successor=own, operator=corrected.operator)
            )
    return found


def set_package_aside(event: EventFolder, package: Package) -> Finding:
    """Move it to OUT/replaced, under its name and this moment."""
    Captures(event, may_read=False).keep(package.record)
    aside = event.path / REPLACED / f"{now()[:23].replace(':', '')}Z" / package.folder.name
    files.publish(package.folder, aside)
    return Finding(Code.REPLACED, f"The package of the earlier capture was moved to {aside}.", str(aside))


def not_replaced(name: str, until: str) -> Finding:
    """For a recapture that has its package, but has not reached the AIP."""
    return Finding(Code.NOT_APPLIED, f"The AIP of {name} keeps the earlier capture until {until}.")


def replace_in_aip(
    sip: Sip,
    fingerprint: str,
    stored: StoredAip,
    earlier: set[str],
    intake: Intake,
    context: Context,
    result: ItemBuilder,
) -> StoredAip:
    """The AIP keeps its UUID, its description, its rights, and any document that was added to it later."""
    matched = match_sheets(sip, context, result)
    aside = aside_path(stored.uuid, REPLACED)
    with ExitStack() as stack:
        try:
            version = stack.enter_context(next_version(stored, intake.transaction, context, result))
        except AvpackError:  # as on a laptop that has only the public key
            result.findings.append(not_replaced(stored.name, "a later `avpack run` can open that AIP"))
            raise
        revision = version.revision
        packaged = {file.sha256 for file in found[1].files} if (found := record_in(revision)) else set()
        for file in list(revision.contents.files):
            if file.use != "submissionDocumentation" or revision.digest_of(file) in packaged:
                revision.delete(file, "a later capture has taken its place")
        revision.added += sip.members
        note = f"A later capture has taken the place of the earlier one, which was set aside in {aside}."
        for master in sip.originals():
            master.events += [
                *sip.events,
                Event("modification", 'program="avpack"; step="replace"', "success", note),
            ]
        former_identities.supersede(revision.contents.mets, fingerprint, earlier)
        version.properties = version.properties.overlaid(
            Properties(members=len(sip.members), reviews=sip.properties.reviews or 0)
        )
        version.aside = aside
        stored = version.commit(matched)
    url = intake.store.backend.url(aside)
    result.findings.append(
        Finding(Code.REPLACED, f"The AIP now holds this capture. Its earlier version is in {url}.", url)
    )
    return stored


def add_late_files(
    sip: Sip, fingerprint: str, stored: StoredAip, intake: Intake, context: Context, result: ItemBuilder
) -> StoredAip:
    """Files that came after the item was stored take the place of any that avpack had made instead."""
    with next_version(
        stored, intake.transaction, replace(context, packing=None, key=None), result
    ) as version:
        revision = version.revision
        present = {revision.digest_of(file) for file in revision.contents.files}
        originals = {original.master.path: original for original in revision.originals()}
        for member in sip.members:
            if member.use == "original" or member.fixity.sha256 in present:
                continue
            for file in [
                f
                for f in revision.contents.files
                if (f.use, f.name) == (member.use, member.name) and f.use != "submissionDocumentation"
            ]:
                revision.delete(file, "a later file has taken its place")
            member.source = revision.stand_in(originals[member.source.path]) if member.source else None
            revision.added.append(member)
        characterize(revision.added, context.rules)
        former_identities.supersede(revision.contents.mets, fingerprint, set())
        version.properties = version.properties.overlaid(Properties(members=len(sip.members)))
        return version.commit()
