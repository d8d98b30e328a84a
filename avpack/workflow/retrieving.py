"""The `extract` command, and what other commands share with it when they take files out of a store."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from avpack.aip.inventory import Inventory
from avpack.core import files, locks, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.results import Check, Result
from avpack.storage.backend import LocalBackend
from avpack.storage.opening import open_holding
from avpack.storage.reading import read_bag
from avpack.storage.store import Holding, Store
from avpack.workflow.job import Job, command, path_of, prepare
from avpack.workflow.options import Location, Options
from avpack.workflow.stores import open_store
from avpack.workflow.tasks import Draft, Task, run_tasks


@command
def extract(aip: str, store: Location, out: Location, *, options: Options | None = None) -> Result:
    """Fetch, decrypt, unpack and verify one AIP, given by UUID or name, into OUT/NAME-UUID."""
    options, findings = options or Options(), list[Finding]()
    job, opened, folder = prepare(options, findings), open_store(store), path_of(out)
    (holding,) = opened.find(aip)
    require_outside(opened, folder)
    volumes.require_space(volumes.space_per_volume([(folder, holding.unpacked_size)]))
    (draft,) = run_tasks([Task(holding.name, partial(_extract, opened, holding, folder, job))], options)
    places = {"extracted": draft.details["extracted"]} if "extracted" in draft.details else {}
    return Result((draft.result(),), tuple(findings), places)


def require_outside(store: Store, folder: Path) -> None:
    if (root := store.backend.local()) and volumes.is_inside(folder, root):
        raise AvpackError(f"{folder} is inside the store. Choose a folder elsewhere.", file=folder)
    volumes.require_apart([], folder, "output folder")


@contextmanager
def scratch_in(out: Path, uuid: str) -> Iterator[Path]:
    """On the destination's drive, so that the result can take its name by a rename."""
    scratch = out / f".avpack-{uuid}"
    with locks.locked(locks.on_this_machine(str(scratch)), uuid, wait=True):
        files.remove(scratch)
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def as_warnings(findings: list[Finding]) -> list[Finding]:
    """A lost pointer is the store's fault, and does not spoil what was taken out of a sound AIP."""
    return [replace(f, code=Code.CHECKSUM_UNREADABLE) for f in findings if f.code is not Code.EXTRA_FILE]


def _extract(store: Store, holding: Holding, out: Path, job: Job, draft: Draft) -> None:
    draft.aip, final = store.location_of(holding), out / holding.top
    with scratch_in(out, holding.uuid) as scratch:
        bag = open_holding(store, holding, scratch, job.patience, copy=True)
        draft.findings += [*bag.audit.findings, *as_warnings(bag.audit.pointer_findings)]
        draft.checks += bag.audit.checks
        unpacked = Path(bag.backend.url(bag.key))
        written = final if final.exists() else unpacked
        found = (
            read_bag(LocalBackend(written.parent), written.name, job.patience).inventory
            if written.is_dir()
            else None
        )
        if not found or _digests(found) != _digests(bag.inventory):
            if written == unpacked:
                raise files.bad_copy(final)
            message = f"{final} exists, and is not this AIP as it is stored now. Move it away, or choose another --out."
            raise AvpackError(message, Code.NAME_CLASH, final)
        if written == unpacked:
            files.publish(unpacked, final)
    draft.checks.append(Check("extracted copy read back", True))
    draft.details["extracted"] = str(final)


def _digests(inventory: Inventory) -> dict[str, str]:
    return {path: fixity.sha256 for path, fixity in inventory.files.items()}
