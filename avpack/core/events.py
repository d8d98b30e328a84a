"""Something that happened to a file, on its way to becoming a PREMIS event."""

import uuid
from dataclasses import dataclass, field

from avpack.core.text import now


def new_uuid() -> str:
    return str(uuid.uuid4())


@dataclass(frozen=True)
class Event:
    type: str
    detail: str = ""
    outcome: str = ""
    note: str = ""
    person: str | None = None
    """Who did it, where that is not the operator who stores the AIP."""
    time: str = field(default_factory=now)
    uuid: str = field(default_factory=new_uuid)


def program(name: str, version: str) -> str:
    """An event detail in the form that Archivematica parses."""
    return f'program="{name}"; version="{version}"'


def digest_calculation(sha256: str) -> Event:
    return Event("message digest calculation", 'program="python"; module="hashlib.sha256()"', note=sha256)


def fixity_check(passed: bool, note: str, algorithm: str = "sha256") -> Event:
    detail = f'program="python"; module="hashlib.{algorithm}()"'
    return Event("fixity check", detail, "Pass" if passed else "Fail", note)


def name_change(old: str, new: str) -> Event:
    return Event("filename change", 'program="avpack"', note=f'Original name="{old}"; new name="{new}"')
