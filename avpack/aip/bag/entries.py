"""A bag that exists only as a list: where each file's bytes are, and their digests.

Tag files are written from digests in hand, so making a bag reads nothing.
"""

import io
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

from avpack.core.hashing import Fixity, Readable, hash_bytes
from avpack.core.text import byte_size
from avpack.core.version import __version__

MANIFEST = re.compile(r"(tag)?manifest-(\w+)\.txt")
Tags = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Entry:
    """One file of a bag. Its content is a path, the bytes themselves, or a function that opens it."""

    fixity: Fixity
    content: Path | bytes | Callable[[], AbstractContextManager[Readable]]

    def open(self) -> AbstractContextManager[Readable]:
        """Its bytes as a stream, wherever they are. Nothing checks them here."""
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        if isinstance(self.content, Path):
            return self.content.open("rb")
        return self.content()

    @classmethod
    def of(cls, content: bytes) -> "Entry":
        """For bytes in memory, which are hashed now."""
        return cls(hash_bytes(content), content)


@dataclass(frozen=True)
class Bag:
    """Entries by their path from the top, in the order in which they are to be written."""

    name: str
    """Its top folder."""
    entries: dict[str, Entry]
    empty_folders: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """In bytes, of payload and tag files together."""
        return sum(entry.fixity.size for entry in self.entries.values())

    def folders(self) -> list[str]:
        """Every folder below the top, each one before those inside it."""
        direct = {path.rpartition("/")[0] for path in self.entries} | set(self.empty_folders)
        folders = direct - {""}
        above = {str(parent) for path in folders for parent in PurePosixPath(path).parents[:-1]}
        return sorted(folders | above)


def anchor(names: Sequence[str]) -> str | None:
    """The file whose digest stands for a whole folder: it vouches for the manifest, and that for the rest."""
    manifests = [name for name in names if MANIFEST.fullmatch(name)]
    return min(
        manifests, key=lambda name: (not name.startswith("tag"), "sha256" not in name, name), default=None
    )


def make_bag(
    name: str, files: Mapping[str, Entry], uuid: str, info: Tags = (), algorithms: Sequence[str] = ("sha256",)
) -> Bag:
    """`files` holds the payload and any tag files to carry over; `info` holds bag-info lines to keep."""
    payload = {path: entry for path, entry in files.items() if path.startswith("data/")}
    size = sum(entry.fixity.size for entry in payload.values())
    fresh = {
        "Bag-Size": byte_size(size),
        "Bag-Software-Agent": f"avpack {__version__}",
        "Bagging-Date": datetime.now(UTC).date().isoformat(),
        "Payload-Oxum": f"{size}.{len(payload)}",
    }
    kept = [(tag, value) for tag, value in info if tag.lower() not in map(str.lower, fresh)]
    lines = dict.fromkeys([*fresh.items(), ("External-Identifier", uuid), *kept])
    texts = {
        "bagit.txt": "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
        "bag-info.txt": "".join(f"{tag}: {' '.join(value.split())}\n" for tag, value in lines),
        **{f"manifest-{algorithm}.txt": _manifest(payload, algorithm) for algorithm in algorithms},
    }
    tags = {
        path: entry for path, entry in files.items() if path not in payload and not MANIFEST.fullmatch(path)
    }
    tags |= {path: Entry.of(text.encode(errors="surrogateescape")) for path, text in texts.items()}
    tags["tagmanifest-sha256.txt"] = Entry.of(_manifest(tags, "sha256").encode(errors="surrogateescape"))
    # Tag files go first, so that a reader of a stream knows the algorithms before it meets the payload.
    return Bag(name, tags | dict(sorted(payload.items())))


def _manifest(entries: Mapping[str, Entry], algorithm: str) -> str:
    def escaped(path: str) -> str:
        # Other readers take a lone % as it stands, so it is escaped only where it would mislead.
        return re.sub("%(?=0[AaDd]|25)", "%25", path).replace("\n", "%0A").replace("\r", "%0D")

    return "".join(
        f"{entries[path].fixity.digests[algorithm]}  {escaped(path)}\n" for path in sorted(entries)
    )
