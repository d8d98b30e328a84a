"""Puts transfers into a store's backlog, opens them there, and takes them out."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

from avpack.aip import backlog_events, summary
from avpack.aip.arrangement import BacklogTransfer
from avpack.aip.mets.packings import ENCRYPTED
from avpack.aip.mets.properties import Properties
from avpack.aip.mets.upgrade import upgrade
from avpack.archive.commit import bring_replicas_along
from avpack.archive.next_version import next_version
from avpack.archive.stores import copies_set_aside, tidy
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.results import ItemResult
from avpack.core.text import some
from avpack.storage import backlog
from avpack.storage.audit import audit_stored
from avpack.storage.backlog import backlog_of, store_around
from avpack.storage.deposit import bag_of
from avpack.storage.open_bag import open_stored
from avpack.storage.replicas import Copy, copy_to
from avpack.storage.store import Store, StoredAip, token
from avpack.storage.transaction import transaction_for, transaction_on
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def for_backlog(context: Context) -> Context:
    """Return the context with each replica's backlog in place of that replica."""
    return replace(context, replicas=tuple(map(backlog_of, context.replicas)))


def as_transfer(item: ItemResult) -> ItemResult:
    """Return the result for a bag in the backlog, which is no AIP yet."""
    if item.aip is None:
        return item
    details = item.details | {"state": "waiting", "backlog": item.aip.path, "uuid": item.aip.uuid}
    return replace(item, aip=None, details=details)


def send_to_backlog(store: Store, stored: StoredAip, context: Context) -> None:
    """Put a copy of an AIP in the backlog, in place of any earlier one. The AIP itself stays."""
    waiting = backlog_of(store)
    audit = audit_stored(store, stored, context.timeout, skim=True)
    if not audit.intact:
        raise AvpackError.of(errors(audit.findings))
    with transaction_for(waiting, stored.uuid) as transaction:
        there = waiting.locate(stored.uuid)
        target = Copy(waiting, there, audit_stored(waiting, there, context.timeout))
        copy_to(transaction, Copy(store, stored, audit), target, context.agents, context.timeout)


@contextmanager
def opened(waiting: Store, uuid: str, name: str, context: Context) -> Iterator[BacklogTransfer]:
    """Lock and open a transfer, so that no other arrangement takes it. Its files are verified as they are copied."""
    with transaction_for(waiting, uuid) as transaction:
        stored = waiting.locate(uuid)
        with transaction.scratch(private=stored.file_name.endswith(ENCRYPTED)) as scratch:
            bag = open_stored(waiting, stored, scratch, context.timeout, skim=True)
            contents = summary.contents_of(bag.inventory)
            upgrade(contents, bag.inventory, context.agents)
            files = bag_of(bag.backend, bag.path, bag.inventory, stored.top)
            yield BacklogTransfer(uuid, name, stored.properties.fingerprint, files, contents)


def arranged_files(store: Store) -> dict[str, dict[str, StoredAip]]:
    """Return the AIP that each arranged original is in, by the transfer's UUID and then the original's."""
    taken: dict[str, dict[str, StoredAip]] = defaultdict(dict)
    for entry in store.entries().values():
        if entry.described.arranged and (stored := store.locate(entry.uuid)).pointer:
            for transfer, uuids in backlog_events.taken_files(stored.properties).items():
                taken[transfer] |= dict.fromkeys(uuids, stored)
    return taken


def replicas_of(stored: StoredAip) -> list[str]:
    """Return the stores in whose backlogs a transfer has replicas."""
    return [store_around(url) for url in stored.pointer.replicas] if stored.pointer else []


def release(
    store: Store,
    transfer: BacklogTransfer,
    aips: Collection[StoredAip],
    verified: Collection[str],
    context: Context,
) -> Finding:
    """Remove a transfer whose files are all in `aips`, if those are intact in every store that should have them.

    Those are its own replicas, and any that the command names.
    `verified` holds the UUIDs of the AIPs that were just read back.
    """
    waiting = backlog_of(store)
    replicas = [Store(url) for url in replicas_of(waiting.locate(transfer.uuid))]
    homes = {home.url: home for home in (*replicas, *context.replicas)}.values()
    for aip in aips:
        for home in (store, *homes):
            is_fresh = aip.uuid in verified and home is store
            if not is_fresh and not _is_intact(home, aip.uuid, context):
                message = (
                    f"{transfer.name} stays in the backlog, since {home.url} has no intact copy of {aip.name}. "
                    "Connect or repair that store, and run the same command again."
                )
                return Finding(Code.NOT_APPLIED, message, home.url)
    for each in (*map(backlog_of, replicas), waiting):
        backlog.remove(each, transfer.uuid)
        if each is not waiting:
            tidy(each)
    names = some(sorted({aip.name for aip in aips}))
    return Finding(
        Code.REPLACED, f"{transfer.name} has left the backlog: all its files are verified in {names}."
    )


def _is_intact(store: Store, uuid: str, context: Context) -> bool:
    stored = store.locate(uuid)
    audit = audit_stored(store, stored, context.timeout)
    return bool(stored.pointer and audit.fixity and audit.intact)  # a copy that was not read has no fixity


def erase_arranged(store: Store, arranged: str, context: Context, result: ItemBuilder) -> list[str]:
    """Erase the files that a withdrawn AIP took from the transfers which still wait. Returns where they were."""
    erased = []
    waiting = backlog_of(store)
    context = replace(context, replicas=())
    for uuid, taken in backlog_events.taken_files(Properties(arranged=arranged)).items():
        if not waiting.locate(uuid).path:
            continue
        own = ItemBuilder(result.name)
        with transaction_on(waiting, uuid) as (transaction, stored), _opened_by_nobody(waiting, uuid):
            with next_version(stored, transaction, context, own, skim=True) as version:
                originals = [each for each in version.revision.originals() if each.uuid in taken]
                for original in originals:
                    for file in (*original.files, *original.copies):
                        version.revision.delete(file, "the AIP that it was arranged into was withdrawn")
                if originals:
                    version.commit()
                    erased.append(_files_in(waiting, stored))
            if not originals:
                bring_replicas_along(stored, transaction, context, own)
        tidy(waiting)
        result.findings += [finding for finding in own.findings if finding.code is not Code.REPLICA_BEHIND]
        result.findings += copies_set_aside([waiting], uuid)
    return erased


def arranged_from(store: Store, arranged: str) -> list[str]:
    """Return where the backlog still has files that an AIP took, in words."""
    waiting = backlog_of(store)
    transfers = map(waiting.locate, backlog_events.taken_files(Properties(arranged=arranged)))
    return [_files_in(waiting, each) for each in transfers if each.path]


def _files_in(waiting: Store, transfer: StoredAip) -> str:
    return f"{waiting.location_of(transfer).path} (only the files that were arranged into it)"


def _opened_by_nobody(waiting: Store, uuid: str) -> AbstractContextManager[None]:
    """Return the lock that `arrange` holds on a transfer, which goes by its UUID."""
    return waiting.name_lock(token(uuid))
