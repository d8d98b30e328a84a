"""Takes one submission into a store: unless it is there already, or is held."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from avpack.aip import normalizing, summary
from avpack.aip.assembly import assemble
from avpack.aip.characterizing import characterize
from avpack.aip.dublin_core import overlaid
from avpack.aip.scanning import scan_members
from avpack.aip.sheet_matching import WHOLE, Matched, Sheets, spellings
from avpack.aip.submission import Submission
from avpack.aip.unpacking import unpack_archives
from avpack.core import activity
from avpack.core.errors import AvpackError, collecting
from avpack.core.events import Event, new_uuid
from avpack.core.findings import ACCEPTABLE, Code, Finding, errors
from avpack.core.results import Check
from avpack.core.text import counted, some
from avpack.storage import ledgers
from avpack.storage.auditing import audit_holding, missing_aip
from avpack.storage.committing import Slot
from avpack.storage.replicas import replicate
from avpack.storage.staging import Form
from avpack.storage.store import Holding, Store
from avpack.storage.storing import Deposit, store_bag
from avpack.workflow.job import Job
from avpack.workflow.tasks import Draft


def deposit(
    draft: Draft, submission: Submission, slot: Slot, scratch: Path, job: Job, *, is_package: bool
) -> None:
    store, processing, fingerprint = slot.store, job.rules.processing, submission.fingerprint()
    submission.properties |= job.placed | ({} if is_package else {"names": submission.names_digest()})
    draft.findings += submission.findings
    draft.checks += submission.checks
    submission.findings = draft.findings
    if namesakes := store.named(submission.name):
        _already_stored(draft, submission, _match(draft, submission, job), namesakes, slot, job)
        return
    if is_held(draft, job):
        return
    events = []
    if processing.quarantine_days:
        events += ledgers.serve_quarantine(store, submission.name, fingerprint, processing.quarantine_days)
    if processing.unpack_archives:
        unpack_archives(submission, scratch, job.rules)
    if processing.virus_scan:
        found, check = scan_members(submission.members, job.rules)
        draft.findings += found
        draft.checks.append(check)
        if is_held(draft, job):
            return
    if processing.normalize_packages if is_package else processing.normalize_transfers:
        normalized = {member.source for member in submission.members if member.use == "preservation"}
        for original in [member for member in submission.originals() if member not in normalized]:
            copy = normalizing.preservation_copy(
                original, submission.space, scratch, job.rules, draft.findings
            )
            submission.members += [copy] if copy else []
    characterize(submission.members, job.rules)
    matched = _match(draft, submission, job)

    accepted = acceptance(draft, job)
    for member in submission.originals() or submission.members[:1]:
        member.events += [replace(event, uuid=new_uuid()) for event in (*events, *accepted)]
    placed = tuple((name, job.placed[key]) for key, name in summary.SEARCHED.items() if key in job.placed)
    submission.description = overlaid(submission.description, placed)
    activity.begin("Writing the METS")
    bag = assemble(submission, uuid := new_uuid(), matched, job.agents, fingerprint)
    properties = summary.of_description(overlaid(submission.description, matched.descriptions.get(WHOLE, ())))
    properties |= submission.properties | {"name": submission.name, "fingerprint": fingerprint}
    properties |= {"sheets": matched.digest(), "members": str(len(submission.members))}
    properties |= {"accepted_by": job.agents.operator} if accepted else {}
    holding = store_bag(
        slot, bag, job.form(), Deposit(uuid, job.agents, properties, [Event("ingestion")]), job.patience
    )
    draft.aip = store.location_of(holding)
    draft.details |= {"title": properties.get("title")} if matched.descriptions or not is_package else {}
    draft.checks.append(Check("stored copy read back", True))
    draft.findings += [accepted_by(job.agents.operator)] if accepted else []
    if processing.quarantine_days:
        ledgers.end_quarantine(store, submission.name)
    follow_with_replicas(draft, slot, holding, job.replicas, job)


def is_held(draft: Draft, job: Job) -> bool:
    accepted = job.accepts(draft.name)
    return any(not (accepted and error.code in ACCEPTABLE) for error in errors(draft.findings))


def acceptance(draft: Draft, job: Job) -> list[Event]:
    """The decision to store an item that is not held in spite of its errors; nothing if it has none."""
    faults = [f"{error.code.value}: {error.message}" for error in errors(draft.findings)]
    note = f"{job.agents.operator} accepted this item in spite of these errors. {' '.join(faults)}"
    return [Event("acceptance", "--accept", "Accepted", note)] if faults else []


def follow_with_replicas(
    draft: Draft, slot: Slot, holding: Holding, replicas: Sequence[Store], job: Job
) -> None:
    for replica in replicas:
        with collecting(draft.findings, replica.url):
            holding = replicate(slot, holding, replica, job.agents, job.patience)
            draft.details.setdefault("replicas", []).append(replica.location_of(holding).path)
            draft.details.setdefault("replica_stores", []).append(replica.url)


def _match(draft: Draft, submission: Submission, job: Job) -> Matched:
    """The transfer's own sheets come first, so that --metadata and --rights have the last word."""
    paths = spellings((file.origin or file.path, file.path) for m in submission.members for file in m.files())
    sheets = Sheets((*submission.own_rows, *job.sheets.rows)) if submission.own_rows else job.sheets
    matched = sheets.match([submission.properties.get("collection"), submission.name], paths)
    draft.rows = matched.rows
    draft.findings += Sheets(tuple(submission.own_rows)).unmatched(matched.rows)
    return matched


def _already_stored(
    draft: Draft, submission: Submission, matched: Matched, namesakes: list[Holding], slot: Slot, job: Job
) -> None:
    store, name = slot.store, submission.name
    originals, everything = submission.fingerprint().split(":")
    known = {holding.uuid: _properties(store, holding, job) for holding in namesakes}
    holding = next((h for h in namesakes if known[h.uuid].get("fingerprint", "").startswith(originals)), None)
    if holding is None:
        raise AvpackError(
            f"The store already has an AIP named {name} ({some([h.uuid for h in namesakes])}), with other content. "
            "Nothing was overwritten. Give this item another name, or change that AIP with `avpack reingest`.",
            Code.NAME_CLASH,
            store.location_of(namesakes[0]).path,
        )
    if not holding.key:
        raise AvpackError.of([missing_aip(store, holding)])
    properties, draft.aip = known[holding.uuid], store.location_of(holding)
    message = f"{name} is already stored, and was not read again. `avpack verify` checks it."
    if (
        gained := len(submission.members) - int(properties.get("members", len(submission.members)))
    ) > 0 and draft.package:
        message += f" Its package has gained {counted(gained, 'file')} since; `avpack reingest --type full` catches up."
    draft.findings.append(Finding(Code.ALREADY_STORED, message))
    if not properties["fingerprint"].endswith(everything):
        message = (
            f"{name} is stored with the same masters, but other files came with it then. "
            "Add any that are new with `avpack reingest --add-documentation`."
        )
        draft.findings.append(Finding(Code.UNPLACED, message))
    elif "names" in properties and properties["names"] != submission.names_digest():
        message = f"{name} is stored with the same files, but under other names. Those names stand."
        draft.findings.append(Finding(Code.NOT_APPLIED, message))
    pointer = holding.pointer
    if pointer and job.form(pointer.packing, pointer.key) != Form(pointer.packing, job.level, pointer.key):
        message = (
            f"{name} is already stored as {holding.file_name}, so --format and --encrypt were not applied. "
            "`avpack reingest` takes them too."
        )
        draft.findings.append(Finding(Code.NOT_APPLIED, message))
    if matched.digest() not in ("", properties.get("sheets")):
        message = (
            f"{name} was stored with other descriptions or rights. Apply these with `avpack reingest {name}`."
        )
        draft.findings.append(Finding(Code.UNMATCHED_ROW, message))
    if errors(draft.findings) and "accepted_by" in properties:
        draft.findings.append(accepted_by(properties["accepted_by"]))
    if holding.pointer:
        follow_with_replicas(draft, slot, holding, job.replicas, job)
    else:
        message = f"{holding.file_name} has no readable pointer file. `avpack verify --repair` rebuilds it."
        draft.findings.append(Finding(Code.MISSING_POINTER, message, draft.aip.path))


def _properties(store: Store, holding: Holding, job: Job) -> dict[str, str]:
    if holding.pointer:
        return holding.pointer.properties
    inventory = audit_holding(store, holding, job.patience, skim=True).inventory
    return summary.of_mets(summary.contents_of(inventory)) if inventory and inventory.mets_path else {}


def accepted_by(operator: str) -> Finding:
    return Finding(
        Code.ACCEPTED, f"{operator} accepted this item in spite of its errors; its METS records that."
    )
