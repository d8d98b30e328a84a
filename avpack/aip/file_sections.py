"""Writes members into a METS: a techMD, events and agents for each, and its place in the maps."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from avpack.aip.bag.entries import Entry
from avpack.aip.mets import premis
from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import Mets, wrap
from avpack.aip.mets.dublin_core import describe
from avpack.aip.mets.premis import Agents, FileObject, Relationship
from avpack.aip.mets.rights import set_rights
from avpack.aip.sheets.matches import Matched
from avpack.aip.sip.model import SipFile
from avpack.core import activity
from avpack.core.text import now, utc_time
from avpack.tools.identify import UNKNOWN


def derivations(members: Sequence[SipFile]) -> dict[str, list[Relationship]]:
    """Both directions of each link between an original and its copy, by UUID."""
    related = defaultdict(list)
    for member in members:
        if member.source:
            related[member.source.uuid].append(Relationship("is source of", member.uuid, member.derivation))
            related[member.uuid].append(Relationship("has source", member.source.uuid, member.derivation))
    return related


def add_files(
    contents: Contents, members: Sequence[SipFile], agents: Agents, sealed_with: Matched | None = None
) -> dict[str, Entry]:
    """Returns their entries for the bag, thumbnails included.

    With `sealed_with`, each amdSec gets its rights from there at once, and cannot be changed afterwards.
    """
    mets, related, entries = contents.mets, derivations(members), {}
    for member in members:
        activity.advance()
        amd = mets.add_top("amdSec")
        described = FileObject(
            member.uuid,
            member.fixity.size,
            {} if member.frames else {"sha256": member.fixity.sha256},
            member.file_format or UNKNOWN,
            f"%{'transfer' if member.origin and not mets.revising else 'SIP'}Directory%{member.origin or member.path}",
            utc_time(member.content.stat().st_mtime)
            if isinstance(member.content, Path)
            else f"{now()[:19]}Z",
            member.technical,
            tuple(related.get(member.uuid, ())),
        )
        status = {"STATUS": "current"} if mets.revising else {}
        premis.write_object(wrap(mets.add_section(amd, "techMD", **status), "PREMIS:OBJECT"), described)
        mets.add_events(amd, member.events, agents)
        group = (member.source or member).uuid
        for file in member.files():
            own = checksum_attributes(file) if member.frames else {}
            contents.add(file.path, member.use, file.uuid, group, amd, file.label, **own)
            entries[f"data/{file.path}"] = Entry(file.fixity, file.content)
        if sealed_with is not None:
            _apply_rights(mets, contents.files[-len(member.files()) :], sealed_with)
            mets.seal(amd)
        if member.thumbnail:
            entries[thumbnail_path(member.uuid)] = Entry.of(member.thumbnail)
    return entries


def thumbnail_path(uuid: str) -> str:
    return f"data/thumbnails/{uuid}.jpg"


def checksum_attributes(file: SipFile) -> dict[str, str]:
    return {"SIZE": str(file.fixity.size), "CHECKSUM": file.fixity.sha256, "CHECKSUMTYPE": "SHA-256"}


def apply_sheets(contents: Contents, matched: Matched) -> None:
    """Descriptions go on divs, and rights on each file they cover."""
    by_path: dict[str, MetsFile] = {file.path: file for file in contents.files}
    for path, fields in matched.descriptions.items():
        file = by_path.get(path)
        div = contents.item_div(file) if file else contents.folder_div(path)
        holders = [element for element in (div, file.element if file else None) if element is not None]
        describe(contents.mets, holders, fields)
    _apply_rights(contents.mets, contents.files, matched)


def _apply_rights(mets: Mets, files: Sequence[MetsFile], matched: Matched) -> None:
    done = set()
    for file in files if matched.rights else ():
        # Rights over a folder or an item go on its originals, as Archivematica has them.
        statements = (
            matched.rights_over(file.path) if file.use == "original" else matched.rights.get(file.path, [])
        )
        if statements and file.amd is not None and file.amd not in done:
            done.add(file.amd)
            set_rights(mets, file.amd, file.group if file.is_frame else file.uuid, statements)
