"""The `reingest` command. The AIP is verified first and replaced last."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from avpack.aip import summary
from avpack.aip.characterizing import characterize
from avpack.aip.packings import ENCRYPTED
from avpack.aip.pointer import Pointer
from avpack.aip.revision import Revision
from avpack.aip.scanning import scan_members
from avpack.core.errors import AvpackError, collecting
from avpack.core.events import new_uuid
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Check, Result
from avpack.core.text import some
from avpack.storage.committing import slot_for
from avpack.storage.opening import form_of, open_holding
from avpack.storage.store import Holding, Store
from avpack.storage.storing import Deposit, bag_of, store_bag
from avpack.workflow.adding import Addition, add_files, list_files
from avpack.workflow.delivering import deliver_stored
from avpack.workflow.depositing import acceptance, accepted_by, follow_with_replicas, is_held
from avpack.workflow.ingesting import unused_rows
from avpack.workflow.job import Job, command, path_of, prepare, require_stores_apart
from avpack.workflow.listing import listed_details
from avpack.workflow.options import Location, Locations, Options
from avpack.workflow.renewing import Renewal
from avpack.workflow.retrieving import require_outside
from avpack.workflow.stores import open_store, reachable, required_programs, tidy, writing_to
from avpack.workflow.tasks import Draft, Task, run_tasks

ReingestType = Literal["metadata", "partial", "full"]


@dataclass(frozen=True)
class _Request:
    type: ReingestType
    additions: list[Addition]
    deletions: Sequence[str]
    out: Path


@command
def reingest(
    aip: str,
    store: Location,
    *,
    type: ReingestType = "metadata",
    add: Locations = (),
    add_documentation: Locations = (),
    add_access: Locations = (),
    add_preservation: Locations = (),
    delete: str | Sequence[str] = (),
    out: Location | None = None,
    options: Options | None = None,
) -> Result:
    """Make the next version of an AIP, or of every AIP of a collection.

    "metadata" applies the sheets in `options`. "partial" also makes access copies, and a DIP in `out`
    (by default, DIPs in the current folder). "full" repeats identification, characterization, QC and
    normalization.
    """
    options, findings = options or Options(), list[Finding]()
    if type not in ("metadata", "partial", "full"):
        raise AvpackError(f"There is no re-ingest type {type!r}. Use metadata, partial or full.")
    job, opened = prepare(options, findings), open_store(store)
    required_programs(job)
    holdings = opened.find(aip, collections=True)
    uses = {
        "original": add,
        "submissionDocumentation": add_documentation,
        "access": add_access,
        "preservation": add_preservation,
    }
    additions = [
        (use, *pair) for use, paths in uses.items() if paths for pair in list_files(paths, job, findings)
    ]
    request = _Request(
        type, additions, [delete] if isinstance(delete, str) else delete, path_of(out or "DIPs")
    )
    if len(holdings) > 1 and (
        request.deletions or any(use != "submissionDocumentation" for use, _, _ in additions)
    ):
        raise AvpackError(f"{aip} is a collection. Objects are added to, or deleted from, one AIP at a time.")
    if type == "partial":
        require_outside(opened, request.out)
    stores = [opened, *job.replicas]
    require_stores_apart(stores, [])
    with writing_to(stores, findings):
        drafts = run_tasks(
            [Task(h.name, partial(_reingest, opened, h, request, job)) for h in holdings], options
        )
    # An event's inventory has rows for other packages too, which are no mistake here.
    known = {
        folded(text)
        for e in opened.entries().values()
        for text in (e.name, e.properties.get("collection", ""))
    }
    elsewhere = [row for row in job.sheets.rows if {folded(row.key), folded(clean(row.key))} & known]
    findings += unused_rows([*drafts, Draft("", rows=elsewhere)], job)
    places = {"store": opened.url} | (
        {"dips": str(request.out)} if any(d.details.get("dip") for d in drafts) else {}
    )
    followed = {url for draft in drafts for url in draft.details.get("replica_stores", ())}
    places |= {"replicas": ", ".join(sorted(followed))} if followed else {}
    return Result(tuple(draft.result() for draft in drafts), tuple(findings), places)


def _reingest(store: Store, holding: Holding, request: _Request, job: Job, draft: Draft) -> None:
    with slot_for(store, holding.name) as slot:
        holding = store.locate(holding.uuid)
        pointer, draft.aip = holding.pointer, store.location_of(holding)
        draft.details |= listed_details(holding.indexed())
        if pointer and pointer.replicas and _is_a_copy(pointer, draft.aip.path):
            message = (
                f"This is a copy of {pointer.location}, so that AIP's replicas were left as they are, "
                "unless you named them with --replica."
            )
            draft.findings.append(Finding(Code.NOT_APPLIED, message))
            pointer = replace(pointer, replicas=())
        with slot.scratch(private=bool(job.key) or holding.file_name.endswith(ENCRYPTED)) as scratch:
            bag = open_holding(store, holding, scratch, job.patience)
            present = form_of(store.backend, holding.key or "", bag.inventory)
            form = job.form(present.packing, (pointer and pointer.key) or present.key)
            draft.checks += bag.audit.checks
            revision = Revision(
                bag_of(bag.backend, bag.key, bag.inventory, holding.top), bag.inventory, bag.local, job.agents
            )
            number = max(summary.revision_of(revision.contents), pointer.revision + 1 if pointer else 0)
            _change(revision, request, scratch, job, draft)
            draft.findings[:] = [
                _in_store(finding, bag.backend.url(bag.key), draft.aip.path) for finding in draft.findings
            ]
            if is_held(draft, job):
                return
            if accepted := acceptance(draft, job):
                for original in revision.originals():
                    revision.stand_in(original).events += [
                        replace(event, uuid=new_uuid()) for event in accepted
                    ]
            matched = job.sheets.match([draft.details["collection"], holding.name], revision.spellings())
            draft.rows, new_bag = matched.rows, revision.finish(holding.uuid, matched)
            properties = (pointer.properties if pointer else {"name": holding.name}) | summary.of_mets(
                revision.contents
            )
            properties |= {"sheets": matched.digest()} if matched.digest() else {}
            if request.type == "full":
                properties.pop("members", None)  # it now has every report that a package can gain
            in_place = bag.inventory if bag.backend is store.backend else None
            deposit = Deposit(holding.uuid, job.agents, properties, [], number, pointer, holding, in_place)
            holding = store_bag(slot, new_bag, form, deposit, job.patience)
        draft.aip = store.location_of(holding)
        draft.details |= listed_details(holding.indexed())
        draft.checks.append(Check("stored copy read back", True))
        draft.findings += [accepted_by(job.agents.operator)] if accepted else []
        named = {replica.url for replica in job.replicas}
        known = reachable(
            (url for url in (pointer.replicas if pointer else ()) if url not in named), draft.findings
        )
        follow_with_replicas(draft, slot, holding, [*job.replicas, *known], job)
    for each in (store, *job.replicas, *known) if request.deletions or job.key else ():
        if each.backend.exists(aside := f"damaged/{holding.uuid}"):
            message = (
                f"A copy that a repair set aside still has the files as they were: {each.backend.url(aside)}. "
                "Remove it if they must not stay."
            )
            draft.findings.append(Finding(Code.NOT_APPLIED, message, each.backend.url(aside)))
    for replica in known:
        with collecting(draft.findings, replica.url):
            tidy(replica)
    if request.type == "partial":
        deliver_stored(store, store.locate(holding.uuid), request.out, job, draft)


def _is_a_copy(pointer: Pointer, path: str) -> bool:
    """The replicas of a store that was copied, and not moved, belong to the one it was copied from."""
    if "://" in pointer.location or "://" in path:
        return pointer.location != path
    return os.path.exists(pointer.location) and not os.path.samefile(pointer.location, path)


def _in_store(finding: Finding, unpacked: str, stored: str) -> Finding:
    return replace(finding, file=finding.file and finding.file.replace(unpacked, stored))


def _change(revision: Revision, request: _Request, scratch: Path, job: Job, draft: Draft) -> None:
    for name in request.deletions:
        file = revision.delete_by_name(name, f"deleted at the request of {job.agents.operator}")
        if left := [copy.name for copy in revision.contents.files if copy.group == file.uuid]:
            message = (
                f"{file.name} was deleted, but its copies stay: {some(left)}. Name them too if they must go."
            )
            draft.findings.append(Finding(Code.UNPLACED, message))
    add_files(revision, request.additions, job, draft)
    scanned = list(revision.added)
    renewal = Renewal(revision, draft.details["format"], scratch, job, draft)
    if request.type == "full":
        scanned += [
            revision.stand_in(original) for original in renewal.originals if not original.first.is_frame
        ]
    if job.rules.processing.virus_scan and scanned:
        found_faults, check = scan_members(scanned, job.rules)
        draft.findings += found_faults
        draft.checks.append(check)
    if request.type == "full":
        renewal.repeat_everything()
    elif request.type == "partial":
        renewal.make_missing_access_copies()
    characterize(revision.added, job.rules)
