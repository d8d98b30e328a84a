"""PRONOM format identification, by Siegfried."""

import json
import os
import sys
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from avpack.core import files, locks
from avpack.core.events import PremisEvent, program
from avpack.tools.process import Command, run

_HEAD = 4 << 20
_TAIL = 28 << 20  # the tail holds the index of a long MP4
_CONTAINERS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CHILD_TIMEOUT = 600
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class FileFormat:
    """A format as PRONOM names it. `puid` is its identifier there, such as fmt/569 for Matroska."""

    name: str
    version: str = ""
    puid: str | None = None


UNKNOWN = FileFormat("Unknown")


@cache
def _library() -> tuple[int, str]:
    """The process that loaded Siegfried, and its version. Go's threads do not survive a fork."""
    import pygfried

    return os.getpid(), pygfried.version()


def siegfried_version() -> str:
    """The version of the library that identifies formats."""
    return _library()[1]


def identify(path: Path) -> FileFormat:
    """A large file is known by its two ends. Siegfried would search all of a MOV or WAV, at 200 MB/s."""
    with files.naming(path), path.open("rb") as file:
        # A zip or Office file is known by its directory, which holds offsets.
        if os.fstat(file.fileno()).st_size <= _HEAD + _TAIL or file.read(4) in _CONTAINERS:
            return _whole(path)
        with locks.scratch_for(f"identify {path}") as folder:
            ends = folder / f"ends{path.suffix[:20]}"
            with files.naming(ends), ends.open("wb") as excerpt:
                file.seek(0)
                excerpt.write(file.read(_HEAD))
                file.seek(-_TAIL, os.SEEK_END)
                excerpt.write(file.read(_TAIL))
            return _whole(ends)


def _whole(path: Path) -> FileFormat:
    try:
        matches = _ask_siegfried(path)["files"][0]["matches"]
    except (OSError, LookupError, ValueError):
        return UNKNOWN
    for match in matches or ():
        if match["id"] != "UNKNOWN":
            return FileFormat(match["format"], match["version"], match["id"])
    return UNKNOWN


def _ask_siegfried(path: Path) -> Any:
    import pygfried

    if _library()[0] == os.getpid():
        with _one_at_a_time:
            return pygfried.identify(os.fspath(path), detailed=True)
    arguments = [sys.executable, "-P", str(Path(__file__).with_name("siegfried_child.py")), str(path)]
    output, _ = run(Command("Siegfried", arguments, path, _CHILD_TIMEOUT))
    return json.loads(output)


def identification(file_format: FileFormat) -> PremisEvent:
    """The PREMIS event that records what Siegfried found, in Archivematica's words."""
    return PremisEvent(
        "format identification",
        program("Siegfried", siegfried_version()),
        "Positive" if file_format.puid else "Not identified",
        file_format.puid or "No Matching Format",
    )
