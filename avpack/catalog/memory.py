"""What has become of a capture, by all corrections that an output folder and a store know of."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from avpack.aip.sheets.matches import Sheets
from avpack.catalog.event_folder import EventFolder
from avpack.core.corrections import Correction
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.storage.index import Indexed
from avpack.storage.store import Store


@dataclass(frozen=True)
class Fate:
    """A capture's present name, and the correction that has put it out of use, if one has."""

    name: str
    collection: str = ""
    """Where a correction has put it."""
    ended_by: Correction | None = None

    def note(self, source: str | None) -> Finding:
        """Why nothing is done with it."""
        ended = self.ended_by
        assert ended
        if ended.kind == "withdrawn":
            message = (
                f"{self.name} was withdrawn by {ended.operator} on {ended.time[:10]}, and is left alone: "
                f"{ended.reason}"
            )
            return Finding(Code.WITHDRAWN, message, source)
        message = (
            f"A later capture of {self.name} has taken the place of the one in {source}, which is left alone."
        )
        return Finding(Code.SUPERSEDED, message, source)


class Memory:
    """The corrections of one event and its store."""

    def __init__(self, event: EventFolder | None, store: Store | None) -> None:
        own = event.corrections() if event else []
        self._all = [each for place, each in enumerate(own) if not _is_revoked(each, own[place + 1 :])]
        if store:  # later in the list, since the store may have been corrected from another output folder
            stored = [each for entry in store.entries(save=False).values() for each in _of_aip(entry)]
            self._all += [each for each in stored if not _is_revoked(each, self._all)]
            self._all += store.withdrawals()
        self._names = {folded(each.name) for each in self._all}

    def knows(self, name: str) -> bool:
        """Whether any correction is about this name, so that a capture's content matters."""
        return folded(name) in self._names

    def fate_of(self, name: str, content: str) -> Fate:
        """A superseded capture goes by the present name of the one that has its place."""
        fate, names = self._renamed(name, content)
        ends = [
            e for e in self._all if e.kind != "renamed" and e.content == content and folded(e.name) in names
        ]
        ended = max(ends, key=lambda each: each.kind == "withdrawn", default=None)
        if ended and ended.kind == "superseded":
            fate, _ = self._renamed(ended.name, ended.successor)
        elif ended and ended.new_name:
            fate = Fate(ended.new_name)
        return replace(fate, ended_by=ended)

    def _renamed(self, name: str, content: str) -> tuple[Fate, set[str]]:
        """After each rename in turn, and all the names on the way."""
        fate, names = Fate(name), {folded(name)}
        for each in self._all:
            if each.kind == "renamed" and each.content == content and folded(each.name) in names:
                fate = Fate(each.new_name, each.collection)
                names.add(folded(each.new_name))
        return fate, names

    def earlier_names(self, name: str, content: str) -> set[str]:
        """All that a capture has been called, with this name."""
        names = {name}
        for each in reversed(self._all):
            if (
                each.kind == "renamed"
                and each.content == content
                and folded(each.new_name) in map(folded, names)
            ):
                names.add(each.name)
        return names

    def superseded(self, name: str, content: str) -> set[str]:
        """The content of each capture whose place this one has taken, directly or in turn."""
        names, found = set(map(folded, self.earlier_names(name, content))), {content}
        for _ in range(2):  # the store's records are in no order
            for each in reversed(self._all):
                if each.kind == "superseded" and each.successor in found and folded(each.name) in names:
                    found.add(each.content)
                    names |= set(map(folded, self.earlier_names(each.name, each.content)))
        return found - {content}

    def sheets_as_corrected(self, sheets: Sheets, in_use: Iterable[str]) -> Sheets:
        """A row about a name that is no longer in use follows the rename, so that no ban is lost."""
        if not sheets.rows or not self._all:
            return sheets
        taken = set(map(folded, in_use))
        fates = {
            folded(e.name): self.fate_of(e.name, e.content)
            for e in self._all
            if e.kind != "superseded" and folded(e.name) not in taken
        }
        moved = [(row, fates.get(folded(clean(row.key)))) for row in sheets.rows]
        renamed = [replace(row, key=fate.name) for row, fate in moved if fate and not fate.ended_by]
        return Sheets((*renamed, *(row for row, fate in moved if fate is None)))

    def withdrawn_as(self, text: str) -> list[Correction]:
        """The records of each withdrawn item that had this last name, this UUID or this collection."""
        withdrawn = [each for each in self._all if each.kind == "withdrawn"]
        uuids = {
            e.uuid
            for e in withdrawn
            if folded(text) in (folded(e.new_name or e.name), e.uuid, folded(e.collection))
        }
        return list(dict.fromkeys(each for each in withdrawn if each.uuid in uuids))


def content_of_aip(entry: Indexed) -> str:
    """The fingerprint of its originals; empty for an AIP that other software made."""
    return entry.described.fingerprint.partition(":")[0]


def _is_revoked(each: Correction, later: Iterable[Correction]) -> bool:
    """--replace can go back to a capture that was superseded."""
    return each.kind == "superseded" and any(
        other.kind == "superseded"
        and other.successor == each.content
        and folded(other.name) == folded(each.name)
        for other in later
    )


def _of_aip(entry: Indexed) -> Iterator[Correction]:
    if not entry.properties.keys() & {"former_names", "superseded"}:
        return
    said = entry.described
    for name in said.former_names.split():
        yield Correction(
            "renamed", name, content_of_aip(entry), entry.name, collection=said.collection, uuid=entry.uuid
        )
    for content in said.superseded.split():
        for name in (entry.name, *said.former_names.split()):
            yield Correction("superseded", name, content, successor=content_of_aip(entry), uuid=entry.uuid)
