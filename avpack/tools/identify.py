"""PRONOM format identification, by Siegfried."""

import os
import threading
from dataclasses import dataclass
from pathlib import Path

from avpack.core import files, locks
from avpack.core.events import Event, program

_HEAD, _TAIL = 4 << 20, 28 << 20  # the tail holds the index of a long MP4
_CONTAINERS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class FileFormat:
    name: str
    version: str = ""
    puid: str | None = None


UNKNOWN = FileFormat("Unknown")


def siegfried_version() -> str:
    import pygfried

    return pygfried.version()


def identify(path: Path) -> FileFormat:
    """A large file is known by its two ends. Siegfried would search all of a MOV or WAV, at 200 MB/s."""
    with files.naming(path), path.open("rb") as file:
        # A zip or Office file is known by its directory, which holds offsets.
        if os.fstat(file.fileno()).st_size <= _HEAD + _TAIL or file.read(4) in _CONTAINERS:
            return _whole(path)
        with locks.scratch_for(f"identify {path}") as folder:
            with files.naming(ends := folder / f"ends{path.suffix[:20]}"), ends.open("wb") as excerpt:
                for start, size in (((0, os.SEEK_SET), _HEAD), ((-_TAIL, os.SEEK_END), _TAIL)):
                    file.seek(*start)
                    excerpt.write(file.read(size))
            return _whole(ends)


def _whole(path: Path) -> FileFormat:
    import pygfried

    try:
        with _one_at_a_time:
            matches = pygfried.identify(os.fspath(path), detailed=True)["files"][0]["matches"]
    except (OSError, LookupError, UnicodeError):
        return UNKNOWN
    best = next((match for match in matches or () if match["id"] != "UNKNOWN"), None)
    return FileFormat(best["format"], best["version"], best["id"]) if best else UNKNOWN


def identification(file_format: FileFormat) -> Event:
    return Event(
        "format identification",
        program("Siegfried", siegfried_version()),
        "Positive" if file_format.puid else "Not identified",
        file_format.puid or "No Matching Format",
    )
