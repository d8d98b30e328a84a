"""Compares the copies of one AIP, and mends them from one that was just verified."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from avpack.aip.mets import handovers
from avpack.aip.mets.packings import ENCRYPTED
from avpack.aip.mets.premis import Agents
from avpack.core.errors import collecting
from avpack.core.events import fixity_check
from avpack.core.findings import Code, Finding, errors
from avpack.core.text import some
from avpack.storage import related_stores
from avpack.storage.deposit import deposits_of, store_pointer
from avpack.storage.index import Indexed
from avpack.storage.replicas import Copy, copy_to, diverged, rebuilt_pointer
from avpack.storage.transaction import Transaction, transaction_for


def repair_copies(
    copies: Sequence[Copy], known: Indexed, agents: Agents, timeout: float, failures: list[Finding]
) -> dict[str, list[Finding]]:
    """Mend an AIP's copies. Return, for each store whose copy was mended, what to say in place of its faults.

    The first copy is the store's own. `known` is the index's entry, which outlives a lost pointer.
    A copy that cannot be written adds to `failures`, and does not stop the next.
    """
    newest = max(known.revision, *(copy.revision for copy in copies))
    intact = [copy for copy in copies if copy.audit.intact and copy.audit.fixity and copy.revision == newest]
    vouched = [copy for copy in intact if copy.stored.pointer] or intact
    if len({_digest(copy) for copy in vouched}) != 1:
        return {}
    source = vouched[0]
    mended = {}
    for copy in copies:
        if (copy in vouched and copy.stored.pointer) or not copy.audit.conclusive:
            continue
        with (
            collecting(failures, copy.store.url),
            transaction_for(copy.store, source.stored.name) as transaction,
        ):
            if copy.store.locate(copy.stored.uuid) != copy.stored:
                continue  # another avpack changed it since the audit
            if not copy.stored.pointer and _digest(copy) == _digest(source):
                message = _give_pointer(transaction, copy, source, agents)
            else:
                if copy is not copies[0] and not _is_replica_of(copies[0], copy):
                    related_stores.note(copies[0].store, copy.store, "replica")
                # A replica that is ahead of its store may have been changed by mistake.
                message = _restore(transaction, copy, source, agents, timeout, keep=copy is copies[0])
            mended[copy.store.url] = [
                Finding(Code.REPAIRED, message, copy.store.location_of(source.stored).path)
            ]
    if mended:
        with collecting(failures, copies[0].store.url):
            _name_replicas(copies, known, agents)
    return mended


def remove_junk(copy: Copy) -> Finding | None:
    """Remove the system junk from an intact folder. Returns what to say, if there was any."""
    inventory = copy.audit.inventory
    backend = copy.store.backend
    path = copy.stored.path
    if not (inventory and inventory.junk and path and copy.audit.intact and backend.is_folder(path)):
        return None
    with transaction_for(copy.store, copy.stored.name):
        if copy.store.locate(copy.stored.uuid) != copy.stored:
            return None  # another avpack changed it since the audit
        for junk in inventory.junk:
            backend.remove(f"{path}/{junk}")
    message = f"System junk was removed from the copy in {copy.store.url}: {some(list(inventory.junk), 3)}."
    return Finding(Code.REPAIRED, message, backend.url(path), count=len(inventory.junk))


def disagreements(copies: Sequence[Copy]) -> dict[str, list[Finding]]:
    """Return findings, by store, for the copies that are intact in themselves but are not the newest version."""
    newest = max(copies, key=lambda copy: (copy.revision, copy.audit.intact, bool(copy.stored.pointer)))
    digest = newest.stored.pointer.digest if newest.stored.pointer else None
    found = {}
    for copy in copies:
        fixity = copy.audit.fixity
        if copy.audit.intact and digest and fixity and digest not in fixity.digests.values():
            message = (
                f"The copy in {copy.store.url} is an earlier version than the one in {newest.store.url}. "
                "`avpack verify --repair` brings it up to date."
            )
            if copy.revision < newest.revision:
                finding = Finding(Code.CHECKSUM_MISMATCH, message, copy.store.location_of(copy.stored).path)
            else:
                finding = diverged(newest.stored, copy.store).finding
            found[copy.store.url] = [finding]
    return found


def _digest(copy: Copy) -> str | None:
    if copy.audit.intact and copy.audit.fixity:
        return copy.audit.fixity.sha256
    path = copy.stored.path
    # Without its pointer and its secret key, the audit could tell nothing of an encrypted file.
    return copy.store.backend.fixity(path).sha256 if path and path.endswith(ENCRYPTED) else None


def _give_pointer(transaction: Transaction, copy: Copy, source: Copy, agents: Agents) -> str:
    pointer = source.stored.pointer or rebuilt_pointer(copy)
    sent = handovers.merged(pointer.handovers, deposits_of(copy.store, copy.stored))
    pointer = replace(pointer, replicas=(), handovers=sent)
    store_pointer(
        transaction, pointer, [fixity_check(True, "The pointer was rebuilt after this check.")], agents
    )
    return f"The pointer file of {source.stored.file_name} in {copy.store.url} was rebuilt."


def _restore(
    transaction: Transaction, copy: Copy, source: Copy, agents: Agents, timeout: float, *, keep: bool
) -> str:
    keep = keep or not copy.audit.intact or copy.revision == source.revision
    copy_to(transaction, source, copy, agents, timeout, keep=keep)
    faults = [f"{Path(error.file or '').name} ({error.code.value})" for error in errors(copy.audit.findings)]
    sentences = [f"The audit found fault with {some(faults, 3)}."] if faults else []
    if copy.audit.intact and copy.revision < source.revision:
        sentences.append("It was an earlier version.")
    sentences.append(f"The copy in {copy.store.url} was restored from {source.store.url}.")
    if keep and copy.stored.path:
        sentences.append(f"The one that was there is in {copy.store.backend.url('damaged')}.")
    return " ".join(sentences)


def _name_replicas(copies: Sequence[Copy], known: Indexed, agents: Agents) -> None:
    """Have the store's pointer name every replica, or a later deletion would miss one."""
    own, *others = copies
    replicas = [copy.store.url for copy in others if not _is_replica_of(own, copy)]
    with transaction_for(own.store, known.name) as transaction:
        if pointer := own.store.locate(known.uuid).pointer:
            named = tuple(dict.fromkeys((*pointer.replicas, *known.replicas, *replicas)))
            if named != pointer.replicas:
                store_pointer(transaction, replace(pointer, replicas=named), [], agents)


def _is_replica_of(copy: Copy, other: Copy) -> bool:
    """Return whether the other's pointer names this copy's store.

    That happens when a command is given the two the other way round.
    """
    return bool(other.stored.pointer and copy.store.url in other.stored.pointer.replicas)
