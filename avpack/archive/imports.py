"""Takes finished AIPs, such as Archivematica's, into a store with their content unchanged."""

import re
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from avpack.aip import summary, versions
from avpack.aip.bag.entries import Entry
from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets.packings import ENCRYPTED, FOLDER, packing_of
from avpack.aip.mets.pointer import UUID, Pointer
from avpack.aip.mets.properties import Properties
from avpack.aip.searched_text import words_in
from avpack.archive.given_paths import is_bag, with_pointer
from avpack.archive.stores import reachable
from avpack.core.errors import AvpackError
from avpack.core.events import Event
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import clean
from avpack.core.results import Check
from avpack.core.text import some
from avpack.ingestion.new_aip import replicate_to
from avpack.storage import backlog
from avpack.storage.audit import audit_stored
from avpack.storage.backend import LocalBackend
from avpack.storage.deposit import Deposit, bag_of, store_archive, store_bag
from avpack.storage.open_bag import OpenBag, form_of, open_path
from avpack.storage.store import Store, StoredAip
from avpack.storage.transaction import Transaction, transaction_for
from avpack.tools import archives
from avpack.tools.archives import Unpacker
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder

_SEARCH_DEPTH = 10


def _find_aips(path: Path, depth: int) -> list[Path]:
    if is_bag(path) or (path.is_file() and archives.extension_of(path.name.removesuffix(ENCRYPTED))):
        return [path]
    if not depth or not path.is_dir():
        return []
    found = []
    not_aips = ("damaged", backlog.FOLDER) if (path / ".avpack").is_dir() else ("damaged",)
    for each in sorted(path.iterdir()):
        if each.name[0] != "." and each.name not in not_aips and not each.is_symlink():
            found += _find_aips(each, depth - 1)
    return found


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
    """It is an archive, and is stored without being unpacked."""


def _import(given: Path, store: Store, context: Context, result: ItemBuilder) -> None:
    backend, file_name, pointer, _ = with_pointer(LocalBackend(given.parent), given.name, result.findings)
    path = Path(backend.url(file_name))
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
        with transaction_for(store, result.name) as transaction:
            stored = _take_in(arrival, transaction, context, result)
            result.aip = store.location_of(stored)
            named = {replica.url for replica in context.replicas}
            recorded = [
                url for url in (stored.pointer.replicas if stored.pointer else ()) if url not in named
            ]
            is_new = any(finding.code is Code.REPLACED for finding in result.findings)
            others = reachable(recorded, result.findings) if is_new else []
            replicate_to([*context.replicas, *others], stored, transaction, context, result)


def _take_in(arrival: _Arrival, transaction: Transaction, context: Context, result: ItemBuilder) -> StoredAip:
    store = transaction.store
    present = store.locate(arrival.uuid)
    if present.path and present.pointer:
        held = _intact(store, present, context, skim=True)
        if held and held.texts == arrival.bag.inventory.texts:
            message = f"{arrival.name} is already stored, with the same content."
            result.findings.append(Finding(Code.ALREADY_STORED, message))
            return present
        _require_later(arrival, store, present, held)
        return _replace(arrival, present, transaction, context, result)
    if present.file_name:
        message = (
            f"The store has part of an AIP with the UUID {arrival.uuid}. "
            "Mend it with `avpack verify --repair` first."
        )
        raise AvpackError(message, Code.NAME_CLASH, store.location_of(present).path)
    stored = _store(arrival, _deposit(arrival, context), transaction, context)
    result.checks.append(Check("stored copy read back", True))
    return stored


def _deposit(arrival: _Arrival, context: Context) -> Deposit:
    bag, pointer = arrival.bag, arrival.pointer
    contents = summary.contents_of(bag.inventory)
    properties = (pointer.properties if pointer else Properties()).overlaid(summary.of_mets(contents))
    size = sum(fixity.size for fixity in bag.inventory.files.values())
    return Deposit(
        arrival.uuid,
        context.agents,
        replace(properties, name=arrival.name, unpacked_size=size),
        [Event("ingestion", note=f"Imported from {arrival.path}")],
        summary.revision_of(contents),
        replace(pointer, replicas=()) if pointer else None,
    )


def _store(arrival: _Arrival, deposit: Deposit, transaction: Transaction, context: Context) -> StoredAip:
    bag = arrival.bag
    top = f"{arrival.name}-{arrival.uuid}"
    form = form_of(LocalBackend(arrival.path.parent), arrival.path.name, bag.inventory)
    if arrival.as_it_is and bag.audit.fixity:
        text = "" if form.key else words_in(bag.inventory.machine_read)
        deposit = replace(deposit, properties=replace(deposit.properties, text=text))
        return store_archive(
            transaction, Entry(bag.audit.fixity, arrival.path), form.file_name(top), form, deposit
        )
    unchanged = bag_of(bag.backend, bag.path, bag.inventory, top)
    return store_bag(transaction, unchanged, context.form(form.packing, form.key), deposit, context.timeout)


def _intact(store: Store, stored: StoredAip, context: Context, *, skim: bool) -> Inventory | None:
    """None for an encrypted AIP that cannot be opened here."""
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
) -> StoredAip:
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
    deposit = _deposit(arrival, context)
    deposit = replace(
        deposit,
        properties=pointer.properties.overlaid(deposit.properties),
        events=[Event("ingestion", note=f"A later version was imported from {arrival.path}")],
        revision=max(deposit.revision, pointer.revision + 1),
        history=replace(pointer, replicas=()) if store.is_copy_of_original(present) else pointer,
        replaces=present,
        verified=None if lost else held,
        damaged=bool(lost),
    )
    stored = _store(arrival, deposit, transaction, context)
    result.checks.append(Check("stored copy read back", True))
    result.findings.append(
        Finding(Code.REPLACED, f"This later version of {arrival.name} took the stored one's place.")
    )
    if lost:
        aside = store.backend.url(f"damaged/{arrival.uuid}")
        message = (
            f"The later version lacks {some(lost)}, so the earlier one is kept in {aside}. "
            "Remove it if that was meant."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, message, aside))
    return stored
