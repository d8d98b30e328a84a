"""Takes files out of a store: what `extract`, `dip` and a partial re-ingest share."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import Mets
from avpack.aip.mets.pointer import UUID
from avpack.core import files, locks
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.junk import is_system_file
from avpack.core.text import some
from avpack.handoff.dip import MASTERS, Audience, master_path, write_dip
from avpack.report.dip_pages import dip_page
from avpack.storage.audit import Audit
from avpack.storage.open_bag import OpenBag, open_stored
from avpack.storage.store import Store, StoredAip
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, aip_details


@contextmanager
def scratch_in(out: Path, uuid: str, findings: list[Finding]) -> Iterator[Path]:
    """Give a scratch folder on the destination's drive, so that the result can take its name by a rename."""
    scratch = out / f".avpack-{uuid}"
    with locks.locked(locks.on_this_machine(str(scratch)), uuid, wait=True):
        files.remove(scratch)
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if os.path.lexists(scratch):  # it is hidden, in a folder that goes to other people
                message = (
                    f"{scratch} could not be removed, and may hold files that are not for delivery. "
                    f"Remove it before you hand {out} on."
                )
                findings.append(Finding(Code.IO_ERROR, message, str(scratch), milder="warning"))


def pointer_warnings(audit: Audit) -> list[Finding]:
    """Return the faults of an AIP's pointer, as warnings.

    A lost pointer is the store's fault, and does not spoil what was taken out of an intact AIP.
    """
    return [replace(f, milder="warning") for f in audit.pointer_findings if f.code is not Code.EXTRA_FILE]


def deliver_stored(
    store: Store,
    stored: StoredAip,
    out: Path,
    context: Context,
    result: ItemBuilder,
    *,
    owner: bool = False,
    masters: bool = False,
) -> None:
    """Write one AIP's DIP into `out`."""
    result.aip = store.location_of(stored)
    result.details |= aip_details(stored.indexed())
    with scratch_in(out, stored.uuid, result.findings) as scratch:
        bag = open_stored(store, stored, scratch, context.timeout, skim=True)
        result.findings += pointer_warnings(bag.audit)
        result.checks += bag.audit.checks
        audience = Audience(owner, masters, context.accepts(stored.name, stored.uuid))
        _deliver(bag, stored, out, scratch, audience, context, result)


def _deliver(
    bag: OpenBag,
    stored: StoredAip,
    out: Path,
    scratch: Path,
    audience: Audience,
    context: Context,
    result: ItemBuilder,
) -> None:
    """Write the DIP of an open bag.

    An earlier DIP of the same AIP is replaced, so that none outlives a change of rights.
    """
    final = out / stored.top
    built = scratch / "dip"
    if final.exists() and not (final / f"METS.{stored.uuid}.xml").exists():
        raise AvpackError(
            f"{final} exists, and is not a DIP. Move it away, or choose another --out.",
            Code.NAME_CLASH,
            final,
        )
    # One may be there under a name that has been corrected since.
    earlier = [each for each in out.glob(f"*-{stored.uuid}") if (each / f"METS.{stored.uuid}.xml").exists()]
    for folder in earlier:
        _require_nothing_added(folder, stored.uuid)
    kind = context.kind_of(stored.properties.format)
    made = write_dip(
        bag.inventory,
        bag.local,
        built,
        scratch,
        kind,
        context.rules,
        audience,
    )
    result.findings += made.findings
    if not audience.masters and any((folder / MASTERS).exists() for folder in earlier):
        message = f"The earlier DIP of {stored.name} had its masters, and this one has none. For those, add --masters."
        result.findings.append(Finding(Code.NOT_APPLIED, message))
    for number, folder in enumerate(earlier):
        files.publish(folder, scratch / f"earlier-{number}")
    result.details["dip"] = None
    if made.delivered:
        files.write_bytes(built / "index.html", dip_page(stored.name, made, owner=audience.owner))
        files.publish(built, final)
        result.details["dip"] = str(final)
    elif not made.findings:
        result.findings.append(Finding(Code.NO_MASTER, f"{stored.name} has no original to deliver."))


def _require_nothing_added(folder: Path, uuid: str) -> None:
    """Refuse to replace a DIP that has a file of someone's own. Its METS says which masters it was given."""
    mets, masters = folder / f"METS.{uuid}.xml", set()
    if (folder / MASTERS).exists():
        # As in the bag, so that a path which the METS has percent-encoded is known.
        present = {f"data/objects/{path}" for path in files.file_sizes(folder / MASTERS)}
        contents = Contents(Mets.parse(mets.read_bytes(), str(mets)), folder.name, present)
        masters = {master_path(file.path) for file in contents.files}

    def is_of_the_dip(path: str) -> bool:
        top, _, rest = path.partition("/")
        if top in ("objects", "thumbnails"):
            return bool(UUID.match(rest))
        return path in masters or path in ("index.html", mets.name)

    if added := [
        path for path in files.file_sizes(folder) if not (is_of_the_dip(path) or is_system_file(path))
    ]:
        message = (
            f"The earlier DIP in {folder} has {some(added)}, which avpack did not put there. It was not replaced, and "
            "may show what is now withheld. Move that out of it, and run this again."
        )
        raise AvpackError(message, Code.NAME_CLASH, folder)
