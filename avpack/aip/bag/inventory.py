"""What one read of a bag finds, whether the bag is a folder, an archive or a remote stream."""

import hashlib
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from avpack.aip.bag import machine_read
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
_MOST_MACHINE_READ = 1 << 24  # characters; far more than a pointer repeats


@dataclass
class Inventory:
    """The files that are really there, by path from the bag's top, whatever its manifests say."""

    top: str = ""
    files: dict[str, Fixity] = field(default_factory=dict)
    texts: dict[str, bytes] = field(default_factory=dict)
    """The content of the tag files and the METS."""
    folders: set[str] = field(default_factory=set)
    problems: list[Finding] = field(default_factory=list)
    """Files that are there but could not be read."""
    method: str = ""
    """How a 7z file is compressed."""
    junk: dict[str, int] = field(default_factory=dict)
    """The sizes of system files that no manifest lists. They are not among `files`."""
    machine_read: list[str] = field(default_factory=list, repr=False)
    """The text of its OCR files and suggestions, kept so that an archive need not be opened again for it."""

    @property
    def mets_path(self) -> str | None:
        """Of several METS files, the one whose UUID is in the top folder's name; None in a plain bag."""
        named = [path for path in self.texts if METS.fullmatch(path)]
        for path in named:
            uuid = path.removeprefix("data/METS.").removesuffix(".xml")
            if uuid in self.top:
                return path
        return named[0] if named else None

    def lacks_digests(self) -> bool:
        """Whether a file was read without an algorithm that one of the manifests uses."""
        needed = algorithms_in(self.files)
        return any(not needed <= f.digests.keys() for path, f in self.files.items() if path not in self.texts)


def is_text(path: str) -> bool:
    """Whether a file's content is kept in an inventory: BagIt's own tag files, and the METS."""
    return _TEXTS.fullmatch(path) is not None


def algorithms_in(names: Iterable[str]) -> set[str]:
    """SHA-256, and the algorithm of each payload manifest among these paths."""
    algorithms = {"sha256"}
    for name in names:
        # A tag manifest's algorithm is not worth a pass over the media; tag files are hashed again.
        if not name.startswith("manifest-"):
            continue
        manifest = MANIFEST.fullmatch(name)
        if manifest and manifest[2] in ALGORITHMS:
            algorithms.add(manifest[2])
    return algorithms


class Surveyor:
    """A visitor that hashes each file, keeps the small ones that matter, and can pass all on."""

    def __init__(self, name: str, algorithms: Iterable[str] = (), visitor: Visitor | None = None) -> None:
        self._name = name
        self._visitor = visitor
        self._algorithms = {"sha256", *algorithms}
        self._seen = Inventory()
        self._room_for_text = _MOST_MACHINE_READ

    def folder(self, name: str) -> None:
        """Note a folder, since no file would show an empty one."""
        self._seen.folders.add(name)
        if self._visitor:
            self._visitor.folder(name)

    @contextmanager
    def file(self, name: str, size: int) -> Iterator[Writable]:
        """Gives the sink for a file's bytes. A name that comes twice is refused."""
        if name in self._seen.files:
            raise AvpackError(
                f"{self._name} holds {name} twice. Ask for an intact copy.", Code.INVALID_PACKAGE, self._name
            )
        below_top = name.partition("/")[2]
        self._algorithms |= algorithms_in([name, below_top])
        in_payload = "data" in name.split("/")[:2]
        hasher = Hasher(self._algorithms if in_payload else ALGORITHMS)
        kept = io.BytesIO()  # which gives its bytes without a copy; a film's METS is large
        sinks: list[Callable[[bytes], object]] = [hasher.write]
        keep = (is_text(name) or is_text(below_top)) and size <= _LARGEST_TEXT
        if keep:
            sinks.append(kept.write)
        path = name if name.startswith("data/") else below_top
        ending = (
            machine_read.Ending(path) if self._room_for_text > 0 and machine_read.has_text(path) else None
        )
        if ending:
            sinks.append(ending.write)
        with ExitStack() as stack:
            if self._visitor:
                sinks.append(stack.enter_context(self._visitor.file(name, size)).write)
            yield Tee(sinks)
        self._seen.files[name] = hasher.result()
        if keep:
            self._seen.texts[name] = kept.getvalue()
        if ending and (text := ending.text()):
            self._seen.machine_read.append(text)
            self._room_for_text -= len(text)

    def result(self, *, packed: bool) -> Inventory:
        """An archive's paths lose their one top folder."""
        seen = self._seen
        top = self._top_folder() if packed else ""

        def inside(path: str) -> str:
            if not top:
                return path
            if path == top:
                return ""
            if path.startswith(f"{top}/"):
                return path.removeprefix(f"{top}/")
            return f"../{path}"

        return Inventory(
            top=top,
            files={inside(path): fixity for path, fixity in seen.files.items()},
            texts={inside(path): text for path, text in seen.texts.items() if is_text(inside(path))},
            folders={inside(path) for path in seen.folders if path} - {""},
            machine_read=seen.machine_read,
        )

    def _top_folder(self) -> str:
        """The folder of an archive that has bagit.txt in it, or else its only one."""
        paths = self._seen.files
        if "bagit.txt" in paths:
            return ""
        bags = [path.removesuffix("/bagit.txt") for path in paths if re.fullmatch("[^/]+/bagit.txt", path)]
        if bags:
            return min(bags)
        tops = {path.partition("/")[0] for path in paths}
        return tops.pop() if len(tops) == 1 else ""
