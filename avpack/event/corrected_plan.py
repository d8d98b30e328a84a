"""Plans a drive's items as the corrections would have them: under their present names, or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from avpack.capture.plan import PlannedItem
from avpack.catalog.catalog import Catalog
from avpack.catalog.decision import LeaveAlone, Refuse, decide
from avpack.catalog.drive_captures import is_source_of, known_capture, read_capture, record_called
from avpack.catalog.item import Item
from avpack.catalog.new_names import described_as
from avpack.core.findings import Code, Finding
from avpack.core.fingerprint import CaptureId
from avpack.core.names import clean
from avpack.core.rules import Rules
from avpack.package.renaming import Renaming


@dataclass(frozen=True)
class LeftAlone:
    """A capture on the drive that was withdrawn or superseded."""

    planned: PlannedItem
    item: Item
    note: Finding


def identify(planned: PlannedItem, catalog: Catalog, *, may_read: bool) -> tuple[Item, CaptureId | None]:
    """Return the item that a drive's folder is a capture of. Its masters count only if its name has a history."""
    if not catalog.has_history(planned.name):
        return Item(planned.name), None
    if may_read and catalog.event:
        capture: CaptureId | None = read_capture(planned, catalog.event)
    else:
        capture = known_capture(planned, catalog.event)
    return catalog.item(planned.name, capture), capture


def corrected(
    items: Sequence[PlannedItem], catalog: Catalog, rules: Rules, *, may_read: bool
) -> tuple[list[PlannedItem], list[LeftAlone]]:
    """Return the items that are to be worked on, and the captures that are left alone."""
    kept: list[tuple[PlannedItem, Item]] = []
    left_alone = []
    for planned in items:
        try:
            planned = _as_it_is_known(planned, catalog, may_read)
            item, capture = identify(planned, catalog, may_read=may_read)
        except OSError:  # its own task fails on the same read, and says so
            item, capture = Item(planned.name), None
        match decide(item, capture, str(planned.source)):
            case LeaveAlone(note):
                left_alone.append(LeftAlone(planned, item, note))
                continue
            case Refuse(error):  # unless the masters, which may not have been read, are the withdrawn ones
                forecast = error if capture else replace(error, milder="warning")
                planned = replace(planned, forecast=(*planned.forecast, forecast))
        kept.append((as_corrected(planned, item.name, item.corrected_collection, rules), item))
    return [
        replace(planned, earlier_papers=_earlier_papers(item, left_alone)) for planned, item in kept
    ], left_alone


def _as_it_is_known(planned: PlannedItem, catalog: Catalog, may_read: bool) -> PlannedItem:
    """Return the plan by extensions alone for an item that was stored or corrected so. Today's is another capture."""
    earlier, event = planned.by_extension, catalog.event
    if not (earlier and event and (catalog.has_history(planned.name) or catalog.items_called(planned.name))):
        return planned
    record = record_called(planned.name, event)
    if record and is_source_of(planned, record):
        return planned
    capture = read_capture(earlier, event) if may_read else known_capture(earlier, event)
    item = catalog.item(planned.name, capture)
    is_known = item.aip or item.withdrawals or item.is_in_log
    is_replaced = capture in item.superseded and known_capture(planned, event) in item.captures
    return earlier if is_known and not is_replaced else planned


def as_corrected(planned: PlannedItem, name: str, collection: str, rules: Rules) -> PlannedItem:
    """Return a planned item under another name, and in another collection if one is given."""
    if name == planned.name and collection in ("", planned.description.collection):
        return planned
    renaming = Renaming(planned.name, name)
    description = described_as(planned.description, planned.name, name, collection, rules)
    place = planned.target.rsplit("/", 2)[0]
    return replace(
        planned,
        name=name,
        target=f"{place}/{clean(description.collection or '')}/{name}",
        description=description,
        files=tuple(
            replace(f, target=renaming.path(f.target), master=f.master and renaming.path(f.master))
            for f in planned.files
        ),
        masters=tuple(map(renaming.master, planned.masters)),
        findings=tuple(f for f in planned.findings if f.code not in (Code.COLLECTION_MERGED, Code.BAD_DATE)),
    )


def _earlier_papers(item: Item, left_alone: Sequence[LeftAlone]) -> tuple[Path, ...]:
    earlier = [
        each.planned
        for each in left_alone
        if each.item.name == item.name and each.item.captures & item.captures
    ]
    papers: list[Path] = []
    for planned in earlier:
        papers += [file.found.path for file in planned.files if file.role == "document" and not file.is_list]
    return tuple(papers)
