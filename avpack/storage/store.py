"""A store's layout: AIPs and pointer files in quad folders, and how to find one."""

import difflib
import hashlib
import os
import re
import uuid as uuids
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from avpack.aip.mets.packings import ENCRYPTED, packing_of
from avpack.aip.mets.pointer import UUID, Pointer, read_pointer
from avpack.aip.mets.properties import Properties
from avpack.core import activity, corrections, files, locks
from avpack.core.corrections import Correction
from avpack.core.errors import ArchivedError, AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import AipLocation
from avpack.core.text import some
from avpack.storage.backend import Backend
from avpack.storage.index import INDEX_FOLDER, Index, Indexed
from avpack.storage.locations import backend_for

STAGING = ".avpack/staging"
WITHDRAWN = "withdrawn"
SET_ASIDE = ("damaged", "replaced")
"""The folders in which earlier copies of an AIP are kept, each under its UUID."""
_QUAD = re.compile(r"[0-9a-f]{4}")
_QUAD_PATH = re.compile(r"((?:[0-9a-f]{4}/){8})([^/]+)")


def quads(uuid: str) -> str:
    """Return an AIP's folder: its UUID as eight nested names of four digits, as in Archivematica's stores."""
    return "/".join(_QUAD.findall(uuid.replace("-", "")))


def pointer_path(uuid: str) -> str:
    """Return the path of an AIP's pointer file in the store. It lies beside the AIP."""
    return f"{quads(uuid)}/pointer.{uuid}.xml"


def token(name: str) -> str:
    """Return the digest that stands for a package name in the store's own files."""
    return hashlib.sha256(os.fsencode(folded(name))).hexdigest()[:24]


def require_name(text: str) -> None:
    """Refuse a blank name, such as a script's empty variable gives. It would fit every AIP without a collection."""
    if not text.strip():
        raise AvpackError("An item's name is blank. Give its name, its UUID or its collection.")


@dataclass(frozen=True)
class StoredAip:
    """An AIP and its pointer, as a store has them under one UUID. Either may be missing."""

    uuid: str
    path: str | None = None
    pointer: Pointer | None = None
    problems: tuple[Finding, ...] = ()
    """The reasons that a pointer which is there could not be read."""
    strays: tuple[str, ...] = ()

    @property
    def file_name(self) -> str:
        """The file name of the AIP that is there, or else the one its pointer names; empty if there is neither."""
        if self.path:
            return self.path.rpartition("/")[2]
        return self.pointer.file_name if self.pointer else ""

    @property
    def name(self) -> str:
        """The item's name: from the pointer, or else from the file name, or else the UUID."""
        if self.pointer:
            return self.pointer.name
        return self.file_name.partition(f"-{self.uuid}")[0] or self.uuid

    @property
    def top(self) -> str:
        """The name that avpack gives its bag's top folder."""
        return f"{clean(self.name)}-{self.uuid}"

    @property
    def properties(self) -> Properties:
        """The properties in its pointer; none, if that is lost."""
        return self.pointer.properties if self.pointer else Properties()

    @property
    def unpacked_size(self) -> int:
        """The AIP's size when unpacked, as far as the pointer tells."""
        if self.pointer is None:
            return 0
        return self.pointer.properties.unpacked_size or self.pointer.size or 0

    def indexed(self) -> Indexed:
        """Return the AIP's line for the index. Without a pointer, that has only what the file name shows."""
        pointer = self.pointer
        if pointer is None:
            return Indexed(
                uuid=self.uuid,
                name=self.name,
                file=self.file_name,
                packing=packing_of(self.file_name).name,
                encrypted=self.file_name.endswith(ENCRYPTED),
            )
        return Indexed(
            uuid=self.uuid,
            name=self.name,
            file=pointer.file_name,
            packing=pointer.packing.name,
            encrypted=bool(pointer.key),
            size=pointer.size,
            stored=pointer.created,
            properties=pointer.properties.to_texts(),
            replicas=list(pointer.replicas),
            revision=pointer.revision,
        )


@dataclass(frozen=True)
class Unfinished:
    """A journal that could not be carried out. `uuid` is None where it could not even be read."""

    uuid: str | None
    finding: Finding


class Store:
    """The AIPs at one path or URL. Making a Store writes nothing there."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.backend: Backend = backend_for(location)
        self.url = self.backend.url()
        self.index = Index(self.backend)
        self.location = self.url if self.backend.local() else os.fspath(location)
        self.unfinished: dict[str, Unfinished] = {}
        """The journals that the last recovery could not finish, by the token of their name."""

    def __reduce__(self) -> tuple[type["Store"], tuple[str], dict[str, object]]:
        return Store, (self.location,), {"unfinished": self.unfinished}

    def unfinished_change(self, stored: StoredAip) -> Finding | None:
        """Return the finding that says why a change to this AIP is half made, if one is."""
        for name_token, unfinished in list(self.unfinished.items()):
            if unfinished.uuid == stored.uuid or name_token == token(stored.name):
                return unfinished.finding
        return None

    def exists(self) -> bool:
        """Return whether the place has an index, or anything in a quad folder."""
        names = self.backend.names("")
        tops = [name for name in names if _QUAD.fullmatch(name) and self.backend.is_folder(name)]
        if ".avpack" in names and self.backend.exists(".avpack/index"):
            return True
        return any(_QUAD_PATH.fullmatch(path) for path in self.backend.at_depth(tops, 8))

    def is_withdrawn(self, uuid: str) -> bool:
        """Return whether this AIP was withdrawn, and so must never be stored or handed out again."""
        return self.backend.exists(f"{WITHDRAWN}/{uuid}.json")

    def require(self) -> "Store":
        """Return this store, or refuse if the place is not one."""
        if not self.exists():
            raise AvpackError(
                f"{self.url} is not a store. Check the path, and that its drive is connected; "
                "`run` puts its store in OUT/store.",
                file=self.url,
            )
        return self

    @contextmanager
    def name_lock(self, name_token: str, *, wait: bool = True) -> Iterator[None]:
        """Lock a name, so that it has one writer. A remote store has no locks, so there this holds for one machine."""
        path = self.backend.local(f"{STAGING}/{name_token}.lock") or locks.on_this_machine(
            f"{self.url} {name_token}"
        )
        with locks.locked(path, self.url, wait=wait):
            yield

    def remove_leftovers(self) -> None:
        """Clear the half-written small files that killed runs left in a local store."""
        if self.backend.local():
            for folder in ("", "audits", INDEX_FOLDER):
                files.remove_partials(Path(self.backend.url(folder)))

    def location_of(self, stored: StoredAip, last_known: str = "") -> AipLocation:
        """Return an AIP's full paths, for a result.

        `last_known` is the file name to give when AIP and pointer are lost.
        """
        path = self.backend.url(stored.path or f"{quads(stored.uuid)}/{stored.file_name or last_known}")
        return AipLocation(
            stored.uuid, path, self.backend.url(pointer_path(stored.uuid)) if stored.pointer else None
        )

    def is_copy_of_original(self, stored: StoredAip) -> bool:
        """Return whether the AIP was copied here by hand, and is still where its pointer says as well."""
        if stored.pointer is None:
            return False
        original = stored.pointer.location
        here = self.location_of(stored).path
        if "://" in original or "://" in here:
            return original != here
        return os.path.exists(original) and not (os.path.exists(here) and os.path.samefile(original, here))

    def locate(self, uuid: str, names: list[str] | None = None) -> StoredAip:
        """Return what lies in a UUID's quad folder, without asking the index. `names` saves listing it again."""
        folder = quads(uuid)
        names = self.backend.names(folder) if names is None else names
        own = f"pointer.{uuid}.xml"
        pointer = None
        problems: list[Finding] = []
        if own in names:
            url = self.backend.url(f"{folder}/{own}")
            with collecting(problems, url):
                pointer = read_pointer(self.backend.read(f"{folder}/{own}"), url)
                if pointer.uuid != uuid:
                    pointer = None
                    raise AvpackError(
                        f"{url} is about another AIP. `avpack verify --repair` rebuilds it.",
                        Code.INVALID_PACKAGE,
                        url,
                    )
        others = [name for name in names if name != own and not name.startswith(".")]
        named = [name for name in others if uuid in name and not name.startswith("pointer.")]
        content = pointer.file_name if pointer and pointer.file_name in others else next(iter(named), None)
        strays = tuple(f"{folder}/{name}" for name in others if name != content)
        path = f"{folder}/{content}" if content else None
        return StoredAip(uuid, path, pointer, tuple(problems), strays)

    def set_aside(self) -> Iterator[tuple[str, Pointer]]:
        """Yield the folder and the pointer of each earlier copy that was set aside with a readable one."""
        for top in SET_ASIDE:
            for uuid in self.backend.names(top):
                with suppress(OSError):  # it is a file that a file browser has left
                    for folder in (f"{top}/{uuid}/{name}" for name in self.backend.names(f"{top}/{uuid}")):
                        with suppress(OSError, AvpackError):
                            yield (
                                folder,
                                read_pointer(self.backend.read(f"{folder}/pointer.{uuid}.xml"), folder),
                            )

    def scan(self) -> tuple[list[StoredAip], list[str]]:
        """Return every stored AIP, from the folders themselves, and the paths of files that lie between them."""
        tops = [
            name for name in self.backend.names("") if _QUAD.fullmatch(name) and self.backend.is_folder(name)
        ]
        by_uuid = defaultdict(list)
        strays = []
        for path in self.backend.at_depth(tops, 8):
            activity.advance()
            if found := _QUAD_PATH.fullmatch(path):
                by_uuid[str(uuids.UUID(found[1].replace("/", "")))].append(found[2])
            else:
                strays.append(path)
        aips = [self.locate(uuid, sorted(names)) for uuid, names in sorted(by_uuid.items())]
        real = [stored for stored in aips if stored.path or stored.pointer or stored.problems]
        for stored in aips:
            if not stored.file_name and not stored.problems:
                strays += stored.strays
        return real, strays

    def entries(self, *, rebuild: bool = False, save: bool = True) -> dict[str, Indexed]:
        """Return the index by UUID. A lost or damaged one is rebuilt from the pointers, and kept with `save`.

        It is an error if one that `rebuild` asked for cannot be kept, since the old one would go on being read.
        """
        try:
            known = None if rebuild else self.index.read()
        except ArchivedError:  # it is not replaced, since it may know more than archived pointers can tell
            known = None
            save = False
        if known is not None:
            return known
        rebuilt: list[Indexed] = []

        def scan() -> list[Indexed]:
            rebuilt.extend(stored.indexed() for stored in self.scan()[0])
            return rebuilt

        if save and rebuild:
            self.index.replace(scan)
        elif save:
            with suppress(OSError):  # a store on a read-only drive can still be searched
                self.index.replace(scan)
        return {entry.uuid: entry for entry in rebuilt or scan()}

    def require_index(self) -> None:
        """Rebuild a lost index or fail, before a new line would pass for the whole of it."""
        try:
            is_lost = self.index.read() is None
        except ArchivedError:
            return
        if is_lost:
            self.entries(rebuild=True)

    def named(self, name: str) -> list[StoredAip]:
        """Return the AIPs that the index has under this name, in upper or lower case, and that are still there."""
        found = [self.locate(e.uuid) for e in self.entries().values() if folded(e.name) == folded(name)]
        return [stored for stored in found if stored.path or stored.pointer]

    def find(self, text: str, *, collections: bool = False) -> list[StoredAip]:
        """Return the one AIP with this UUID or name or, if allowed, all of a collection."""
        require_name(text)
        found = self._find(text, collections)
        if not (kept := [stored for stored in found if not self.is_withdrawn(stored.uuid)]):
            message = f"{text} was withdrawn, but is not wholly erased. Run `avpack withdraw` again."
            raise AvpackError(message, Code.MISSING_AIP)
        return kept

    @contextmanager
    def holding(self, uuid: str) -> Iterator[StoredAip]:
        """Lock an AIP's name, and give the AIP as it then is. A rename may come in while this waits."""
        while True:
            name = self.locate(uuid).name
            with self.name_lock(token(name)):
                stored = self.locate(uuid)
                if stored.name == name:
                    yield stored
                    return

    def withdrawals(self) -> list[Correction]:
        """Return a record for each name and each capture that a withdrawn AIP has had."""
        found = []
        for name in self.backend.names(WITHDRAWN):
            if name.endswith(".json") and not name.startswith("."):
                path = f"{WITHDRAWN}/{name}"
                found += corrections.from_bytes(self.backend.read(path), self.backend.url(path))
        return found

    def _find(self, text: str, collections: bool) -> list[StoredAip]:
        if uuid := UUID.search(text.lower()):
            stored = self.locate(uuid[0])
            if stored.file_name:
                return [stored]
        wanted = {folded(text), folded(clean(text))}
        for rebuild in (False, True):  # an AIP that was copied in by hand is not in the index yet
            entries = self.entries(rebuild=rebuild, save=False).values()
            named = [entry.uuid for entry in entries if folded(entry.name) in wanted]
            if len(named) > 1:
                raise AvpackError(
                    f"{len(named)} AIPs are named {text}. Give one of their UUIDs: {some(named)}."
                )
            if collections and not named:
                named = [entry.uuid for entry in entries if folded(entry.described.collection) in wanted]
            if named:
                return [self.locate(uuid) for uuid in named]
        if any(wanted & {folded(each.name), each.uuid} for each in self.withdrawals()):
            raise AvpackError(f"{text} was withdrawn from {self.url}, and is erased.", Code.MISSING_AIP)
        close = difflib.get_close_matches(text, [entry.name for entry in entries], n=1, cutoff=0.8)
        hint = f"Did you mean {close[0]}?" if close else "`avpack list` shows what it holds."
        raise AvpackError(f"{self.url} holds no AIP called {text}. {hint}", Code.MISSING_AIP)


def connected(url: str) -> Store | None:
    """Return the store at a URL if it can be reached now. One that is not connected is never made anew."""
    with suppress(AvpackError, OSError):
        if (store := Store(url)).exists():
            return store
    return None
