"""What one read of a bag finds, whether the bag is a folder, an archive or a remote stream."""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from avpack.aip.bag.entries import MANIFEST
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.hashing import BY_LENGTH, Fixity, Hasher, Tee, Writable
from avpack.tools.archives import Visitor

METS = re.compile(r"data/METS\.([0-9a-fA-F-]{36})\.xml")
ALGORITHMS = frozenset(BY_LENGTH.values()) | {
    name for name in hashlib.algorithms_guaranteed if name.startswith(("sha3", "blake"))
}

_TEXTS = re.compile(rf"(bagit|bag-info|package-info|fetch)\.txt|{MANIFEST.pattern}|{METS.pattern}")
_LARGEST_TEXT = 1 << 30


@dataclass
class Inventory:
    top: str = ""
    files: dict[str, Fixity] = field(default_factory=dict)
    texts: dict[str, bytes] = field(default_factory=dict)
    """The content of the tag files and the METS."""
    folders: set[str] = field(default_factory=set)
    problems: list[Finding] = field(default_factory=list)
    """Files that are there but could not be read."""
    method: str = ""
    """How a 7z file is compressed."""

    @property
    def mets_path(self) -> str | None:
        named = [path for path in self.texts if METS.fullmatch(path)]
        return next((path for path in named if path[10:46] in self.top), named[0] if named else None)

    def lacks_digests(self) -> bool:
        needed = algorithms_in(self.files)
        return any(not needed <= f.digests.keys() for path, f in self.files.items() if path not in self.texts)


def is_text(path: str) -> bool:
    return _TEXTS.fullmatch(path) is not None


def algorithms_in(names: Iterable[str]) -> set[str]:
    found = (MANIFEST.fullmatch(name) for name in names if "/" not in name)
    # A tag manifest's algorithm is not worth a pass over the media; tag files are hashed again.
    return {"sha256", *(match[2] for match in found if match and not match[1] and match[2] in ALGORITHMS)}


class Surveyor:
    """A visitor that hashes each file, keeps the small ones that matter, and can pass all on."""

    def __init__(self, name: str, algorithms: Iterable[str] = (), visitor: Visitor | None = None) -> None:
        self._name, self._onward = name, visitor
        self._algorithms = {"sha256", *algorithms}
        self._seen = Inventory()

    def folder(self, name: str) -> None:
        self._seen.folders.add(name)
        if self._onward:
            self._onward.folder(name)

    @contextmanager
    def file(self, name: str, size: int) -> Iterator[Writable]:
        if name in self._seen.files:
            raise AvpackError(
                f"{self._name} holds {name} twice. Ask for an intact copy.", Code.INVALID_PACKAGE, self._name
            )
        below_top = name.partition("/")[2]
        self._algorithms |= algorithms_in([name, below_top])
        in_payload = "data" in name.split("/")[:2]
        hasher, kept = Hasher(self._algorithms if in_payload else ALGORITHMS), bytearray()
        sinks: list[Callable[[bytes], object]] = [hasher.write]
        if keep := (is_text(name) or is_text(below_top)) and size <= _LARGEST_TEXT:
            sinks.append(kept.extend)
        with ExitStack() as stack:
            if self._onward:
                sinks.append(stack.enter_context(self._onward.file(name, size)).write)
            yield Tee(sinks)
        self._seen.files[name] = hasher.result()
        if keep:
            self._seen.texts[name] = bytes(kept)

    def result(self, *, packed: bool) -> Inventory:
        """An archive's paths lose their one top folder."""
        seen = self._seen
        top = min(
            (path.removesuffix("/bagit.txt") for path in seen.files if re.fullmatch("[^/]+/bagit.txt", path)),
            default="",
        )
        tops = {path.partition("/")[0] for path in seen.files}
        top = "" if not packed or "bagit.txt" in seen.files else top or (tops.pop() if len(tops) == 1 else "")

        def inside(path: str) -> str:
            return (
                path
                if not top
                else path[len(top) + 1 :]
                if f"{path}/".startswith(f"{top}/")
                else f"../{path}"
            )

        return Inventory(
            top,
            {inside(path): fixity for path, fixity in seen.files.items()},
            {inside(path): text for path, text in seen.texts.items() if is_text(inside(path))},
            {inside(path) for path in seen.folders if path} - {""},
        )
