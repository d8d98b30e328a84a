"""The copies of some files that a store and its replicas really hold, by reading them back. It never writes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from avpack.aip.bag.validation import manifest_lines
from avpack.aip.mets.packings import FOLDER
from avpack.core import activity, volumes
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Finding, errors
from avpack.core.fingerprint import CaptureId
from avpack.core.names import folded
from avpack.storage import related_stores
from avpack.storage.audit import audit_stored
from avpack.storage.backlog import backlog_of, store_around
from avpack.storage.index import Indexed
from avpack.storage.store import Store, connected, quads
from avpack.workers.item_result import ItemBuilder
from avpack.workers.tasks import Task


@dataclass
class Reading:
    """One store's copy of one AIP, as it was read back."""

    store: Store
    """The store or replica itself, also for a transfer in its backlog."""
    aip: Indexed
    """The AIP as the first store has it."""
    url: str = ""
    revision: int = 0
    listed: set[str] = field(default_factory=set)
    """The SHA-256 of each file that it has, or that its manifest says it should have."""
    files: dict[str, str] = field(default_factory=dict)
    """The path in the bag of each file that was read, by its SHA-256. It is empty unless the AIP is intact."""
    faults: list[Finding] = field(default_factory=list)
    is_damaged: bool = False
    """It was judged, and has faults. One that has faults and is not damaged could not be judged."""

    def identity(self, digest: str) -> object:
        """Return what two hard links to one copy of a file have in common."""
        if "://" not in self.url:
            with suppress(OSError):
                aip = Path(self.url)
                status = (aip / self.files[digest] if aip.is_dir() else aip).stat()
                return (status.st_dev, status.st_ino) if status.st_ino else self.url
        return self.url


class Holdings:
    """A store with the replicas that it knows, and all that has been read back from them."""

    def __init__(self, store: Store, named: Sequence[Store], timeout: float) -> None:
        self.store = store
        self.readings: list[Reading] = []
        self.away: list[str] = []
        """The replicas that are not connected."""
        self._timeout = timeout
        self._asked: set[str] = set()
        self._aips = store.entries(save=False)
        backlog = backlog_of(store)
        self._transfers = backlog.entries(save=False) if backlog.exists() else {}
        self.stores = [store]
        known = {url for entry in self._aips.values() for url in entry.replicas}
        known |= {store_around(url) for entry in self._transfers.values() for url in entry.replicas}
        known |= set(related_stores.known(store, "replica"))
        for url in dict.fromkeys((*(each.require().location for each in named), *sorted(known))):
            if (replica := connected(url)) is None:
                self.away.append(url)
            elif all(replica.url != each.url for each in self.stores):
                self.stores.append(replica)

    @cached_property
    def _standing(self) -> list[Indexed]:
        """Those that no store has withdrawn, since a later command erases what is left of such."""
        withdrawn = {each.uuid for store in self.stores for each in store.withdrawals()}
        return [entry for uuid, entry in (self._aips | self._transfers).items() if uuid not in withdrawn]

    def called(self, names: Iterable[str]) -> list[Indexed]:
        """Return the AIPs that have or had one of these names."""
        wanted = set(map(folded, names))
        return [
            entry
            for entry in self._standing
            if wanted.intersection(map(folded, (entry.name, *entry.described.former_names.split())))
        ]

    def holding(self, digests: Set[str], captures: Set[CaptureId]) -> Iterator[Indexed]:
        """Yield the unread AIPs that hold one of these captures, or whose manifest lists one of these files."""
        for entry in self._standing:
            activity.advance()
            if entry.uuid in self._asked:
                continue
            properties = entry.described
            if not captures.isdisjoint((properties.capture, *properties.parts.split())):
                yield entry
            elif entry.packing == FOLDER.name:
                with suppress(OSError, AvpackError):  # it then counts for nothing
                    path = f"{quads(entry.uuid)}/{entry.file}/manifest-sha256.txt"
                    lines = self._home(self.store, entry).backend.read(path).splitlines()
                    if not digests.isdisjoint(line[:64].decode("latin-1").lower() for line in lines):
                        yield entry

    def tasks_to_read(self, aips: Iterable[Indexed]) -> list[Task]:
        """Return a task for each copy of these AIPs. Those on one drive run one after another."""
        aips = list(aips)
        self._asked |= {entry.uuid for entry in aips}
        return [
            Task(lane_of(store.backend.local()) or store.url, partial(self._read, store, entry))
            for store in self.stores
            for entry in aips
        ]

    def by_digest(self) -> dict[str, list[Reading]]:
        """Return the readings that list each file.

        What only a replica's earlier version has is left out: that replica is yet to follow the store.
        """
        present: dict[str, set[str]] = defaultdict(set)
        for reading in self.readings:
            if reading.revision >= reading.aip.revision:
                present[reading.aip.uuid] |= reading.listed
        found = defaultdict(list)
        for reading in self.readings:
            for digest in reading.listed & present[reading.aip.uuid]:
                found[digest].append(reading)
        return found

    def _home(self, store: Store, entry: Indexed) -> Store:
        return backlog_of(store) if entry.uuid in self._transfers else store

    def _read(self, store: Store, entry: Indexed, _: ItemBuilder) -> None:
        home, reading = self._home(store, entry), Reading(store, entry)
        reading.url = home.backend.url(f"{quads(entry.uuid)}/{entry.file}")
        with collecting(reading.faults, reading.url):
            stored = home.locate(entry.uuid)
            if not stored.file_name and store is not self.store and home.url not in entry.replicas:
                return  # it was never copied there
            reading.url, reading.revision = (
                home.location_of(stored, entry.file).path,
                stored.indexed().revision,
            )
            audit = audit_stored(home, stored, self._timeout)
            reading.faults += errors(audit.findings) or ([] if audit.inventory else audit.findings)
            reading.faults += [] if stored.pointer else errors(audit.pointer_findings)
            reading.is_damaged = audit.conclusive and bool(errors(reading.faults))
            if inventory := audit.inventory:
                read = {each.sha256: path for path, each in inventory.files.items() if each.digests}
                reading.files = {} if reading.faults else read
                reading.listed = set(read)
                with suppress(AvpackError):  # which is among its faults
                    reading.listed |= {line.digest for line in manifest_lines(inventory, [])}
        self.readings.append(reading)


def lane_of(path: Path | None) -> str | None:
    """Return the name under which reads of a path take turns. A disk that spins serves one reader best."""
    if path is None:
        return None
    if volumes.is_spinning(path) is False:
        return str(path)
    return str(volumes.mount_point(path))
