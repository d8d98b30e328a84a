"""Lays a SIP out as an Archivematica AIP: METS, transfer METS, logs, thumbnails and README."""

import copy
import re
from collections.abc import Iterable
from importlib import resources
from urllib.parse import quote_plus, unquote

from avpack.aip.bag.entries import Bag, Entry, make_bag
from avpack.aip.file_sections import add_files, apply_sheets, checksum_attributes
from avpack.aip.mets import premis
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import HREF, M, Mets, link, wrap
from avpack.aip.mets.dublin_core import overlaid
from avpack.aip.mets.premis import Agents
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.aip.sip.model import Sip, SipFile
from avpack.core import xml
from avpack.core.errors import AvpackError
from avpack.core.events import Event, digest_calculation
from avpack.core.hashing import hash_bytes
from avpack.core.names import folded
from avpack.core.text import printable
from avpack.core.version import __version__
from avpack.tools.identify import FileFormat, siegfried_version

FINGERPRINT = "avpack content fingerprint"
_PLAIN_TEXT = FileFormat("Plain Text File", "", "x-fmt/111")
_XML = FileFormat("Extensible Markup Language", "1.0", "fmt/101")


def assemble(sip: Sip, uuid: str, matched: Matched, agents: Agents, fingerprint: str) -> Bag:
    """The AIP as a bag that is not yet written anywhere. No media is read or copied."""
    top = f"{sip.name}-{uuid}"
    mets = Mets.new()
    xml.add(mets.only("metsHdr"), f"{M}altRecordID", fingerprint, TYPE=FINGERPRINT)
    contents = Contents(mets, top)
    contents.keep_empty_folders(sip.empty_folders)
    entity = mets.add_top("dmdSec", CREATED=mets.time, STATUS="original")
    premis.write_entity(wrap(entity, "PREMIS:OBJECT"), uuid, top)
    link(contents.top_div, "DMDID", entity)

    files = [
        *sip.members,
        _made(f"{sip.metadata_folder}/directory_tree.txt", "metadata", _tree(sip), _PLAIN_TEXT),
        _made(
            f"{sip.documentation_folder}/METS.xml",
            "submissionDocumentation",
            _transfer_mets(sip),
            _XML,
        ),
    ]
    for sip_file in files:
        sip_file.events.append(Event("ingestion"))
    entries = add_files(contents, files, agents, sealed_with=matched)
    whole = overlaid(sip.description, matched.descriptions.get(WHOLE, ()))
    apply_sheets(contents, Matched(matched.descriptions | {WHOLE: whole}))
    _add_bag_info(contents, sip)
    _add_structure(contents, sip)

    texts = {
        f"METS.{uuid}.xml": mets.to_bytes(),
        "README.html": resources.files("avpack.aip").joinpath("README.html").read_bytes(),
        **_logs("logs", files),
        **_logs(f"logs/transfers/{sip.transfer}/logs", [sip_file for sip_file in files if sip_file.origin]),
    }
    entries |= {f"data/{path}": Entry.of(text) for path, text in texts.items()}
    return make_bag(top, entries, uuid, [("Source-Organization", agents.archive.name)])


def _made(path: str, use: str, content: bytes, file_format: FileFormat) -> SipFile:
    fixity = hash_bytes(content)
    events = [
        Event("creation", f'program="avpack"; version="{__version__}"'),
        digest_calculation(fixity.sha256),
    ]
    return SipFile(path, use, content, fixity, events=events, file_format=file_format)


def _submitted(sip: Sip) -> list[tuple[SipFile, SipFile]]:
    """Each file that came from outside, after the sequence it is a frame of, or else after itself."""
    return [(sip_file, file) for sip_file in sip.members for file in sip_file.files() if file.origin]


def _tree(sip: Sip) -> bytes:
    """The transfer as it arrived, before any name was cleaned."""
    paths = {tuple((file.origin or "").split("/")) for _, file in _submitted(sip)}
    paths |= {tuple(folder.split("/")) for folder in sip.empty_folders}
    nodes = sorted({path[:end] for path in paths for end in range(1, len(path) + 1)})
    last_child = {node[:-1]: node for node in nodes}
    lines = [sip.name]
    for node in nodes:
        indent = ""
        for end in range(1, len(node)):
            ancestor = node[:end]
            indent += "    " if last_child[ancestor[:-1]] == ancestor else "|   "
        branch = "`-- " if last_child[node[:-1]] == node else "|-- "
        lines.append(f"{indent}{branch}{node[-1]}")
    return "\n".join([*lines, ""]).encode()


def _transfer_mets(sip: Sip) -> bytes:
    mets = Mets.new(OBJID=sip.transfer_uuid)
    agent = xml.add(mets.only("metsHdr"), f"{M}agent", ROLE="CREATOR", TYPE="OTHER", OTHERTYPE="SOFTWARE")
    xml.add(agent, f"{M}name", f"avpack {__version__}")
    contents = Contents(mets, sip.transfer)
    for sip_file, file in _submitted(sip):
        path = file.origin or ""
        group = (sip_file.source or sip_file).uuid
        added = contents.add(path, sip_file.use, file.uuid, group, None, **checksum_attributes(file))
        added.element[0].set(HREF, quote_plus(path, safe="/"))  # as Archivematica's transfer METS has it
    return mets.to_bytes()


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
        link(contents.folder_div(WHOLE), "ADMID", amd)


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
