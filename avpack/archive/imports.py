"""Takes finished AIPs, such as Archivematica's, into a store with their content unchanged."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from pathlib import Path

from avpack.aip import summary, versions
from avpack.aip.bag.entries import Entry
from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets.packings import ENCRYPTED, FOLDER, packing_of
from avpack.aip.mets.pointer import UUID, Pointer
from avpack.aip.mets.properties import Properties
from avpack.aip.searched_text import words_in
from avpack.archive.commit import PackedAip, commit, replicate_to
from avpack.archive.given_paths import is_bag, with_pointer
from avpack.archive.space import require_store_space, size_of
from avpack.archive.stores import require_stores_apart, writing_to
from avpack.catalog import unfinished
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.settings import remember_other_store
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import clean
from avpack.core.results import Result
from avpack.core.text import some
from avpack.storage import backlog, related_stores
from avpack.storage.audit import audit_stored
from avpack.storage.backend import LocalBackend
from avpack.storage.deposit import Version, aside_path, bag_of
from avpack.storage.open_bag import OpenBag, form_of, open_path
from avpack.storage.store import SET_ASIDE, WITHDRAWN, Store, StoredAip, quads
from avpack.storage.transaction import Transaction, recover, transaction_for, transaction_on
from avpack.tools import archives
from avpack.tools.archives import Unpacker
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task

_SEARCH_DEPTH = 10


def import_into(
    store: Store, paths: Sequence[Path], context: Context, options: Options, findings: list[Finding]
) -> Result:
    """Verify and store each AIP at or under the paths."""
    found = [aip for path in paths for aip in _find_aips(path, findings)]
    if not found:
        raise AvpackError(
            f"No AIP was found in {paths[0]}: no bag, and no 7z or tar file. For a transfer, use `avpack ingest`."
        )
    stores = [store, *context.replicas]
    require_stores_apart(stores, paths)
    tasks = [
        Task(_name(path.name), partial(_import, path, store, context), str(path), size_of(path))
        for path in found
    ]
    require_store_space(tasks, stores)
    with writing_to(stores, findings):
        for root in dict.fromkeys(filter(None, map(_store_around, found))):
            _note_vault(Store(root), store, findings)
            findings += _withdrawn_there(Store(root), store)
            if any(root.is_relative_to(path) for path in paths):  # and not only some of its AIPs
                findings += unfinished.left_behind(Store(root), context.timeout)
        results = run_tasks(tasks, options)
    return finished(results, findings, store=store.url)


def _find_aips(path: Path, findings: list[Finding]) -> list[Path]:
    if path.is_file():
        return [path]
    if (waiting := backlog.backlog_of(Store(path))).exists() and waiting.entries(save=False):
        message = (
            f"The transfers in {waiting.url} are no AIPs yet, and were not imported. Arrange them first."
        )
        findings.append(Finding(Code.UNPLACED, message, waiting.url))
    return _search(path, _SEARCH_DEPTH)


def _search(path: Path, depth: int) -> list[Path]:
    if is_bag(path) or (path.is_file() and archives.extension_of(path.name.removesuffix(ENCRYPTED))):
        return [path]
    if not depth or not path.is_dir():
        return []
    not_aips: tuple[str, ...] = ("damaged",)
    if _is_own_store(path):
        not_aips = (*SET_ASIDE, backlog.FOLDER)
        recover(Store(path))  # or a change that a kill cut short would be taken half made
    found = []
    for each in sorted(path.iterdir()):
        if each.name[0] != "." and each.name not in not_aips and not each.is_symlink():
            found += _search(each, depth - 1)
    return found


def _is_own_store(folder: Path) -> bool:
    """Return whether avpack has written this store. Its index may be lost."""
    return any((folder / name).exists() for name in (".avpack/index", ".avpack/staging", WITHDRAWN)) or (
        (folder / "index.html").exists() and Store(folder).exists()
    )


def _store_around(aip: Path) -> Path | None:
    """Return the store of avpack's that an AIP lies in, if it lies in one."""
    uuids = UUID.findall(aip.name)
    if uuids and aip.parent.as_posix().endswith(f"/{quads(uuids[-1])}") and _is_own_store(aip.parents[8]):
        return aip.parents[8]
    return None


def _note_vault(origin: Store, vault: Store, findings: list[Finding]) -> None:
    """Note in the origin that its AIPs are copied to this vault, so that a later withdrawal finds the copies."""
    try:
        related_stores.note(origin, vault, "vault")
        for known in unfinished.events_of(origin):
            related_stores.note_event(vault, known.path)
        event = EventFolder(Path(origin.url).parent)
        if Path(origin.url) == event.path / "store" and (event.path / PACKAGES).is_dir():
            remember_other_store(event, vault)  # since OUT/store may be removed once it is handed over
    except OSError as error:
        message = (
            f"{origin.url} cannot be written to ({error.strerror}), so it will not know of these copies. "
            f"If one of its AIPs is ever withdrawn, withdraw it from {vault.url} too."
        )
        findings.append(Finding(Code.NOT_RECORDED, message, origin.url))


def _withdrawn_there(origin: Store, vault: Store) -> Iterator[Finding]:
    """Yield a warning for each AIP that a withdrawal has missed, as when the vault was away or has moved."""
    held = vault.entries(save=False)
    for uuid in sorted({each.uuid for each in origin.withdrawals()} & held.keys()):
        message = (
            f"{held[uuid].name} was withdrawn from {origin.url}, but {vault.url} still holds it. "
            f"Erase it with `avpack withdraw {uuid} --store {vault.url} --reason TEXT --yes`."
        )
        yield Finding(Code.REPLICA_BEHIND, message, vault.url)


def _name(file_name: str) -> str:
    plain = file_name.removesuffix(ENCRYPTED)
    plain = plain[: len(plain) - len(archives.extension_of(plain) or "")]
    return clean(re.sub(f"-{UUID.pattern}$", "", plain))[:150]


@dataclass(frozen=True)
class _Arrival:
    """A verified AIP on its way in."""

    path: Path
    bag: OpenBag
    pointer: Pointer | None
    uuid: str
    name: str
    as_it_is: bool
    """True for an archive that is stored without being unpacked."""


def _import(given: Path, store: Store, context: Context, result: ItemBuilder) -> None:
    backend, file_name, pointer, _ = with_pointer(LocalBackend(given.parent), given.name, result.findings)
    path = Path(backend.url(file_name))
    origin = _store_around(path)
    if origin and Store(origin).is_withdrawn(UUID.findall(path.name)[-1]):
        message = f"{result.name} was withdrawn from {origin}, and was not imported. `avpack withdraw` erases it there."
        result.findings.append(Finding(Code.WITHDRAWN, message, str(path)))
        return
    if not path.exists():
        message = f"{file_name}, which {given.name} is about, is not beside it. Put the two together."
        raise AvpackError(message, Code.MISSING_AIP, path)
    is_packed = path.is_file() and packing_of(file_name) != FOLDER
    as_it_is = is_packed and context.packing is None and context.key is None
    private = bool(context.key) or file_name.endswith(ENCRYPTED)
    with transaction_for(store, f"import {path}") as workspace, workspace.scratch(private=private) as scratch:
        unpacker = Unpacker(scratch, file_name, inf, inf) if path.is_file() and not as_it_is else None
        bag = open_path(path, scratch, unpacker, context.timeout, pointer)
        result.checks += bag.audit.checks
        result.findings += bag.audit.findings
        mets = bag.inventory.mets_path
        if mets is None:
            message = (
                f"{file_name} is a bag, but has no data/METS.UUID.xml, so it is no AIP. "
                "Store it with `avpack ingest`."
            )
            raise AvpackError(message, Code.INVALID_PACKAGE, path)
        result.name = _name(bag.inventory.top or file_name)
        arrival = _Arrival(path, bag, pointer, UUID.findall(mets.lower())[0], result.name, as_it_is)
        with ExitStack() as stack:
            if store.locate(arrival.uuid).file_name:  # it may have an earlier name here
                transaction, _ = stack.enter_context(transaction_on(store, arrival.uuid))
            else:
                transaction = stack.enter_context(transaction_for(store, result.name))
            _take_in(arrival, transaction, context, result)


def _take_in(arrival: _Arrival, transaction: Transaction, context: Context, result: ItemBuilder) -> None:
    store = transaction.store
    present = store.locate(arrival.uuid)
    if present.path and present.pointer:
        held = _intact(store, present, context, skim=True)
        if held and held.texts == arrival.bag.inventory.texts:
            message = f"{arrival.name} is already stored, with the same content."
            result.findings.append(Finding(Code.ALREADY_STORED, message))
            result.aip = store.location_of(present)
            replicate_to(context.replicas, present, transaction, context, result)
        else:
            _require_later(arrival, store, present, held)
            _replace(arrival, present, transaction, context, result)
    elif present.file_name:
        message = (
            f"The store has part of an AIP with the UUID {arrival.uuid}. "
            "Restore it with `avpack verify --repair` first."
        )
        raise AvpackError(message, Code.NAME_CLASH, store.location_of(present).path)
    else:
        version = _version(arrival, context)
        properties = version.properties
        if (
            Catalog(None, store)
            .item(arrival.name, properties.capture, properties.former_names.split())
            .withdrawals
        ):
            raise AvpackError(f"{arrival.name} was withdrawn from {store.url}, and is not stored again.")
        _store(arrival, version, transaction, context, result)


def _version(arrival: _Arrival, context: Context) -> Version:
    bag, pointer = arrival.bag, arrival.pointer
    contents = summary.contents_of(bag.inventory)
    properties = (pointer.properties if pointer else Properties()).overlaid(summary.of_mets(contents))
    size = sum(fixity.size for fixity in bag.inventory.files.values())
    return Version(
        arrival.uuid,
        context.agents,
        replace(properties, name=arrival.name, unpacked_size=size),
        [PremisEvent("ingestion", note=f"Imported from {arrival.path}")],
        summary.revision_of(contents),
        replace(pointer, replicas=()) if pointer else None,
    )


def _store(
    arrival: _Arrival, version: Version, transaction: Transaction, context: Context, result: ItemBuilder
) -> None:
    bag = arrival.bag
    top = f"{arrival.name}-{arrival.uuid}"
    form = form_of(LocalBackend(arrival.path.parent), arrival.path.name, bag.inventory)
    if arrival.as_it_is and bag.audit.fixity:
        text = "" if form.key else words_in(bag.inventory.machine_read)
        version = replace(version, properties=replace(version.properties, text=text))
        packed = PackedAip(Entry(bag.audit.fixity, arrival.path), form.file_name(top))
        commit(packed, form, version, transaction, context, result)
    else:
        unchanged = bag_of(bag.backend, bag.path, bag.inventory, top)
        commit(unchanged, context.form(form.packing, form.key), version, transaction, context, result)


def _intact(store: Store, stored: StoredAip, context: Context, *, skim: bool) -> Inventory | None:
    """Return an AIP's inventory, or refuse if it is damaged.

    None is for an encrypted AIP that cannot be opened here.
    """
    audit = audit_stored(store, stored, context.timeout, skim=skim)
    if not audit.intact:
        raise AvpackError.of(errors(audit.findings))
    return audit.inventory


def _require_later(arrival: _Arrival, store: Store, stored: StoredAip, held: Inventory | None) -> None:
    if held is None:
        cause = "it cannot be compared with this one without its secret key"
    else:
        ours = summary.contents_of(held)
        theirs = summary.contents_of(arrival.bag.inventory)
        if versions.is_later(theirs, ours):
            return
        if versions.is_later(ours, theirs):
            cause = "it is a later version than this one"
        else:
            cause = "this one differs from it without being its later version, as when both were re-ingested"
    raise AvpackError(
        f"The store already has an AIP with the UUID {stored.uuid}, and {cause}. "
        "Nothing was overwritten. Import this one into another store to compare them.",
        Code.NAME_CLASH,
        store.location_of(stored).path,
    )


def _replace(
    arrival: _Arrival, present: StoredAip, transaction: Transaction, context: Context, result: ItemBuilder
) -> None:
    """Store the later version of an AIP. If it lacks any submitted file, the earlier one is set aside."""
    store = transaction.store
    pointer = present.pointer
    assert pointer
    if pointer.key and not context.key and not arrival.path.name.endswith(ENCRYPTED):
        raise AvpackError(
            f"{present.name} is stored encrypted, and its later version is not. "
            f"Import it with --encrypt {pointer.key}."
        )
    held = _intact(store, present, context, skim=False)
    assert held
    lost = versions.lost_files(summary.contents_of(held), held, arrival.bag.inventory)
    version = _version(arrival, context)
    is_recapture = pointer.properties.capture in version.properties.superseded.split()
    aside_folder = "replaced" if is_recapture else "damaged"
    aside = aside_path(arrival.uuid, aside_folder) if lost else None
    version = replace(
        version,
        properties=replace(pointer.properties, media="").overlaid(version.properties),
        events=[PremisEvent("ingestion", note=f"A later version was imported from {arrival.path}")],
        revision=max(version.revision, pointer.revision + 1),
        history=replace(pointer, replicas=()) if store.is_copy_of_original(present) else pointer,
        replaces=present,
        verified=None if lost else held,
        aside=aside,
    )
    _store(arrival, version, transaction, context, result)
    message = f"This later version of {arrival.name} took the stored one's place."
    if aside and is_recapture:
        message += f" It holds a later capture, so the earlier version is kept in {store.backend.url(aside)}."
    elif aside:
        folder = store.backend.url(aside.rpartition("/")[0])
        kept = (
            f"The later version lacks {some(lost)}, so the earlier one is kept in {folder}. "
            "Remove it if that was meant."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, kept, folder))
    result.findings.append(Finding(Code.REPLACED, message))
