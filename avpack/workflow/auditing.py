"""Audits a whole store, with its replicas, and repairs it if asked."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from avpack.capture.scan import is_junk
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.text import counted
from avpack.storage import ledgers, repairing
from avpack.storage.auditing import audit_holding, stray
from avpack.storage.committing import recover
from avpack.storage.index import Indexed
from avpack.storage.replicas import Copy
from avpack.storage.store import Store
from avpack.workflow.job import Job, require_stores_apart
from avpack.workflow.listing import listed_details
from avpack.workflow.options import Options
from avpack.workflow.stores import reachable, tidy
from avpack.workflow.tasks import Draft, Needs, Task, run_tasks

_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12}
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600}


@dataclass(frozen=True)
class Limit:
    count: float = inf
    size: float = inf
    deadline: float = inf

    @classmethod
    def parse(cls, text: str | None) -> "Limit":
        if text is None:
            return cls()
        found = re.fullmatch(r"(\d+(?:\.\d+)?) *([a-z]*)", str(text).strip().lower())
        if not found or not float(found[1]) or found[2] not in ("", *_BYTES, *_SECONDS):
            raise AvpackError(
                f"--limit {text} is not understood. Give a count, a size or a time: 100, 500GB, 2h."
            )
        number, unit = float(found[1]), found[2]
        if unit in _SECONDS:
            return cls(deadline=time.time() + number * _SECONDS[unit])
        return cls(size=number * _BYTES[unit]) if unit else cls(count=number)

    def first_of(self, entries: Sequence[Indexed]) -> list[Indexed]:
        """At least one, or an AIP larger than the limit would never be checked."""
        chosen, size = list[Indexed](), 0
        for entry in entries:
            size += entry.size or 0
            if chosen and (len(chosen) >= self.count or size > self.size):
                break
            chosen.append(entry)
        return chosen


def audit_store(
    store: Store,
    job: Job,
    options: Options,
    limit: Limit,
    findings: list[Finding],
    places: dict[str, str],
    *,
    repair: bool,
) -> list[Draft]:
    stores = [store, *job.replicas]
    require_stores_apart(stores, [])
    for replica in job.replicas if not repair else ():
        replica.require()
    entries: dict[str, Indexed] = {}
    for each in reversed(stores):
        entries |= _take_stock(each, job, findings)
    due = sorted(entries.values(), key=lambda entry: entry.name)
    if limit != Limit():
        checked = ledgers.last_audits(store, entries)
        due = limit.first_of(sorted(due, key=lambda entry: (checked.get(entry.uuid, ""), entry.stored)))
    tasks = [
        # Under a time limit the longest-unchecked go first; otherwise the largest do.
        Task(entry.name, partial(_audit, entry, stores, job, repair, limit.deadline if place else inf), None,
             -place if limit.deadline < inf else entry.size or 0)
        for place, entry in enumerate(due)
    ]  # fmt: skip
    roots = [root for each in stores if (root := each.backend.local())]
    finished: list[Draft] = []
    try:
        drafts = run_tasks(
            tasks, options, Needs(roots, (), [each.location for each in stores]), finished.append
        )
    finally:  # an audit that is interrupted still counts for what it has read
        _record(store, [draft for draft in finished if not draft.skipped], job, findings, places)
    drafts = [draft for draft in drafts if not draft.skipped]
    if left := len(entries) - len(drafts):
        message = f"The limit left {counted(left, 'AIP')} unchecked. The next audit begins with the longest unchecked."
        findings.append(Finding(Code.NOT_CHECKED, message, count=left))
    named = {url for entry in due for url in entry.replicas} - {each.url for each in stores}
    for url in sorted(named):
        message = f"The replica {url} was not audited. To check it too, name it with --replica."
        findings.append(Finding(Code.NOT_CHECKED, message, url))
    for each in stores:
        with suppress(OSError):  # a read-only store has been reported above
            tidy(each)
    return drafts


def _take_stock(store: Store, job: Job, findings: list[Finding]) -> dict[str, Indexed]:
    """What the folders hold, and what the index says they held: an AIP lost with its pointer is still missed."""
    recover(store)
    holdings, strays = store.scan()
    findings += [stray(store, key) for key in strays if not is_junk(key, job.rules)]
    indexed = store.index.read() or {}
    found = {h.uuid: h.indexed() for h in holdings if h.pointer or h.uuid not in indexed}
    with suppress(OSError):
        if not indexed:
            store.index.replace(lambda: list(found.values()))
        elif news := [entry for uuid, entry in found.items() if indexed.get(uuid) != entry]:
            store.index.add(news)
    return indexed | found


def _audit(
    entry: Indexed, stores: Sequence[Store], job: Job, repair: bool, deadline: float, draft: Draft
) -> None:
    if time.time() > deadline:
        draft.skipped = True
        return
    draft.details |= listed_details(entry)
    copies = [_audited_copy(store, entry, job) for store in stores]
    primary, mended = copies[0], dict[str, list[Finding]]()
    draft.aip = primary.store.location_of(primary.holding, entry.file)
    draft.checks += primary.audit.checks
    if repair:
        with collecting(draft.findings, draft.aip.path):
            if not primary.audit.sound and len(stores) == 1:
                copies += [_audited_copy(store, entry, job) for store in reachable(entry.replicas, [])]
            mended = repairing.repair(copies, entry, job.agents, job.patience)
            draft.aip = primary.store.location_of(primary.store.locate(entry.uuid), entry.file)
    behind = repairing.disagreements([copy for copy in copies if copy.store.url not in mended] or copies)
    for copy in copies:
        faults = [*copy.audit.findings, *copy.audit.pointer_findings, *behind.get(copy.store.url, ())]
        if copy.store.url in mended:
            faults = [
                *mended[copy.store.url],
                *(f for f in copy.audit.pointer_findings if f.code is Code.EXTRA_FILE),
            ]
        elif copy is not primary:
            faults = [replace(f, message=f"In the replica {copy.store.url}: {f.message}") for f in faults]
        draft.findings += [
            f for f in faults if not (f in copy.audit.pointer_findings and is_junk(f.file or "", job.rules))
        ]
    if repair and not mended and not primary.audit.sound:
        message = (
            f"{entry.name} was not repaired: no sound copy of its latest version was found. "
            "Name one with --replica."
        )
        if not primary.holding.pointer and any(copy.audit.sound for copy in copies):
            message += (
                " To fall back on the earlier version that a replica holds, "
                "run `avpack list --rebuild` and repair again with that --replica."
            )
        draft.findings.append(Finding(Code.NOT_CHECKED, message))


def _audited_copy(store: Store, entry: Indexed, job: Job) -> Copy:
    holding = store.locate(entry.uuid)
    return Copy(store, holding, audit_holding(store, holding, job.patience))


def _record(
    store: Store, drafts: list[Draft], job: Job, findings: list[Finding], places: dict[str, str]
) -> None:
    try:
        places["audit"] = ledgers.record_audit(
            store, [draft.result() for draft in drafts], job.agents.operator
        )
    except OSError as error:
        message = (
            f"This audit could not be recorded in {store.url} ({error.strerror}). "
            "Keep the output of --json instead."
        )
        findings.append(Finding(Code.NOT_RECORDED, message, store.url))
