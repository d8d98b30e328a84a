"""Decides what is to be done with a capture. `plan`, `restructure`, `run` and `ingest` all ask here."""

from dataclasses import dataclass
from typing import TypeAlias

from avpack.catalog.item import Item
from avpack.core.findings import Code, Finding
from avpack.core.fingerprint import CaptureId
from avpack.core.names import folded
from avpack.core.text import some
from avpack.storage.index import Indexed


@dataclass(frozen=True)
class LeaveAlone:
    """The capture was withdrawn or superseded."""

    note: Finding


@dataclass(frozen=True)
class Refuse:
    """The capture is neither packaged nor stored, since it may be a tape that was withdrawn."""

    error: Finding


@dataclass(frozen=True)
class Hold:
    """The capture is packaged, so that it is safe and can be renamed, but it is not stored."""

    error: Finding


@dataclass(frozen=True)
class AlreadyStored:
    """The capture is stored already, in `aip`."""

    aip: Indexed


@dataclass(frozen=True)
class Replace:
    """The capture takes the place of the one in `aip`."""

    aip: Indexed


@dataclass(frozen=True)
class StoreNew:
    """The capture gets an AIP of its own."""


Decision: TypeAlias = LeaveAlone | Refuse | Hold | AlreadyStored | Replace | StoreNew


def decide(
    item: Item, capture: CaptureId | None, source: str | None = None, *, accepted: bool = False
) -> Decision:
    """Return what is to be done with a capture of an item. `accepted` says that --accept names it."""
    aip = item.aip
    if item.withdrawals:
        return LeaveAlone(item.withdrawals[0].note(source))
    if capture in item.superseded:
        message = (
            f"A later capture of {item.name} has taken the place of the one in {source}, which is left alone."
        )
        return LeaveAlone(Finding(Code.SUPERSEDED, message, source))
    if aip and aip.described.capture == capture:
        return AlreadyStored(aip)
    if aip and aip.described.capture in item.superseded:
        if folded(aip.name) != folded(item.name):
            return Hold(Finding(Code.NAME_CLASH, still_called(aip, item), source))
        return Replace(aip)
    if item.withdrawn_namesake:
        return Refuse(Finding(Code.NAME_CLASH, _withdrawn_name(item), source))
    if aip or item.namesakes:
        return Hold(Finding(Code.NAME_CLASH, _name_in_use(item), source))
    if item.withdrawn_twin and not accepted:
        message = (
            f"{item.name} has the same masters as {item.withdrawn_twin.name}, which was withdrawn, so it was not "
            f"stored. If it is that tape, withdraw it too. If it is to be kept, give --accept {item.name}."
        )
        return Hold(Finding(Code.NAME_CLASH, message, source))
    return StoreNew()


def still_called(aip: Indexed, item: Item) -> str:
    """Return the message about an AIP that has missed a rename."""
    return (
        f"This store still has {item.name} as {aip.name}. Correct it there too: "
        f"`avpack rename {aip.name} {item.name} --store STORE`."
    )


def _withdrawn_name(item: Item) -> str:
    """Return the message about a capture that has a withdrawn item's name.

    Another capture of a withdrawn tape must not slip in, and nor must another family's tape be passed over.
    """
    opening = f"An item called {item.name} was withdrawn, and this is other content of that name."
    if item.package or item.is_in_log:
        return f"{opening} It was not stored. If it is the same tape, withdraw it too. If not, use `avpack rename`."
    return (
        f"{opening} Nothing was copied. If it is the same tape, take it off the drive. "
        "If it is another, or is now wanted, give it another name, as `run` does with --name."
    )


def _name_in_use(item: Item) -> str:
    others = [item.aip] if item.aip else item.namesakes
    message = (
        f"The store already has an AIP named {item.name} ({some([aip.uuid for aip in others])}), with other content. "
        "Nothing was overwritten."
    )
    if not item.package:
        return f"{message} Give this item another name, or change that AIP with `avpack reingest`."
    return (
        f"{message} If this is another tape, give it another name with `avpack rename`. "
        f"If it is a better capture of that tape, use `run --replace {item.name}`."
    )
