"""Withdraws items: it finds what is meant, puts that on record, and then has every copy erased."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial

from avpack.aip.mets.pointer import UUID
from avpack.aip.mets.properties import Properties
from avpack.archive import backlog
from avpack.capture.placement import MASTER_ROLES
from avpack.catalog import lookup
from avpack.catalog.catalog import Catalog, distinct
from avpack.catalog.drive_captures import readable_record
from avpack.catalog.item import Item, Withdrawal
from avpack.catalog.settings import read_settings
from avpack.core.corrections import NO_CAPTURE, Correction
from avpack.core.errors import AvpackError, collecting
from avpack.core.events import new_uuid
from avpack.core.findings import Code, Finding, errors
from avpack.core.fingerprint import media_digest
from avpack.core.names import clean, folded
from avpack.core.results import Details, Result
from avpack.core.text import printable, some
from avpack.corrections.copies import copies_in_stores, left_in_origins, package_folders
from avpack.corrections.erasure import erase_from_event, erase_from_stores
from avpack.corrections.job import correct
from avpack.storage import withdrawals
from avpack.storage.backlog import backlog_of
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task


@dataclass(frozen=True)
class _Order:
    """The items that one command is to withdraw, and the reason."""

    catalog: Catalog
    items: Sequence[Item]
    reason: str
    context: Context

    def spares_a_duplicate(self, item: Item) -> bool:
        """Return whether the store has a second AIP of the item that was not named, and that keeps its package."""
        named = {each.aip.uuid for each in self.items if each.aip}
        return any(aip.uuid not in named for aip in item.duplicates)


def items_to_withdraw(catalog: Catalog, texts: Sequence[str], findings: list[Finding]) -> list[Item]:
    """Return the items of these names, UUIDs and collections, with any transfer of that name in the backlog."""
    if not texts:
        raise AvpackError("No item was given. Name one, or a collection.")
    items = []
    for text in texts:
        found = lookup.find_all(catalog, text, findings)
        if catalog.store and (waiting := backlog_of(catalog.store)).exists():
            stored = {capture for item in found if item.aip for capture in item.captures}
            is_collection = all(folded(item.collection) == folded(clean(text)) for item in found)
            if is_collection or not (catalog.event or UUID.search(text.lower())):
                transfers = lookup.find_all(Catalog(catalog.event, waiting), text, [])
                others = [item for item in transfers if item.aip and not item.captures & stored]
                # A transfer that merely has the name of a stored AIP is another item.
                found = found + others if is_collection else [lookup.only(found + others, text)]
        if not found:
            raise lookup.not_found(catalog, text)
        items += found
    return distinct(items)


def withdraw_items(
    catalog: Catalog,
    items: Sequence[Item],
    reason: str,
    context: Context,
    options: Options,
    findings: list[Finding],
    *,
    erase: bool,
) -> Result:
    """Make the whole correction, as the command and the review page do. Without `erase`, only say what would go."""
    if not reason.strip():
        raise AvpackError("A withdrawal needs its reason, which is kept on record. Give it with --reason.")
    order = _Order(catalog, items, printable(reason.strip()), context)
    tasks = [Task(item.name, partial(_withdraw if erase else _foresee, order, item)) for item in items]
    if not erase:
        return finished(run_tasks(tasks, options), findings)
    # One by one, since each takes the locks of several names.
    return correct(
        "withdraw", tasks, catalog, replace(context, replicas=()), replace(options, jobs=1), findings
    )


def _foresee(order: _Order, item: Item, result: ItemBuilder) -> None:
    catalog = order.catalog
    _describe(order, item, result)
    withdrawal = _withdrawal_of(order, item)
    copies = copies_in_stores(withdrawal, catalog, _named_replicas(order))
    paths = [path for copy in copies.stored for path in copy.paths()]
    if catalog.store:
        paths += backlog.arranged_from(catalog.store, withdrawal.first.arranged)
    result.details["would_erase"] = [*paths, *map(str, package_folders(withdrawal, catalog))]
    result.findings += [*copies.left, *left_in_origins(withdrawal, copies)]
    for url in copies.away:
        message = f"{url} cannot be reached, and may hold {item.name}. A later run would erase that copy."
        result.findings.append(Finding(Code.REPLICA_BEHIND, message, url))


def _withdraw(order: _Order, item: Item, result: ItemBuilder) -> None:
    catalog, context = order.catalog, order.context
    _describe(order, item, result)
    result.details["erased"] = []
    withdrawal = None
    with collecting(result.findings, item.name):
        withdrawal = _put_on_record(order, item, result)
    if withdrawal is None:
        message = f"{item.name} was not withdrawn. Once the error is put right, run this again."
        result.findings.append(Finding(Code.NOT_APPLIED, message))
        return
    with collecting(result.findings, item.name):
        erase_from_stores(withdrawal, catalog.fresh(), context, result, again=True)
    if catalog.event:
        with collecting(result.findings, catalog.event.path):
            erase_from_event(withdrawal, catalog.fresh(), result)
    else:
        message = (
            f"No --out was given, so any package of {withdrawal.name} is still there. "
            "Run this again with --out to erase it."
        )
        result.findings.append(Finding(Code.NOT_CHECKED, message))
    first = withdrawal.first
    message = (
        f"{withdrawal.name} was withdrawn by {first.operator}: {first.reason.rstrip('.')}. Its source was not touched, "
        "and nor were DIPs, exports or extracted copies, which avpack keeps no list of."
    )
    if errors(result.findings):
        message = (
            f"The withdrawal of {withdrawal.name} is on record, but not every copy could be erased. "
            "Once the error is put right, run this again."
        )
    result.name = withdrawal.name
    result.findings.append(Finding(Code.WITHDRAWN, message))


def _put_on_record(order: _Order, item: Item, result: ItemBuilder) -> Withdrawal:
    """Wait for whatever is working on the item, and read it again. From its first record on, nothing stores it."""
    event, store = order.catalog.event, order.catalog.store
    catalog = order.catalog
    if (
        store
        and item.aip
        and item.aip.uuid not in catalog.aips
        and backlog_of(store).locate(item.aip.uuid).file_name
    ):
        catalog = Catalog(event, backlog_of(store))
    with (
        catalog.holding(item) as item,
        catalog.store.holding(item.aip.uuid) if catalog.store and item.aip else nullcontext(),
    ):
        withdrawal = _withdrawal_of(order, catalog.fresh().again(item))
        if event and withdrawal.first not in event.corrections():
            event.add_corrections(list(withdrawal.records))
        if store:
            with collecting(result.findings, store.url) if event else nullcontext():
                withdrawals.record(store, list(withdrawal.records), order.context.agents)
    return withdrawal


def _withdrawal_of(order: _Order, item: Item) -> Withdrawal:
    """Return the item's withdrawal, which is made now unless it is on record."""
    if item.withdrawals:
        return item.withdrawals[0]
    if item.package and not item.captures:
        message = (
            f"The record of {item.name} is damaged, so it is not known which tape {item.package.folder} holds. "
            "Look at it, and remove that folder yourself. Withdraw any AIP of it by its UUID."
        )
        raise AvpackError(message, Code.INVALID_PACKAGE, item.package.folder)
    properties = item.aip.described if item.aip else Properties()
    first = Correction(
        "withdrawn",
        item.name,
        NO_CAPTURE,
        operator=order.context.agents.operator,
        collection=item.collection,
        reason=order.reason,
        uuid=item.aip.uuid if item.aip else new_uuid(),
        arranged=properties.arranged,
        sources=properties.sources,
        media=" ".join(sorted({*properties.media.split(), *_packaged_media(item)})),
    )
    captures = [] if order.spares_a_duplicate(item) else sorted(item.captures)
    records = [
        replace(first, name=name, capture=capture, new_name="" if name == item.name else item.name)
        for name in (item.name, *sorted(item.names - {item.name}))
        for capture in captures or [NO_CAPTURE]
    ]
    replicas = _named_replicas(order)
    event = order.catalog.event
    if event and (item.aip or order.catalog.store is None):  # a held item is in no replica
        replicas += read_settings(event).replicas
    copied_to = copies_in_stores(Withdrawal(tuple(records)), order.catalog, replicas).copied_to
    return Withdrawal(tuple(replace(each, replicas=tuple(copied_to)) for each in records))


def _packaged_media(item: Item) -> set[str]:
    """Return the media digests of an item's package, which may not be stored."""
    record = readable_record(item.package.folder) if item.package else None
    sha256s = defaultdict(list)
    for file in record.files if record else ():
        if file.role in (*MASTER_ROLES, "access"):
            sha256s[file.master if file.role == "frame" else file.path].append(file.sha256)
    return set(map(media_digest, sha256s.values()))


def _describe(order: _Order, item: Item, result: ItemBuilder) -> None:
    """Say which tape this is, since two can share a name, and what the withdrawal cannot reach."""
    description = item.description
    result.details |= Details(
        collection=item.collection or None,
        location=description.location or None,
        event=description.event or None,
    )
    store = order.catalog.store
    pointer = store.locate(item.aip.uuid).pointer if store and item.aip else None
    if pointer and pointer.handovers:
        message = (
            f"{item.name} was sent to AtoM or LOCKSS, where avpack cannot erase it. Ask them to remove it."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, message))
    if order.spares_a_duplicate(item):
        uuids = some([aip.uuid for aip in item.duplicates])
        message = f"The store has a second AIP of {item.name} ({uuids}). That stays, and so does any package."
        result.findings.append(Finding(Code.NOT_APPLIED, message))


def _named_replicas(order: _Order) -> list[str]:
    return [replica.url for replica in order.context.replicas]
