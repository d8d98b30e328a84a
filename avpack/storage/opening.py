"""Gets at a stored AIP's files, verified: all of them into a folder, or one at a time."""

from dataclasses import dataclass
from math import inf
from pathlib import Path

from avpack.aip.bag_check import RESTORE
from avpack.aip.inventory import Inventory
from avpack.aip.packings import ENCRYPTED, packing_of
from avpack.aip.pointer import Pointer
from avpack.core import activity, files, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, errors, ranked
from avpack.core.hashing import HashingReader, pour
from avpack.storage.auditing import Audit, audit_bag, audit_holding
from avpack.storage.backend import Backend, LocalBackend
from avpack.storage.staging import Form
from avpack.storage.store import Holding, Store
from avpack.tools import gpg
from avpack.tools.archives import Unpacker


@dataclass
class OpenBag:
    """A sound bag that lies as a folder at `key`."""

    backend: Backend
    key: str
    audit: Audit
    inventory: Inventory
    scratch: Path
    skimmed: bool = False

    def local(self, path: str) -> Path:
        """A verified local file, which must not be changed."""
        expected, in_place = self.inventory.files[path], self.backend.local(f"{self.key}/{path}")
        target = in_place or self.scratch / "fetched" / path
        if (in_place and not self.skimmed) or (not in_place and target.exists()):
            return target
        activity.begin("Verifying" if in_place else "Fetching", expected.size)
        with self.backend.open(f"{self.key}/{path}") as file:
            reader = HashingReader(file, expected.digests)
            if not in_place:
                volumes.require_space(volumes.space_per_volume([(self.scratch, expected.size)]))
                pour(reader, files.creating(target))
            if reader.finish() != expected:
                url = self.backend.url(f"{self.key}/{path}")
                raise AvpackError(
                    f"{path} does not match the manifest. {RESTORE}", Code.CHECKSUM_MISMATCH, url
                )
        return target


def unpacker_for(folder: Path, holding: Holding) -> Unpacker:
    volumes.require_space(volumes.space_per_volume([(folder, holding.unpacked_size)]))
    files.make_folder(folder)
    return Unpacker(folder, holding.file_name, inf, inf)


def open_holding(
    store: Store, holding: Holding, scratch: Path, patience: float, *, skim: bool = False, copy: bool = False
) -> OpenBag:
    """An archive is unpacked into `scratch`; a folder is used where it lies, unless `copy` is set."""
    is_folder = not holding.key or store.backend.is_folder(holding.key)
    unpacked = scratch / "unpacked"
    onward = unpacker_for(unpacked, holding) if copy or not is_folder else None
    audit = audit_holding(store, holding, patience, onward=onward, skim=skim and not onward)
    inventory = _sound(audit, holding.file_name)
    if not onward:
        return OpenBag(store.backend, holding.key or "", audit, inventory, scratch, skim)
    key = "unpacked" if is_folder or not inventory.top else f"unpacked/{inventory.top}"
    return OpenBag(LocalBackend(scratch), key, audit, inventory, scratch)


def open_path(
    path: Path, scratch: Path, unpacker: Unpacker | None, patience: float, pointer: Pointer | None = None
) -> OpenBag:
    """A bag outside any store. An archive is unpacked by `unpacker`, into `scratch`, if one is given."""
    backend = LocalBackend(path.parent)
    audit = audit_bag(backend, path.name, pointer, patience, onward=unpacker)
    inventory = _sound(audit, path.name)
    if unpacker:
        return OpenBag(LocalBackend(scratch), inventory.top or ".", audit, inventory, scratch)
    return OpenBag(backend, path.name, audit, inventory, scratch)


def form_of(backend: Backend, key: str, inventory: Inventory) -> Form:
    """How an AIP is packed and to whom it is encrypted, as it shows itself."""
    packing = packing_of(key, inventory.method)
    if not key.endswith(ENCRYPTED):
        return Form(packing)
    with backend.open(key) as file:
        return Form(packing, key=gpg.recipient(file.read(1 << 16), key))


def _sound(audit: Audit, name: str) -> Inventory:
    if not audit.sound:
        raise AvpackError.of(list(ranked(errors(audit.findings))))
    if audit.inventory is None:
        raise AvpackError(f"{name} cannot be opened without its secret key. Import it with `gpg --import`.")
    return audit.inventory
