"""Writes a SIP's files into a METS: a techMD, events and agents for each, and its place in the maps."""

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
    for sip_file in members:
        if sip_file.source:
            related[sip_file.source.uuid].append(
                Relationship("is source of", sip_file.uuid, sip_file.derivation)
            )
            related[sip_file.uuid].append(
                Relationship("has source", sip_file.source.uuid, sip_file.derivation)
            )
    return related


def add_files(
    contents: Contents, members: Sequence[SipFile], agents: Agents, sealed_with: Matched | None = None
) -> dict[str, Entry]:
    """Returns their entries for the bag, thumbnails included.

    With `sealed_with`, each amdSec gets its rights from there at once, and cannot be changed afterwards.
    """
    mets = contents.mets
    related = derivations(members)
    entries = {}
    for sip_file in members:
        activity.advance()
        amd = mets.add_top("amdSec")
        described = _premis_object(sip_file, related.get(sip_file.uuid, []), revising=mets.revising)
        status = {"STATUS": "current"} if mets.revising else {}
        premis.write_object(wrap(mets.add_section(amd, "techMD", **status), "PREMIS:OBJECT"), described)
        mets.add_events(amd, sip_file.events, agents)
        group = (sip_file.source or sip_file).uuid
        for file in sip_file.files():
            own = checksum_attributes(file) if sip_file.frames else {}
            contents.add(file.path, sip_file.use, file.uuid, group, amd, file.label, **own)
            entries[f"data/{file.path}"] = Entry(file.fixity, file.content)
        if sealed_with is not None:
            _apply_rights(mets, contents.files[-len(sip_file.files()) :], sealed_with)
            mets.seal(amd)
        if sip_file.thumbnail:
            entries[thumbnail_path(sip_file.uuid)] = Entry.of(sip_file.thumbnail)
    return entries


def _premis_object(file: SipFile, related: list[Relationship], *, revising: bool) -> FileObject:
    directory = "%transferDirectory%" if file.origin and not revising else "%SIPDirectory%"
    if isinstance(file.content, Path):
        created = utc_time(file.content.stat().st_mtime)
    else:
        to_the_second = now()[: len("YYYY-MM-DDThh:mm:ss")]
        created = f"{to_the_second}Z"
    return FileObject(
        uuid=file.uuid,
        size=file.fixity.size,
        digests={} if file.frames else {"sha256": file.fixity.sha256},
        file_format=file.file_format or UNKNOWN,
        original_name=f"{directory}{file.origin or file.path}",
        created=created,
        technical=file.technical,
        relationships=tuple(related),
    )


def thumbnail_path(uuid: str) -> str:
    """From the bag's top. A thumbnail is named for its original's UUID, and the METS does not list it."""
    return f"data/thumbnails/{uuid}.jpg"


def checksum_attributes(file: SipFile) -> dict[str, str]:
    """Fixity on the fileSec entry itself, for a file that has no PREMIS object of its own."""
    return {"SIZE": str(file.fixity.size), "CHECKSUM": file.fixity.sha256, "CHECKSUMTYPE": "SHA-256"}


def apply_sheets(contents: Contents, matched: Matched) -> None:
    """Descriptions go on divs, and rights on each file they cover."""
    by_path: dict[str, MetsFile] = {file.path: file for file in contents.files}
    for path, fields in matched.descriptions.items():
        if file := by_path.get(path):
            div = contents.item_div(file)
            holders = [file.element] if div is None else [div, file.element]
        else:
            holders = [contents.folder_div(path)]
        describe(contents.mets, holders, fields)
    _apply_rights(contents.mets, contents.files, matched)


def _apply_rights(mets: Mets, files: Sequence[MetsFile], matched: Matched) -> None:
    if not matched.rights:
        return
    done = set()
    for file in files:
        # Rights over a folder or an item go on its originals, as Archivematica has them.
        statements = (
            matched.rights_over(file.path) if file.use == "original" else matched.rights.get(file.path, [])
        )
        if statements and file.amd is not None and file.amd not in done:
            done.add(file.amd)
            set_rights(mets, file.amd, file.group if file.is_frame else file.uuid, statements)
