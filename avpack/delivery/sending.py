"""Deposits one stored AIP with another system, unless that was done before or its rights forbid it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from avpack.aip.mets.packings import FOLDER
from avpack.aip.originals import originals_of, subjects_of
from avpack.aip.summary import contents_of
from avpack.archive.stores import reachable
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.results import Check
from avpack.delivery.dips import scratch_in
from avpack.delivery.handoff_source import dip_of, inventory_of, open_bag
from avpack.handoff import atom, atom_dip, bans
from avpack.handoff.atom import Atom
from avpack.handoff.deposit_record import DepositRecord
from avpack.handoff.lockss import Depositor, Lockss
from avpack.storage.audit import missing_aip
from avpack.storage.replicas import share_deposits
from avpack.storage.store import Store, StoredAip
from avpack.storage.transaction import Transaction, transaction_on
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, aip_details


def send_to_atom(
    target: Atom, store: Store, stored: StoredAip, context: Context, result: ItemBuilder, *, again: bool
) -> None:
    """Make the DIP, put it in AtoM's folder, and tell AtoM."""
    with _recording(store, stored, target.address, context, result) as (stored, record, transaction):
        if not again and (finding := atom.sent_before(target, record)):
            result.findings.append(finding)
            return
        # Masters, and files that rights withhold, are never unpacked in the other system's folder.
        is_encrypted = bool(record.pointer.key)
        with (
            transaction.scratch(private=is_encrypted) as private,
            scratch_in(target.folder, stored.uuid, result.findings) as shared,
        ):
            bag = open_bag(store, stored, private, context, result)
            contents = contents_of(bag.inventory)
            atom_dip.require_known_levels(contents.mets, stored.name, context.rules)
            dip = dip_of(bag, stored, shared / "dip", context, result)
            if dip.delivered:
                mets_name = (bag.inventory.mets_path or "").removeprefix("data/")
                result.findings += atom_dip.adapt(dip, shared / "dip", contents, mets_name)
                result.findings.append(atom.deposit(target, shared / "dip", stored.top, record))


def send_to_lockss(
    target: Lockss, store: Store, stored: StoredAip, context: Context, result: ItemBuilder, *, again: bool
) -> None:
    """Follow the deposits that are open, and make one of the present version if there is none."""
    with _recording(store, stored, target.address, context, result) as (stored, record, _):
        depositor = Depositor(target, store, record, context.rules)
        for handover in record.at(target.address):
            if handover.state == "closed" and handover.digest != record.pointer.digest:
                continue
            with collecting(result.findings, stored.name):
                known = (
                    depositor.settle(handover, again=again) if handover.state == "unanswered" else handover
                )
                if known:
                    result.findings.append(depositor.follow(known))
        if any(handover.digest == record.pointer.digest for handover in record.at(target.address)):
            return
        if record.pointer.packing == FOLDER:
            raise AvpackError(
                f"{stored.name} is stored as a folder, and LOCKSS takes only files. "
                f"Pack it first: `avpack reingest {stored.name} --store STORE --format tar`."
            )
        if ban := _lockss_ban(store, stored, context, result):
            if record.at(target.address):
                ban += " LOCKSS keeps the earlier version until those who run it remove that."
            result.findings.append(Finding(Code.RIGHTS_WITHHELD, ban))
        else:
            result.findings.append(depositor.deposit())


def _lockss_ban(store: Store, stored: StoredAip, context: Context, result: ItemBuilder) -> str:
    """Return why an AIP's rights keep it from LOCKSS, or an empty string.

    An AIP goes whole or not at all, so one withheld file holds it back.
    """
    rules = context.rules
    inventory = inventory_of(store, stored, context, result)
    if inventory is None:
        if not context.accepts(stored.name, stored.uuid):
            raise AvpackError(
                f"The rights of {stored.name} cannot be read without its secret key. "
                "Import that with `gpg --import`, or use --accept to send it encrypted as it is."
            )
        result.checks.append(Check("rights", False, "it could not be opened"))
        result.findings.append(Finding(Code.NOT_CHECKED, f"The rights of {stored.name} were not read."))
        return ""
    acts = rules.handoff.lockss.replication_acts
    if not rules.handoff.lockss.dark:
        acts += rules.processing.dissemination_acts
    contents = contents_of(inventory)
    originals = originals_of(contents)
    subjects = subjects_of(contents, originals, context.kind_of(stored.properties.format), rules)
    withheld = bans.withheld(
        originals, subjects, acts, conditions_met=context.accepts(stored.name, stored.uuid)
    )
    for original, reason in withheld.items():
        return f"{stored.name} was not sent, because of {original.master.name}: {reason}"
    for original in originals:
        result.findings += bans.unclear(original, rules)
    return ""


@contextmanager
def _recording(
    store: Store, stored: StoredAip, address: str, context: Context, result: ItemBuilder
) -> Iterator[tuple[StoredAip, DepositRecord, Transaction]]:
    """Lock an AIP, and give it with its deposit record and the transaction.

    Afterwards, put the state of its deposit in the result, and tell the replicas.
    """
    with transaction_on(store, stored.uuid) as (transaction, stored):
        result.aip = store.location_of(stored)
        result.details |= aip_details(stored.indexed())
        result.details["deposit"] = None
        if not stored.path:
            raise AvpackError.of([missing_aip(store, stored)])
        if not stored.pointer:
            raise AvpackError(
                f"{stored.name} has no pointer file that can be read, and only that records what was sent. "
                "`avpack verify --repair` rebuilds it.",
                Code.MISSING_POINTER,
            )
        record = DepositRecord(transaction, stored.pointer, context.agents)
        try:
            yield stored, record, transaction
        finally:
            for handover in record.at(address):
                if handover.digest == record.pointer.digest:
                    result.details["deposit"] = handover.state
            _tell_replicas(store, replace(stored, pointer=record.pointer), context)


def _tell_replicas(store: Store, stored: StoredAip, context: Context) -> None:
    """Have the replicas record the AIP's deposits.

    A replica that is away or fails learns of them from a later `send`; the deposit itself is none the worse.
    """
    if stored.pointer and stored.pointer.handovers and not store.is_copy_of_original(stored):
        for replica in reachable(stored.pointer.replicas, []):
            with collecting([], replica.url):
                share_deposits(stored, replica, context.agents)
