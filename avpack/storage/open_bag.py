"""Gets at a stored AIP's files, verified: all of them into a folder, or one at a time."""

from dataclasses import dataclass
from math import inf
from pathlib import Path

from avpack.aip.bag.inventory import Inventory
from avpack.aip.bag.tag_files import RESTORE
from avpack.aip.mets.packings import ENCRYPTED, packing_of
from avpack.aip.mets.pointer import Pointer
from avpack.core import activity, files, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, errors, ranked
from avpack.core.hashing import HashingReader, pour
from avpack.core.junk import is_system_file, is_system_folder
from avpack.storage.audit import Audit, audit_bag, audit_stored
from avpack.storage.backend import Backend, LocalBackend
from avpack.storage.staging import Form
from avpack.storage.store import Store, StoredAip
from avpack.tools import gpg
from avpack.tools.archives import Unpacker


@dataclass
class OpenBag:
    """An intact bag that lies as a folder at `path`."""

    backend: Backend
    path: str
    audit: Audit
    inventory: Inventory
    scratch: Path
    skimmed: bool = False

    def local(self, path: str) -> Path:
        """Return a verified local file of the bag, which must not be changed."""
        expected = self.inventory.files[path]
        in_place = self.backend.local(f"{self.path}/{path}")
        target = in_place or self.scratch / "fetched" / path
        verified = not self.skimmed if in_place else target.exists()
        if verified:
            return target
        activity.begin("Verifying" if in_place else "Fetching", expected.size)
        with self.backend.open(f"{self.path}/{path}") as file:
            reader = HashingReader(file, expected.digests)
            if not in_place:
                volumes.require_space(volumes.space_per_volume([(self.scratch, expected.size)]))
                pour(reader, files.creating(target))
            if reader.finish() != expected:
                url = self.backend.url(f"{self.path}/{path}")
                raise AvpackError(
                    f"{path} does not match the manifest. {RESTORE}", Code.CHECKSUM_MISMATCH, url
                )
        return target


def unpacker_for(folder: Path, stored: StoredAip) -> Unpacker:
    """Make `folder`, if its drive has the space, and return an unpacker into it that sets no limits on size."""
    volumes.require_space(volumes.space_per_volume([(folder, stored.unpacked_size)]))
    files.make_folder(folder)
    return Unpacker(folder, stored.file_name, inf, inf)


def open_stored(
    store: Store, stored: StoredAip, scratch: Path, timeout: float, *, skim: bool = False, copy: bool = False
) -> OpenBag:
    """Verify and open a stored AIP.

    An archive is unpacked into `scratch`; a folder is used where it lies, unless `copy` is set.
    """
    is_folder = not stored.path or store.backend.is_folder(stored.path)
    unpacked = scratch / "unpacked"
    visitor = unpacker_for(unpacked, stored) if copy or not is_folder else None
    audit = audit_stored(store, stored, timeout, visitor=visitor, skim=skim and not visitor)
    inventory = _intact_inventory(audit, stored.file_name)
    if not visitor:
        return OpenBag(store.backend, stored.path or "", audit, inventory, scratch, skim)
    path = "unpacked" if is_folder or not inventory.top else f"unpacked/{inventory.top}"
    _remove_junk(scratch / path, inventory)
    return OpenBag(LocalBackend(scratch), path, audit, inventory, scratch)


def open_path(
    path: Path, scratch: Path, unpacker: Unpacker | None, timeout: float, pointer: Pointer | None = None
) -> OpenBag:
    """Open a bag outside any store. An archive is unpacked by `unpacker`, into `scratch`, if one is given."""
    backend = LocalBackend(path.parent)
    audit = audit_bag(backend, path.name, pointer, timeout, visitor=unpacker)
    inventory = _intact_inventory(audit, path.name)
    if unpacker:
        return OpenBag(LocalBackend(scratch), inventory.top or ".", audit, inventory, scratch)
    return OpenBag(backend, path.name, audit, inventory, scratch)


def _remove_junk(unpacked: Path, inventory: Inventory) -> None:
    """Remove junk from avpack's own copy: what came with the bag, and the ._ twins that a Mac has just added."""
    for path, entry in reversed(list(files.walk(unpacked))):
        if entry.is_dir() and is_system_folder(path):
            files.remove_if_empty(unpacked / path)
        elif is_system_file(path) and path not in inventory.files and not entry.is_dir():
            files.remove(unpacked / path)


def form_of(backend: Backend, path: str, inventory: Inventory) -> Form:
    """Return how an AIP is packed and to whom it is encrypted, as it shows itself."""
    packing = packing_of(path, inventory.method)
    if not path.endswith(ENCRYPTED):
        return Form(packing)
    with backend.open(path) as file:
        return Form(packing, key=gpg.recipient(file.read(1 << 16), path))


def _intact_inventory(audit: Audit, name: str) -> Inventory:
    if not audit.intact:
        raise AvpackError.of(list(ranked(errors(audit.findings))))
    if audit.undecrypted:
        raise AvpackError.of([audit.undecrypted])
    if audit.inventory is None:
        raise AvpackError(f"{name} cannot be opened without its secret key. Import it with `gpg --import`.")
    return audit.inventory
