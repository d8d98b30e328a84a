"""Erases an AIP from a store, and keeps the record that stops it from coming back."""

from lxml import etree

from avpack.aip.mets import premis
from avpack.aip.mets.premis import Agents
from avpack.core import corrections, files, xml
from avpack.core.corrections import Correction
from avpack.core.events import Event
from avpack.storage import deposit_notes
from avpack.storage.quarantine import end_quarantine
from avpack.storage.store import SET_ASIDE, STAGING, WITHDRAWN, Store, quads, token


def record(store: Store, withdrawn: list[Correction], agents: Agents) -> None:
    """Write who, when and why, for avpack and as a PREMIS event. From here on the store refuses the AIP."""
    first = withdrawn[0]
    if store.is_withdrawn(first.uuid):
        return
    note = f"{first.name} ({first.uuid}) was withdrawn and erased: {first.reason}"
    holder = etree.Element("holder")
    event = Event("deaccession", 'program="avpack"', "success", note, first.operator, first.time)
    premis.write_event(holder, event, agents.of(event))
    store.backend.write(f"{WITHDRAWN}/{first.uuid}.premis.xml", xml.serialize(holder[0]))
    store.backend.write(f"{WITHDRAWN}/{first.uuid}.json", corrections.to_bytes(withdrawn))


def copies_of(store: Store, uuid: str, names: set[str]) -> list[str]:
    """The paths in a store that hold anything of an AIP."""
    paths = [quads(uuid), *(f"{folder}/{uuid}" for folder in SET_ASIDE)]
    paths += [f"{STAGING}/{token(name)}" for name in sorted(names)]
    return [path for path in paths if store.backend.names(path)]


def erase(store: Store, uuid: str, names: set[str]) -> None:
    """The caller holds the lock on each name that is still this AIP's. It can be cut short and run again."""
    for path in (quads(uuid), *copies_of(store, uuid, names)):
        store.backend.erase(path)
    store.backend.remove(deposit_notes.path_of(uuid))
    for name in names:
        end_quarantine(store, name)
    store.index.replace(lambda: [entry for entry in store.entries(save=False).values() if entry.uuid != uuid])
    if folder := store.backend.local(quads(uuid)):
        files.remove_if_empty(*folder.parents[:7])
