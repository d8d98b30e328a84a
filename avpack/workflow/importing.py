"""The `import` command: finished AIPs, such as Archivematica's, taken in with their content unchanged."""

import re
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path

from avpack.aip import summary
from avpack.aip.bag import Entry
from avpack.aip.packings import ENCRYPTED, FOLDER, packing_of
from avpack.aip.pointer import UUID
from avpack.core import volumes
from avpack.core.errors import AvpackError
from avpack.core.events import Event
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import clean
from avpack.core.results import Check, Result
from avpack.storage.auditing import audit_holding
from avpack.storage.backend import LocalBackend
from avpack.storage.committing import slot_for
from avpack.storage.opening import OpenBag, form_of, open_path
from avpack.storage.store import Holding, Store
from avpack.storage.storing import Deposit, bag_of, store_archive, store_bag
from avpack.tools import archives
from avpack.tools.archives import Unpacker
from avpack.workflow.depositing import follow_with_replicas
from avpack.workflow.ingesting import is_bag, size_of
from avpack.workflow.job import Job, command, existing, prepare, require_stores_apart
from avpack.workflow.options import Location, Locations, Options
from avpack.workflow.planning import store_needs
from avpack.workflow.stores import writing_to
from avpack.workflow.tasks import Draft, Task, run_tasks
from avpack.workflow.verifying import with_pointer

_SEARCH_DEPTH = 10


@command
def import_aips(paths: Locations, store: Location, *, options: Options | None = None) -> Result:
    """Verify and store each AIP at or under `paths`. It keeps its UUID, and its form unless one is asked for."""
    options, findings = options or Options(), list[Finding]()
    job, target, given = prepare(options, findings), Store(store), existing(paths)
    found = [aip for path in given for aip in ([path] if path.is_file() else _find_aips(path, _SEARCH_DEPTH))]
    if not found:
        raise AvpackError(
            f"No AIP was found in {given[0]}: no bag, and no 7z or tar file. For a transfer, use `avpack ingest`."
        )
    stores = [target, *job.replicas]
    require_stores_apart(stores, given)
    tasks = [
        Task(_name(path.name), partial(_import, path, target, job), str(path), size_of(path))
        for path in found
    ]
    volumes.require_space(
        volumes.space_per_volume(store_needs({t.name: int(t.weight) for t in tasks}, stores))
    )
    with writing_to(stores, findings):
        drafts = run_tasks(tasks, options)
    return Result(tuple(draft.result() for draft in drafts), tuple(findings), {"store": target.url})


def _find_aips(path: Path, depth: int) -> list[Path]:
    if is_bag(path) or (path.is_file() and archives.extension_of(path.name.removesuffix(ENCRYPTED))):
        return [path]
    inside = sorted(path.iterdir()) if depth and path.is_dir() else []
    wanted = (
        each for each in inside if each.name[0] != "." and each.name != "damaged" and not each.is_symlink()
    )
    return [aip for each in wanted for aip in _find_aips(each, depth - 1)]


def _name(file_name: str) -> str:
    plain = file_name.removesuffix(ENCRYPTED)
    plain = plain[: len(plain) - len(archives.extension_of(plain) or "")]
    return clean(re.sub(f"-{UUID.pattern}$", "", plain))[:150]


def _import(given: Path, store: Store, job: Job, draft: Draft) -> None:
    backend, name, pointer, _ = with_pointer(LocalBackend(given.parent), given.name, draft.findings)
    if not (path := Path(backend.url(name))).exists():
        raise AvpackError(
            f"{name}, which {given.name} is about, is not beside it. Put the two together.",
            Code.MISSING_AIP,
            path,
        )
    packing = packing_of(name) if path.is_file() else FOLDER
    as_it_is = packing != FOLDER and job.packing is None and job.key is None
    with (
        slot_for(store, f"import {path}") as room,
        room.scratch(private=bool(job.key) or name.endswith(ENCRYPTED)) as scratch,
    ):
        unpacker = Unpacker(scratch, name, inf, inf) if path.is_file() and not as_it_is else None
        bag = open_path(path, scratch, unpacker, job.patience, pointer)
        draft.checks += bag.audit.checks
        if (mets := bag.inventory.mets_path) is None:
            message = f"{name} is a bag, but has no data/METS.UUID.xml, so it is no AIP. Store it with `avpack ingest`."
            raise AvpackError(message, Code.INVALID_PACKAGE, path)
        uuid, contents = UUID.findall(mets.lower())[0], summary.contents_of(bag.inventory)
        draft.name = _name(bag.inventory.top or name)
        with slot_for(store, draft.name) as slot:
            holding = store.locate(uuid)
            if holding.key and holding.pointer:
                _require_same(store, holding, bag, job)
                draft.findings.append(
                    Finding(Code.ALREADY_STORED, f"{draft.name} is already stored, with the same content.")
                )
            elif holding.file_name:
                message = (
                    f"The store has part of an AIP with the UUID {uuid}. "
                    "Mend it with `avpack verify --repair` first."
                )
                raise AvpackError(message, Code.NAME_CLASH, store.location_of(holding).path)
            else:
                properties = (
                    (pointer.properties if pointer else {}) | summary.of_mets(contents) | {"name": draft.name}
                )
                events = [Event("ingestion", note=f"Imported from {path}")]
                history = pointer and replace(pointer, replicas=())
                deposit = Deposit(
                    uuid, job.agents, properties, events, summary.revision_of(contents), history
                )
                top, present = f"{draft.name}-{uuid}", form_of(backend, name, bag.inventory)
                if as_it_is and bag.audit.fixity:
                    size = sum(fixity.size for fixity in bag.inventory.files.values())
                    deposit = replace(deposit, properties=properties | {"unpacked_size": str(size)})
                    holding = store_archive(
                        slot, Entry(bag.audit.fixity, path), present.file_name(top), present, deposit
                    )
                else:
                    unchanged = bag_of(bag.backend, bag.key, bag.inventory, top)
                    holding = store_bag(
                        slot, unchanged, job.form(present.packing, present.key), deposit, job.patience
                    )
                draft.checks.append(Check("stored copy read back", True))
            draft.aip = store.location_of(holding)
            follow_with_replicas(draft, slot, holding, job.replicas, job)


def _require_same(store: Store, holding: Holding, bag: OpenBag, job: Job) -> None:
    stored = audit_holding(store, holding, job.patience, skim=True)
    if not stored.sound:
        raise AvpackError.of(errors(stored.findings))
    if not stored.inventory or stored.inventory.texts != bag.inventory.texts:
        raise AvpackError(
            f"The store already has an AIP with the UUID {holding.uuid}, and it differs from this one, "
            "perhaps by a re-ingest. Nothing was overwritten. Import this one into another store to compare them.",
            Code.NAME_CLASH,
            store.location_of(holding).path,
        )
