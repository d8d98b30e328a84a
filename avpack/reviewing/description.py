"""An item's title, date and rights as they now stand, and what a request from the page changes in them."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from math import inf
from typing import Any

from avpack.aip import summary
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import current
from avpack.aip.mets.dublin_core import Fields, overlaid, read_description
from avpack.aip.mets.rights import RESTRICTIONS, SHARING, Grant, Statement, written_in
from avpack.aip.mets.statements import statements_in
from avpack.aip.originals import originals_of
from avpack.aip.sheets.differences import grants_in
from avpack.aip.sheets.matches import WHOLE, Sheets
from avpack.aip.sip.from_package import dublin_core
from avpack.catalog.catalog import Catalog
from avpack.catalog.edits import Edit, bans_after, combined
from avpack.catalog.item import Item
from avpack.catalog.settings import recalled
from avpack.catalog.sheet_names import with_names_corrected
from avpack.core.dates import UnclearDateError, iso_date
from avpack.core.errors import AvpackError
from avpack.core.rules import Rules
from avpack.core.stretches import Stretch
from avpack.core.text import printable
from avpack.handoff import cuts
from avpack.handoff.bans import is_among
from avpack.package.record import Record
from avpack.report.views import ban_in_words
from avpack.storage.audit import audit_stored, can_skim
from avpack.storage.store import Store, StoredAip
from avpack.workers.context import Context, prepare
from avpack.workers.options import Options

_DONOR_ON_SHARING = ("donor", SHARING)
_FOR_SHEETS = ("rules", "metadata", "rights", "encoding", "date_order")
_VAGUE = re.compile(r"\D*[^\W\d]\D*\d{4}s?\??|\d{4}(s|\?)")  # "summer 1967" is kept as typed, as in a sheet
_UNSAID = Statement("Donor", grant_act=SHARING)


@dataclass(frozen=True)
class Described:
    """What is said of one item."""

    fields: Fields
    bans: list[Grant]
    sharing: Statement | None = None
    """The donor's word on sharing, if it is one for the whole item."""

    @property
    def in_force(self) -> Statement:
        """That word if it holds today, or else a blank one."""
        return self.sharing if self.sharing and self.sharing.grant().holds_on(date.today()) else _UNSAID

    def to_json(self, names: frozenset[str], rules: Rules) -> dict[str, Any]:
        """Return it for the page's dialog. `names` are the item's, none of which is a title."""
        fields, sharing, today = dict(reversed(self.fields)), self.in_force, date.today()
        holding = [ban for ban in self.bans if ban.holds_on(today)]
        others = [ban for ban in self.bans if ban != sharing.grant()]
        return {
            "title": "" if fields.get("dc:title") in names else fields.get("dc:title", ""),
            "date": fields.get("dc:date", ""),
            "restriction": sharing.grant_restriction,
            "until": sharing.grant_end_date,
            "note": sharing.note or sharing.grant_note,
            "restrictions": "; ".join(dict.fromkeys(f"{ban.act}: {ban.restriction}" for ban in holding)),
            "other_bans": list(map(ban_in_words, others)),
            "withheld_by": [
                ban_in_words(ban)
                for ban in holding
                if ban.subject != _DONOR_ON_SHARING and is_among(ban.act, rules.processing.dissemination_acts)
            ],
        }


def described(catalog: Catalog, item: Item, record: Record, context: Context) -> Described:
    """Return what its AIP says, or else its package and the sheets, with the edits that wait laid over that."""
    if item.aip and catalog.store:
        before = _of_aip(catalog.store, catalog.store.locate(item.aip.uuid), context.timeout)
    else:
        assert catalog.event
        sheets = prepare(recalled(catalog.event, Options(), _FOR_SHEETS, []), []).sheets
        before = _of_package(record, with_names_corrected(sheets, catalog, []))
    typed = combined(item.waiting_edits(), item.name)
    return Described(
        overlaid(before.fields, typed.descriptions.get(WHOLE, ())),
        bans_after(typed, before.bans),
        next(iter(typed.rights[WHOLE]), before.sharing),
    )


def programme_of(record: Record, master: str, edits: Sequence[Edit], rules: Rules) -> tuple[Stretch, bool]:
    """Return where a family's copy of a master starts and ends, and whether a person has said so."""
    typed = combined(edits, record.name).descriptions.get(WHOLE, ())
    if bounds := cuts.bounds_in(typed, _digest(record, master)):
        return bounds, True
    known = record.examinations[master]
    kept = cuts.kept(known.duration or 0, known.idle or (), None, rules.handoff.plain)
    return Stretch(kept[0].start, kept[-1].end) if kept else Stretch(0, 0), False


def changed_programme(
    asked: Mapping[str, str], record: Record, edits: Sequence[Edit], rules: Rules
) -> Fields:
    """Return the field for a master's programme, with a new start or end. A request with neither takes it out."""
    master = asked.get("master", "")
    if master not in record.examinations:
        raise AvpackError(f"{record.name} no longer has that master. Open the item again.")
    field = cuts.bounds_field(_digest(record, master))
    if not asked.keys() & {"start", "end"}:
        return ((field, ""),)
    before, _ = programme_of(record, master, edits, rules)
    with suppress(ValueError):
        bounds = Stretch(float(asked.get("start", before.start)), float(asked.get("end", before.end)))
        if 0 <= bounds.start < bounds.end < inf:
            return ((field, cuts.as_field(bounds)),)
    raise AvpackError("The programme must start before it ends. Move the player, or set its other end first.")


def _digest(record: Record, master: str) -> str:
    """Return the SHA-256 of a master, or of its first frame."""
    return next(f.sha256 for f in record.files if f.path == master or (f.role, f.master) == ("frame", master))


def changed_fields(asked: Mapping[str, str]) -> Fields:
    """Return the fields that were sent. One that was not sent stays as it is."""
    fields = []
    if "title" in asked:
        fields.append(("dc:title", printable(asked["title"].strip())))
    if "date" in asked:
        typed = printable(asked["date"].strip())
        is_in_words = _VAGUE.fullmatch(typed) and iso_date(typed, None) is None
        fields.append(("dc:date", typed if is_in_words else _date(typed)))
    return tuple(fields)


def changed_sharing(asked: Mapping[str, str], read: Callable[[], Described]) -> Statement | None:
    """Return the donor's word on sharing, if the request changes it. It has no start, which a fast clock would put off.

    A choice is a new word. An end or a note alone changes that part of the word which `read` gives.
    """
    if restriction := asked.get("restriction"):
        if restriction not in RESTRICTIONS:
            raise AvpackError(f"Sharing is one of {', '.join(RESTRICTIONS)}.")
        statement = replace(_UNSAID, grant_restriction=restriction)
    elif any(asked.get(key) or (key in asked and restriction is None) for key in ("until", "note")):
        statement = read().in_force
        if not statement.grant_restriction:
            raise AvpackError("Choose whether it may be shared. The end and the note belong to that choice.")
    else:
        return None
    if "until" in asked:
        statement = replace(statement, grant_end_date=_date(asked["until"]))
        if not statement.grant().holds_on(date.today()):
            raise AvpackError(f"{asked['until']} is in the past. Give a later end, or none.")
    if "note" in asked:
        note = printable(asked["note"].strip())
        is_on_the_grant = statement.grant_note and not statement.note
        statement = replace(statement, grant_note=note) if is_on_the_grant else replace(statement, note=note)
    return statement


def _of_package(record: Record, sheets: Sheets) -> Described:
    matched = sheets.match([record.description.collection, record.name], {})
    statements = matched.rights[WHOLE]
    donor = [each for each in statements if each.grant().subject == _DONOR_ON_SHARING]
    fields = overlaid(dublin_core(record), matched.descriptions.get(WHOLE, ()))
    return Described(fields, [each.grant() for each in statements], donor[0] if len(donor) == 1 else None)


def _of_aip(store: Store, stored: StoredAip, timeout: float) -> Described:
    """A packed AIP must be read whole for its METS, so its pointer serves where that has all there is to say."""
    properties = stored.properties
    grants = grants_in(properties.rights) or []
    has_a_donors_word = any(grant.subject == _DONOR_ON_SHARING for grant in grants)
    if properties.bans and not has_a_donors_word and not can_skim(store, stored):
        repeated = (("dc:title", properties.title), ("dc:date", properties.date))
        return Described(repeated, grants_in(properties.bans) or [])
    contents = _contents(store, stored, timeout)
    sections = [each.first.amd for each in originals_of(contents) if each.first.amd is not None]
    written = [each for amd in sections for each in written_in(current(amd, "rightsMD"))]
    statements = [each for amd in sections for each in statements_in(amd)]
    donor = [each for each in statements if each.grant().subject == _DONOR_ON_SHARING]
    is_one_word = len(set(donor)) == 1 and len(donor) == len(sections)
    fields = read_description(contents.mets, contents.folder_div(WHOLE))
    return Described(fields, [each.grant for each in written], donor[0] if is_one_word else None)


def _contents(store: Store, stored: StoredAip, timeout: float) -> Contents:
    inventory = audit_stored(store, stored, timeout, skim=True).inventory
    if inventory and inventory.mets_path:
        return summary.contents_of(inventory)
    if stored.pointer and stored.pointer.key:
        raise AvpackError(
            f"The AIP of {stored.name} is encrypted. It can be edited only where its secret key is."
        )
    raise AvpackError(f"The AIP of {stored.name} cannot be opened. `avpack verify` says why.")


def _date(text: str) -> str:
    """Return a typed year, month or day in ISO form, or refuse. Blank text stays blank."""
    if not (text := text.strip()):
        return ""
    try:
        day = iso_date(text, None)
    except UnclearDateError:
        day = None
    if day is None:
        raise AvpackError(f"{text} is not a clear date. Write it as 1987, 1987-06 or 1987-06-14.")
    return day
