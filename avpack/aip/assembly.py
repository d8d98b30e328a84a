"""Lays a SIP out as an Archivematica AIP: METS, transfer METS, logs, thumbnails and README."""

import copy
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from urllib.parse import quote_plus, unquote

from avpack.aip import summary
from avpack.aip.bag.entries import Bag, Entry, make_bag
from avpack.aip.file_sections import add_files, checksum_attributes, describe_paths, last_word
from avpack.aip.mets import premis
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import HREF, M, Mets, link, wrap
from avpack.aip.mets.dublin_core import overlaid
from avpack.aip.mets.former_identities import FINGERPRINT
from avpack.aip.mets.frames import Frame, Frames
from avpack.aip.mets.premis import Agents
from avpack.aip.mets.properties import Properties
from avpack.aip.mets.upgrade import pairing
from avpack.aip.sheets.differences import grants_as_text
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.aip.sheets.memory import TITLE, SheetMemory
from avpack.aip.sip.model import Sip, SipFile
from avpack.aip.structure_report import directory_tree
from avpack.core import xml
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, digest_calculation, new_uuid
from avpack.core.files import creating
from avpack.core.hashing import Hasher
from avpack.core.names import folded
from avpack.core.text import printable
from avpack.core.version import __version__
from avpack.core.xml import Element
from avpack.tools.identify import FileFormat, siegfried_version

PLAIN_TEXT = FileFormat("Plain Text File", "", "x-fmt/111")
_XML = FileFormat("Extensible Markup Language", "1.0", "fmt/101")


def assemble(
    sip: Sip,
    uuid: str,
    matched: Matched,
    agents: Agents,
    fingerprint: str,
    scratch: Path | None = None,
    *,
    edits: Matched | None = None,
) -> Bag:
    """The AIP as a bag that is not yet written anywhere. No media is read or copied.

    `matched` is what the sheets say, and a person's `edits` are laid over that. The SIP's properties gain what
    the pointer must repeat of both. The METS files of an image sequence are large, and wait in `scratch` if
    that is given.
    """
    edits = edits or Matched()
    top = f"{sip.name}-{uuid}"
    contents = new_contents(top, uuid, fingerprint, sip.identifiers.get(WHOLE, ()))
    contents.keep_empty_folders(sip.empty_folders)
    if not any(member.frames for member in sip.members):
        scratch = None
    _pair_supplied_copies(sip.members)

    transfers = sip.transfers()
    files = list(sip.members)
    for transfer in transfers:
        tree = Entry.of(_tree(transfer))
        files.append(
            made_file(f"{transfer.metadata_folder}/directory_tree.txt", "metadata", tree, PLAIN_TEXT)
        )
        own_mets = _saved(_transfer_mets(transfer), scratch)
        files.append(
            made_file(f"{transfer.documentation_folder}/METS.xml", "submissionDocumentation", own_mets, _XML)
        )
    for sip_file in files:
        sip_file.events.append(PremisEvent("ingestion"))
    entries = add_files(contents, files, agents, sealed_with=(matched, edits))
    _describe(contents, sip, matched, edits)
    _identify_folders(contents, sip)
    _add_references(contents, sip)

    own_logs = "logs" if sip.parts else f"logs/transfers/{sip.transfer}/logs"
    texts = _logs("logs", files) | {f"{own_logs}/{name}": text for name, text in sip.logs.items()}
    for transfer in transfers:
        _add_bag_info(contents, transfer)
        _add_structure(contents, transfer)
        texts |= _logs(
            f"logs/transfers/{transfer.transfer}/logs", [file for file in transfer.members if file.origin]
        )
    entries |= {f"data/{path}": Entry.of(text) for path, text in texts.items()}
    return new_bag(top, uuid, entries, _saved(contents.mets, scratch), agents)


def new_contents(
    top: str, uuid: str, fingerprint: str, identifiers: Sequence[tuple[str, str]] = ()
) -> Contents:
    """The METS of an AIP that has no files yet."""
    mets = Mets.new()
    xml.add(mets.only("metsHdr"), f"{M}altRecordID", fingerprint, TYPE=FINGERPRINT)
    contents = Contents(mets, top)
    _add_entity(mets, contents.top_div, uuid, top, identifiers)
    return contents


def new_bag(top: str, uuid: str, entries: dict[str, Entry], mets: Entry, agents: Agents) -> Bag:
    """The bag of a new AIP: these entries, its METS and the README."""
    entries[f"data/METS.{uuid}.xml"] = mets
    entries["data/README.html"] = Entry.of(resources.files("avpack.aip").joinpath("README.html").read_bytes())
    return make_bag(top, entries, uuid, [("Source-Organization", agents.archive.name)])


def _describe(contents: Contents, sip: Sip, matched: Matched, edits: Matched) -> None:
    """Write the descriptions, and the memory of the sheets."""
    whole = overlaid(sip.description, matched.descriptions.get(WHOLE, ()))
    descriptions = matched.descriptions | {WHOLE: whole}
    for path, fields in edits.descriptions.items():
        descriptions[path] = overlaid(descriptions.get(path, ()), fields)
    describe_paths(contents, descriptions)

    memory = SheetMemory.of_mets(contents.mets)
    title = dict(sip.description).get(TITLE, sip.name)
    if sip.is_package and title != sip.name:
        memory.note_prefilled(title)
    memory.remember(matched.placed)
    memory.note_edits(edits)
    memory.write(contents.mets)
    statements = last_word([WHOLE], "original", (matched, edits))
    on_files = [each for path, own in matched.rights.items() if path != WHOLE for each in own]
    repeated = Properties(
        title=summary.of_description(descriptions[WHOLE]).title,
        sheet_memory=memory.for_pointer(),
        rights=grants_as_text(each.grant() for each in statements),
        bans=grants_as_text(each.grant() for each in (*statements, *on_files) if each.grant().is_ban),
    )
    sip.properties = sip.properties.overlaid(repeated)


def _add_entity(
    mets: Mets, div: Element, uuid: str, name: str, identifiers: Sequence[tuple[str, str]]
) -> None:
    entity = mets.add_top("dmdSec", CREATED=mets.time, STATUS="original")
    premis.write_entity(wrap(entity, "PREMIS:OBJECT"), uuid, name, identifiers)
    link(div, "DMDID", entity)


def _identify_folders(contents: Contents, sip: Sip) -> None:
    for folder, identifiers in sip.identifiers.items():
        if folder != WHOLE:
            name = f"%SIPDirectory%{folder}/"
            _add_entity(contents.mets, contents.folder_div(folder), new_uuid(), name, identifiers)


def _add_references(contents: Contents, sip: Sip) -> None:
    by_path = {file.path: file.element for file in contents.files}
    for path, references in sip.references.items():
        for reference in references:
            section = contents.mets.add_top("dmdSec", CREATED=contents.mets.time, STATUS="original")
            reference.write(section)
            link(by_path[path] if path in by_path else contents.folder_div(path), "DMDID", section)


def _pair_supplied_copies(members: Iterable[SipFile]) -> None:
    """Every relationship names an event of the original."""
    for member in members:
        if member.source and not member.derivation:
            event = pairing(member.path)
            member.source.events.append(event)
            member.derivation = event.uuid


def _saved(mets: Mets, scratch: Path | None) -> Entry:
    if scratch is None:
        return Entry.of(mets.to_bytes())
    path = scratch / f"{new_uuid()}.xml"
    hasher = Hasher()
    with creating(path) as file:
        for piece in mets.pieces():
            hasher.write(piece)
            file.write(piece)
    return Entry(hasher.result(), path)


def made_file(path: str, use: str, entry: Entry, file_format: FileFormat) -> SipFile:
    """A file that avpack wrote itself."""
    content = entry.content
    fixity = entry.fixity
    assert isinstance(content, Path | bytes)
    events = [
        PremisEvent("creation", f'program="avpack"; version="{__version__}"'),
        digest_calculation(fixity.sha256),
    ]
    return SipFile(path, use, content, fixity, events=events, file_format=file_format)


def _submitted(sip: Sip) -> list[tuple[SipFile, SipFile]]:
    """Each file that came from outside, after the sequence it is a frame of, or else after itself."""
    return [(sip_file, file) for sip_file in sip.members for file in sip_file.files() if file.origin]


def _tree(sip: Sip) -> bytes:
    """The transfer as it arrived, before any name was cleaned."""
    return directory_tree(sip.name, [*(file.origin or "" for _, file in _submitted(sip)), *sip.empty_folders])


def _transfer_mets(sip: Sip) -> Mets:
    mets = Mets.new(OBJID=sip.transfer_uuid)
    agent = xml.add(mets.only("metsHdr"), f"{M}agent", ROLE="CREATOR", TYPE="OTHER", OTHERTYPE="SOFTWARE")
    xml.add(agent, f"{M}name", f"avpack {__version__}")
    contents = Contents(mets, sip.transfer)
    for file in sip.members:
        if not file.origin:
            continue
        if file.frames:
            Frames(file.origin, file.uuid, len(file.frames), partial(_as_submitted, file)).list_in(contents)
        else:
            added = contents.add(
                file.origin, file.use, file.uuid, file.group, None, **checksum_attributes(file)
            )
            added.element[0].set(HREF, _transfer_href(file.origin))
    return mets


def _as_submitted(sequence: SipFile) -> Iterator[Frame]:
    for file in sequence.frames:
        path = file.origin or file.path
        name = path.rpartition("/")[2]
        yield Frame(file.uuid, _transfer_href(path), name, file.fixity.size, file.fixity.sha256, path)


def _transfer_href(path: str) -> str:
    """Form-encoded, as Archivematica's transfer METS has it."""
    return quote_plus(path, safe="/")


def _logs(folder: str, members: Iterable[SipFile]) -> dict[str, bytes]:
    formats = [f"Siegfried {siegfried_version()}"]
    names = []
    for sip_file in members:
        for event in sip_file.events:
            if event.type == "format identification" and sip_file.file_format:
                label = f"{sip_file.file_format.name} {sip_file.file_format.version}"
                formats.append(f"{sip_file.path}\t{event.note}\t{label}".rstrip())
            elif event.type == "filename change":
                names.append(event.note)
    logs = {"fileFormatIdentification.log": formats, "filenameCleanup.log": names or ["No name was changed."]}
    return {f"{folder}/{name}": printable("\n".join([*lines, ""])).encode() for name, lines in logs.items()}


def _add_bag_info(contents: Contents, sip: Sip) -> None:
    if sip.bag_info:
        amd = contents.mets.add_top("amdSec")
        tags = xml.add(
            wrap(contents.mets.add_section(amd, "sourceMD"), "OTHER", "BagIt"), "transfer_metadata"
        )
        for tag, value in sip.bag_info:
            name = re.sub(r"[^A-Za-z0-9_.-]", "_", tag)
            xml.add(tags, name if name[:1].isalpha() else f"_{name}", value)
        link(contents.folder_div(sip.home), "ADMID", amd)


def _add_structure(contents: Contents, sip: Sip) -> None:
    """The depositor's structMaps, whose file pointers name paths and now get the files' IDs."""
    if sip.structure is None:
        return
    uuids = {folded(file.origin or ""): file.uuid for _, file in _submitted(sip)}
    maps = list(sip.structure.iter(f"{M}structMap"))
    if not maps:
        raise AvpackError("metadata/mets_structmap.xml holds no METS structMap. Correct it, or take it out.")
    for supplied in maps:
        structure = contents.mets.add_top(
            "structMap", **{str(k): str(v) for k, v in supplied.items() if k != "ID"}
        )
        structure.extend(copy.deepcopy(child) for child in supplied)
        for element in structure.iterdescendants(f"{M}*"):
            for dangling in ("DMDID", "ADMID"):
                element.attrib.pop(dangling, "")
            if element.get("ID") in contents.mets.by_id:
                contents.mets.new_id(element)
            named = element.get("CONTENTIDS") or element.get("FILEID")
            if named and element.tag in (f"{M}fptr", f"{M}area"):
                element.set("FILEID", f"file-{_uuid_of(named, uuids)}")


def _uuid_of(named: str, uuids: dict[str, str]) -> str:
    """Of the file that a structMap names, with or without objects/ and percent-encoding."""
    for spelling in (named, unquote(named)):
        if uuid := uuids.get(folded(f"objects/{spelling.removeprefix('objects/')}")):
            return uuid
    raise AvpackError(
        f"metadata/mets_structmap.xml names {named}, which is not among the objects. Correct it."
    )
