"""File names that every file system and Archivematica take."""

import re
import unicodedata
from collections.abc import Iterable
from fnmatch import translate
from functools import cache
from pathlib import PurePosixPath

from anyascii import anyascii

# 255 is the usual limit. The rest is left for a UUID or a clash number.
_LONGEST = 200
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)


def clean(name: str) -> str:
    """One path component as Archivematica cleans it: to ASCII, then odd characters to underscores."""
    composed = unicodedata.normalize("NFC", name)
    cleaned = re.sub(r"[^A-Za-z0-9\-_.()]", "_", anyascii(composed) or composed)
    # Windows drops a final dot and reserves the names of devices.
    cleaned = re.sub(r"\.$", "_", cleaned) or "_"
    if device := _WINDOWS_DEVICES.match(cleaned):
        cleaned = f"{device[0]}_{cleaned[device.end() :]}"
    if len(cleaned) <= _LONGEST:
        return cleaned
    stem, extension = split_extension(cleaned)
    return stem[: _LONGEST - len(extension)] + extension


def split_extension(name: str) -> tuple[str, str]:
    """The stem, and the extension with its dot. An ending of over 12 characters is no extension."""
    suffix = PurePosixPath(name).suffix
    return (name.removesuffix(suffix), suffix) if 0 < len(suffix) <= 12 else (name, "")


def folded(name: str) -> str:
    """A name as a Mac or exFAT drive compares it."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", name).casefold()


def matches(name: str, wildcards: Iterable[str]) -> bool:
    """Whether a name fits any of these shell wildcards, in any letter case."""
    return _wildcard_pattern(tuple(wildcards)).match(name) is not None


@cache
def _wildcard_pattern(wildcards: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(map(translate, wildcards)) or "(?!)", re.IGNORECASE)


class NameSpace:
    """Hands out clean relative paths, no two of which any file system takes for the same."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._used: set[str] = set()
        self._folders: dict[str, str] = {"": ""}
        for path in taken:
            self._used.add(folded(path))
            for parent in map(str, PurePosixPath(path).parents[:-1]):
                self._folders[parent] = parent
                self._used.add(folded(parent))

    def __contains__(self, path: str) -> bool:
        return folded(path) in self._used

    def folder(self, path: str) -> str:
        """The clean path of a folder; the same each time it is asked for."""
        if path not in self._folders:
            self._folders[path] = self.claim(path)
        return self._folders[path]

    def claim(self, path: str) -> str:
        """A clean, unused path. A clash gets _1, _2 and so on before the extension."""
        parent, _, name = path.rpartition("/")
        return self._claim(f"{self.folder(parent)}/" if parent else "", name)

    def beside(self, path: str, name: str) -> str:
        """A path in the folder of one that was handed out before. It can be used as a folder itself."""
        claimed = self._claim("".join(path.rpartition("/")[:2]), name)
        return self._folders.setdefault(claimed, claimed)

    def _claim(self, prefix: str, name: str) -> str:
        stem, extension = split_extension(clean(name))
        candidate = prefix + stem + extension
        number = 0
        while candidate in self:
            number += 1
            candidate = f"{prefix}{stem}_{number}{extension}"
        self._used.add(folded(candidate))
        return candidate
