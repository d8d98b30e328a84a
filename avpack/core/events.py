"""Something that happened to a file, on its way to becoming a PREMIS event."""

import uuid
from dataclasses import dataclass, field

from avpack.core.text import now


def new_uuid() -> str:
    """A random UUID, as text in lower case."""
    return str(uuid.uuid4())


@dataclass(frozen=True)
class PremisEvent:
    """The fields of a PREMIS event. It gets its time and its UUID when it is made."""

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


def digest_calculation(sha256: str) -> PremisEvent:
    """The event of a file's first hashing. As in Archivematica, its note is the digest."""
    return PremisEvent(
        "message digest calculation", 'program="python"; module="hashlib.sha256()"', note=sha256
    )


def fixity_check(passed: bool, note: str, algorithm: str = "sha256") -> PremisEvent:
    """The event of comparing a file with a checksum. `note` says which checksum that was."""
    detail = f'program="python"; module="hashlib.{algorithm}()"'
    return PremisEvent("fixity check", detail, "Pass" if passed else "Fail", note)


def name_change(old: str, new: str) -> PremisEvent:
    """The event that keeps a renamed file's original name."""
    return PremisEvent("filename change", 'program="avpack"', note=f'Original name="{old}"; new name="{new}"')
