"""Tells which capture an item on a drive is, and plans it as the corrections would have it."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from avpack.capture.placement import Placed
from avpack.capture.plan import PlannedItem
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
from avpack.pipeline.event_folder import EventFolder
from avpack.pipeline.history.memory import Fate, Memory
from avpack.pipeline.history.new_names import described_as

_KNOWN = ".avpack/captures"


class Captures:
    """Gives the fingerprint of an item's masters. They are read only where nothing on record has it."""

    def __init__(self, event: EventFolder | None, *, may_read: bool) -> None:
        self._event = event
        self._may_read = may_read

    def content(self, item: PlannedItem, *also_called: str) -> str | None:
        """None where it is not on record and may not be read."""
        media = _media(item)
        stamps = sorted((printable(file.origin), file.found.stamp) for file in media)
        note = self._note(printable(str(item.source)), stamps)
        if note and note.exists():
            return note.read_text("ascii")
        folder = self._event.package_folder(item.name, *also_called) if self._event else None
        with suppress(AvpackError):
            if folder and (path := record_file(folder)) and _stamps(record := read_record(path)) == stamps:
                return record.content
        if not self._may_read:
            return None
        content = content_of((file.role, hash_file(file.found.path).sha256) for file in media)
        if note:
            files.write_whole(note, content.encode(), shared=True)
        return content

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
        live = []
        for item in items:
            content = self._content(item) if self.memory.knows(item.name) else None
            fate = self.memory.fate_of(item.name, content) if content else Fate(item.name)
            if fate.ended_by:
                self.left_alone.append((item, fate))
            else:
                live.append(as_fated(item, fate, self.rules))
        for name in self.replace_names:
            live = self._keep_newest(live, name)
        return live

    def _content(self, item: PlannedItem) -> str | None:
        try:
            return self.captures.content(item)
        except OSError:
            return None  # its own task fails on the same read, and says so

    def _keep_newest(self, items: list[PlannedItem], name: str) -> list[PlannedItem]:
        rivals = [item for item in items if folded(item.name) == folded(clean(name))]
        if not rivals:
            raise AvpackError(
                f"--replace names {name}, but no item in the source is called that. Check the spelling."
            )
        newest = max(rivals, key=lambda item: _when(item, self.rules))
        content = self.captures.content(newest)
        for item in rivals:
            own = self.captures.content(item)
            if own and own != content:
                self.new.append(ended := Correction("superseded", item.name, own, operator=self.operator))
                self.left_alone.append((item, Fate(item.name, ended_by=ended)))
        gone = [item for item, _ in self.left_alone]
        return [item for item in items if not any(item is other for other in gone)]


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


def _when(item: PlannedItem, rules: Rules) -> tuple[str, float]:
    """A day's folder counts first, since copying a drive can reset the times of its files."""
    days = [
        part
        for part in item.source.parts
        if any(re.fullmatch(day, part) for day in rules.layouts.date_folders)
    ]
    return re.sub(r"\D", "", days[-1]) if days else "", max(
        (file.found.modified for file in _media(item)), default=0
    )
