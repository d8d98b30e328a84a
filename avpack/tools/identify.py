"""PRONOM format identification, by Siegfried."""

import os
import threading
from dataclasses import dataclass
from pathlib import Path

from avpack.core.events import Event, program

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
