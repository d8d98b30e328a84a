"""What has become of a capture, by all corrections that an output folder and a store know of."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from avpack.core.corrections import Correction
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.pipeline.event_folder import EventFolder
from avpack.storage.index import Indexed
from avpack.storage.store import Store
from avpack.storage.withdrawals import withdrawals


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
        self._all = list(event.corrections()) if event else []
        if store:  # later in the list, since the store may have been corrected from another output folder
            self._all += [each for entry in store.entries(save=False).values() for each in _of_aip(entry)]
            self._all += withdrawals(store)
        self._names = {folded(each.name) for each in self._all}

    def knows(self, name: str) -> bool:
        """Whether any correction is about this name, so that a capture's content matters."""
        return folded(name) in self._names

    def fate_of(self, name: str, content: str) -> Fate:
        """Follows each rename in turn."""
        fate = Fate(name)
        names = {folded(name)}
        for each in self._all:
            if each.kind == "renamed" and each.content == content and folded(each.name) in names:
                fate = Fate(each.new_name, each.collection)
                names.add(folded(each.new_name))
        ends = [
            each
            for each in self._all
            if each.kind != "renamed" and each.content == content and folded(each.name) in names
        ]
        return Fate(
            fate.name, fate.collection, max(ends, key=lambda each: each.kind == "withdrawn", default=None)
        )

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

    def superseded(self, names: Iterable[str]) -> set[str]:
        """The content of each capture of these names whose place another has taken."""
        wanted = set(map(folded, names))
        return {
            each.content for each in self._all if each.kind == "superseded" and folded(each.name) in wanted
        }

    def withdrawn_as(self, name: str) -> list[Correction]:
        """The withdrawals of an AIP with this name or UUID."""
        return [
            each
            for each in self._all
            if each.kind == "withdrawn" and folded(name) in (folded(each.name), each.uuid)
        ]


def content_of_aip(entry: Indexed) -> str:
    """The fingerprint of its originals; empty for an AIP that other software made."""
    return entry.described.fingerprint.partition(":")[0]


def _of_aip(entry: Indexed) -> Iterator[Correction]:
    if not entry.properties.keys() & {"former_names", "superseded"}:
        return
    said = entry.described
    for name in said.former_names.split():
        yield Correction("renamed", name, content_of_aip(entry), entry.name, said.collection, uuid=entry.uuid)
    for content in said.superseded.split():
        for name in (entry.name, *said.former_names.split()):
            yield Correction("superseded", name, content, uuid=entry.uuid)
