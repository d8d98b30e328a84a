"""The folder that a family takes home. A hidden list says which of its files avpack wrote, and from which AIP."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from avpack.core import files, locks, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.hashing import hash_file
from avpack.core.names import clean, folded
from avpack.core.text import printable, some
from avpack.handoff.dip import MASTERS
from avpack.handoff.plain_copy import PlainCopy
from avpack.report.pages import render

_LIST = ".avpack-copies.json"
_LONGEST_BYTES = 160


@dataclass(frozen=True)
class FamilyFile:
    """One file of the folder."""

    name: str
    sha256: str
    date: str
    copy: PlainCopy
    thumbnail: str = ""
    """As a data: address, since a television would list a picture among the films."""


@dataclass(frozen=True)
class _Listed:
    collection: str
    tapes: dict[str, list[FamilyFile]] = field(default_factory=dict)
    """By the UUID of their AIP."""
    others: dict[str, dict[str, str]] = field(default_factory=dict)
    """Each AIP's masters, and its copies that someone has changed, with the digests that they were written with."""
    format_version: Literal[1] = 1

    def forget(self, paths: Iterable[str]) -> None:
        """Take paths out of `others` that a new file is about to have."""
        for path in paths:
            for own in self.others.values():
                own.pop(path, None)


@dataclass(frozen=True)
class FamilyFolder:
    """One collection's folder."""

    path: Path
    collection: str

    @classmethod
    def claim(cls, out: Path, name: str, collection: str) -> "FamilyFolder":
        """Return a collection's folder in `out`. Another family of that name, or another folder, is never joined."""
        for wanted in _numbered(name):
            folder = cls(out / wanted, collection)
            if not folder.path.exists():
                folder._write(_Listed(collection))
            if (folder.path / _LIST).exists() and folded(folder._read().collection) == folded(collection):
                return folder
        raise AssertionError

    def put(self, uuid: str, made: Sequence[tuple[Path, FamilyFile]]) -> list[Path]:
        """Move a tape's files in, in place of its earlier ones. One that has been changed since is left."""
        with self._lock():
            listed = self._read()
            for earlier in listed.tapes.pop(uuid, ()):
                if not self._remove(earlier.name, earlier.sha256):
                    listed.others.setdefault(uuid, {})[earlier.name] = earlier.sha256
            for content, file in made:
                taken = {folded(path.name) for path in self.path.iterdir()}
                stem, _, extension = file.name.rpartition(".")
                names = (f"{each}.{extension}" for each in _numbered(stem))
                file = replace(file, name=next(name for name in names if folded(name) not in taken))
                listed.tapes.setdefault(uuid, []).append(file)
                listed.forget([file.name])
                self._write(listed)  # first, so that a kill leaves no file that the list does not know
                files.publish(content, self.path / file.name)
            self._write(listed)
            return [self.path / file.name for file in listed.tapes.get(uuid, ())]

    def expect_masters(self, uuid: str, digests: Mapping[str, str]) -> None:
        """List a tape's masters by their paths before they are copied, so that a kill leaves none unlisted."""
        with self._lock():
            listed = self._read()
            listed.forget(digests)
            listed.others.setdefault(uuid, {}).update(digests)
            self._write(listed)

    def take_out(self, uuid: str, is_wanted: Callable[[str, str], bool]) -> list[Path]:
        """Remove a tape's other files, unless their path and digest are wanted. Returns those that have changed."""
        with self._lock():
            listed = self._read()
            own = listed.others.get(uuid, {})
            unwanted = [path for path, digest in own.items() if not is_wanted(path, digest)]
            for path in unwanted:
                if self._remove(path, own[path]):
                    del own[path]
            self._write(listed)
            return [self.path / path for path in unwanted if path in own]

    def write_page(self, family: str, members: set[str], *, owner: bool) -> Iterator[Finding]:
        """Write the page of the files of these AIPs, and yield a warning for each file of another."""
        listed = self._read()
        for uuid in sorted({*listed.tapes, *listed.others} - members):
            paths = (*(file.name for file in listed.tapes.get(uuid, ())), *listed.others.get(uuid, ()))
            if left := [str(self.path / path) for path in paths if (self.path / path).exists()]:
                verb, them = ("is", "it") if len(left) == 1 else ("are", "them")
                message = (
                    f"{some(left)} {verb} of a tape that is no longer in this collection. "
                    f"Remove {them} before you hand the folder over."
                )
                yield Finding(Code.UNPLACED, message, left[0])
        own = (file for uuid in sorted(members) for file in listed.tapes.get(uuid, ()))
        shown = sorted((f for f in own if (self.path / f.name).exists()), key=lambda f: folded(f.name))
        has_masters = (self.path / MASTERS).exists()
        page = render("family.html", title=family, files=shown, owner=owner, has_masters=has_masters)
        files.write_whole(self.path / "index.html", page)

    def _remove(self, name: str, sha256: str) -> bool:
        """Remove a listed file if it is as avpack wrote it. Returns whether it is gone."""
        path = self.path / name
        if volumes.is_inside(path, self.path) and path.is_file() and hash_file(path).sha256 == sha256:
            files.remove(path)
            files.remove_if_empty(*(folder for folder in path.parents if self.path in folder.parents))
        return not path.exists()

    def _lock(self) -> AbstractContextManager[None]:
        return locks.locked(locks.on_this_machine(str(self.path)), str(self.path), wait=True)

    def _read(self) -> _Listed:
        try:
            return TypeAdapter(_Listed).validate_json((self.path / _LIST).read_bytes())
        except ValidationError:
            message = f"{self.path / _LIST} is damaged, or is from a later avpack. Choose another --out."
            raise AvpackError(message, Code.INVALID_PACKAGE, self.path / _LIST) from None

    def _write(self, listed: _Listed) -> None:
        files.write_whole(self.path / _LIST, TypeAdapter(_Listed).dump_json(listed))


def file_name(template: str, fields: Mapping[str, str]) -> str:
    """Return a name for people that every drive takes. An empty field goes, with the signs before it."""
    template = re.sub(r"[^\w{}]*\{(\w+)\}", lambda found: found[0] if fields[found[1]] else "", template)
    name = re.sub(
        r'[<>:"/\\|?*\s]+', " ", unicodedata.normalize("NFC", printable(template.format_map(fields)))
    )
    name = name.encode()[:_LONGEST_BYTES].decode(errors="ignore").strip(" .-") or "Untitled"
    return (
        clean(name) if name.isascii() and name.isalnum() else name
    )  # Windows keeps such names as CON for itself


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name} ({number})" for number in count(2))
