"""An item: one tape, reel or transfer, as its package, its store and its event's log know it together."""

from dataclasses import dataclass, field
from pathlib import Path

from avpack.capture.plan import Description
from avpack.catalog.edits import Edit, waiting
from avpack.core.corrections import Correction
from avpack.core.findings import Code, Finding
from avpack.core.fingerprint import CaptureId
from avpack.core.names import clean, folded
from avpack.storage.index import Indexed


@dataclass(frozen=True)
class Packaged:
    """The part of a package's record that the catalog keeps."""

    folder: Path
    capture: CaptureId | None
    """The capture that it holds; None if the record is damaged and the event does not remember it."""
    names: frozenset[str]
    """The names of its folder and its record, and its former names."""
    former_names: frozenset[str] = frozenset()
    description: Description = field(default_factory=Description)
    recorded_name: str = ""
    """The name of its record and its files. A killed rename leaves that ahead of the folder's."""


@dataclass(frozen=True)
class Withdrawal:
    """The records of one withdrawn AIP: one for each name and each capture that it has had."""

    records: tuple[Correction, ...]

    @property
    def first(self) -> Correction:
        """The record that says who withdrew it, when and why. The others say the same."""
        return self.records[0]

    @property
    def uuid(self) -> str:
        """The UUID of its AIP."""
        return self.first.uuid

    @property
    def name(self) -> str:
        """The item's last name, which no other content may take."""
        return self.first.new_name or self.first.name

    @property
    def names(self) -> frozenset[str]:
        """Every name that the item has had."""
        return frozenset(each.name for each in self.records)

    @property
    def captures(self) -> frozenset[CaptureId]:
        """Every capture that the item has had; none where only the one AIP is meant."""
        return frozenset(each.capture for each in self.records if each.capture)

    @property
    def media(self) -> frozenset[str]:
        """The media digests of its masters and their copies. A capture of one master is such a digest too."""
        return frozenset((*self.first.media.split(), *self.captures)) if self.captures else frozenset()

    def note(self, source: str | None = None) -> Finding:
        """Return the note that says why nothing is done with the item."""
        first = self.first
        message = (
            f"{self.name} was withdrawn by {first.operator} on {first.time[:10]}, and is left alone: "
            f"{first.reason}"
        )
        return Finding(Code.WITHDRAWN, message, source)

    def not_reached(self, url: str) -> Finding:
        """Return the warning about a store that may still have a copy."""
        message = (
            f"The withdrawal of {self.name} has not reached {url}, which may still hold a copy. Once it is connected, "
            f"the next `avpack run` erases that copy, and so does withdrawing {self.uuid} again."
        )
        return Finding(Code.REPLICA_BEHIND, message, url)


@dataclass(frozen=True)
class Item:
    """An item. Its package, AIP and corrections belong together by a capture and a name, never by a name alone."""

    name: str
    """The present name. A package or a second store may still have an earlier one."""
    names: frozenset[str] = frozenset()
    """Every name that it has had."""
    captures: frozenset[CaptureId] = frozenset()
    """Every capture that it has had."""
    superseded: frozenset[CaptureId] = frozenset()
    """The captures that a later one has replaced."""
    corrected_collection: str = ""
    """The collection that a correction has put it in."""
    package: Packaged | None = None
    aip: Indexed | None = None
    duplicates: tuple[Indexed, ...] = ()
    """Further AIPs of it in the same store, as `import` can bring together."""
    withdrawals: tuple[Withdrawal, ...] = ()
    """A withdrawal for each AIP that it had, if it was withdrawn."""
    edits: tuple[Edit, ...] = ()
    is_in_log: bool = False
    """The event's log has a correction of it."""
    namesakes: tuple[Indexed, ...] = ()
    """The AIPs of other items that have its name."""
    withdrawn_namesake: Withdrawal | None = None
    """Another item that had its name when it was withdrawn."""
    withdrawn_twin: Withdrawal | None = None
    """A withdrawn item that had the same masters under another name."""

    @property
    def description(self) -> Description:
        """The item's collection, format, place and event, as far as its package or its AIP says them."""
        if self.package:
            return self.package.description
        return description_of(self.aip) if self.aip else Description()

    @property
    def collection(self) -> str:
        """The collection that it is in now."""
        if self.withdrawals:
            return self.withdrawals[0].first.collection
        return self.corrected_collection or self.description.collection or ""

    @property
    def awaits_recapture(self) -> bool:
        """Whether --replace has chosen a later capture that is in neither its package nor its AIP."""
        held = {self.package and self.package.capture, self.aip and self.aip.described.capture} - {None}
        return bool(self.superseded) and not self.withdrawals and held <= self.superseded

    def replacement_unfinished(self) -> Finding:
        """Return the warning about an item that awaits its recapture."""
        message = (
            f"The replacement of {self.name} is not finished: the later capture has not been copied. Connect its "
            f"drive, and run again. To keep the earlier capture instead, run on that with --replace {self.name}."
        )
        return Finding(Code.NOT_APPLIED, message)

    def waiting_edits(self) -> list[Edit]:
        """Return the edits that its AIP does not have yet."""
        return waiting(self.edits, self.aip.described) if self.aip else list(self.edits)


def description_of(aip: Indexed) -> Description:
    """Return what an AIP's pointer says of its collection, format, place and event."""
    properties = aip.described
    return Description(
        collection=properties.collection,
        format=properties.format or None,
        location=properties.location,
        event=properties.event,
    )


def place_of(description: Description) -> tuple[str, str]:
    """Return an item's location and event, as the folders of the packages have them."""
    return folded(clean(description.location or "")), folded(clean(description.event or ""))
