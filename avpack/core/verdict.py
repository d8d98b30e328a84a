"""The one place that decides an item's status, whether it is held, and what an acceptance covers."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from avpack.core.findings import ACCEPTABLE, Code, Finding, errors

Status = Literal["ok", "warning", "failed"]

_SAME_PLACE = 0.5  # seconds; a decode and a CRC scan time one fault a little differently


@dataclass(frozen=True)
class Acceptance:
    """The errors that someone has seen, and in spite of which an item is stored."""

    operator: str = ""
    marks: tuple[str, ...] = ()
    """One for each error: CODE:MESSAGE, and :FILE:START:END for one with a time. Texts are digests."""
    wording: str = ""
    """The first release kept no marks, only an event that quotes each error."""

    @classmethod
    def of(cls, operator: str, seen: Iterable[Finding]) -> "Acceptance":
        """The acceptance of these errors."""
        return cls(operator, tuple(dict.fromkeys(_mark(error) for error in seen)))

    def joined(self, later: "Acceptance") -> "Acceptance":
        """This one and a later one together."""
        marks = tuple(dict.fromkeys((*self.marks, *later.marks)))
        return Acceptance(later.operator or self.operator, marks, f"{self.wording} {later.wording}".strip())

    def covers(self, error: Finding) -> bool:
        """Whether this is an error that was seen: in the same words, or at the same place in its file."""
        if error.code not in ACCEPTABLE:
            return False
        return quoted(error) in self.wording or any(_is_marked(error, mark) for mark in self.marks)


NOTHING_ACCEPTED = Acceptance()


def quoted(error: Finding) -> str:
    """An error as the PREMIS event of an acceptance gives it."""
    return f"{error.code.value}: {error.message}"


def obstacles(findings: Iterable[Finding]) -> list[Finding]:
    """The errors that nobody can accept, because they say that the work itself failed."""
    return [error for error in errors(findings) if error.code not in ACCEPTABLE]


def unaccepted(findings: Iterable[Finding], acceptance: Acceptance) -> list[Finding]:
    """The errors about the item that nobody has accepted yet."""
    return [error for error in errors(findings) if error.code in ACCEPTABLE and not acceptance.covers(error)]


def is_held(findings: Sequence[Finding], acceptance: Acceptance, *, accept_now: bool) -> bool:
    """Whether errors keep an item out of the store. `accept_now` says that --accept names it."""
    if obstacles(findings):
        return True
    return bool(unaccepted(findings, acceptance)) and not accept_now


def acceptance_note(findings: Sequence[Finding], acceptance: Acceptance) -> list[Finding]:
    """The `accepted` note, which an item gets only when each of its errors is covered."""
    if unaccepted(findings, acceptance) or not any(map(acceptance.covers, errors(findings))):
        return []
    message = f"{acceptance.operator} accepted this item in spite of its errors; its METS records that."
    return [Finding(Code.ACCEPTED, message)]


def status_of(findings: Sequence[Finding]) -> Status:
    """Errors count as warnings where the findings have the `accepted` note."""
    accepted = any(finding.code is Code.ACCEPTED for finding in findings)
    if is_held(findings, NOTHING_ACCEPTED, accept_now=accepted):
        return "failed"
    if any(finding.severity != "info" for finding in findings):
        return "warning"
    return "ok"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def _file_digest(error: Finding) -> str:
    return _digest(os.path.basename(error.file or ""))


def _mark(error: Finding) -> str:
    mark = f"{error.code.value}:{_digest(error.message)}"
    if error.start is None:
        return mark
    return f"{mark}:{_file_digest(error)}:{error.start}:{error.end or error.start}"


def _is_marked(error: Finding, mark: str) -> bool:
    match mark.split(":"):
        case [error.code.value, message]:
            return message == _digest(error.message)
        case [error.code.value, message, _, _, _] if error.start is None:
            return message == _digest(error.message)
        case [error.code.value, _, file, start, end] if error.start is not None:
            within = float(start) - _SAME_PLACE <= error.start
            within = within and (error.end or error.start) <= float(end) + _SAME_PLACE
            return within and file == _file_digest(error)
    return False
