"""Puts a bag, or a finished archive, into a store with its pointer file."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from avpack.aip.bag import Bag, Entry
from avpack.aip.inventory import Inventory
from avpack.aip.packings import FOLDER
from avpack.aip.pointer import Pointer, write_pointer
from avpack.aip.premis import Agents
from avpack.core import files, locks, volumes
from avpack.core.events import Event
from avpack.core.text import now
from avpack.storage.backend import Backend
from avpack.storage.committing import Change, Slot
from avpack.storage.staging import Earlier, Form, Staged, packing_events, stage, stage_file
from avpack.storage.store import Holding, quads

_STAGED = "aip"


@dataclass(frozen=True)
class Deposit:
    """What a new pointer says beside the AIP's place and checksum, and what the AIP takes the place of."""

    uuid: str
    agents: Agents
    properties: dict[str, str]
    events: Sequence[Event] = ()
    revision: int = 1
    history: Pointer | None = None
    replaces: Holding | None = None
    verified: Inventory | None = field(default=None, repr=False)
    """The inventory of the folder that it replaces, if that was just found sound."""
    damaged: bool = False
    """Keep what it replaces aside."""


def store_bag(slot: Slot, bag: Bag, form: Form, deposit: Deposit, patience: float) -> Holding:
    backend, file_name, old = slot.store.backend, form.file_name(bag.name), deposit.replaces
    earlier = None
    if form.packing == FOLDER and old and old.key and old.file_name == file_name and deposit.verified:
        earlier = Earlier(old.key, deposit.verified.files)
    staged_name = form.file_name(_STAGED)
    sources = {entry.content.parent for entry in bag.entries.values() if isinstance(entry.content, Path)}
    if root := backend.local():
        kept = earlier.files if earlier else {}
        needed = sum(entry.fixity.size for path, entry in bag.entries.items() if path not in kept)
        begun = root / slot.key(staged_name)
        needed -= sum(files.file_sizes(begun).values()) if begun.is_dir() else 0
        volumes.require_space(volumes.space_per_volume([(root, needed)]))
        sources.add(root)
    compressing = form.packing.algorithm not in ("", "tar", "copy")  # then the drives mostly wait
    with nullcontext() if compressing else locks.turn_on_drives(*sources):
        staged = stage(backend, slot.key(staged_name), bag, form, patience, earlier)
    removed = tuple(earlier.files.keys() - bag.entries.keys()) if earlier else ()
    deposit = replace(deposit, properties=deposit.properties | {"unpacked_size": str(bag.size)})
    return _commit(slot, Change(deposit.uuid, file_name, staged_name, removed=removed), staged, form, deposit)


def store_archive(slot: Slot, entry: Entry, file_name: str, form: Form, deposit: Deposit) -> Holding:
    if root := slot.store.backend.local():
        volumes.require_space(volumes.space_per_volume([(root, entry.fixity.size)]))
    staged_name = form.file_name(_STAGED)
    staged = stage_file(slot.store.backend, slot.key(staged_name), entry, file_name)
    staged = replace(staged, application=deposit.history.application if deposit.history else None)
    if not (
        deposit.history and deposit.history.history
    ):  # else the pointer it came with tells of its packing
        note = "It was packed before it came to this store, at a time that is not known."
        staged = replace(staged, events=[*packing_events(form, "unknown", "unknown", note), *staged.events])
    return _commit(slot, Change(deposit.uuid, file_name, staged_name), staged, form, deposit)


def store_pointer(slot: Slot, pointer: Pointer, events: Sequence[Event], agents: Agents) -> Holding:
    """A new pointer for an AIP that stays as it is."""
    pointer = replace(pointer, location=slot.store.backend.url(f"{quads(pointer.uuid)}/{pointer.file_name}"))
    return slot.commit(Change(pointer.uuid, pointer.file_name), write_pointer(pointer, events, agents))


def bag_of(backend: Backend, key: str, inventory: Inventory, name: str) -> Bag:
    """A verified folder as a bag to be stored elsewhere, unchanged."""
    entries = {
        path: Entry(fixity, backend.local(f"{key}/{path}") or partial(backend.open, f"{key}/{path}"))
        for path, fixity in sorted(inventory.files.items(), key=lambda pair: pair[0].startswith("data/"))
    }
    return Bag(name, entries, tuple(inventory.folders))


def _commit(slot: Slot, change: Change, staged: Staged, form: Form, deposit: Deposit) -> Holding:
    history, old = deposit.history, deposit.replaces
    pointer = Pointer(
        deposit.uuid,
        slot.store.backend.url(f"{quads(deposit.uuid)}/{change.file_name}"),
        form.packing,
        staged.fixity.size,
        "sha256",
        staged.fixity.sha256,
        form.key,
        deposit.properties,
        tuple(url for url in history.replicas if url != slot.store.url) if history else (),
        deposit.revision,
        application=staged.application,
        history=history.history if history else None,
    )
    change = replace(change, replaces=old.file_name if old and old.key else None, partial=staged.partial)
    if deposit.damaged and old and (old.key or old.problems):
        change = replace(change, aside=aside_key(deposit.uuid))
    return slot.commit(change, write_pointer(pointer, [*staged.events, *deposit.events], deposit.agents))


def aside_key(uuid: str) -> str:
    return f"damaged/{uuid}/{now()[:23].replace(':', '')}Z"
