"""Compares the copies of one AIP, and mends them from one that was just verified."""

from collections.abc import Sequence
from dataclasses import replace

from avpack.aip.packings import ENCRYPTED
from avpack.aip.premis import Agents
from avpack.core.events import fixity_check
from avpack.core.findings import Code, Finding, errors
from avpack.storage.committing import Slot, slot_for
from avpack.storage.index import Indexed
from avpack.storage.replicas import Copy, copy_to, diverged, rebuilt_pointer
from avpack.storage.storing import store_pointer


def repair(
    copies: Sequence[Copy], known: Indexed, agents: Agents, patience: float
) -> dict[str, list[Finding]]:
    """Returns, for each store whose copy was mended, what to say in place of its faults.

    The first copy is the store's own. `known` is the index's entry, which outlives a lost pointer.
    """
    newest = max(known.revision, *(copy.revision for copy in copies))
    sound = [copy for copy in copies if copy.audit.sound and copy.audit.fixity and copy.revision == newest]
    vouched = [copy for copy in sound if copy.holding.pointer] or sound
    if len({_digest(copy) for copy in vouched}) != 1:
        return {}
    source, mended = vouched[0], {}
    for copy in copies:
        if copy in vouched and copy.holding.pointer:
            continue
        with slot_for(copy.store, source.holding.name) as slot:
            if copy.store.locate(copy.holding.uuid) != copy.holding:
                continue  # another avpack changed it since the audit
            if not copy.holding.pointer and _digest(copy) == _digest(source):
                said = _give_pointer(slot, copy, source, agents)
            else:
                # A replica that is ahead of its store may have been changed by mistake.
                said = _restore(slot, copy, source, agents, patience, keep=copy is copies[0])
        mended[copy.store.url] = [Finding(Code.REPAIRED, said, copy.store.location_of(source.holding).path)]
    if mended:
        _name_replicas(copies, known, agents)
    return mended


def disagreements(copies: Sequence[Copy]) -> dict[str, list[Finding]]:
    """Copies that are sound in themselves, but not the newest version."""
    newest = max(copies, key=lambda copy: (copy.revision, copy.audit.sound, bool(copy.holding.pointer)))
    digest = newest.holding.pointer.digest if newest.holding.pointer else None
    found = {}
    for copy in copies:
        fixity = copy.audit.fixity
        if copy.audit.sound and digest and fixity and digest not in fixity.digests.values():
            message = (
                f"The copy in {copy.store.url} is an earlier version than the one in {newest.store.url}. "
                "`avpack verify --repair` brings it up to date."
            )
            older = Finding(Code.CHECKSUM_MISMATCH, message, copy.store.location_of(copy.holding).path)
            found[copy.store.url] = [
                older if copy.revision < newest.revision else diverged(newest.holding, copy.store).finding
            ]
    return found


def _digest(copy: Copy) -> str | None:
    if copy.audit.sound and copy.audit.fixity:
        return copy.audit.fixity.sha256
    key = copy.holding.key
    # Without its pointer and its secret key, the audit could tell nothing of an encrypted file.
    return copy.store.backend.fixity(key).sha256 if key and key.endswith(ENCRYPTED) else None


def _give_pointer(slot: Slot, copy: Copy, source: Copy, agents: Agents) -> str:
    pointer = replace(source.holding.pointer or rebuilt_pointer(copy), replicas=())
    store_pointer(slot, pointer, [fixity_check(True, "The pointer was rebuilt after this check.")], agents)
    return f"The pointer file of {source.holding.file_name} in {copy.store.url} was rebuilt."


def _restore(slot: Slot, copy: Copy, source: Copy, agents: Agents, patience: float, *, keep: bool) -> str:
    keep = keep or not copy.audit.sound or copy.revision == source.revision
    copy_to(slot, source, copy, agents, patience, keep=keep)
    said = [error.message.partition(". ")[0] + "." for error in errors(copy.audit.findings)[:3]]
    if copy.audit.sound and copy.revision < source.revision:
        said.append("It was an earlier version.")
    said.append(f"The copy in {copy.store.url} was restored from {source.store.url}.")
    if keep and copy.holding.key:
        said.append(f"The one that was there is in {copy.store.backend.url('damaged')}.")
    return " ".join(said)


def _name_replicas(copies: Sequence[Copy], known: Indexed, agents: Agents) -> None:
    """The store's pointer must name every replica, or a later deletion would miss one."""
    own, *others = copies
    # Where the command was given the two the other way round, the other's pointer names this store.
    replicas = [
        c.store.url for c in others if not (c.holding.pointer and own.store.url in c.holding.pointer.replicas)
    ]
    with slot_for(own.store, known.name) as slot:
        if pointer := own.store.locate(known.uuid).pointer:
            named = tuple(dict.fromkeys((*pointer.replicas, *known.replicas, *replicas)))
            if named != pointer.replicas:
                store_pointer(slot, replace(pointer, replicas=named), [], agents)
