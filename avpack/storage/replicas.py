"""Copies between stores, and replicas that follow their AIP.

A replica is the same bytes under the same UUID, with a pointer file of its own.
"""

from dataclasses import dataclass, replace
from functools import partial

from avpack.aip import summary
from avpack.aip.bag import Entry
from avpack.aip.packings import FOLDER
from avpack.aip.pointer import Pointer
from avpack.aip.premis import Agents
from avpack.core.errors import AvpackError
from avpack.core.events import Event
from avpack.core.findings import Code, errors
from avpack.core.hashing import Fixity
from avpack.storage.auditing import Audit, audit_holding
from avpack.storage.committing import Slot, slot_for
from avpack.storage.opening import form_of
from avpack.storage.staging import Form
from avpack.storage.store import Holding, Store
from avpack.storage.storing import Deposit, bag_of, store_archive, store_bag, store_pointer


@dataclass(frozen=True, eq=False)
class Copy:
    store: Store
    holding: Holding
    audit: Audit

    @property
    def revision(self) -> int:
        if self.holding.pointer:
            return self.holding.pointer.revision
        inventory = self.audit.inventory
        return (
            summary.revision_of(summary.contents_of(inventory))
            if self.audit.sound and inventory and inventory.mets_path
            else 0
        )


def replicate(slot: Slot, holding: Holding, replica: Store, agents: Agents, patience: float) -> Holding:
    """Bring one replica up to date. Returns the holding, whose pointer now names the replica."""
    pointer = holding.pointer
    assert pointer and holding.key
    with slot_for(replica, holding.name) as other:
        there = replica.locate(holding.uuid)
        current = bool(there.key and there.pointer and there.pointer.digest == pointer.digest)
        if not current:
            if (
                there.pointer
                and there.pointer.digest != pointer.digest
                and there.pointer.revision >= pointer.revision
            ):
                raise diverged(holding, replica)
            # The copy's read-back is held against these digests, so the payload need not be read first.
            source = Copy(slot.store, holding, _skimmed(slot.store, holding, patience))
            copy_to(
                other, source, Copy(replica, there, audit_holding(replica, there, patience)), agents, patience
            )
    if current and replica.url in pointer.replicas:
        return holding
    event = Event(
        "replication", 'program="avpack"', "success", f"Replicated to {replica.location_of(holding).path}"
    )
    replicas = tuple(dict.fromkeys((*pointer.replicas, replica.url)))
    return store_pointer(slot, replace(pointer, replicas=replicas), [event], agents)


def copy_to(
    slot: Slot, source: Copy, target: Copy, agents: Agents, patience: float, *, keep: bool = False
) -> Holding:
    """Replace the target's copy. One that is damaged is kept aside, and with `keep` a sound one too."""
    keep = keep or not target.audit.sound
    holding, backend, inventory = source.holding, source.store.backend, source.audit.inventory
    pointer = holding.pointer or rebuilt_pointer(source)
    assert holding.key and source.audit.fixity
    own = target.holding.pointer
    note = f"Replicated from {backend.url(holding.key)}"
    deposit = Deposit(
        holding.uuid,
        agents,
        pointer.properties,
        [Event("replication", 'program="avpack"', "success", note)],
        pointer.revision,
        replace(pointer, replicas=own.replicas if own else ()),
        target.holding,
        None if keep else target.audit.inventory,
        damaged=keep,
    )
    form = Form(pointer.packing, key=pointer.key)
    if pointer.packing == FOLDER and inventory:
        return store_bag(
            slot, bag_of(backend, holding.key, inventory, holding.file_name), form, deposit, patience
        )
    entry = Entry(source.audit.fixity, backend.local(holding.key) or partial(backend.open, holding.key))
    return store_archive(slot, entry, holding.file_name, form, deposit)


def rebuilt_pointer(copy: Copy) -> Pointer:
    """From the AIP alone, which has been found sound."""
    holding, inventory, fixity = copy.holding, copy.audit.inventory, copy.audit.fixity
    assert holding.key and fixity
    if not inventory or not inventory.mets_path:
        raise AvpackError(
            f"{holding.file_name} has no METS file, so it is no AIP. Move it out.", Code.INVALID_PACKAGE
        )
    form = form_of(copy.store.backend, holding.key, inventory)
    properties = {"name": holding.name} | summary.of_mets(summary.contents_of(inventory))
    return Pointer(
        holding.uuid, holding.key, form.packing, fixity.size, "sha256", fixity.sha256, form.key, properties,
        revision=copy.revision,
    )  # fmt: skip


def _skimmed(store: Store, holding: Holding, patience: float) -> Audit:
    pointer = holding.pointer
    assert pointer and holding.key
    if pointer.packing != FOLDER and pointer.algorithm == "sha256":
        return Audit(fixity=Fixity(store.backend.size(holding.key), {"sha256": pointer.digest}))
    audit = audit_holding(
        store, holding, patience, skim=store.backend.exists(f"{holding.key}/manifest-sha256.txt")
    )
    if not audit.sound:
        raise AvpackError.of(errors(audit.findings))
    return audit


def diverged(holding: Holding, replica: Store) -> AvpackError:
    message = (
        f"The copies of {holding.name} differ, and the one in {replica.url} is not the older. "
        "Nothing was overwritten. Extract both, and move the wrong one out of its store."
    )
    return AvpackError(message, Code.NAME_CLASH, replica.location_of(holding).path)
