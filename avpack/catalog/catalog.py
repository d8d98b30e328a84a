"""Joins the three authorities into items: the packages, the store, and the event's log. It never writes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from avpack.catalog.edits import Edit
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.item import Item, Packaged, Withdrawal
from avpack.catalog.lineage import Lineage, Link, link_of
from avpack.catalog.outcomes import Outcomes, read_outcomes
from avpack.catalog.stored_facts import as_stored
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.fingerprint import CaptureId
from avpack.core.names import folded
from avpack.package.folder import package_lock, record_file
from avpack.package.record import Record, read_record
from avpack.storage.index import Indexed
from avpack.storage.store import Store


@dataclass(frozen=True, eq=False)
class Catalog:
    """The items of an event, of a store, or of both. It reads each source once, and only when that is needed."""

    event: EventFolder | None
    store: Store | None
    planned: Sequence[Correction] = ()
    """Corrections that are decided, but not yet on record."""
    _packages: dict[Path, Packaged] = field(default_factory=dict, init=False)

    def fresh(self) -> "Catalog":
        """Return a catalog of the same places that has read nothing yet."""
        return Catalog(self.event, self.store)

    @cached_property
    def log(self) -> list[Correction]:
        """The event's corrections, in their order."""
        return [*(self.event.corrections() if self.event else ()), *self.planned]

    @cached_property
    def aips(self) -> dict[str, Indexed]:
        """The store's index, by UUID."""
        return dict(self.store.entries(save=False)) if self.store else {}

    @cached_property
    def withdrawals(self) -> dict[str, Withdrawal]:
        """The withdrawals of the event and of the store, by UUID."""
        records: dict[str, dict[Correction, None]] = defaultdict(dict)
        for each in (*self.log, *(self.store.withdrawals() if self.store else ())):
            if each.kind == "withdrawn":
                records[each.uuid][each] = None
        return {uuid: Withdrawal(tuple(own)) for uuid, own in records.items()}

    @cached_property
    def outcomes(self) -> Outcomes:
        """The outcomes that the event's commands last recorded."""
        return read_outcomes(self.event) if self.event else Outcomes()

    def has_history(self, name: str) -> bool:
        """Return whether any item of this name was corrected.

        If so, it matters which capture has the name on a drive.
        """
        return any(link.is_corrected for link in self._links_by_name.get(folded(name), ()))

    def item(self, name: str, capture: CaptureId | None, former_names: Iterable[str] = ()) -> Item:
        """Return the item that a capture of this name belongs to. It is a new one if nothing knows of it."""
        names = frozenset((name, *former_names))
        return self._joined(name, Link(names, frozenset([capture] if capture else [])))

    def item_of(self, part: Packaged | Indexed | Withdrawal) -> Item:
        """Return the item that a package, an AIP or a withdrawal belongs to."""
        return self._joined(part.folder.name if isinstance(part, Packaged) else part.name, link_of(part))

    def items_called(self, name: str) -> list[Item]:
        """Return each item that has or has had this name, and that has a package, an AIP or a withdrawal."""
        links = [*map(link_of, self._packages_called(name)), *self._links_by_name.get(folded(name), ())]
        return distinct(self._joined(name, link) for link in links)

    def items_in(self, collection: str) -> list[Item]:
        """Return the items that are in a collection now."""
        wanted = folded(collection)
        parts: list[Packaged | Indexed | Withdrawal] = [
            *(
                self.packaged(folder)
                for folder in self.package_folders
                if folded(folder.parent.name) == wanted
            ),
            *(aip for aip in self.aips.values() if folded(aip.described.collection) == wanted),
            *(each for each in self.withdrawals.values() if folded(each.first.collection) == wanted),
        ]
        moved = (each for each in self.log if each.kind == "renamed" and folded(each.collection) == wanted)
        items = [*map(self.item_of, parts), *(self.item(each.name, each.capture) for each in moved)]
        return [item for item in distinct(items) if folded(item.collection) == wanted]

    def awaiting_recapture(self) -> list[Item]:
        """Return the items whose replacement is on record, and has got no further."""
        replaced = (self.item(each.name, each.capture) for each in self.log if each.kind == "superseded")
        return list({item.captures: item for item in replaced if item.awaits_recapture}.values())

    def confirmed(self, name: str, capture: CaptureId, former_names: Sequence[str], timeout: float) -> Item:
        """Return an item as `item` does, but by the pointers and AIPs themselves, since the index may be behind."""
        assert self.store
        item = self.item(name, capture, former_names)
        entries = [entry for entry in (item.aip, *item.duplicates, *item.namesakes) if entry]
        found = [as_stored(self.store, entry, timeout) for entry in entries]
        if found == entries:
            return item
        checked = replace(self)
        for entry in entries:
            checked.aips.pop(entry.uuid, None)
        checked.aips.update({entry.uuid: entry for entry in found if entry})
        return checked.item(name, capture, former_names)

    def again(self, item: Item) -> Item:
        """Return an item that another catalog gave, as this one knows it."""
        if item.aip and item.aip.uuid in self.aips:
            return self.item_of(self.aips[item.aip.uuid])
        if item.aip and item.aip.uuid in self.withdrawals:
            return self.item_of(self.withdrawals[item.aip.uuid])
        if item.withdrawals:
            return self.item_of(item.withdrawals[0])
        if item.package and not item.package.capture:
            return self.item_of(item.package)
        return self._joined(item.name, Link(item.names, item.captures))

    @contextmanager
    def holding(self, item: Item) -> Iterator[Item]:
        """Lock an item's package, and give the item as it then is. It may be renamed while this waits."""
        while True:
            folder = item.package and item.package.folder
            with package_lock(folder) if folder else nullcontext():
                item = self.fresh().again(item)
                if folder == (item.package and item.package.folder):
                    yield item
                    return

    @cached_property
    def package_folders(self) -> list[Path]:
        """The folders of the event's packages."""
        return self.event.package_folders() if self.event else []

    def packaged(self, folder: Path, record: Record | None = None) -> Packaged:
        """Return what a package's record says of it. A caller that has read the record passes it."""
        if folder not in self._packages:
            try:
                record = record or read_record(record_file(folder) or folder)
                former = frozenset(record.former_names)
                names = former | {folder.name, record.name}
                self._packages[folder] = Packaged(
                    folder, record.capture, names, former, record.description, record.name
                )
            except (AvpackError, OSError):  # the item's own task says so
                capture = self.outcomes.capture_called(folder.name)
                self._packages[folder] = Packaged(folder, capture, frozenset([folder.name]))
        return self._packages[folder]

    def _joined(self, name: str, start: Link) -> Item:
        lineage = Lineage(start)
        while lineage.join(self._candidates(lineage)):
            pass
        item = lineage.item(name, self.log, self._edits)
        others = [link.part for link in self._links_by_name.get(folded(item.name), ()) if link not in lineage]
        named = [
            p for p in others if isinstance(p, Indexed | Withdrawal) and folded(p.name) == folded(item.name)
        ]
        alike = [link for each in item.captures for link in self._links_by_capture.get(each, ())]
        twins = [link.part for link in alike if link not in lineage]
        return replace(
            item,
            namesakes=tuple(p for p in named if isinstance(p, Indexed) and p.uuid not in self.withdrawals),
            withdrawn_namesake=next((part for part in named if isinstance(part, Withdrawal)), None),
            withdrawn_twin=next((part for part in twins if isinstance(part, Withdrawal)), None),
        )

    def _candidates(self, lineage: Lineage) -> Iterator[Link]:
        for name in list(lineage.names):
            yield from self._links_by_name.get(folded(name), ())
            yield from map(link_of, self._packages_called(name))

    def _packages_called(self, name: str) -> list[Packaged]:
        return [
            self.packaged(path) for path in self._folders_by_name.get(folded(name), ()) if record_file(path)
        ]

    @cached_property
    def _folders_by_name(self) -> dict[str, list[Path]]:
        by_name = defaultdict(list)
        for folder in self.event.item_folders() if self.event else ():
            by_name[folded(folder.name)].append(folder)
        return by_name

    @cached_property
    def _edits(self) -> list[Edit]:
        return self.event.edits() if self.event else []

    @cached_property
    def _links(self) -> list[Link]:
        changes = [each for each in self.log if each.kind != "withdrawn"]
        return [
            *map(link_of, changes),
            *map(link_of, self.aips.values()),
            *map(link_of, self.withdrawals.values()),
        ]

    @cached_property
    def _links_by_name(self) -> dict[str, list[Link]]:
        by_name = defaultdict(list)
        for link in self._links:
            for name in set(map(folded, link.names)):
                by_name[name].append(link)
        return by_name

    @cached_property
    def _links_by_capture(self) -> dict[CaptureId, list[Link]]:
        by_capture = defaultdict(list)
        for link in self._links:
            for capture in link.captures:
                by_capture[capture].append(link)
        return by_capture


def distinct(items: Iterable[Item]) -> list[Item]:
    """Return the items that have a package, an AIP or a withdrawal, each once."""
    found: dict[object, Item] = {}
    for item in items:
        if item.aip:
            found.setdefault(item.aip.uuid, item)
        elif item.withdrawals:
            found.setdefault(min(each.uuid for each in item.withdrawals), item)
        elif item.package:
            found.setdefault(item.package.folder, item)
    return list(found.values())
