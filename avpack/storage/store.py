"""A store's layout: AIPs and pointer files in quad folders, and how to find one."""

import difflib
import hashlib
import os
import re
import time
import uuid as uuids
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from avpack.aip.packings import ENCRYPTED, packing_of
from avpack.aip.pointer import UUID, Pointer, read_pointer
from avpack.core import activity, files, locks
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import AipLocation
from avpack.core.text import some
from avpack.storage.backend import Backend, backend_for
from avpack.storage.index import INDEX_FOLDER, Index, Indexed

STAGING = ".avpack/staging"
_QUAD = re.compile(r"[0-9a-f]{4}")
_QUAD_PATH = re.compile(r"((?:[0-9a-f]{4}/){8})([^/]+)")


def quads(uuid: str) -> str:
    return "/".join(_QUAD.findall(uuid.replace("-", "")))


def pointer_key(uuid: str) -> str:
    return f"{quads(uuid)}/pointer.{uuid}.xml"


def token(name: str) -> str:
    """Stands for a package name in the store's own files."""
    return hashlib.sha256(os.fsencode(folded(name))).hexdigest()[:24]


@dataclass(frozen=True)
class Holding:
    """What a store has under one UUID. Either half may be missing."""

    uuid: str
    key: str | None = None
    pointer: Pointer | None = None
    problems: tuple[Finding, ...] = ()
    """Why a pointer that is there could not be read."""
    strays: tuple[str, ...] = ()

    @property
    def file_name(self) -> str:
        return self.key.rpartition("/")[2] if self.key else self.pointer.file_name if self.pointer else ""

    @property
    def name(self) -> str:
        return (
            self.pointer.name if self.pointer else self.file_name.partition(f"-{self.uuid}")[0] or self.uuid
        )

    @property
    def top(self) -> str:
        return f"{clean(self.name)}-{self.uuid}"

    @property
    def unpacked_size(self) -> int:
        """As far as the pointer tells."""
        stated = self.pointer.properties.get("unpacked_size", "") if self.pointer else ""
        return int(stated) if stated.isdecimal() else (self.pointer and self.pointer.size) or 0

    def indexed(self) -> Indexed:
        if (pointer := self.pointer) is None:
            name = self.file_name
            return Indexed(self.uuid, self.name, name, packing_of(name).name, name.endswith(ENCRYPTED))
        return Indexed(
            self.uuid, self.name, pointer.file_name, pointer.packing.name, bool(pointer.key), pointer.size,
            pointer.created, pointer.properties, list(pointer.replicas), pointer.revision,
        )  # fmt: skip


class Store:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.backend: Backend = backend_for(location)
        self.url, self.index = self.backend.url(), Index(self.backend)
        self.location = self.url if self.backend.local() else os.fspath(location)

    def __reduce__(self) -> tuple[type["Store"], tuple[str]]:
        return Store, (self.location,)

    def exists(self) -> bool:
        names = self.backend.names("")
        tops = [name for name in names if _QUAD.fullmatch(name) and self.backend.is_folder(name)]
        if ".avpack" in names and self.backend.exists(".avpack/index"):
            return True
        return any(_QUAD_PATH.fullmatch(key) for key in self.backend.at_depth(tops, 8))

    def require(self) -> "Store":
        if not self.exists():
            raise AvpackError(
                f"{self.url} is not a store. Check the path; `run` puts its store in OUT/store.",
                file=self.url,
            )
        return self

    @contextmanager
    def holding_name(self, name_token: str, *, wait: bool = True) -> Iterator[None]:
        """One writer to a name. A remote store has no locks, so there this holds for one machine."""
        path = self.backend.local(f"{STAGING}/{name_token}.lock") or locks.on_this_machine(
            f"{self.url} {name_token}"
        )
        with locks.locked(path, self.url, wait=wait):
            yield

    def remove_leftovers(self) -> None:
        if self.backend.local():
            for folder in ("", "audits", INDEX_FOLDER):
                files.remove_partials(Path(self.backend.url(folder)))

    def location_of(self, holding: Holding, last_known: str = "") -> AipLocation:
        path = self.backend.url(holding.key or f"{quads(holding.uuid)}/{holding.file_name or last_known}")
        return AipLocation(
            holding.uuid, path, self.backend.url(pointer_key(holding.uuid)) if holding.pointer else None
        )

    def locate(self, uuid: str, names: list[str] | None = None) -> Holding:
        folder = quads(uuid)
        names = self.backend.names(folder) if names is None else names
        pointer, own = None, f"pointer.{uuid}.xml"
        problems: list[Finding] = []
        if own in names:
            with collecting(problems, url := self.backend.url(f"{folder}/{own}")):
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
        return Holding(uuid, content and f"{folder}/{content}", pointer, tuple(problems), strays)

    def scan(self) -> tuple[list[Holding], list[str]]:
        """Every holding, from the folders themselves, and the keys of files that lie between them."""
        tops = [
            name for name in self.backend.names("") if _QUAD.fullmatch(name) and self.backend.is_folder(name)
        ]
        by_uuid, strays = defaultdict(list), []
        for key in self.backend.at_depth(tops, 8):
            activity.advance()
            if found := _QUAD_PATH.fullmatch(key):
                by_uuid[str(uuids.UUID(found[1].replace("/", "")))].append(found[2])
            else:
                strays.append(key)
        holdings = [self.locate(uuid, sorted(names)) for uuid, names in sorted(by_uuid.items())]
        real = [holding for holding in holdings if holding.key or holding.pointer or holding.problems]
        return real, strays + [
            key
            for holding in holdings
            if not holding.file_name and not holding.problems
            for key in holding.strays
        ]

    def entries(self, *, rebuild: bool = False, save: bool = True) -> dict[str, Indexed]:
        if not rebuild and (known := self.index.read()) is not None:
            return known
        rebuilt: list[Indexed] = []

        def scan() -> list[Indexed]:
            # Dated before the scan, so that what is stored during it is the later word.
            begun = time.time_ns()
            rebuilt.extend(replace(holding.indexed(), written=begun) for holding in self.scan()[0])
            return rebuilt

        if save:
            with suppress(OSError):  # a store on a read-only drive can still be searched
                self.index.replace(scan)
        return {entry.uuid: entry for entry in rebuilt or scan()}

    def named(self, name: str) -> list[Holding]:
        found = [self.locate(e.uuid) for e in self.entries().values() if folded(e.name) == folded(name)]
        return [holding for holding in found if holding.key or holding.pointer]

    def find(self, text: str, *, collections: bool = False) -> list[Holding]:
        """The one AIP with this UUID or name or, if allowed, all of a collection."""
        if (uuid := UUID.search(text.lower())) and (holding := self.locate(uuid[0])).file_name:
            return [holding]
        wanted = {folded(text), folded(clean(text))}
        for rebuild in (False, True):  # an AIP that was copied in by hand is not in the index yet
            entries = self.entries(rebuild=rebuild, save=False).values()
            named = [entry.uuid for entry in entries if folded(entry.name) in wanted]
            if len(named) > 1:
                raise AvpackError(
                    f"{len(named)} AIPs are named {text}. Give one of their UUIDs: {some(named)}."
                )
            named = named or [
                e.uuid
                for e in entries
                if collections and folded(e.properties.get("collection", "")) in wanted
            ]
            if named:
                return [self.locate(uuid) for uuid in named]
        close = difflib.get_close_matches(text, [entry.name for entry in entries], n=1, cutoff=0.8)
        hint = f"Did you mean {close[0]}?" if close else "`avpack list` shows what it holds."
        raise AvpackError(f"{self.url} holds no AIP called {text}. {hint}", Code.MISSING_AIP)
