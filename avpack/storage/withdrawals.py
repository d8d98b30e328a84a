"""Erases an AIP from a store, and keeps the record that stops it from coming back."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass

from lxml import etree
from pydantic import TypeAdapter, ValidationError

from avpack.aip.mets import premis
from avpack.aip.mets.premis import Agents
from avpack.core import corrections, files, xml
from avpack.core.corrections import Correction
from avpack.core.events import PremisEvent
from avpack.storage import audit_log, deposit_notes, old_summaries
from avpack.storage.quarantine import end_quarantine
from avpack.storage.store import SET_ASIDE, STAGING, WITHDRAWN, Store, quads, token

_REACHED = ".avpack/withdrawals"


def record(store: Store, withdrawn: list[Correction], agents: Agents) -> None:
    """Write who, when and why, for avpack and as a PREMIS event. From here on the store refuses the AIP."""
    first = withdrawn[0]
    if store.is_withdrawn(first.uuid):
        return
    note = f"{first.name} ({first.uuid}) was withdrawn and erased: {first.reason}"
    holder = etree.Element("holder")
    event = PremisEvent("deaccession", 'program="avpack"', "success", note, first.operator, first.time)
    premis.write_event(holder, event, agents.of(event))
    store.backend.write(f"{WITHDRAWN}/{first.uuid}.premis.xml", xml.serialize(holder[0]))
    store.backend.write(f"{WITHDRAWN}/{first.uuid}.json", corrections.to_bytes(withdrawn))


def copies_of(store: Store, uuid: str, names: set[str]) -> list[str]:
    """Return the paths in a store that hold anything of an AIP."""
    paths = [quads(uuid), *(f"{folder}/{uuid}" for folder in SET_ASIDE)]
    paths += [f"{STAGING}/{token(name)}" for name in sorted(names)]
    return [path for path in paths if store.backend.names(path)]


def erase(store: Store, uuid: str, names: set[str]) -> None:
    """Erase an AIP and all that tells of it. The caller holds the lock on each of `names`.

    It can be cut short and run again.
    """
    audit_log.forget(store, uuid)
    for path in (quads(uuid), *copies_of(store, uuid, names)):
        store.backend.erase(path)
    store.backend.remove(deposit_notes.path_of(uuid))
    for name in names:
        end_quarantine(store, name)
    if folder := store.backend.local(quads(uuid)):
        files.remove_if_empty(*folder.parents[:7])
    store.backend.erase("index.html")
    store.backend.erase(old_summaries.FILE)
    store.require_index()
    store.index.forget(uuid)


@dataclass(frozen=True)
class Reach:
    """The progress of a withdrawal: the stores that are rid of the item, and those that it has yet to reach."""

    cleared: tuple[str, ...] = ()
    waiting: tuple[str, ...] = ()
    format_version: int = 1


def reach_of(store: Store, uuid: str) -> Reach | None:
    """Return how far a withdrawal has come; None if no command has yet come to its end."""
    path = f"{_REACHED}/{uuid}.json"
    with suppress(FileNotFoundError, ValidationError):
        return TypeAdapter(Reach).validate_json(store.backend.read(path))
    return None


def note_reach(store: Store, uuid: str, reach: Reach) -> None:
    """Keep how far a withdrawal has come, for the run that is to finish it."""
    if reach != reach_of(store, uuid):
        store.backend.write(f"{_REACHED}/{uuid}.json", json.dumps(asdict(reach)).encode(), shared=True)
