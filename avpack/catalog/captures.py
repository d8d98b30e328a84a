"""Tells which capture an item on a drive is, and plans it as the corrections would have it."""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from avpack.capture.placement import Placed
from avpack.capture.plan import PlannedItem
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.memory import Fate, Memory
from avpack.catalog.new_names import described_as
from avpack.core import files
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import hash_file
from avpack.core.names import clean, folded
from avpack.core.rules import Rules
from avpack.core.text import printable
from avpack.package.folder import record_file
from avpack.package.record import Record, content_of, read_record
from avpack.package.renaming import Renaming

_KNOWN = ".avpack/captures"


class Captures:
    """Gives the fingerprint of an item's masters. They are read only where nothing on record has it."""

    def __init__(self, event: EventFolder | None, *, may_read: bool) -> None:
        self._event = event
        self._may_read = may_read

    def content(self, item: PlannedItem) -> str | None:
        """None where it is not on record and may not be read."""
        media = _media(item)
        stamps = sorted((printable(file.origin), file.found.stamp) for file in media)
        note = self._note(printable(str(item.source)), stamps)
        if note and note.exists():
            return note.read_text("ascii")
        if (record := self.record_of(item.name)) and _stamps(record) == stamps:
            return record.content
        if not self._may_read:
            return None
        content = content_of((file.role, hash_file(file.found.path).sha256) for file in media)
        if note:
            files.write_whole(note, content.encode(), shared=True)
        return content

    def record_of(self, name: str) -> Record | None:
        """That of the package with this name, if there is one that can be read."""
        folder = self._event.package_folder(name) if self._event else None
        with suppress(AvpackError):
            return read_record(record_file(folder) or folder) if folder else None
        return None

    def keep(self, record: Record) -> None:
        """Note what a package knows of its source, before the package is renamed or goes."""
        if note := self._note(record.source, _stamps(record)):
            files.write_whole(note, record.content.encode(), shared=True)

    def _note(self, source: str, stamps: Sequence[tuple[str, str]]) -> Path | None:
        key = hashlib.sha256(json.dumps([source, stamps]).encode()).hexdigest()[:32]
        return self._event.path / _KNOWN / key if self._event else None


@dataclass
class Corrected:
    """Corrects a drive's items while it is planned. What is out of use is gathered in `left_alone`."""

    memory: Memory
    captures: Captures
    rules: Rules
    replace_names: Sequence[str] = ()
    operator: str = ""
    left_alone: list[tuple[PlannedItem, Fate]] = field(default_factory=list)
    new: list[Correction] = field(default_factory=list)
    """What --replace has decided. It holds once the caller has put it on record."""

    def __call__(self, items: list[PlannedItem]) -> list[PlannedItem]:
        fated = []
        for item in items:
            content = self._content(item) if self.memory.knows(item.name) else None
            fated.append((item, self.memory.fate_of(item.name, content) if content else Fate(item.name)))
        for name in self.replace_names:
            fated = self._keep_newest(fated, clean(name))
        self.left_alone = [(item, fate) for item, fate in fated if fate.ended_by]
        return [as_fated(item, fate, self.rules) for item, fate in fated if not fate.ended_by]

    def _content(self, item: PlannedItem) -> str | None:
        try:
            return self.captures.content(item)
        except OSError:
            return None  # its own task fails on the same read, and says so

    def _keep_newest(
        self, fated: list[tuple[PlannedItem, Fate]], name: str
    ) -> list[tuple[PlannedItem, Fate]]:
        """The station may have given a recapture the name that has since been corrected."""
        record = self.captures.record_of(name)
        earlier = (
            {folded(old) for old in record.former_names if not self.captures.record_of(old)}
            if record
            else set()
        )
        rivals = {
            place: item
            for place, (item, fate) in enumerate(fated)
            if folded(fate.name) in (folded(name), *earlier)
            and not (fate.ended_by and fate.ended_by.kind == "withdrawn")
        }
        if not rivals:
            raise AvpackError(
                f"--replace names {name}, but no item in the source is called that. Check the spelling."
            )
        chosen = max(rivals, key=lambda place: _when(rivals[place], self.rules))
        newest, content = rivals[chosen], self.captures.content(rivals[chosen]) or ""
        is_older = record and _day(Path(record.source), self.rules) > _day(newest.source, self.rules) != ""
        if record and is_older and os.path.exists(record.source):
            message = (
                f"The packaged {name}, from {record.source}, is newer than any in this source. To go back, "
                "take it off the drive first."
            )
            raise AvpackError(message)
        name, collection = (
            (record.name, record.description.collection or "") if record else (fated[chosen][1].name, "")
        )
        if folded(fated[chosen][1].name) != folded(name):
            self.new.append(
                Correction(
                    "renamed", newest.name, content, name, collection=collection, operator=self.operator
                )
            )
        settled = list(fated)
        for place, item in rivals.items():
            own = self.captures.content(item) or ""
            ended = (
                None
                if own == content
                else Correction("superseded", name, own, successor=content, operator=self.operator)
            )
            self.new += (
                [replace(ended, name=each) for each in dict.fromkeys((name, item.name))] if ended else []
            )
            settled[place] = item, Fate(name, collection if folded(item.name) != folded(name) else "", ended)
        return settled


def as_fated(item: PlannedItem, fate: Fate, rules: Rules) -> PlannedItem:
    """The item under the name, and in the collection, that a correction has given it."""
    if fate == Fate(item.name):
        return item
    renaming = Renaming(item.name, fate.name)
    description = described_as(item.description, item.name, fate.name, fate.collection, rules)
    place = item.target.rsplit("/", 2)[0]
    return replace(
        item,
        name=fate.name,
        target=f"{place}/{clean(description.collection or '')}/{fate.name}",
        description=description,
        files=tuple(
            replace(f, target=renaming.path(f.target), master=f.master and renaming.path(f.master))
            for f in item.files
        ),
        masters=tuple(map(renaming.master, item.masters)),
        findings=tuple(f for f in item.findings if f.code not in (Code.COLLECTION_MERGED, Code.BAD_DATE)),
    )


def is_source_of(item: PlannedItem, record: Record) -> bool:
    """Whether a package was made from these very files."""
    stamps = sorted((printable(file.origin), file.found.stamp) for file in _media(item))
    return record.source == printable(str(item.source)) and _stamps(record) == stamps


def _media(item: PlannedItem) -> list[Placed]:
    return [file for file in item.files if file.role in ("master", "frame")] or list(item.files)


def _stamps(record: Record) -> list[tuple[str, str]]:
    supplied = [file for file in record.files if file.origin]
    media = [file for file in supplied if file.role in ("master", "frame")] or supplied
    return sorted((file.origin or "", file.stamp or "") for file in media)


def has_grown(item: PlannedItem, record: Record) -> bool:
    """Whether its package was made from this very capture, before the station had finished it."""
    packaged = {file.origin: file.size for file in record.files if file.role in ("master", "frame")}
    present = {printable(file.origin): file.found.size for file in _media(item)}
    is_same_place = record.source == printable(str(item.source))
    return (
        is_same_place
        and present != packaged
        and all(present.get(path or "", -1) >= size for path, size in packaged.items())
    )


def _when(item: PlannedItem, rules: Rules) -> tuple[str, float]:
    """A day's folder counts first, since copying a drive can reset the times of its files."""
    return _day(item.source, rules), max((file.found.modified for file in _media(item)), default=0)


def _day(source: Path, rules: Rules) -> str:
    days = [
        part for part in source.parts if any(re.fullmatch(day, part) for day in rules.layouts.date_folders)
    ]
    return re.sub(r"\D", "", days[-1]) if days else ""
