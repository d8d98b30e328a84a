"""Erases every copy that avpack has made of an item. The source is never touched."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Literal

from avpack.archive.stores import tidy
from avpack.catalog import targets
from avpack.catalog.captures import Captures
from avpack.catalog.event_folder import PACKAGES, REPLACED, EventFolder
from avpack.catalog.memory import Memory, content_of_aip
from avpack.catalog.output import WORK
from avpack.catalog.targets import Target
from avpack.core import files
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError, collecting
from avpack.core.events import new_uuid
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import folded
from avpack.core.results import Result
from avpack.core.text import printable
from avpack.corrections.job import correct
from avpack.package.folder import package_lock, record_file
from avpack.package.record import Record, read_record
from avpack.storage import withdrawals
from avpack.storage.backlog import backlog_of
from avpack.storage.store import Store, token
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task


@dataclass
class Withdrawal:
    """One item, with every name and every capture that it has had."""

    name: str
    records: list[Correction]
    event: EventFolder | None
    store: Store | None
    was_sent: bool = False

    @property
    def uuid(self) -> str:
        """Of its AIP. A held item gets one for its record alone."""
        return self.records[0].uuid


def withdraw_items(
    names: Sequence[str],
    reason: str,
    event: EventFolder | None,
    store: Store | None,
    context: Context,
    options: Options,
    *,
    erase: bool,
) -> Result:
    """The whole correction, as the command and the review page make it."""
    if not reason.strip():
        raise AvpackError("A withdrawal needs its reason, which is kept on record. Give it with --reason.")
    found: dict[str, Withdrawal] = {}
    for name in names:
        for withdrawal in _find(name, printable(reason.strip()), event, store, context):
            found.setdefault(withdrawal.name, withdrawal)
    tasks = [Task(each.name, partial(_with_twins, each, context, erase=erase)) for each in found.values()]
    if not erase:
        return finished(run_tasks(tasks, options), [])
    return correct("withdraw", tasks, event, store, replace(context, replicas=()), options)


def _find(
    name: str, reason: str, event: EventFolder | None, store: Store | None, context: Context
) -> list[Withdrawal]:
    """One that is on record is carried out again, to reach what the first try could not."""
    begun: dict[str, list[Correction]] = defaultdict(list)
    for each in Memory(event, store).withdrawn_as(name):
        begun[each.uuid].append(each)
    again = [Withdrawal(records[0].name, records, event, store) for records in begun.values()]
    try:
        return [
            *(
                of_target(target, reason, context)
                for target in targets.find(name, event, store, collections=True)
            ),
            *again,
        ]
    except AvpackError as error:
        if error.finding.code is not Code.MISSING_AIP or not again:
            raise
    return again


def _with_twins(withdrawal: Withdrawal, context: Context, result: ItemBuilder, *, erase: bool) -> None:
    """An event's other stores may hold the same tape as an AIP of their own."""
    carry_out(withdrawal, context, result, erase=erase)
    key: Literal["erased", "would_erase"] = "erased" if erase else "would_erase"
    for store in withdrawal.event.stores() if withdrawal.event else ():
        if withdrawal.store and store.url == withdrawal.store.url:
            continue
        if not store.exists():
            message = (
                f"The store {store.url} cannot be reached, and may hold {withdrawal.name}. Connect it, "
                "and run this again."
            )
            result.findings.append(Finding(Code.REPLICA_BEHIND, message, store.url))
            continue
        for entry in store.entries(save=False).values():
            if any(each.is_about(entry.name, content_of_aip(entry)) for each in withdrawal.records):
                records = [
                    replace(each, uuid=entry.uuid, replicas=tuple(entry.replicas))
                    for each in withdrawal.records
                ]
                own = ItemBuilder(entry.name)
                carry_out(Withdrawal(entry.name, records, None, store), context, own, erase=erase)
                result.details[key] += own.details[key]
                result.findings += [finding for finding in own.findings if finding.severity != "info"]


def of_target(target: Target, reason: str, context: Context) -> Withdrawal:
    """For an item that is still there."""
    memory, stored = Memory(target.event, target.store), target.stored
    if stored and (begun := memory.withdrawn_as(stored.uuid)):
        # An AIP that is erased, but still in the index, has no name of its own.
        return Withdrawal(
            target.name if stored.file_name else begun[0].name, begun, target.event, target.store
        )
    contents = {content_of_aip(stored.indexed())} if stored else set()
    if record := _record(target.folder):
        contents.add(record.content)
        ended = memory.fate_of(record.name, record.content).ended_by
        if ended and ended.kind == "withdrawn":  # its AIP went earlier
            return Withdrawal(
                target.name, list(dict.fromkeys(memory.withdrawn_as(ended.uuid))), target.event, target.store
            )
    names = {
        target.name,
        *(name for content in contents for name in memory.earlier_names(target.name, content)),
    }
    contents |= {old for content in contents for old in memory.superseded(target.name, content)}
    uuid = stored.uuid if stored else new_uuid()
    replicas = tuple(dict.fromkeys(stored.pointer.replicas if stored and stored.pointer else ()))
    replicas += tuple(each.url for each in context.replicas if each.url not in replicas)
    if stored and stored.pointer and target.store and target.store.is_copy_of_original(stored):
        replicas = tuple(
            each.url for each in context.replicas
        )  # the others belong to the store that it was copied from
    first = Correction(
        "withdrawn",
        "",
        "",
        operator=context.agents.operator,
        collection=target.description.collection or "",
        reason=reason,
        uuid=uuid,
        replicas=replicas,
    )
    ordered = sorted(names, key=lambda name: name != target.name)
    records = [
        replace(first, name=name, content=content, new_name="" if name == target.name else target.name)
        for name in ordered
        for content in sorted(contents) or [""]
    ]
    was_sent = bool(stored and stored.pointer and stored.pointer.handovers)
    return Withdrawal(target.name, records, target.event, target.store, was_sent)


def carry_out(withdrawal: Withdrawal, context: Context, result: ItemBuilder, *, erase: bool) -> None:
    """List each copy in the result. With `erase`, put the withdrawal on record first, and then erase them."""
    event, store, first = withdrawal.event, withdrawal.store, withdrawal.records[0]
    stores = [*([store] if store else []), *_replicas(withdrawal, context, result)]
    stores += [backlog_of(each) for each in stores if backlog_of(each).locate(withdrawal.uuid).file_name]
    folders = _folders(withdrawal, event) if event else []
    copies = {
        each.url: [
            each.backend.url(path)
            for path in withdrawals.copies_of(each, withdrawal.uuid, _free_names(withdrawal, each))
        ]
        for each in stores
    }
    if withdrawal.was_sent:
        message = f"{withdrawal.name} was sent to AtoM or LOCKSS, where avpack cannot erase it. Ask them to remove it."
        result.findings.append(Finding(Code.NOT_APPLIED, message))
    if not erase:
        result.details["would_erase"] = [*chain(*copies.values()), *map(str, folders)]
        return
    erased = result.details["erased"] = []
    if event and not any(
        each.uuid == withdrawal.uuid for each in event.corrections() if each.kind == "withdrawn"
    ):
        event.add_corrections(withdrawal.records)
    for each in stores:
        with collecting(result.findings, each.url):
            _erase_from(each, withdrawal, context)
            erased += copies[each.url]
    for folder in folders:
        with collecting(result.findings, folder), package_lock(folder):
            _erase_folder(folder, event)
            erased.append(str(folder))
    message = (
        f"{withdrawal.name} was withdrawn by {first.operator}: {first.reason.rstrip('.')}. Its source was not touched, "
        "and nor were DIPs, exports or extracted copies, which avpack keeps no list of."
    )
    if errors(result.findings) and not (event or any(map(partial(_has_record, withdrawal), stores))):
        message = f"{withdrawal.name} was not withdrawn. Mend the cause, and run this again."
    elif errors(result.findings):
        message = (
            f"The withdrawal of {withdrawal.name} is on record, but not every copy could be erased. "
            "Mend the cause, and run this again."
        )
    result.findings.append(Finding(Code.WITHDRAWN, message))
    if event is None:
        message = (
            f"No --out was given, so any package of {withdrawal.name} is still there. "
            "Run this again with --out to erase it."
        )
        result.findings.append(Finding(Code.NOT_CHECKED, message))


def _has_record(withdrawal: Withdrawal, store: Store) -> bool:
    with suppress(AvpackError, OSError):  # the failure to reach this store is among the findings
        return store.is_withdrawn(withdrawal.uuid)
    return False


def _replicas(withdrawal: Withdrawal, context: Context, result: ItemBuilder) -> list[Store]:
    found = []
    for url in dict.fromkeys((*withdrawal.records[0].replicas, *(each.url for each in context.replicas))):
        with suppress(AvpackError, OSError):
            if (replica := Store(url)).exists():
                found.append(replica)
                continue
        message = (
            f"The replica {url} cannot be reached, and still holds {withdrawal.name}. Connect it, "
            f"and withdraw {withdrawal.uuid} again."
        )
        result.findings.append(Finding(Code.REPLICA_BEHIND, message, url))
    return found


def _free_names(withdrawal: Withdrawal, store: Store) -> set[str]:
    """Its names, less any that another item has since been given."""
    taken = {
        folded(entry.name) for entry in store.entries(save=False).values() if entry.uuid != withdrawal.uuid
    }
    return {each.name for each in withdrawal.records if folded(each.name) not in taken}


def _erase_from(store: Store, withdrawal: Withdrawal, context: Context) -> None:
    names = _free_names(withdrawal, store)
    with ExitStack() as locks:
        for name_token in sorted(set(map(token, names))):
            locks.enter_context(store.name_lock(name_token))
        withdrawals.record(store, withdrawal.records, context.agents)
        withdrawals.erase(store, withdrawal.uuid, names)
    tidy(store)


def _folders(withdrawal: Withdrawal, event: EventFolder) -> list[Path]:
    """Its package, those that were set aside, and whatever a killed run or a killed withdrawal has left."""
    names = {folded(each.name) for each in withdrawal.records}
    packages = [*event.package_folders(), *(event.path / REPLACED).glob("[!.]*/[!.]*")]
    found = []
    for folder in (path for path in packages if folded(path.name) in names):
        record = _record(folder)
        if record is None or any(each.is_about(folder.name, record.content) for each in withdrawal.records):
            found.append(folder)
    # A try that failed at its very end has left the bare folders, which still bear the name.
    for folder in sorted((event.path / PACKAGES).glob("[!.]*/[!.]*/[!.]*/[!.]*")):
        if folded(folder.name) in names and folder.is_dir() and not files.file_sizes(folder):
            found.append(folder)
    return [*found, *(path for path in sorted((event.path / WORK).glob("*")) if folded(path.name) in names)]


def _erase_folder(folder: Path, event: EventFolder | None) -> None:
    """The record goes last, so that a second try still knows the folder."""
    if record := _record(folder):
        Captures(event, may_read=False).keep(record)
        for path in files.file_sizes(folder).keys() - {record.path}:
            files.remove(folder / path)
    files.remove(folder)
    if event:
        files.remove_if_empty(
            *(path for path in folder.parents if event.path in path.parents and path.name != PACKAGES)
        )


def _record(folder: Path | None) -> Record | None:
    with suppress(AvpackError):
        return read_record(path) if folder and (path := record_file(folder)) else None
    return None
