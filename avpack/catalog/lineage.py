"""Works out which packages, AIPs and corrections are about one item, and joins them. Nothing here reads a file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from avpack.catalog.edits import Edit
from avpack.catalog.item import Item, Packaged, Withdrawal
from avpack.core.corrections import Correction
from avpack.core.fingerprint import CaptureId, capture_in
from avpack.core.names import folded
from avpack.storage.index import Indexed

Part: TypeAlias = Packaged | Indexed | Correction | Withdrawal
P = TypeVar("P", Packaged, Indexed, Correction, Withdrawal)


@dataclass(frozen=True, eq=False)
class Link:
    """The names and the captures that one package, AIP or correction says are of the same item."""

    names: frozenset[str]
    captures: frozenset[CaptureId]
    part: Part | None = None
    uuid: str = ""
    """The UUID of an AIP or of its withdrawal, which joins those two whatever their captures."""
    is_corrected: bool = False


def link_of(part: Part) -> Link:
    """Return what a package, an AIP or a correction says belongs together."""
    match part:
        case Packaged():
            return Link(part.names, _captures(part.capture), part)
        case Correction():
            names = frozenset(filter(None, (part.name, part.new_name)))
            return Link(names, _captures(part.capture, part.successor), part, is_corrected=True)
        case Withdrawal():
            return Link(part.names, part.captures, part, part.uuid, is_corrected=True)
        case Indexed():
            # Not through Indexed.described, which is too slow for every line of a large store.
            former = part.properties.get("former_names", "").split()
            superseded = part.properties.get("superseded", "").split()
            captures = _captures(capture_in(part.properties.get("fingerprint", "")), *superseded)
            return Link(
                frozenset((part.name, *former)), captures, part, part.uuid, bool(former or superseded)
            )


class Lineage:
    """The links of one item. A link joins if it shares both a name and a capture with those before it."""

    def __init__(self, start: Link) -> None:
        self.names = set(start.names)
        self._captures = set(start.captures)
        self._uuids = {start.uuid} - {""}
        self._start = start
        self._parts: list[Part] = []

    def __contains__(self, link: Link) -> bool:
        return link.part in self._parts

    def join(self, links: Iterable[Link]) -> bool:
        """Take in those that belong to the item. Returns whether any was new."""
        before = len(self._parts)
        for link in links:
            belongs = self._has(link.names, link.captures) or link.uuid in self._uuids
            if link.part and link not in self and (belongs or link.part == self._start.part):
                self._parts.append(link.part)
                self.names |= link.names
                self._captures |= link.captures
                self._uuids |= {link.uuid} - {""}
        return len(self._parts) > before

    def item(self, name: str, log: Sequence[Correction], edits: Sequence[Edit]) -> Item:
        """Return the item. `name` is what it is called if nothing says otherwise."""
        changes = [each for each in log if each in self._parts]
        renames = [each for each in changes if each.kind == "renamed"]
        aips, withdrawals = self._aips_and_withdrawals(name)
        aip = aips[0] if aips else None
        # A package under the item's name comes before one that an earlier release left under a former name.
        packages = sorted(self._of(Packaged), key=lambda each: bool(aip and each.folder.name != aip.name))
        package = packages[0] if packages else None

        collection = ""
        former_names = {each.name for each in renames}
        if package:
            name = package.folder.name
            former_names |= package.former_names
        if renames:
            name, collection = renames[-1].new_name, renames[-1].collection
        if aip and not ((package or renames) and _is_behind(aip, name, former_names)):
            name = aip.name
            collection = aip.described.collection if aip.described.former_names else collection
        if withdrawals:
            name = withdrawals[0].name

        return Item(
            name=name,
            names=frozenset(self.names),
            captures=frozenset(self._captures),
            superseded=_superseded(changes, aip),
            corrected_collection=collection,
            package=package,
            aip=aip,
            duplicates=tuple(aips[1:]),
            withdrawals=tuple(withdrawals),
            edits=tuple(edit for edit in edits if self._has([edit.name], [edit.capture])),
            is_in_log=bool(changes) or any(each.first in log for each in withdrawals),
        )

    def _aips_and_withdrawals(self, name: str) -> tuple[list[Indexed], list[Withdrawal]]:
        """Return the item's AIPs and its withdrawals.

        The AIP that was asked for comes first. Withdrawing one duplicate alone leaves the item as it is.
        """
        aips = sorted(self._of(Indexed), key=lambda aip: (aip.uuid != self._start.uuid, aip.name != name))
        withdrawals = self._of(Withdrawal)
        if self._captures:
            gone = {each.uuid for each in withdrawals if not each.captures} - {self._start.uuid}
            aips = [aip for aip in aips if aip.uuid not in gone]
            withdrawals = [each for each in withdrawals if each.uuid not in gone]
        return aips, withdrawals

    def _has(self, names: Iterable[str], captures: Iterable[CaptureId]) -> bool:
        own_names = set(map(folded, self.names))
        return not self._captures.isdisjoint(captures) and not own_names.isdisjoint(map(folded, names))

    def _of(self, kind: type[P]) -> list[P]:
        return [part for part in self._parts if isinstance(part, kind)]


def _captures(*digests: str | None) -> frozenset[CaptureId]:
    return frozenset(CaptureId(digest) for digest in digests if digest)


def _is_behind(aip: Indexed, name: str, former_names: set[str]) -> bool:
    """Return whether an AIP has missed a rename. A rename changes the AIP first, so only a second store's can."""
    had = set(aip.described.former_names.split())
    if folded(name) not in map(folded, (aip.name, *had)):
        return True
    return name != aip.name and aip.name in former_names and former_names > had


def _superseded(changes: Sequence[Correction], aip: Indexed | None) -> frozenset[CaptureId]:
    """Return the captures that a later one has replaced.

    The log is ahead of the AIP until a replacement is stored, and --replace can go back to an earlier capture.
    """
    superseded: set[CaptureId] = set()
    chosen: set[CaptureId] = set()
    for each in changes:
        if each.kind == "superseded":
            superseded = (superseded | {each.capture}) - {each.successor}
            chosen = (chosen | {each.successor}) - {each.capture}
    if aip:
        in_aip = _captures(*aip.described.superseded.split())
        superseded |= in_aip - chosen if aip.described.capture in superseded else in_aip
    return frozenset(superseded)
