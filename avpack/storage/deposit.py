"""Puts a bag, or a finished archive, into a store with its pointer file."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from avpack.aip.bag.entries import Bag, Entry
from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets import handovers
from avpack.aip.mets.packings import FOLDER
from avpack.aip.mets.pointer import Pointer, write_pointer
from avpack.aip.mets.premis import Agents
from avpack.aip.mets.properties import Properties
from avpack.aip.searched_text import searched_words
from avpack.core import files, locks, volumes
from avpack.core.events import PremisEvent
from avpack.core.text import now
from avpack.storage import deposit_notes
from avpack.storage.backend import Backend
from avpack.storage.staging import Earlier, Form, Staged, packing_events, stage, stage_file
from avpack.storage.store import Store, StoredAip, quads
from avpack.storage.transaction import Change, Transaction

_STAGED = "aip"


@dataclass(frozen=True)
class Version:
    """A version of an AIP: what its pointer is to say, and which stored version it takes the place of."""

    uuid: str
    agents: Agents
    properties: Properties
    events: Sequence[PremisEvent] = ()
    revision: int = 1
    history: Pointer | None = None
    replaces: StoredAip | None = None
    verified: Inventory | None = field(default=None, repr=False)
    """The inventory of the folder that it replaces, if the files that both have may stay where they are."""
    damaged: bool = False
    """Keep what it replaces aside."""
    aside: str | None = None
    """The path under which to keep what it replaces, if that is intact and is to be kept."""


def store_bag(transaction: Transaction, bag: Bag, form: Form, version: Version, timeout: float) -> StoredAip:
    """Write a bag in the given form, read it back, and only then make it the stored AIP."""
    backend = transaction.store.backend
    file_name = form.file_name(bag.name)
    old = version.replaces
    earlier = None
    if form.packing == FOLDER and old and old.path and old.file_name == file_name and version.verified:
        earlier = Earlier(old.path, version.verified.files)
    staged_name = form.file_name(_STAGED)
    sources = {entry.content.parent for entry in bag.entries.values() if isinstance(entry.content, Path)}
    if root := backend.local():
        kept = earlier.files if earlier else {}
        needed = sum(
            entry.fixity.size
            for path, entry in bag.entries.items()
            if path not in kept or kept[path].sha256 != entry.fixity.sha256
        )
        begun = root / transaction.staged(staged_name)
        if begun.is_dir():
            needed -= sum(files.file_sizes(begun).values())
        volumes.require_space(volumes.space_per_volume([(root, needed)]))
        sources.add(root)
    compressing = form.packing.algorithm not in ("", "tar", "copy")  # then the drives mostly wait
    with nullcontext() if compressing else locks.turn_on_drives(*sources):
        staged = stage(backend, transaction.staged(staged_name), bag, form, timeout, earlier)
    removed = tuple(earlier.files.keys() - bag.entries.keys()) if earlier else ()
    text = "" if form.key else searched_words(bag)
    version = replace(version, properties=replace(version.properties, unpacked_size=bag.size, text=text))
    return _commit(
        transaction, Change(version.uuid, file_name, staged_name, removed=removed), staged, form, version
    )


def store_archive(
    transaction: Transaction, entry: Entry, file_name: str, form: Form, version: Version
) -> StoredAip:
    """Store an AIP that is already packed, byte for byte. `form` says how it was packed."""
    if root := transaction.store.backend.local():
        volumes.require_space(volumes.space_per_volume([(root, entry.fixity.size)]))
    staged_name = form.file_name(_STAGED)
    staged = stage_file(transaction.store.backend, transaction.staged(staged_name), entry, file_name)
    earlier = version.history
    if earlier and earlier.digest not in entry.fixity.digests.values():
        earlier = None  # it tells how an earlier version was packed
    staged = replace(staged, application=earlier.application if earlier else None)
    if not (earlier and earlier.history):  # else the pointer it came with tells of its packing
        note = "It was packed before it came to this store, at a time that is not known."
        staged = replace(staged, events=[*packing_events(form, "unknown", "unknown", note), *staged.events])
    return _commit(transaction, Change(version.uuid, file_name, staged_name), staged, form, version)


def store_pointer(
    transaction: Transaction, pointer: Pointer, events: Sequence[PremisEvent], agents: Agents
) -> StoredAip:
    """Store a new pointer for an AIP that stays as it is."""
    pointer = replace(
        pointer, location=transaction.store.backend.url(f"{quads(pointer.uuid)}/{pointer.file_name}")
    )
    return transaction.commit(Change(pointer.uuid, pointer.file_name), write_pointer(pointer, events, agents))


def deposits_of(store: Store, stored: StoredAip) -> tuple[str, ...]:
    """Return what a store knows of an AIP's deposits with other systems, even if its pointer is lost."""
    if stored.pointer:
        return stored.pointer.handovers or ()
    return deposit_notes.recall(store, stored.uuid)


def bag_of(backend: Backend, path: str, inventory: Inventory, name: str) -> Bag:
    """Return a verified folder as a bag to be stored elsewhere, unchanged."""
    entries = {}
    tag_files_first = sorted(inventory.files, key=lambda file_path: file_path.startswith("data/"))
    for file_path in tag_files_first:
        stored = f"{path}/{file_path}"
        content = backend.local(stored) or partial(backend.open, stored)
        entries[file_path] = Entry(inventory.files[file_path], content)
    return Bag(name, entries, tuple(inventory.folders))


def _commit(
    transaction: Transaction, change: Change, staged: Staged, form: Form, version: Version
) -> StoredAip:
    history = version.history
    old = version.replaces
    replicas = history.replicas if history else ()
    pointer = Pointer(
        uuid=version.uuid,
        location=transaction.store.backend.url(f"{quads(version.uuid)}/{change.file_name}"),
        packing=form.packing,
        size=staged.fixity.size,
        algorithm="sha256",
        digest=staged.fixity.sha256,
        key=form.key,
        properties=replace(version.properties, words="") if form.key else version.properties,
        replicas=tuple(url for url in replicas if url != transaction.store.url),
        revision=version.revision,
        application=staged.application,
        history=history.history if history else None,
        # The history may be a replica's, which knows less of what was sent from here.
        handovers=handovers.merged(
            history.handovers if history else (), deposits_of(transaction.store, old) if old else ()
        ),
    )
    change = replace(change, replaces=old.file_name if old and old.path else None, partial=staged.partial)
    if version.damaged and old and (old.path or old.problems):
        change = replace(change, aside=aside_path(version.uuid))
    elif version.aside:
        change = replace(change, aside=version.aside)
    return transaction.commit(
        change, write_pointer(pointer, [*staged.events, *version.events], version.agents)
    )


def aside_path(uuid: str, folder: str = "damaged") -> str:
    """Return a folder, named for this moment, in which to keep a damaged or replaced copy of an AIP."""
    stamp = now()[: len("YYYY-MM-DDThh:mm:ss.mmm")].replace(":", "")
    return f"{folder}/{uuid}/{stamp}Z"
