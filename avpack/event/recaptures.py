"""Decides for `run --replace` which capture is the newest, and whose place it takes."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from avpack.aip.mets.pointer import UUID
from avpack.capture.plan import PlannedItem
from avpack.catalog.catalog import Catalog
from avpack.catalog.drive_captures import media_of, read_capture, readable_record
from avpack.catalog.item import Item
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.fingerprint import CaptureId
from avpack.core.names import clean, folded
from avpack.core.rules import Rules
from avpack.event.corrected_plan import identify
from avpack.storage.index import Indexed
from avpack.storage.store import require_name
from avpack.workers.context import Context


def replacement(
    text: str, items: Sequence[PlannedItem], catalog: Catalog, context: Context
) -> list[Correction]:
    """Return the corrections by which the newest capture of a name takes the place of the others.

    `text` may be the UUID of the AIP instead, which is the only way to mean another event's.
    """
    assert catalog.event
    require_name(text)
    chosen_aip = catalog.aips.get(text.lower()) if UUID.fullmatch(text.lower()) else None
    name = chosen_aip.name if chosen_aip else clean(text)
    own = next((each for each in catalog.items_called(name) if _is_packaged_as(each, name)), None)
    rivals = _rivals(name, own, items, catalog)
    newest = max(rivals, key=lambda planned: _when(planned, context.rules))
    successor = read_capture(newest, catalog.event)
    if own:
        _require_no_older(newest, own, context.rules)
    known = catalog.item(newest.name, successor)
    name = own.name if own else known.name

    earlier = {(planned.name, read_capture(planned, catalog.event)) for planned in rivals}
    if known.withdrawn_namesake and not (own or any(catalog.item(*each).is_in_log for each in earlier)):
        raise AvpackError(
            f"{name} was withdrawn, so there is nothing to replace. If this capture is of that tape, take it off the "
            "drive. If it is another, or is now wanted, name it with --name.",
            Code.NAME_CLASH,
        )
    held = [own.package.capture, own.aip and own.aip.described.capture] if own and own.package else []
    aip = chosen_aip or _stored_capture(newest, successor, own, catalog)
    earlier |= {(name, capture) for capture in (*held, aip and aip.described.capture) if capture}
    # An unfinished replacement has chosen a capture that may be in no package, and on no connected drive.
    for item in (known, catalog.item_of(aip)) if aip else (known,):
        if item.awaits_recapture:
            earlier |= {(name, capture) for capture in item.captures - item.superseded}
    operator = context.agents.operator
    made = []
    for called, capture in sorted(earlier):
        if capture == successor:
            continue
        for each in dict.fromkeys((name, called)):
            made.append(Correction("superseded", each, capture, successor=successor, operator=operator))
    if folded(known.name) != folded(name):
        collection = own.collection if own else ""
        made.insert(
            0, Correction("renamed", newest.name, successor, name, collection=collection, operator=operator)
        )
    return made


def _is_packaged_as(item: Item, name: str) -> bool:
    return bool(item.package) and not item.withdrawals and folded(item.name) == folded(name)


def _rivals(name: str, own: Item | None, items: Sequence[PlannedItem], catalog: Catalog) -> list[PlannedItem]:
    """Return the drive's captures that compete for a name.

    The station may have given a recapture the name that has since been corrected.
    """
    names = {folded(name)}
    for former in own.names if own else ():
        if not any(folded(each.name) == folded(former) for each in catalog.items_called(former)):
            names.add(folded(former))
    rivals = []
    for planned in items:
        item, _ = identify(planned, catalog, may_read=True)
        if folded(item.name) in names and not item.withdrawals:
            rivals.append(planned)
    if not rivals:
        raise AvpackError(
            f"--replace names {name}, but no item in the source is called that. Check the spelling."
        )
    return rivals


def _stored_capture(
    newest: PlannedItem, successor: CaptureId, own: Item | None, catalog: Catalog
) -> Indexed | None:
    """Return the newest capture's own AIP, where the event has nothing to replace. A namesake's is refused."""
    if own and own.package and (own.aip or own.superseded or own.package.capture != successor):
        return None
    item = catalog.item(newest.name, successor)
    if item.aip or not item.namesakes:
        return item.aip
    aip = item.namesakes[0]
    if catalog.item_of(aip).is_in_log:  # it is this event's, and a killed --replace has set its package aside
        return aip
    raise AvpackError(
        f"The AIP named {aip.name} is from another event's output folder ({aip.described.event}, "
        f"{aip.described.location}), and may be another family's tape. Nothing was replaced. If this is another "
        f"tape, use `avpack rename`. If it is a better capture of that very tape, give --replace {aip.uuid}.",
        Code.NAME_CLASH,
    )


def _require_no_older(newest: PlannedItem, own: Item, rules: Rules) -> None:
    record = readable_record(own.package.folder) if own.package else None
    if (
        record
        and _day(Path(record.source), rules) > _day(newest.source, rules) != ""
        and os.path.exists(record.source)
    ):
        raise AvpackError(
            f"The packaged {own.name}, from {record.source}, is newer than any in this source. To go back, "
            "take it off the drive first."
        )


def _when(item: PlannedItem, rules: Rules) -> tuple[str, float]:
    """Return a key that sorts captures by when they were made.

    A day's folder counts first, since copying a drive can reset the times of its files.
    """
    return _day(item.source, rules), max((file.found.modified for file in media_of(item)), default=0)


def _day(source: Path, rules: Rules) -> str:
    days = [
        part for part in source.parts if any(re.fullmatch(day, part) for day in rules.layouts.date_folders)
    ]
    return re.sub(r"\D", "", days[-1]) if days else ""
