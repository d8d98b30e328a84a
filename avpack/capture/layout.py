"""What each folder and file on a drive is, by the rules."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from avpack.capture.naming import Identity, Names
from avpack.capture.scan import Found
from avpack.core.names import folded, matches, split_extension
from avpack.core.rules import Rules

RECORD_ENDING = ".package.json"

_NUMBER = re.compile(r"[-_. ]*(\d+)$")

FileKind = Literal["master", "access", "frame", "sidecar", "list", "other"]


@dataclass(frozen=True)
class FileRole:
    """What a file is, as far as its name and its folder tell."""

    kind: FileKind
    stem: str
    """The name without its ending. For a sidecar, that is the name of what it describes."""
    sidecar: str = ""


Member = tuple[Found, FileRole]


class Layout:
    """The rules for folders and files, compiled. It remembers its answers, as a reel has many frames."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.names = Names(rules)
        layouts = rules.layouts
        self._inner = _any_of((*layouts.inner_folders, *layouts.document_folders))
        self._frame_folders = _any_of(layouts.frame_folders)
        self._photos = _any_of(layouts.photo_folders)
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
        if f"_{lower}" in self._endings:  # a bare capture_options.log
            return FileRole("sidecar", "", self._endings[f"_{lower}"])
        if lower.endswith(self._ending_tuple):
            ending = next(ending for ending in self._endings if lower.endswith(ending))
            return FileRole("sidecar", name[: -len(ending)], self._endings[ending])
        extension = extension[1:].lower()
        files = self.rules.files
        if extension in files.frames:
            return FileRole("frame", _NUMBER.sub("", stem))
        if extension in files.access:
            return FileRole("access", stem)
        if extension in files.masters:
            return FileRole("access" if self.is_called_a_copy(folder, stem) else "master", stem)
        if matches(name, files.checksum_lists) or lower.endswith(RECORD_ENDING):
            return FileRole("list", stem)
        return FileRole("other", stem)

    def roles(self, found: Sequence[Found]) -> list[tuple[Found, FileRole]]:
        """Each file with its role. A TIFF is a frame or a photograph, which only its neighbours tell."""
        roles = {file: self.role(file.folder, file.name) for file in found}
        rule = self.rules.files.possible_frames
        runs: dict[tuple[Path, str, int], list[Found]] = defaultdict(list)
        for file, role in roles.items():
            if role.kind != "other" or split_extension(file.name)[1][1:].lower() not in rule.extensions:
                continue
            is_paper = self.holds_documents(file.folder) or self._photos.fullmatch(file.folder.name)
            if not is_paper and (number := _NUMBER.search(role.stem)):
                runs[file.folder, role.stem[: number.start()], min(len(number[1]), rule.digits)].append(file)
        for (folder, stem, digits), run in runs.items():
            is_expected = digits == rule.digits or self._frame_folders.fullmatch(folder.name)
            if len(run) >= (3 if is_expected else rule.least):
                roles |= dict.fromkeys(run, FileRole("frame", stem))
        return list(roles.items())

    def is_called_a_copy(self, folder: Path, stem: str) -> bool:
        """Whether a media file's folder, or the ending of its name, says that it is an access copy."""
        return bool(self._access.fullmatch(folder.name)) or self.names.split_endings(stem).role == "copy"

    def is_sound(self, name: str) -> bool:
        """Whether a master of this name has sound only."""
        return split_extension(name)[1][1:].lower() in self.rules.files.soundtracks

    def without_media_extension(self, name: str) -> tuple[str, str]:
        """NAME.MKV gives NAME and .mkv. A name with any other ending stays whole."""
        stem, extension = split_extension(name)
        files = self.rules.files
        known = extension[1:].lower() in (*files.masters, *files.access, *files.frames, *files.other_media)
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
        if identity and folded(folder.name) == folded(identity.collection()) != folded(identity.name):
            return True
        if self._folder_name(folder):
            return False
        if any(pattern.match(folder.name) for pattern in self._collections):
            return True
        if identity is None:
            return False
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
        return self._folder_name(folder) or self.under_collection(folder.parent, folder.name)

    def _folder_name(self, folder: Path) -> Identity | None:
        identity = self.parse(folder.name)
        return None if identity is None or identity.fits_any_name else identity

    def _item_folder(self, folder: Path) -> Path:
        while self._inner.fullmatch(folder.name) or self._holds_one_reel(folder):
            folder = folder.parent
        return folder

    def _holds_one_reel(self, folder: Path) -> bool:
        """As NAME_R1 does, or NAME inside DPX, or Reel 1 inside an item's folder."""
        identity, is_reel = self._folder_name(folder), self.names.reel_number(folder.name) is not None
        if identity:
            return (is_reel and identity.part.lower().startswith("_r")) or bool(
                self._frame_folders.fullmatch(folder.parent.name)
            )
        return is_reel and (
            bool(self._inner.fullmatch(folder.parent.name)) or self.identify_folder(folder.parent) is not None
        )

    def _holds_documents(self, folder: Path) -> bool:
        return any(self._documents.fullmatch(part) for part in folder.parts)


def _any_of(patterns: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(f"(?:{pattern})" for pattern in patterns) or "(?!)", re.IGNORECASE)
