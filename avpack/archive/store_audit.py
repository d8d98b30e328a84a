"""Audits a whole store, with its replicas, and repairs it if asked."""

import time
from collections.abc import Sequence, Set
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf

from avpack.archive.audit_limit import Limit
from avpack.archive.stores import local_roots, reachable, require_stores_apart, tidy
from avpack.capture.scan import is_junk
from avpack.core.errors import ArchivedError, collecting, explain
from avpack.core.findings import Code, Finding
from avpack.core.text import counted
from avpack.storage import audit_log
from avpack.storage.audit import as_audited, audit_stored, stray
from avpack.storage.index import Indexed
from avpack.storage.repair import disagreements, remove_junk, repair_copies
from avpack.storage.replicas import Copy, foreign_aips
from avpack.storage.store import Store, token
from avpack.storage.transaction import recover
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, aip_details
from avpack.workers.options import Options
from avpack.workers.tasks import Needs, Task


def audit_store(
    store: Store,
    context: Context,
    options: Options,
    limit: Limit,
    findings: list[Finding],
    places: dict[str, str],
    unaudited: list[str],
    *,
    repair: bool,
) -> list[ItemBuilder]:
    """Check each AIP of a store, and its copy in each replica that was named. `unaudited` gets the other replicas."""
    stores = [store, *context.replicas]
    require_stores_apart(stores, [])
    if not repair:  # a repair may fill a new replica
        for replica in context.replicas:
            replica.require()
    entries = _own_entries(store, context, findings)
    entries = _without_withdrawn(entries, stores, findings)
    for each in stores:
        findings += _unfinished_strangers(each, entries)
    due = sorted(entries.values(), key=lambda entry: entry.name)
    earlier = audit_log.last_audits(store, due)
    if limit != Limit():
        checked = {uuid: last.time for uuid, last in earlier.items()}
        due = limit.first_of(sorted(due, key=lambda entry: (checked.get(entry.uuid, ""), entry.stored)))
    tasks = []
    for place, entry in enumerate(due):
        deadline = limit.deadline if place else inf
        # Under a time limit the longest unchecked go first; otherwise the largest do.
        weight = -place if limit.deadline < inf else entry.size or 0
        damaged_in = earlier[entry.uuid].damaged_in if entry.uuid in earlier else ()
        work = partial(_audit, entry, stores, damaged_in, context, repair, deadline)
        tasks.append(Task(entry.name, work, None, weight))
    roots = local_roots(stores)
    ended: list[ItemBuilder] = []
    try:
        results = run_tasks(
            tasks, options, Needs(roots, (), [each.location for each in stores]), ended.append
        )
    finally:  # an audit that is interrupted still counts for what it has read
        _record(store, [result for result in ended if not result.skipped], context, findings, places)
    results = [result for result in results if not result.skipped]
    if left := len(entries) - len(results):
        message = f"The limit left {counted(left, 'AIP')} unchecked. The next audit begins with the longest unchecked."
        findings.append(Finding(Code.NOT_CHECKED, message, count=left))
    known = {url for entry in due for url in entry.replicas}
    for url in sorted(known - {each.url for each in stores}):
        unaudited.append(url)
        message = (
            f"The replica {url} was not audited, and may be damaged. To check it too, name it with --replica."
        )
        findings.append(Finding(Code.NOT_CHECKED, message, url, milder="warning"))
    for each in stores:
        with suppress(OSError):  # a read-only store has been reported above
            tidy(each)
    return results


def _own_entries(store: Store, context: Context, findings: list[Finding]) -> dict[str, Indexed]:
    """Return the store's AIPs, with those that it has lost and a replica still has.

    Several stores may share a replica.
    """
    own = _take_stock(store, context, findings)
    entries = dict(own)
    for replica in context.replicas:
        theirs = _take_stock(replica, context, findings)
        if any(store.url in entry.replicas for entry in theirs.values()):
            # The two were named the other way round, so it is the store that may hold other stores' AIPs.
            foreign = foreign_aips(store, own.keys() - theirs.keys(), replica, theirs)
            entries = theirs | {uuid: entry for uuid, entry in entries.items() if uuid not in foreign}
            shared, home = store, replica
        else:
            foreign = foreign_aips(replica, theirs.keys() - own.keys(), store, own)
            entries = {uuid: entry for uuid, entry in theirs.items() if uuid not in foreign} | entries
            shared, home = replica, store
        if foreign:
            message = (
                f"{shared.url} also holds {counted(len(foreign), 'AIP')} that did not come from {home.url}, and that "
                "this audit left alone. Audit them with their own store, or take them in with `avpack import`."
            )
            findings.append(Finding(Code.NOT_CHECKED, message, shared.url, count=len(foreign)))
    return entries


def _without_withdrawn(
    entries: dict[str, Indexed], stores: Sequence[Store], findings: list[Finding]
) -> dict[str, Indexed]:
    """Return the entries less the withdrawn AIPs, and warn of any store that still holds one.

    A copy that a withdrawal could not reach repairs nothing. Nor is it erased here: only `withdraw` erases.
    """
    withdrawn = {each.uuid: each for store in stores for each in reversed(store.withdrawals())}
    for store in stores:
        for uuid in sorted(withdrawn.keys() & store.entries(save=False).keys()):
            message = (
                f"{withdrawn[uuid].name} was withdrawn, but {store.url} still holds it. "
                "Run `avpack withdraw` again, with --replica if that is a replica."
            )
            findings.append(Finding(Code.REPLICA_BEHIND, message, store.url))
    return {uuid: entry for uuid, entry in entries.items() if uuid not in withdrawn}


def _unfinished_strangers(store: Store, entries: dict[str, Indexed]) -> list[Finding]:
    """Return findings for the journals that cannot be finished, and that no AIP's audit will tell of."""
    if not store.unfinished:
        return []
    tokens = {token(entry.name) for entry in entries.values()}
    return [
        unfinished.finding
        for name_token, unfinished in store.unfinished.items()
        if name_token not in tokens and unfinished.uuid not in entries
    ]


def _take_stock(store: Store, context: Context, findings: list[Finding]) -> dict[str, Indexed]:
    """Return the AIPs that the folders hold or the index remembers, so that one lost with its pointer is missed."""
    recover(store)
    aips, strays = store.scan()
    findings += [stray(store, path) for path in strays if not is_junk(path, context.rules)]
    try:
        indexed = store.index.read() or {}
    except ArchivedError as error:
        findings += as_audited([explain(error, store.url)])
        return {aip.uuid: aip.indexed() for aip in aips}
    found = {aip.uuid: aip.indexed() for aip in aips if aip.pointer or aip.uuid not in indexed}
    with suppress(OSError):
        if not indexed:
            store.index.replace(lambda: list(found.values()))
        elif news := [entry for uuid, entry in found.items() if indexed.get(uuid) != entry]:
            store.index.add(news)
    return indexed | found


def _audit(
    entry: Indexed,
    stores: Sequence[Store],
    was_damaged_in: Sequence[str],
    context: Context,
    repair: bool,
    deadline: float,
    result: ItemBuilder,
) -> None:
    if time.time() > deadline:
        result.skipped = True
        return
    result.details |= aip_details(entry)
    copies = [_audited_copy(store, entry, context) for store in stores]
    primary = copies[0]
    mended: dict[str, list[Finding]] = {}
    result.aip = primary.store.location_of(primary.stored, entry.file)
    result.checks += primary.audit.checks
    cleaned: dict[str, Finding | None] = {}
    damaged = primary.audit.conclusive and not primary.audit.intact
    failures: list[Finding] = []
    if repair:
        with collecting(failures, result.aip.path):
            for copy in copies:
                cleaned[copy.store.url] = remove_junk(copy)
            if damaged and len(stores) == 1:
                copies += [_audited_copy(store, entry, context) for store in reachable(entry.replicas, [])]
            mended = repair_copies(copies, entry, context.agents, context.timeout, failures)
            result.aip = primary.store.location_of(primary.store.locate(entry.uuid), entry.file)
    result.findings += failures
    behind = disagreements([copy for copy in copies if copy.store.url not in mended] or copies)
    for copy in copies:
        faults = [*copy.audit.findings, *copy.audit.pointer_findings, *behind.get(copy.store.url, ())]
        if copy.store.url in mended:
            faults = [
                *mended[copy.store.url],
                *(f for f in copy.audit.pointer_findings if f.code is Code.EXTRA_FILE),
            ]
        elif copy is not primary:
            faults = [replace(f, message=f"In the replica {copy.store.url}: {f.message}") for f in faults]
        if cleaning := cleaned.get(copy.store.url):
            faults = [cleaning, *(fault for fault in faults if fault.code is not Code.JUNK_FOUND)]
        for fault in as_audited(faults):
            about_junk = fault in copy.audit.pointer_findings and is_junk(fault.file or "", context.rules)
            if not about_junk:
                result.findings.append(fault)
    if repair and damaged and not mended and not failures:
        result.findings.append(_not_repaired(entry, copies))
    _note_damage(entry, copies, mended.keys(), was_damaged_in, result)


def _note_damage(
    entry: Indexed,
    copies: Sequence[Copy],
    mended: Set[str],
    was_damaged_in: Sequence[str],
    result: ItemBuilder,
) -> None:
    """Note which of an AIP's copies are damaged. One that was, and has not been read now, still is."""
    unread = [
        url for url in was_damaged_in if url in entry.replicas and all(url != c.store.url for c in copies)
    ]
    for url in unread:
        message = f"An earlier audit found the copy in {url} damaged. Restore it with --replica and --repair."
        result.findings.append(Finding(Code.DAMAGED_COPY, message, url, milder="warning"))
    known = {copies[0].store.url, *entry.replicas} - mended
    found = [
        c.store.url for c in copies if c.store.url in known and c.audit.conclusive and not c.audit.intact
    ]
    if found or unread:
        result.details["damaged_in"] = [*found, *unread]


def _not_repaired(entry: Indexed, copies: Sequence[Copy]) -> Finding:
    """Return the finding for an AIP that could not be repaired. The store's own copy is the first of `copies`."""
    message = (
        f"{entry.name} was not repaired: no intact copy of its latest version was found. "
        "Name one with --replica."
    )
    if any(copy.audit.archived for copy in copies):
        message += " An archived copy can serve once it is restored."
    if not copies[0].stored.pointer and any(copy.audit.intact for copy in copies):
        message += (
            " To fall back on the earlier version that a replica holds, "
            "run `avpack list --rebuild` and repair again with that --replica."
        )
    return Finding(Code.NOT_CHECKED, message)


def _audited_copy(store: Store, entry: Indexed, context: Context) -> Copy:
    stored = store.locate(entry.uuid)
    return Copy(store, stored, audit_stored(store, stored, context.timeout))


def _record(
    store: Store,
    results: list[ItemBuilder],
    context: Context,
    findings: list[Finding],
    places: dict[str, str],
) -> None:
    try:
        places["audit"] = audit_log.record_audit(
            store, [result.build() for result in results], context.agents.operator
        )
    except OSError as error:
        message = (
            f"This audit could not be recorded in {store.url} ({error.strerror}). "
            "Keep the output of --json instead."
        )
        findings.append(Finding(Code.NOT_RECORDED, message, store.url))
