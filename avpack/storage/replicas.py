"""Copies between stores, and replicas that follow their AIP.

A replica is the same bytes under the same UUID, with a pointer file of its own.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from avpack.aip import summary
from avpack.aip.bag.entries import Entry
from avpack.aip.mets import handovers
from avpack.aip.mets.packings import FOLDER
from avpack.aip.mets.pointer import Pointer, pointer_events
from avpack.aip.mets.premis import Agents
from avpack.aip.searched_text import words_in
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, errors
from avpack.core.hashing import Fixity
from avpack.storage import related_stores
from avpack.storage.audit import Audit, audit_stored, can_skim
from avpack.storage.deposit import Version, bag_of, store_archive, store_bag, store_pointer
from avpack.storage.open_bag import form_of
from avpack.storage.staging import Form
from avpack.storage.store import Store, StoredAip, quads
from avpack.storage.transaction import Transaction, transaction_for


@dataclass(frozen=True, eq=False)
class Copy:
    """A store's copy of an AIP, with what an audit found there."""

    store: Store
    stored: StoredAip
    audit: Audit

    @property
    def revision(self) -> int:
        """The copy's version, from its pointer or else counted from an intact METS; 0 where neither can tell."""
        if self.stored.pointer:
            return self.stored.pointer.revision
        inventory = self.audit.inventory
        if self.audit.intact and inventory and inventory.mets_path:
            return summary.revision_of(summary.contents_of(inventory))
        return 0


def replicate(
    transaction: Transaction, stored: StoredAip, replica: Store, agents: Agents, timeout: float, *, skim: bool
) -> StoredAip:
    """Bring one replica up to date. Returns the stored AIP, whose pointer now names the replica.

    With `skim`, the files that stay in the replica's folder are not read.
    """
    pointer = stored.pointer
    assert pointer and stored.path
    related_stores.note(transaction.store, replica, "replica")
    with transaction_for(replica, stored.name) as other:
        there = replica.locate(stored.uuid)
        current = bool(there.path and there.pointer and there.pointer.digest == pointer.digest)
        if not current:
            if (
                there.pointer
                and there.pointer.digest != pointer.digest
                and there.pointer.revision >= pointer.revision
            ):
                raise diverged(stored, replica)
            # The copy's read-back is compared with these digests, so the payload need not be read first.
            source = Copy(transaction.store, stored, _skimmed(transaction.store, stored, timeout))
            # Files that stay keep the digests of their manifest, so an audit still finds any damage to them.
            audit = audit_stored(replica, there, timeout, skim=skim and can_skim(replica, there))
            copy_to(other, source, Copy(replica, there, audit), agents, timeout)
    if current and replica.url in pointer.replicas:
        return stored
    event = PremisEvent(
        "replication", 'program="avpack"', "success", f"Replicated to {replica.location_of(stored).path}"
    )
    replicas = tuple(dict.fromkeys((*pointer.replicas, replica.url)))
    return store_pointer(transaction, replace(pointer, replicas=replicas), [event], agents)


def share_deposits(stored: StoredAip, replica: Store, agents: Agents) -> None:
    """Have a replica's pointer record the AIP's deposits too, for a store that is one day restored from it."""
    assert stored.pointer
    with transaction_for(replica, stored.name) as transaction:
        if there := replica.locate(stored.uuid).pointer:
            known = handovers.merged(there.handovers, stored.pointer.handovers)
            if known != there.handovers:
                store_pointer(transaction, replace(there, handovers=known), [], agents)


def copy_to(
    transaction: Transaction,
    source: Copy,
    target: Copy,
    agents: Agents,
    timeout: float,
    *,
    keep: bool = False,
) -> StoredAip:
    """Replace the target's copy. One that is damaged is kept aside, and with `keep` an intact one too."""
    if not target.audit.conclusive:
        raise AvpackError.of(errors([*target.audit.findings, *target.audit.pointer_findings]))
    keep = keep or not target.audit.intact
    stored = source.stored
    backend = source.store.backend
    inventory = source.audit.inventory
    pointer = stored.pointer or rebuilt_pointer(source)
    assert stored.path and source.audit.fixity
    own = target.stored.pointer
    note = _origin_note(backend.url(stored.path))
    version = Version(
        uuid=stored.uuid,
        agents=agents,
        properties=pointer.properties,
        events=[PremisEvent("replication", 'program="avpack"', "success", note)],
        revision=pointer.revision,
        history=replace(pointer, replicas=own.replicas if own else ()),
        replaces=target.stored,
        verified=None if keep else target.audit.inventory,
        damaged=keep,
    )
    form = Form(pointer.packing, key=pointer.key)
    if pointer.packing == FOLDER and inventory:
        return store_bag(
            transaction, bag_of(backend, stored.path, inventory, stored.file_name), form, version, timeout
        )
    entry = Entry(source.audit.fixity, backend.local(stored.path) or partial(backend.open, stored.path))
    return store_archive(transaction, entry, stored.file_name, form, version)


def rebuilt_pointer(copy: Copy) -> Pointer:
    """Return a pointer made from the AIP alone, which has been found intact."""
    stored = copy.stored
    inventory = copy.audit.inventory
    fixity = copy.audit.fixity
    assert stored.path and fixity
    if not inventory or not inventory.mets_path:
        raise AvpackError(
            f"{stored.file_name} has no METS file, so it is no AIP. Move it out.", Code.INVALID_PACKAGE
        )
    form = form_of(copy.store.backend, stored.path, inventory)
    properties = replace(
        summary.of_mets(summary.contents_of(inventory)),
        name=stored.name,
        text=words_in(inventory.machine_read),
    )
    if form.key:
        properties = replace(properties, text="", words="")
    return Pointer(
        uuid=stored.uuid,
        location=stored.path,
        packing=form.packing,
        size=fixity.size,
        algorithm="sha256",
        digest=fixity.sha256,
        key=form.key,
        properties=properties,
        revision=copy.revision,
    )


def _skimmed(store: Store, stored: StoredAip, timeout: float) -> Audit:
    pointer = stored.pointer
    assert pointer and stored.path
    if pointer.packing != FOLDER and pointer.algorithm == "sha256":
        return Audit(fixity=Fixity(store.backend.size(stored.path), {"sha256": pointer.digest}))
    audit = audit_stored(store, stored, timeout, skim=can_skim(store, stored))
    if not audit.intact:
        raise AvpackError.of(errors(audit.findings))
    return audit


def diverged(stored: StoredAip, replica: Store) -> AvpackError:
    """Return the error for two copies that differ, where the replica's is not simply an earlier version."""
    message = (
        f"The copies of {stored.name} differ, and the one in {replica.url} is not the older. "
        "Nothing was overwritten. Extract both, and move the wrong one out of its store."
    )
    return AvpackError(message, Code.NAME_CLASH, replica.location_of(stored).path)


def foreign_aips(replica: Store, uuids: Collection[str], store: Store, known: Collection[str]) -> set[str]:
    """Return those of a replica's `uuids` that were not copied from `store`, which holds the AIPs in `known`."""
    if not uuids:
        return set()
    addresses = {store.url}
    for stored in map(store.locate, known):  # a store that was moved names its old place in its pointers
        if stored.pointer and not store.is_copy_of_original(stored):
            quad_folders = r"[/\\]" + quads(stored.uuid).replace("/", r"[/\\]")
            addresses.add(re.split(quad_folders, stored.pointer.location)[0])
    return {uuid for uuid in uuids if not _came_from(replica.locate(uuid), addresses)}


def _came_from(stored: StoredAip, addresses: Collection[str]) -> bool:
    if stored.pointer is None or stored.pointer.history is None:
        return False
    notes = {event.note for event in pointer_events(stored.pointer.history) if event.type == "replication"}
    inside = f"{quads(stored.uuid)}/{stored.file_name}"
    paths = (f"{url}/{inside}" if "://" in url else str(Path(url, inside)) for url in addresses)
    return any(_origin_note(path) in notes for path in paths)


def _origin_note(path: str) -> str:
    """Return the note that says where a replica came from.

    Stored pointers have these words, so they must not change.
    """
    return f"Replicated from {path}"
