"""The record of a correction: what was renamed, replaced or withdrawn, by whom and when."""

import json
from dataclasses import asdict, dataclass, field
from typing import Annotated, Literal

from pydantic import AliasChoices, Field, TypeAdapter, ValidationError

from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.fingerprint import CaptureId
from avpack.core.text import now

NO_CAPTURE = CaptureId("")


@dataclass(frozen=True)
class Correction:
    """One correction of one capture. It has the name and the capture, since two families can share a name."""

    kind: Literal["renamed", "superseded", "withdrawn"]
    name: str
    """What the capture was called."""
    capture: Annotated[CaptureId, Field(validation_alias=AliasChoices("capture", "content"))]
    """NO_CAPTURE where a withdrawal is about the AIP with this UUID, and about nothing else."""
    new_name: str = ""
    """The name after a rename. For a withdrawal it is the item's last name, where `name` is an earlier one."""
    successor: CaptureId = NO_CAPTURE
    """The capture that has superseded it."""
    collection: str = ""
    operator: str = ""
    reason: str = ""
    time: str = field(default_factory=now)
    """For people to read. Clocks differ, so nothing is put in order by it."""
    uuid: str = ""
    """The UUID of a withdrawn AIP. An item that had none is given one for the record."""
    replicas: tuple[str, ...] = ()
    """The other stores that a withdrawn AIP was copied to."""
    arranged: str = ""
    """The files that a withdrawn AIP took from the backlog, as its pointer gave them."""
    sources: str = ""
    """The fingerprints of the transfers that those files came from, as its pointer gave them."""
    media: str = ""
    """The media digests of a withdrawn item's masters and copies, by which they are found in other AIPs."""
    format_version: Literal[1, 2] = 2


def to_bytes(corrections: list[Correction]) -> bytes:
    """Return the records as a JSON file."""
    return json.dumps([asdict(each) for each in corrections], indent=1).encode()


def from_bytes(data: bytes, where: str) -> list[Correction]:
    """Read a file of records. A damaged one stops the work, or a withdrawn tape would be stored again."""
    try:
        return TypeAdapter(list[Correction]).validate_json(data)
    except ValidationError:
        raise damaged_record(where) from None


def damaged_record(where: str) -> AvpackError:
    """Return the error for a record of corrections or edits that cannot be read."""
    message = f"{where} is damaged, or was written by a later avpack. Restore it from a replica or a backup."
    return AvpackError(message, Code.INVALID_PACKAGE, where)
