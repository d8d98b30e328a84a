"""Reads facts from an AIP itself, where the index or the pointer file cannot give them."""

from dataclasses import replace

from avpack.aip import summary
from avpack.aip.mets.acceptance import read_acceptance
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.rights import Grant
from avpack.aip.sheets.differences import grants_in
from avpack.core.verdict import NOTHING_ACCEPTED, Acceptance
from avpack.storage.audit import audit_stored
from avpack.storage.index import Indexed
from avpack.storage.store import Store, StoredAip


def as_stored(store: Store, entry: Indexed, timeout: float) -> Indexed | None:
    """Return a line of the index as the store bears it out; None if both the AIP and its pointer are gone."""
    stored = store.locate(entry.uuid)
    if not stored.file_name:
        return None
    if stored.pointer:
        return stored.indexed()
    contents = _contents(store, stored, timeout)
    return replace(entry, properties=summary.of_mets(contents).to_texts()) if contents else entry


def stored_acceptance(store: Store, stored: StoredAip, timeout: float) -> Acceptance:
    """Return what an AIP records as accepted. Format version 1 kept that in the METS alone."""
    properties = stored.properties
    if not properties.accepted_by:
        return NOTHING_ACCEPTED
    in_pointer = Acceptance(properties.accepted_by, tuple(properties.accepted_errors.split()))
    if in_pointer.marks:
        return in_pointer
    contents = _contents(store, stored, timeout)
    return read_acceptance(contents.mets) if contents else in_pointer


def stored_bans(store: Store, stored: StoredAip, timeout: float) -> list[Grant]:
    """Return the bans on any of an AIP's originals. Format versions 1 and 2 kept those in the METS alone."""
    if not (text := stored.properties.bans) and (contents := _contents(store, stored, timeout)):
        text = summary.of_mets(contents).bans
    return grants_in(text) or []


def _contents(store: Store, stored: StoredAip, timeout: float) -> Contents | None:
    inventory = audit_stored(store, stored, timeout, skim=True).inventory
    return summary.contents_of(inventory) if inventory and inventory.mets_path else None
