"""The record of a correction: what was renamed, replaced or withdrawn, by whom and when."""

import json
from dataclasses import asdict, dataclass, field
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.names import folded
from avpack.core.text import now


@dataclass(frozen=True)
class Correction:
    """A capture is known by its name together with its content, since two families can share a name."""

    kind: Literal["renamed", "superseded", "withdrawn"]
    name: str
    """What the capture was called."""
    content: str
    """The fingerprint of its masters."""
    new_name: str = ""
    """After a rename; for a withdrawal, the item's last name, where this is an earlier one."""
    successor: str = ""
    """The fingerprint of the capture that has superseded it."""
    collection: str = ""
    operator: str = ""
    reason: str = ""
    time: str = field(default_factory=now)
    uuid: str = ""
    """Of its AIP, if it had one."""
    replicas: tuple[str, ...] = ()
    format_version: Literal[1] = 1

    def is_about(self, name: str, content: str) -> bool:
        """Whether this is that capture."""
        return folded(self.name) == folded(name) and self.content == content


def to_bytes(corrections: list[Correction]) -> bytes:
    """As a JSON file."""
    return json.dumps([asdict(each) for each in corrections], indent=1).encode()


def from_bytes(data: bytes, where: str) -> list[Correction]:
    """A record that cannot be read stops the work, or a withdrawn tape would be stored again."""
    try:
        return TypeAdapter(list[Correction]).validate_json(data)
    except ValidationError:
        message = (
            f"{where} is damaged, or was written by a later avpack. Restore it from a replica or a backup."
        )
        raise AvpackError(message, Code.INVALID_PACKAGE, where) from None
