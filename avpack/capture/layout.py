"""What each folder and file on a drive is, by the rules."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from avpack.capture.naming import Identity, Names
from avpack.core.names import folded, matches, split_extension
from avpack.core.rules import Rules

RECORD_ENDING = ".package.json"

FileKind = Literal["master", "access", "frame", "sidecar", "list", "other"]


@dataclass(frozen=True)
class FileRole:
    """What a file is, as far as its name and its folder tell."""

    kind: FileKind
    stem: str
    """The name without its ending. For a sidecar, that is the name of what it describes."""
    sidecar: str = ""


class Layout:
    """The rules for folders and files, compiled. It remembers its answers, as a reel has many frames."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.names = Names(rules)
        layouts = rules.layouts
        self._inner = _any_of((*layouts.inner_folders, *layouts.document_folders))
        self._access = _any_of(layouts.access_folders)
        self._documents = _any_of(layouts.document_folders)
        self._date = _any_of(layouts.date_folders)
        self._collections = [self.names.compile(template) for template in layouts.collection_folders]
        self._loose_collections = [
            self.names.compile(template) for template in layouts.loose_collection_folders
        ]
        endings = {
            ending.lower(): kind for kind, known in rules.files.sidecars.items() for ending in known.endings
        }
        self._endings = dict(sorted(endings.items(), key=lambda pair: -len(pair[0])))
        self._ending_tuple = tuple(endings)
        self.parse = cache(self.names.parse)
        self.identify_folder = cache(self._identify_folder)
        self.item_folder = cache(self._item_folder)
        self.holds_documents = cache(self._holds_documents)

    def role(self, folder: Path, name: str) -> FileRole:
        """A sidecar's ending counts before the extension. Nothing in a folder of documents is media."""
        stem, extension = split_extension(name)
        if self.holds_documents(folder):
            return FileRole("other", stem)
        lower = name.lower()
        if lower.endswith(self._ending_tuple):
            ending = next(ending for ending in self._endings if lower.endswith(ending))
            return FileRole("sidecar", name[: -len(ending)], self._endings[ending])
        extension = extension[1:].lower()
        files = self.rules.files
        if extension in files.frames:
            return FileRole("frame", re.sub(r"[-_. ]*\d+$", "", stem))
        if extension in files.access or (extension in files.masters and self._access.fullmatch(folder.name)):
            return FileRole("access", stem)
        if extension in files.masters:
            return FileRole("master", stem)
        if matches(name, files.checksum_lists) or lower.endswith(RECORD_ENDING):
            return FileRole("list", stem)
        return FileRole("other", stem)

    def without_media_extension(self, name: str) -> tuple[str, str]:
        """NAME.MKV gives NAME and .mkv. A name with any other ending stays whole."""
        stem, extension = split_extension(name)
        files = self.rules.files
        known = extension[1:].lower() in (*files.masters, *files.access, *files.frames)
        return (stem, extension.lower()) if known else (name, "")

    def under_collection(self, folder: Path, stem: str) -> Identity | None:
        """Read a short name, such as S8_01, as the rest of its collection folder's name."""
        if any(pattern.match(folder.name) for pattern in (*self._collections, *self._loose_collections)):
            own = stem.lstrip("_")
            # Only a name that starts with its format continues the collection's.
            if self.names.is_format(own.partition("_")[0]):
                return self.parse(f"{folder.name}_{own}")
        return None

    def is_collection(self, folder: Path, identity: Identity | None = None) -> bool:
        """Whether a folder is named as a collection. The looser forms must agree with `identity`."""
        if self.parse(folder.name):
            return False
        if any(pattern.match(folder.name) for pattern in self._collections):
            return True
        if identity is None:
            return False
        if folded(folder.name) == folded(identity.collection()):
            return True
        for pattern in self._loose_collections:
            if found := pattern.match(folder.name):
                fields = found.groupdict().items()
                return all(folded(identity.fields.get(field, "")) == folded(value) for field, value in fields)
        return False

    def is_grouping(self, folder: Path, identity: Identity | None = None) -> bool:
        """A folder that only sorts items: by day, by contributor or by format."""
        by_day_or_format = self._date.fullmatch(folder.name) or self.names.is_format(folder.name)
        return bool(by_day_or_format) or self.is_collection(folder, identity)

    def _identify_folder(self, folder: Path) -> Identity | None:
        """An item folder's name, alone or after its collection's, as a film reel's is."""
        return self.parse(folder.name) or self.under_collection(folder.parent, folder.name)

    def _item_folder(self, folder: Path) -> Path:
        while self._inner.fullmatch(folder.name):
            folder = folder.parent
        return folder

    def _holds_documents(self, folder: Path) -> bool:
        return any(self._documents.fullmatch(part) for part in folder.parts)


def _any_of(patterns: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(f"(?:{pattern})" for pattern in patterns) or "(?!)", re.IGNORECASE)
