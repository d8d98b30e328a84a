"""Says why a file stands in the way of wiping its drive, and what to do about it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from avpack.archive.holdings import Holdings, Reading
from avpack.capture.scan import Found
from avpack.catalog.item import Item
from avpack.core import volumes
from avpack.core.findings import Code, Finding
from avpack.core.results import Cause, Lacking
from avpack.core.text import counted, printable, some
from avpack.storage.store import Store

_CODES: dict[Cause, Code] = {
    "held": Code.NOT_STORED,
    "unplaced": Code.UNPLACED,
    "superseded": Code.SUPERSEDED,
    "damaged": Code.DAMAGED_COPY,
    "too few copies": Code.TOO_FEW_COPIES,
    "not checked": Code.NOT_CHECKED,
}
_REPAIR = "`avpack verify STORE --replica REPLICA --repair`"


@dataclass(frozen=True)
class DriveFile:
    """A file on the drive, with what was found of it."""

    found: Found
    unread: str
    """The reason that its content is not known, if it is not."""
    copies: tuple[Reading, ...]
    """Its intact copies that would outlast a wipe."""
    listing: tuple[Reading, ...]
    """The copies of AIPs that have it, or should have it."""


def findings_for(
    own: Sequence[DriveFile],
    item: Item | None,
    readings: Sequence[Reading],
    away: Sequence[str],
    wanted: int,
    *,
    is_superseded: bool,
) -> tuple[list[Finding], list[Lacking]]:
    """Return an error for each cause among an item's files, and each file that has too few copies.

    `readings` are the copies of its AIP. `item` is None for files that belong to no item.
    """
    faulty = [each for each in readings if each.faults]
    by_cause: dict[tuple[Cause, str], list[DriveFile]] = defaultdict(list)
    for file in own:
        if len(file.copies) < wanted:
            cause = _about_copies(file, faulty, away, wanted) or _in_no_aip(
                file, item, is_superseded=is_superseded
            )
            by_cause[cause].append(file)
    findings, lacking = [], []
    for (word, advice), alike in by_cause.items():
        alike.sort(key=lambda file: -file.found.size)
        message = f"{some([file.found.name for file in alike], 3)}: {advice}"
        findings.append(
            Finding(_CODES[word], message, str(alike[0].found.path), count=len(alike), milder="error")
        )
        lacking += [
            Lacking(file=printable(str(f.found.path)), cause=word, copies=len(f.copies)) for f in alike
        ]
    if not findings:
        for each in (each for each in faulty if each.is_damaged):
            findings.append(
                Finding(
                    Code.DAMAGED_COPY,
                    f"{_damage(each)} Restore it with {_REPAIR}.",
                    each.url,
                    milder="warning",
                )
            )
    return findings, lacking


def _about_copies(
    file: DriveFile, faulty: Sequence[Reading], away: Sequence[str], wanted: int
) -> tuple[Cause, str] | None:
    """Return the cause for a file that an AIP has or may have; None for one that is in none."""
    if file.unread:
        return "not checked", file.unread
    aips = {each.aip.uuid for each in file.listing}
    # A copy that could not be opened lists nothing, and may have any of its item's files.
    suspects = [each for each in faulty if each.aip.uuid in aips or not (aips or each.listed)]
    have = f"{counted(len(file.copies), 'intact copy', 'intact copies')} of the {wanted} needed."
    if damaged := [each for each in suspects if each.is_damaged]:
        return "damaged", f"{have} {_damage(damaged[0])} Keep this drive until {_REPAIR} has restored it."
    if suspects:
        return (
            "not checked",
            f"{have} The copy in {suspects[0].store.url} was not read. {suspects[0].faults[0].message}",
        )
    if not aips:
        return None
    if away:
        return "not checked", f"{have} Connect {some(away)}, and check again."
    return "too few copies", f"{have} To make another, use {_REPAIR} with a replica on another drive."


def _damage(reading: Reading) -> str:
    what = reading.faults[0].message.partition(". ")[0].removesuffix(".")
    return f"The copy in {reading.store.url} is damaged: {what}."


def _in_no_aip(file: DriveFile, item: Item | None, *, is_superseded: bool) -> tuple[Cause, str]:
    folder = file.found.folder
    if item is None:
        return "unplaced", (
            f"in no AIP. Store what you need of {folder} with `avpack ingest`, and delete the rest from the drive."
        )
    if is_superseded:
        return "superseded", (
            f"a later capture has taken the place of this one, in {folder}. Delete it from the drive, "
            'or keep it with `avpack ingest FOLDER --combine "ANOTHER NAME"`.'
        )
    if item.aip:
        return "unplaced", (
            f"not in the AIP of {item.name}, or changed since that was stored. Add what you need with "
            f"`avpack reingest {item.name} --add FILE`, and delete the rest from the drive."
        )
    if item.namesakes:
        return "held", (
            f"not stored. The AIP called {item.name} has other content. If this is a better capture, use "
            "`avpack run --replace`, and then `avpack import` if the store is a vault."
        )
    return (
        "held",
        "not stored. `avpack run` stores this item, or says why it is held. A vault gets it by `avpack import`.",
    )


def shares_a_device(store: Store, sources: Sequence[Path]) -> bool:
    """Return whether formatting the drive of one of the sources would erase this store too."""
    root = store.backend.local()
    return root is not None and root.stat().st_dev in {source.stat().st_dev for source in sources}


def where_copies_lie(
    sources: Sequence[Path], judged: Sequence[DriveFile], holdings: Holdings
) -> Iterator[Finding]:
    """Yield warnings about copies that one accident would take together, and about replicas that are away."""
    for url in holdings.away:
        yield Finding(
            Code.REPLICA_BEHIND, f"The replica {url} is not connected, so its copies do not count.", url
        )
    used = {copy.store for file in judged for copy in file.copies}
    devices = {}
    for store in holdings.stores:
        root = store.backend.local()
        devices[store] = root.stat().st_dev if root else store.url
        if root and any(volumes.is_inside(root, source) for source in sources):
            message = (
                f"{store.url} lies on the drive itself, so its copies do not count. Copy it to another drive."
            )
            yield Finding(Code.ONE_DEVICE, message, store.url)
        elif store in used and shares_a_device(store, sources):
            message = (
                f"The copies in {store.url} lie on the drive itself, beside what was checked. "
                "Delete only what was checked: formatting that drive would erase them too."
            )
            yield Finding(Code.ONE_DEVICE, message, store.url)
    for stores in {tuple(copy.store for copy in file.copies) for file in judged}:
        if len(stores) > 1 and len({devices[store] for store in stores}) == 1:
            message = (
                f"The copies in {some(sorted(store.url for store in stores))} lie on one device, and would be "
                "lost together. Keep a replica on another drive."
            )
            yield Finding(Code.ONE_DEVICE, message)
