"""The one door into a store. It writes a version of an AIP, picks its replicas, and returns the evidence."""

from collections.abc import Iterable
from dataclasses import dataclass

from avpack.aip.bag.entries import Bag, Entry
from avpack.archive.stores import reachable, tidy
from avpack.core.errors import collecting
from avpack.core.results import Check
from avpack.storage.deposit import Version, store_archive, store_bag
from avpack.storage.index import Indexed
from avpack.storage.replicas import replicate
from avpack.storage.staging import Form
from avpack.storage.store import Store, StoredAip
from avpack.storage.transaction import Transaction, recover, transaction_on
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


@dataclass(frozen=True)
class PackedAip:
    """An AIP that came as one file, and is stored byte for byte."""

    entry: Entry
    file_name: str


@dataclass(frozen=True)
class Receipt:
    """The evidence that an AIP is stored. Whatever erases a file asks for it."""

    stored: StoredAip
    digests: frozenset[str] = frozenset()
    """The SHA-256 of each file that this command wrote into the AIP, and read back from there."""
    replicas: tuple[Store, ...] = ()
    """The replicas that were brought along."""


def commit(
    content: Bag | PackedAip,
    form: Form,
    version: Version,
    transaction: Transaction,
    context: Context,
    result: ItemBuilder,
    more_replicas: Iterable[str] = (),
    *,
    skim: bool = False,
) -> Receipt:
    """Store a new AIP or its next version, read it back, and bring its replicas up to date.

    With `skim`, the files that a replica keeps from the earlier version are not read.
    """
    if isinstance(content, Bag):
        stored = store_bag(transaction, content, form, version, context.timeout)
        kept = {fixity.sha256 for fixity in version.verified.files.values()} if version.verified else set()
        digests = frozenset(entry.fixity.sha256 for entry in content.entries.values()) - kept
    else:
        stored = store_archive(transaction, content.entry, content.file_name, form, version)
        digests = frozenset()
    result.aip = transaction.store.location_of(stored)
    result.checks.append(Check("stored copy read back", True))
    replicas = bring_replicas_along(stored, transaction, context, result, more_replicas, skim=skim)
    return Receipt(transaction.store.locate(stored.uuid), digests, tuple(replicas))


def bring_replicas_along(
    stored: StoredAip,
    transaction: Transaction,
    context: Context,
    result: ItemBuilder,
    more_replicas: Iterable[str] = (),
    *,
    skim: bool = True,
) -> list[Store]:
    """Bring the command's replicas up to date, and those that the AIP's pointer names. Returns them all."""
    # The replicas of a store that was copied, and not moved, belong to the one that it was copied from.
    is_own = stored.pointer and not transaction.store.is_copy_of_original(stored)
    recorded = stored.pointer.replicas if stored.pointer and is_own else ()
    named = {replica.url for replica in context.replicas}
    others = reachable(
        (url for url in dict.fromkeys((*recorded, *more_replicas)) if url not in named), result.findings
    )
    replicate_to([*context.replicas, *others], stored, transaction, context, result, skim=skim)
    for replica in others:  # the command tidies its own
        with collecting(result.findings, replica.url):
            tidy(replica)
    return [*context.replicas, *others]


def fill_replicas(store: Store, aip: Indexed, context: Context, result: ItemBuilder) -> None:
    """Copy an AIP to each of the command's replicas whose index lacks its present version."""
    copies = [(replica, replica.entries().get(aip.uuid)) for replica in context.replicas]
    if behind := [replica for replica, copy in copies if copy is None or copy.revision < aip.revision]:
        with transaction_on(store, aip.uuid) as (transaction, stored):
            if stored.path and stored.pointer:
                replicate_to(behind, stored, transaction, context, result)


def replicate_to(
    replicas: Iterable[Store],
    stored: StoredAip,
    transaction: Transaction,
    context: Context,
    result: ItemBuilder,
    *,
    skim: bool = True,
) -> None:
    """Bring these replicas up to date. One that fails does not stop the next."""
    for replica in replicas:
        with collecting(result.findings, replica.url):
            recover(replica)  # or an earlier version that a kill has left there would land after this one
            stored = replicate(transaction, stored, replica, context.agents, context.timeout, skim=skim)
            if replica.url not in result.details.get("replica_stores", ()):
                result.details.setdefault("replicas", []).append(replica.location_of(stored).path)
                result.details.setdefault("replica_stores", []).append(replica.url)
