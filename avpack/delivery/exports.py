"""Writes one stored AIP in the form that another system imports. FORMS lists them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from avpack.aip.bag.tag_files import RESTORE
from avpack.aip.mets.contents import MetsFile
from avpack.aip.sip.characterization import is_media
from avpack.aip.summary import contents_of
from avpack.capture.scan import is_junk
from avpack.core import activity, files, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import Fixity, hash_bytes
from avpack.core.names import clean
from avpack.core.results import Check
from avpack.delivery.dips import scratch_in
from avpack.delivery.handoff_source import dip_of, inventory_of, open_bag
from avpack.handoff import contentdm, pbcore, transfer
from avpack.handoff.transfer import Transfer
from avpack.qc.technical import properties
from avpack.storage.open_bag import OpenBag, open_stored
from avpack.storage.store import Store, StoredAip
from avpack.tools.probe import probe_if_media
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, aip_details


@dataclass(frozen=True)
class Export:
    """The export of one AIP, on its way to `final`."""

    store: Store
    stored: StoredAip
    final: Path
    scratch: Path
    context: Context
    result: ItemBuilder

    def open(self) -> OpenBag:
        """Open the AIP's files."""
        return open_bag(self.store, self.stored, self.scratch, self.context, self.result)

    def clash(self, what: str) -> AvpackError:
        """Return the error for something else that has the export's name."""
        message = f"{self.final} exists, and is not {what}. Move it away, or choose another --out."
        return AvpackError(message, Code.NAME_CLASH, self.final)


def export_stored(
    store: Store, stored: StoredAip, form: str, out: Path, context: Context, result: ItemBuilder
) -> None:
    """Write one AIP into `out`. Its details name the export, which is None if rights held all of it back."""
    result.aip = store.location_of(stored)
    result.details |= aip_details(stored.indexed())
    result.details["exported"] = None
    ending, write = FORMS[form]
    final = out / f"{clean(stored.name)}{ending}"
    with scratch_in(out, stored.uuid, result.findings) as scratch:
        write(Export(store, stored, final, scratch, context, result))
    if final.exists():
        result.details["exported"] = str(final)


def _as_transfer(export: Export) -> None:
    """Export an AIP as a transfer. A folder that is there is never replaced: someone may have added to it."""
    bag = export.open()
    plan = transfer.lay_out(bag.inventory)
    export.result.findings += plan.findings
    if not any(path.startswith("objects/") for path in plan.copies):
        raise AvpackError(f"{export.stored.name} has no original to export.", Code.NO_MASTER)
    size = sum(bag.inventory.files[path].size for path in plan.copies.values())
    if export.final.exists():
        activity.begin("Verifying", size)
        if not _holds(export.final, plan, bag, export.context):
            raise export.clash("this AIP as it is stored now")
    else:
        if bag.backend is export.store.backend:  # else it is unpacked, and has its space already
            volumes.require_space(volumes.space_per_volume([(export.scratch, size)]))
        activity.begin("Copying", 2 * size)
        built = export.scratch / "transfer"
        digests = {path: _take(bag, source, built / path).sha256 for path, source in plan.copies.items()}
        for path, text in _texts(plan, digests).items():
            files.write_bytes(built / path, text)
        for folder in plan.folders:
            files.make_folder(built / folder)
        files.publish(built, export.final)
    export.result.checks.append(Check("exported copy read back", True))


def _texts(plan: Transfer, digests: dict[str, str]) -> dict[str, bytes]:
    written = {path: hash_bytes(text).sha256 for path, text in plan.texts.items()}
    return plan.texts | {transfer.CHECKSUMS: transfer.checksum_list(digests | written)}


def _take(bag: OpenBag, path: str, target: Path) -> Fixity:
    """Copy a file of the bag, checking it on the way. One that was unpacked or fetched is simply moved."""
    expected = bag.inventory.files[path]
    source = bag.backend.local(f"{bag.path}/{path}") or bag.local(path)
    if source.is_relative_to(bag.scratch):
        files.publish(source, target)
        fixity = files.read_back(target, {"sha256", *expected.digests})
        if not _matches(fixity, expected):
            raise files.bad_copy(target)
        return fixity
    fixity = files.copy_verified(source, target, expected.digests)
    if not _matches(fixity, expected):
        raise AvpackError(f"{path} does not match the manifest. {RESTORE}", Code.CHECKSUM_MISMATCH, source)
    return fixity


def _matches(found: Fixity, expected: Fixity) -> bool:
    return expected.digests.items() <= found.digests.items()


def _holds(folder: Path, plan: Transfer, bag: OpenBag, context: Context) -> bool:
    """Return whether a folder is just what would be written, but for what Finder and the like leave."""
    wanted = {*plan.copies, *plan.texts, transfer.CHECKSUMS}
    there = set(files.file_sizes(folder)) if folder.is_dir() else set()
    if wanted - there or not all(is_junk(path, context.rules) for path in there - wanted):
        return False
    digests = {}
    for path, source in plan.copies.items():
        expected = bag.inventory.files[source]
        fixity = files.read_back(folder / path, {"sha256", *expected.digests})
        if not _matches(fixity, expected):
            return False
        digests[path] = fixity.sha256
    return all((folder / path).read_bytes() == text for path, text in _texts(plan, digests).items())


def _as_pbcore(export: Export) -> None:
    store, stored, context = export.store, export.stored, export.context
    if export.final.exists() and not _names(export.final, stored.uuid):
        raise export.clash("this AIP's record")
    inventory = inventory_of(store, stored, context, export.result)
    if inventory is None:
        raise AvpackError(
            f"{stored.file_name} cannot be opened without its secret key. Import it with `gpg --import`."
        )

    @cache
    def bag() -> OpenBag:
        return open_stored(store, stored, export.scratch, context.timeout, skim=True)

    @cache
    def measure(file: MetsFile) -> dict[str, str]:
        """Return a media file's properties, by probing it.

        Only other systems' AIPs need this, so a packed one is seldom unpacked.
        """
        if not is_media(file.name, context.rules):
            return {}
        media = probe_if_media(bag().local(f"data/{file.path}"), context.timeout)
        return properties(media) if media else {}

    asset = pbcore.Asset(stored.name, stored.uuid, store.location_of(stored).path, inventory, measure)
    files.write_whole(export.final, pbcore.record(asset, context.rules))


def _as_contentdm(export: Export) -> None:
    """Export an AIP for CONTENTdm.

    An earlier export of the same AIP is replaced, so that none outlives a change of rights.
    """
    stored, final, scratch = export.stored, export.final, export.scratch
    if final.exists() and not any(_names(final / name, stored.uuid) for name in contentdm.LISTS):
        raise export.clash("an export of this AIP")
    bag = export.open()
    dip = dip_of(bag, stored, scratch / "dip", export.context, export.result)
    built = scratch / "contentdm"
    if dip.delivered:
        contents = contents_of(bag.inventory)
        contentdm.write_import(
            dip, scratch / "dip", contents, built, stored.name, stored.uuid, export.context.rules
        )
    if final.exists():
        files.publish(final, scratch / "earlier")
    if dip.delivered:
        files.publish(built, final)


def _names(path: Path, uuid: str) -> bool:
    return path.is_file() and uuid.encode() in path.read_bytes()


FORMS: dict[str, tuple[str, Callable[[Export], None]]] = {
    "transfer": ("", _as_transfer),
    "pbcore": (".pbcore.xml", _as_pbcore),
    "contentdm": (".contentdm", _as_contentdm),
}
"""The forms of export, each with the ending that follows the AIP's name, and the function that writes it."""
