"""What a pointer repeats from an AIP's METS, so that a store can be searched without opening AIPs."""

from dataclasses import replace

from avpack.aip.backlog_events import arrangement_of
from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets import former_identities
from avpack.aip.mets.acceptance import read_acceptance
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import M, Mets
from avpack.aip.mets.dublin_core import Fields, read_description
from avpack.aip.mets.former_identities import FINGERPRINT
from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.matches import WHOLE
from avpack.core import xml
from avpack.core.verdict import Acceptance

SEARCHED = {
    "title": "dc:title",
    "collection": "dcterms:isPartOf",
    "location": "dcterms:spatial",
    "event": "dcterms:provenance",
    "format": "dcterms:medium",
}


def of_description(fields: Fields) -> Properties:
    """The searchable part of a description. Of several values for one field, the first counts."""
    first = dict(reversed(fields))
    first.setdefault("dcterms:medium", first.get("dc:format", ""))
    first.setdefault("dc:title", first.get("dcterms:title", ""))
    return Properties.from_texts({field: first.get(name, "") for field, name in SEARCHED.items()})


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
    return with_acceptance(replace(described, fingerprint=fingerprint), read_acceptance(contents.mets))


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
