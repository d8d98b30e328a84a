"""Brings a stored METS up to what avpack writes today, so that Archivematica can re-ingest it."""

from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets import premis
from avpack.aip.mets.contents import Contents, MetsFile, checksum_of, current_object
from avpack.aip.mets.document import M, add_location, link
from avpack.aip.mets.frames import Frame
from avpack.aip.mets.premis import Agents, FileObject
from avpack.aip.mets.validation import agree
from avpack.core import xml
from avpack.core.events import PremisEvent, program
from avpack.core.version import __version__
from avpack.core.xml import Element

_P = f"{{{premis.NAMESPACE}}}"


def upgrade(contents: Contents, inventory: Inventory, agents: Agents) -> None:
    """A METS that is up to date stays as it is."""
    _describe_frames(contents, inventory)
    _complete_relationships(contents, agents)
    _list_leftovers(contents, inventory, agents)
    for file in contents.deleted_files():  # format versions 1 and 2 took their locations away
        if file.element.find(f"{M}FLocat") is None:
            add_location(file.element, file.path or file.original_path() or f"objects/{file.uuid}")


def pairing(copy: str) -> PremisEvent:
    """The event that a relationship names when nobody recorded how the copy was made."""
    note = f"{copy} came ready-made, and was recorded as a copy of this file."
    return PremisEvent("derivation", program("avpack", __version__), note=note)


def _describe_frames(contents: Contents, inventory: Inventory) -> None:
    """The first release gave all frames the ADMID of their sequence."""
    sequences: dict[Element, FileObject] = {}
    for file in contents.files:
        if not file.is_frame or file.amd is None or file.element.get("ADMID") != file.amd.get("ID"):
            continue
        if file.amd not in sequences:
            sequences[file.amd] = file.premis_object() or FileObject(file.group, None, {})
            link(contents.folder_div(file.path.rpartition("/")[0]), "ADMID", file.amd)
        whole = sequences[file.amd]
        fixity = inventory.files[f"data/{file.path}"]
        # It did not record the name that each frame came with, only that of their folder.
        original_name = f"{whole.original_name}/{file.name}"
        frame = Frame(file.uuid, file.path, file.name, fixity.size, fixity.sha256, original_name)
        file.element.set("ADMID", frame.describe(contents.mets, whole.file_format).get("ID", ""))


def _complete_relationships(contents: Contents, agents: Agents) -> None:
    """Archivematica reads a file's first techMD, so superseded ones are completed too."""
    by_uuid: dict[str, MetsFile] = {file.group: file for file in contents.files if file.is_frame}
    by_uuid |= {file.uuid: file for file in contents.files}
    events: dict[tuple[str, str], str] = {}
    for relationship in list(contents.mets.root.iter(f"{_P}relationship")):
        related = relationship.findall(f"{_P}relatedObjectIdentifier")
        if not related or relationship.find(f"{_P}relatedEventIdentifier") is not None:
            continue
        source = xml.text_of(relationship.getparent(), "{*}objectIdentifier/{*}objectIdentifierValue")
        copy = xml.text_of(related[0], "{*}relatedObjectIdentifierValue")
        if xml.text_of(relationship, "{*}relationshipSubType") == "has source":
            source, copy = copy, source
        is_derivation = xml.text_of(relationship, "{*}relationshipType") == "derivation"
        amd = by_uuid[source].amd if source in by_uuid else None
        if (source, copy) not in events and is_derivation and amd is not None:
            event = pairing(by_uuid[copy].path if copy in by_uuid else copy)
            contents.mets.add_events(amd, [event], agents)
            events[source, copy] = event.uuid
        named = premis.add_identifier(relationship, "relatedEventIdentifier", events.get((source, copy), ""))
        related[-1].addnext(named)


def _list_leftovers(contents: Contents, inventory: Inventory, agents: Agents) -> None:
    """A copy that Archivematica called deleted and left in the bag is listed again, and not erased unasked."""
    listed = {f"data/{file.path}" for file in contents.files}
    unlisted = [path for path in inventory.files if path.startswith("data/objects/") and path not in listed]
    if not unlisted:
        return
    for entry in contents.mets.root.findall(f"{M}fileSec/{M}fileGrp[@USE='deleted']/{M}file"):
        amd = next(iter(contents.mets.linked(entry, "ADMID")), None)
        described = None if amd is None else current_object(amd)
        stated = checksum_of(entry) or ({} if described is None else premis.digests_of(described))
        path = next((path for path in unlisted if agree(stated, inventory.files[path].digests)), None)
        if path is None:
            continue
        unlisted.remove(path)
        contents.restore(entry, path.removeprefix("data/"), "derivative", amd)
        if amd is not None:
            note = "It was recorded as deleted, but was still in the bag, and is listed again."
            contents.mets.add_events(
                amd, [PremisEvent("recovery", program("avpack", __version__), note=note)], agents
            )
