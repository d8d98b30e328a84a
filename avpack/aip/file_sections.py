"""Writes a SIP's files into a METS: a techMD, events and agents for each, and its place in the maps."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from avpack.aip.bag.entries import Entry
from avpack.aip.mail_rights import MAILBOX_ENDING, MailFile, spread_rights
from avpack.aip.mets import premis
from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import Mets, events_in, link, wrap
from avpack.aip.mets.dublin_core import describe
from avpack.aip.mets.frames import Frame, Frames
from avpack.aip.mets.premis import Agents, FileObject, Relationship
from avpack.aip.mets.rights import Statement, set_rights
from avpack.aip.sheets.matches import Matched
from avpack.aip.sip.model import SipFile
from avpack.core import activity
from avpack.core.text import now, utc_time
from avpack.core.xml import Element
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
        for reference in sip_file.rights_references:
            reference.write(mets.add_section(amd, "rightsMD"))
        mets.add_events(amd, sip_file.events, agents)
        if sip_file.frames:
            _add_frames(contents, sip_file, amd, sealed_with)
        else:
            contents.add(sip_file.path, sip_file.use, sip_file.uuid, sip_file.group, amd, sip_file.label)
        for file in sip_file.files():
            entries[f"data/{file.path}"] = Entry(file.fixity, file.content)
        if sealed_with is not None:
            paths = (file.path for file in sip_file.files())
            set_rights(mets, amd, sip_file.uuid, _statements(paths, sip_file.use, sealed_with))
            mets.seal(amd)
        if sip_file.thumbnail:
            entries[thumbnail_path(sip_file.uuid)] = Entry.of(sip_file.thumbnail)
    return entries


def _add_frames(contents: Contents, sequence: SipFile, shared: Element, sealed_with: Matched | None) -> None:
    mets = contents.mets
    file_format = sequence.file_format or UNKNOWN
    link(contents.folder_div(sequence.path), "ADMID", shared)

    def each() -> Iterator[Frame]:
        for file in sequence.frames:
            name = _original_name(file, revising=mets.revising)
            yield Frame(
                file.uuid, file.path, file.name, file.fixity.size, file.fixity.sha256, name, file.identifiers
            )

    # A frame that has a description or identifier of its own must be an element.
    if sealed_with is not None and not any(
        file.identifiers or file.path in sealed_with.descriptions for file in sequence.frames
    ):
        Frames(sequence.path, sequence.uuid, len(sequence.frames), each).describe_and_list(
            contents, file_format
        )
        return
    for file, frame in zip(sequence.frames, each(), strict=True):
        own = frame.describe(mets, file_format)
        contents.add_frame(file.path, file.uuid, sequence.uuid, own, shared, **checksum_attributes(file))


def _original_name(file: SipFile, *, revising: bool) -> str:
    directory = "%transferDirectory%" if file.origin and not revising else "%SIPDirectory%"
    return f"{directory}{file.origin or file.path}"


def _premis_object(file: SipFile, related: list[Relationship], *, revising: bool) -> FileObject:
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
        original_name=_original_name(file, revising=revising),
        created=created,
        technical=file.technical,
        relationships=tuple(related),
        identifiers=file.identifiers,
    )


def thumbnail_path(uuid: str) -> str:
    """From the bag's top. A thumbnail is named for its original's UUID, and the METS does not list it."""
    return f"data/thumbnails/{uuid}.jpg"


def checksum_attributes(file: SipFile) -> dict[str, str]:
    """Fixity on the fileSec entry itself, as frames and the files of a transfer METS have it."""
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
    if matched.rights and any(path.endswith(MAILBOX_ENDING) for path in by_path):
        originals = [file for file in contents.files if file.use == "original" and not file.is_frame]
        spread_rights(
            [MailFile(f.uuid, f.path, events_in(f.amd)) for f in originals if f.amd is not None], matched
        )
    _apply_rights(contents.mets, contents.files, matched)


def _apply_rights(mets: Mets, files: Sequence[MetsFile], matched: Matched) -> None:
    if not matched.rights:
        return
    by_section: dict[Element, list[MetsFile]] = defaultdict(list)
    for file in files:
        if file.amd is not None:
            by_section[file.amd].append(file)
    for amd, sharing in by_section.items():
        first = sharing[0]
        statements = _statements((file.path for file in sharing), first.use, matched)
        set_rights(mets, amd, first.group if first.is_frame else first.uuid, statements)


def _statements(paths: Iterable[str], use: str, matched: Matched) -> list[Statement]:
    """Rights over a folder or an item go on its originals, as Archivematica has them."""
    found: dict[Statement, None] = {}
    if matched.rights:
        for path in paths:
            found |= dict.fromkeys(
                matched.rights_over(path) if use == "original" else matched.rights.get(path, [])
            )
    return list(found)
