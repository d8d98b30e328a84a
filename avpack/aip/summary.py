"""What a pointer repeats from an AIP's METS, so that a store can be searched without opening AIPs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from avpack.aip.backlog_events import arrangement_of
from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets import former_identities
from avpack.aip.mets.acceptance import read_acceptance
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import M, Mets, current
from avpack.aip.mets.dublin_core import Fields, read_description
from avpack.aip.mets.edit_events import edit_ids
from avpack.aip.mets.former_identities import FINGERPRINT
from avpack.aip.mets.properties import Properties
from avpack.aip.mets.rights import written_in
from avpack.aip.searched_text import words_in
from avpack.aip.sheets.differences import grants_as_text
from avpack.aip.sheets.matches import WHOLE, Matched, Placed
from avpack.aip.sheets.memory import SheetMemory
from avpack.core import xml
from avpack.core.fingerprint import media_digest
from avpack.core.verdict import Acceptance
from avpack.qc.technical import seconds_in

SEARCHED = {
    "title": "dc:title",
    "collection": "dcterms:isPartOf",
    "location": "dcterms:spatial",
    "event": "dcterms:provenance",
    "format": "dcterms:medium",
}


class Summarized(NamedTuple):
    """What a pointer takes from one file, or one image sequence."""

    use: str
    technical: Mapping[str, str]
    sha256s: Sequence[str]


def of_description(fields: Fields) -> Properties:
    """The searchable part of a description. Of several values for one field, the first counts."""
    first = dict(reversed(fields))
    first.setdefault("dcterms:medium", first.get("dc:format", ""))
    first.setdefault("dc:title", first.get("dcterms:title", ""))
    texts = {field: first.get(name, "") for field, name in SEARCHED.items()}
    return Properties.from_texts(texts | {"date": first.get("dc:date", "")})


def as_description(properties: Properties) -> Fields:
    """The fields of a description that these properties stand for."""
    texts = properties.to_texts()
    return tuple((name, texts[field]) for field, name in SEARCHED.items() if field in texts)


def of_mets(contents: Contents) -> Properties:
    """The properties that can be rebuilt from the METS alone."""
    described = Properties()
    if WHOLE in contents.folders():
        described = of_description(read_description(contents.mets, contents.folder_div(WHOLE)))
    described = described.overlaid(arrangement_of(contents)).overlaid(former_identities.read(contents.mets))
    fingerprint = xml.text_of(contents.mets.root, f"{M}metsHdr/{M}altRecordID[@TYPE='{FINGERPRINT}']")
    memory = SheetMemory.of_mets(contents.mets).for_pointer()
    described = replace(described, fingerprint=fingerprint, sheet_memory=memory).overlaid(_rights(contents))
    described = replace(described, edits=" ".join(edit_ids(contents.mets)))
    return with_acceptance(described.overlaid(_for_lists(contents)), read_acceptance(contents.mets))


def for_lists(descriptions: Iterable[Fields], files: Iterable[Summarized]) -> Properties:
    """The words of an AIP's descriptions, its length, and its media digests."""
    playing = [file for file in files if seconds_in(file.technical)]
    media = {media_digest(file.sha256s) for file in playing}
    timed = [f.technical for f in playing if f.use == "original" and "lesser_take" not in f.technical]
    # A film's soundtrack runs beside its picture, not after it.
    seconds = sum(seconds_in(each) or 0 for each in [t for t in timed if "video_codec" in t] or timed)
    words = words_in(value for fields in descriptions for _, value in fields)
    return Properties(words=words, seconds=f"{seconds:.3f}" if seconds else "", media=" ".join(sorted(media)))


def _for_lists(contents: Contents) -> Properties:
    divs = contents.mets.root.iterfind(f"{M}structMap[@TYPE='physical']//{M}div[@DMDID]")
    sharing = defaultdict(list)
    for file in contents.files:  # the frames of a sequence share an amdSec
        sharing[file.amd].append(file)
    files = (
        Summarized(own[0].use, described.technical, [file.digests().get("sha256", "") for file in own])
        for own in sharing.values()
        if (described := own[0].premis_object()) and described.technical
    )
    return for_lists((read_description(contents.mets, div) for div in divs), files)


def may_have_news(properties: Properties, placed: Sequence[Placed]) -> bool:
    """Whether these rows say anything that a pointer does not know to have been applied."""
    memory = SheetMemory.of_pointer(properties.sheet_memory)
    # An earlier release kept one digest of all the rows.
    if (
        not memory.knows_a_sheet()
        and Matched(rows=[each.row for each in placed]).digest() == properties.sheets
    ):
        return False
    return memory.lacks(placed)


def _rights(contents: Contents) -> Properties:
    sections = {file.amd for file in contents.files if file.use == "original" and file.amd is not None}
    grants = [{each.grant for each in written_in(current(amd, "rightsMD"))} for amd in sections]
    return Properties(
        rights=grants_as_text(set.intersection(*grants) if grants else ()),
        bans=grants_as_text(grant for own in grants for grant in own if grant.is_ban),
    )


def with_acceptance(properties: Properties, acceptance: Acceptance) -> Properties:
    """The properties, saying who accepted which errors."""
    return replace(properties, accepted_by=acceptance.operator, accepted_errors=" ".join(acceptance.marks))


def contents_of(inventory: Inventory) -> Contents:
    """Parses the METS that an inventory kept. It must have one."""
    path = inventory.mets_path
    assert path
    return Contents(Mets.parse(inventory.texts[path], path), inventory.top, inventory.files)


def revision_of(contents: Contents) -> int:
    """One more than the re-ingests that its oldest file has been through."""
    most = 0
    for amd in contents.mets.root.iterfind(f"{M}amdSec"):
        types = [element.text for element in amd.iter("{*}eventType")]
        most = max(most, types.count("reingestion"))
    return 1 + most
