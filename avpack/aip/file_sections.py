"""Writes a SIP's files into a METS: a techMD, events and agents for each, and its place in the maps."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from avpack.aip.bag.entries import Entry
from avpack.aip.mets import premis
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import link, wrap
from avpack.aip.mets.dublin_core import Fields, describe
from avpack.aip.mets.frames import Frame, Frames
from avpack.aip.mets.premis import Agents, FileObject, Relationship
from avpack.aip.mets.rights import Statement, add_rights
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
    contents: Contents, members: Sequence[SipFile], agents: Agents, sealed_with: Sequence[Matched] = ()
) -> dict[str, Entry]:
    """Returns their entries for the bag, thumbnails included.

    With `sealed_with`, each amdSec gets its rights from there at once, and cannot be changed afterwards.
    The later of those have the last word on a basis and act.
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
        if sealed_with:
            paths = [file.path for file in sip_file.files()]
            add_rights(mets, amd, sip_file.uuid, last_word(paths, sip_file.use, sealed_with))
            mets.seal(amd)
        if sip_file.thumbnail:
            entries[thumbnail_path(sip_file.uuid)] = Entry.of(sip_file.thumbnail)
    return entries


def _add_frames(
    contents: Contents, sequence: SipFile, shared: Element, sealed_with: Sequence[Matched]
) -> None:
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
    if sealed_with and not any(
        file.identifiers or file.path in each.descriptions for file in sequence.frames for each in sealed_with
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


def holders_by_path(contents: Contents, paths: Iterable[str]) -> dict[str, list[Element]]:
    """The elements that name the description of each file or folder."""
    by_path = {file.path: file for file in contents.files}
    holders = {}
    for path in paths:
        if file := by_path.get(path):
            div = contents.item_div(file)
            holders[path] = [file.element] if div is None else [div, file.element]
        else:
            holders[path] = [contents.folder_div(path)]
    return holders


def describe_paths(contents: Contents, descriptions: Mapping[str, Fields]) -> None:
    """Lay each description over that of its file or folder."""
    for path, holders in holders_by_path(contents, descriptions).items():
        describe(contents.mets, holders, descriptions[path])


def last_word(paths: Sequence[str], use: str, layers: Sequence[Matched]) -> list[Statement]:
    """The statements over these files. A layer's restriction replaces earlier layers' of that basis and act."""
    statements: list[Statement] = []
    for layer in layers:
        later = statements_over(paths, use, layer)
        decided = {each.grant().subject for each in later if each.grant_restriction}
        statements = [*(each for each in statements if each.grant().subject not in decided), *later]
    return statements


def statements_over(paths: Iterable[str], use: str, matched: Matched) -> list[Statement]:
    """Rights over a folder or an item go on its originals, as Archivematica has them."""
    found: dict[Statement, None] = {}
    if matched.rights:
        for path in paths:
            found |= dict.fromkeys(
                matched.rights_over(path) if use == "original" else matched.rights.get(path, [])
            )
    return list(found)
