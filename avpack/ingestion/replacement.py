"""A newer capture takes the place of an earlier one. Nothing is erased: the old files are set aside."""

from collections.abc import Set
from contextlib import ExitStack
from dataclasses import replace

from avpack.aip.mets import former_identities
from avpack.aip.mets.contents import MetsFile
from avpack.aip.mets.properties import Properties
from avpack.aip.renaming import record_in
from avpack.aip.revision import Revision
from avpack.aip.sip.characterization import characterize
from avpack.aip.sip.model import Sip, SipFile
from avpack.archive.commit import Receipt
from avpack.archive.next_version import next_version
from avpack.capture.placement import MASTER_ROLES
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.text import some
from avpack.ingestion.new_aip import match_sheets
from avpack.ingestion.sip_steps import Intake
from avpack.storage.deposit import aside_path
from avpack.storage.store import StoredAip
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder

_PAPERS = "submissionDocumentation"
_REPORTS = ("objects/metadata/transfers/", "objects/metadata/reingests/")


def not_replaced(name: str, until: str) -> Finding:
    """Return the finding for a recapture that has its package, but has not reached the AIP."""
    return Finding(Code.NOT_APPLIED, f"The AIP of {name} keeps the earlier capture until {until}.")


def replace_in_aip(
    sip: Sip,
    fingerprint: str,
    stored: StoredAip,
    earlier: Set[str],
    intake: Intake,
    context: Context,
    result: ItemBuilder,
) -> Receipt:
    """Put a later capture into an AIP. That keeps its UUID, description, rights, papers and added files."""
    matched = match_sheets(sip, context, result)
    aside = aside_path(stored.uuid, "replaced")
    with ExitStack() as stack:
        try:
            version = stack.enter_context(next_version(stored, intake.transaction, context, result))
        except AvpackError:  # as on a laptop that has only the public key
            result.findings.append(not_replaced(stored.name, "a later `avpack run` can open that AIP"))
            raise
        revision = version.revision
        revision.inheritance.is_recapture = True
        for file in _of_earlier_capture(revision, sip):
            revision.delete(file, "a later capture has taken its place")
        staying = [each.master.name for each in revision.originals() if each.is_playable(context.rules)]
        revision.added += [member for member in sip.members if not _is_known_paper(member, revision)]
        note = f"A later capture has taken the place of the earlier one, which was set aside in {aside}."
        for master in sip.originals():
            master.events += [
                *sip.events,
                PremisEvent("modification", 'program="avpack"; step="replace"', "success", note),
            ]
        former_identities.supersede(revision.contents.mets, fingerprint, earlier)
        version.properties = version.properties.overlaid(
            Properties(members=len(sip.members), reviews=sip.properties.reviews or 0)
        )
        version.aside = aside
        receipt = version.commit(matched)
    url = intake.store.backend.url(aside)
    result.findings.append(
        Finding(Code.REPLACED, f"The AIP now holds this capture. Its earlier version is in {url}.", url)
    )
    if staying:
        message = (
            f"The AIP of {sip.name} still has {some(staying)}, which a re-ingest added. If the new capture has all of "
            "that, take it out with `avpack reingest --delete`, or the family's copy will have it twice."
        )
        result.findings.append(Finding(Code.UNPLACED, message))
    return receipt


def _of_earlier_capture(revision: Revision, later: Sip) -> list[MetsFile]:
    """Return its masters with their copies, the reports on them, and any added object whose path the later one has."""
    found = record_in(revision)
    masters = {file.sha256 for file in found[1].files if file.role in MASTER_ROLES} if found else None
    paths = {folded(file.path) for member in later.members for file in member.files()}
    originals = revision.originals()
    tied = {copy for original in originals for copy in original.copies}
    files = [
        file
        for file in revision.contents.files
        if file.path.startswith(_REPORTS)
        or folded(file.path) in paths
        or (file.use == "access" and file not in tied)
    ]
    for original in originals:
        if (
            masters is None
            or revision.digest_of(original.first) in masters
            or folded(original.first.path) in paths
        ):
            files += [*original.files, *original.copies]
    return list(dict.fromkeys(files))


def _is_known_paper(member: SipFile, revision: Revision) -> bool:
    """Return whether the AIP has this document.

    One that `reingest --delete` took out comes back only from the drive.
    """
    if member.use != _PAPERS:
        return False
    digests = [revision.digest_of(file) for file in revision.contents.files if file.use == _PAPERS]
    if not member.origin:
        digests += [file.digests().get("sha256", "") for file in revision.contents.deleted_files()]
    return member.fixity.sha256 in digests


def add_late_files(
    sip: Sip, fingerprint: str, stored: StoredAip, intake: Intake, context: Context, result: ItemBuilder
) -> Receipt:
    """Add the files that came after the item was stored, in place of any that avpack had made instead."""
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
