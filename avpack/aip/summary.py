"""What a pointer repeats from an AIP's METS, so that a store can be searched without opening AIPs."""

from avpack.aip.assembly import FINGERPRINT
from avpack.aip.contents import Contents
from avpack.aip.dublin_core import Fields, read_description
from avpack.aip.inventory import Inventory
from avpack.aip.mets import M, Mets
from avpack.aip.sheet_matching import WHOLE
from avpack.core import xml

SEARCHED = {
    "title": "dc:title",
    "collection": "dcterms:isPartOf",
    "location": "dcterms:spatial",
    "event": "dcterms:provenance",
    "format": "dcterms:medium",
}


def of_description(fields: Fields) -> dict[str, str]:
    first = dict(reversed(fields))
    first = {"dcterms:medium": first.get("dc:format", ""), "dc:title": first.get("dcterms:title", "")} | first
    return {key: first[name] for key, name in SEARCHED.items() if first.get(name)}


def of_mets(contents: Contents) -> dict[str, str]:
    summary = (
        of_description(read_description(contents.mets, contents.folder_div(WHOLE)))
        if WHOLE in contents.folders()
        else {}
    )
    fingerprint = xml.text_of(contents.mets.root, f"{M}metsHdr/{M}altRecordID[@TYPE='{FINGERPRINT}']")
    return summary | ({"fingerprint": fingerprint} if fingerprint else {})


def contents_of(inventory: Inventory) -> Contents:
    path = inventory.mets_path
    assert path
    return Contents(Mets.parse(inventory.texts[path], path), inventory.top, inventory.files)


def revision_of(contents: Contents) -> int:
    """One more than the re-ingests that its oldest file has been through."""
    sections = contents.mets.root.iterfind(f"{M}amdSec")
    return 1 + max(
        (sum(e.text == "reingestion" for e in amd.iter("{*}eventType")) for amd in sections), default=0
    )
