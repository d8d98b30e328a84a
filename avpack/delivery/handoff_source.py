"""Finds and opens the stored AIPs that `export` and `send` hand on."""

from collections.abc import Sequence
from pathlib import Path

from avpack.aip.bag.inventory import Inventory
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors, ranked
from avpack.delivery.dips import pointer_warnings
from avpack.handoff.dip import Audience, Dip, write_dip
from avpack.storage.audit import audit_stored
from avpack.storage.open_bag import OpenBag, open_stored
from avpack.storage.store import Store, StoredAip
from avpack.workers.arguments import listed
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def aips_named(store: Store, texts: str | Sequence[str]) -> list[StoredAip]:
    """Return the AIPs of these UUIDs, names and collections, each once."""
    found = {
        stored.uuid: stored for text in listed(texts) for stored in store.find(str(text), collections=True)
    }
    if not found:
        raise AvpackError("No AIP was given. Name one, or a collection.")
    return list(found.values())


def inventory_of(store: Store, stored: StoredAip, context: Context, result: ItemBuilder) -> Inventory | None:
    """Return an AIP's inventory without unpacking anything; None if it is encrypted and its secret key is not here."""
    audit = audit_stored(store, stored, context.timeout, skim=True)
    if not audit.intact:
        raise AvpackError.of(list(ranked(errors(audit.findings))))
    result.findings += pointer_warnings(audit)
    result.checks += audit.checks
    if audit.inventory:
        _require_mets(audit.inventory, stored)
    return audit.inventory


def open_bag(
    store: Store, stored: StoredAip, scratch: Path, context: Context, result: ItemBuilder
) -> OpenBag:
    """Open a stored AIP's files. If it is a folder, only the files that are used will be read."""
    bag = open_stored(store, stored, scratch, context.timeout, skim=True)
    result.findings += pointer_warnings(bag.audit)
    result.checks += bag.audit.checks
    _require_mets(bag.inventory, stored)
    return bag


def dip_of(bag: OpenBag, stored: StoredAip, folder: Path, context: Context, result: ItemBuilder) -> Dip:
    """Write the files of the AIP's DIP into `folder`, and say what was left out."""
    made = write_dip(
        bag.inventory,
        bag.local,
        folder,
        bag.scratch,
        context.kind_of(stored.properties.format),
        context.rules,
        Audience(conditions_met=context.accepts(stored.name, stored.uuid)),
    )
    result.findings += made.findings
    if not made.delivered and not made.findings:
        result.findings.append(Finding(Code.NO_MASTER, f"{stored.name} has no original to deliver."))
    return made


def _require_mets(inventory: Inventory, stored: StoredAip) -> None:
    if not inventory.mets_path:
        message = f"{stored.file_name} has no METS file, so it is no AIP. Move it out of the store."
        raise AvpackError(message, Code.INVALID_PACKAGE)
