"""Edits made on the review page: an item's title, its date, and whether it may be shared."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from avpack.aip.mets.dublin_core import Fields, overlaid
from avpack.aip.mets.edit_events import edit_event
from avpack.aip.mets.properties import Properties
from avpack.aip.mets.rights import Grant, Statement
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.aip.sheets.memory import SheetMemory
from avpack.core.corrections import damaged_record
from avpack.core.events import PremisEvent, new_uuid
from avpack.core.fingerprint import CaptureId
from avpack.core.text import now


@dataclass(frozen=True)
class Edit:
    """An edit of one item. The event's log has it first, and the item's AIP gets it from there."""

    name: str
    capture: CaptureId
    operator: str
    fields: Fields = ()
    """An empty value takes the field out; an empty title is the item's name again."""
    statement: Statement | None = None
    sheet_memory: str | None = None
    """The AIP's memory of sheets at the time, which shows what a sheet has changed since. None without an AIP."""
    id: str = field(default_factory=new_uuid)
    time: str = field(default_factory=now)
    format_version: Literal[1] = 1

    @classmethod
    def from_bytes(cls, data: bytes, where: str) -> "Edit":
        """Read an edit. A damaged one stops the work, since it may be a ban."""
        try:
            return TypeAdapter(cls).validate_json(data)
        except ValidationError:
            raise damaged_record(where) from None

    def to_bytes(self) -> bytes:
        """Return it as a JSON file."""
        return TypeAdapter(Edit).dump_json(self, indent=1)

    def event(self) -> PremisEvent:
        """Return its PREMIS event."""
        return edit_event(self.id, self.operator, self.time)


def waiting(edits: Iterable[Edit], aip: Properties) -> list[Edit]:
    """Return the edits that an AIP lacks, less whatever a later sheet has overtaken. A ban is never overtaken."""
    applied = aip.edits.split()
    now = SheetMemory.of_pointer(aip.sheet_memory)
    lacking = []
    for edit in (edit for edit in edits if edit.id not in applied):
        then = now if edit.sheet_memory is None else SheetMemory.of_pointer(edit.sheet_memory)
        fields = tuple(pair for pair in edit.fields if now.words_on(pair[0]) == then.words_on(pair[0]))
        statement = edit.statement
        if statement and statement.grant_restriction == "Allow":
            subject = statement.grant().subject
            statement = statement if now.words_on(*subject) == then.words_on(*subject) else None
        lacking.append(replace(edit, fields=fields, statement=statement))
    return lacking


def combined(edits: Iterable[Edit], name: str) -> Matched:
    """Return what these edits say together of the item that now has this name. The later word stands."""
    fields: Fields = ()
    statements: dict[str, Statement] = {}
    for edit in edits:
        fields = overlaid(fields, edit.fields)
        if edit.statement:
            statements[edit.statement.grant_act] = edit.statement
    matched = Matched()
    if "dc:title" in dict(fields):
        fields = overlaid(fields, (("dc:title", dict(fields)["dc:title"] or name),))
    if fields:
        matched.descriptions[WHOLE] = fields
    if statements:
        matched.rights[WHOLE] = list(statements.values())
    return matched


def bans_after(typed: Matched, grants: Iterable[Grant]) -> list[Grant]:
    """Return the bans that are left of an item's grants, or are added to them, once it has these edits."""
    decided = {each.grant().subject: each.grant() for each in typed.rights.get(WHOLE, ())}
    kept = (grant for grant in grants if grant.subject not in decided)
    return sorted({grant for grant in (*kept, *decided.values()) if grant.is_ban})
