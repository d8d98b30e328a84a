"""Fetches, decrypts, unpacks and verifies a stored AIP."""

from functools import partial
from pathlib import Path

from avpack.aip.bag.inventory import Inventory
from avpack.archive.stores import require_outside
from avpack.core import files, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.results import Check, Result
from avpack.delivery.dips import pointer_warnings, scratch_in
from avpack.storage.backend import LocalBackend
from avpack.storage.bag_reader import read_bag
from avpack.storage.open_bag import open_stored
from avpack.storage.store import Store, StoredAip
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task


def extract_into(
    folder: Path, aip: str, store: Store, context: Context, options: Options, findings: list[Finding]
) -> Result:
    """Extract an AIP, or each of a collection, into a folder."""
    aips = store.find(aip, collections=True)
    require_outside(store, folder)
    volumes.require_space(volumes.space_per_volume([(folder, sum(stored.unpacked_size for stored in aips))]))
    results = run_tasks(
        [Task(stored.name, partial(_extract, store, stored, folder, context)) for stored in aips], options
    )
    made = [result.details["extracted"] for result in results if "extracted" in result.details]
    if not made:
        return finished(results, findings)
    return finished(results, findings, extracted=made[0] if len(aips) == 1 else str(folder))


def _extract(store: Store, stored: StoredAip, out: Path, context: Context, result: ItemBuilder) -> None:
    result.aip = store.location_of(stored)
    final = out / stored.top
    with scratch_in(out, stored.uuid, result.findings) as scratch:
        bag = open_stored(store, stored, scratch, context.timeout, copy=True)
        result.findings += [*bag.audit.findings, *pointer_warnings(bag.audit)]
        result.checks += bag.audit.checks
        unpacked = Path(bag.backend.url(bag.path))
        if not final.exists():
            if not _holds(unpacked, bag.inventory, context):
                raise files.bad_copy(final)
            files.publish(unpacked, final)
        elif not _holds(final, bag.inventory, context):
            message = f"{final} exists, and is not this AIP as it is stored now. Move it away, or choose another --out."
            raise AvpackError(message, Code.NAME_CLASH, final)
    result.checks.append(Check("extracted copy read back", True))
    result.details["extracted"] = str(final)


def _holds(folder: Path, expected: Inventory, context: Context) -> bool:
    if not folder.is_dir():
        return False
    found = read_bag(LocalBackend(folder.parent), folder.name, context.timeout).inventory
    return found is not None and _digests(found) == _digests(expected)


def _digests(inventory: Inventory) -> dict[str, str]:
    return {path: fixity.sha256 for path, fixity in inventory.files.items()}
