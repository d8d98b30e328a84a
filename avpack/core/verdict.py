"""The one place that decides an item's status, whether it is held, and what an acceptance covers."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from avpack.core.findings import ACCEPTABLE, Code, Finding, errors
from avpack.core.released_words import digests

Status = Literal["ok", "warning", "failed"]

_SAME_PLACE = 0.5  # seconds; a decode and a CRC scan time one fault a little differently


@dataclass(frozen=True)
class Acceptance:
    """The errors that someone has seen, and in spite of which an item is stored."""

    operator: str = ""
    marks: tuple[str, ...] = ()
    """One for each error: CODE:key:IDENTITY, and :START:END for one with a time."""

    @classmethod
    def of(cls, operator: str, seen: Iterable[Finding]) -> "Acceptance":
        """The acceptance of these errors."""
        return cls(operator, tuple(dict.fromkeys(_mark(error) for error in seen)))

    def joined(self, later: "Acceptance") -> "Acceptance":
        """This one and a later one together."""
        marks = tuple(dict.fromkeys((*self.marks, *later.marks)))
        return Acceptance(later.operator or self.operator, marks)

    def covers(self, error: Finding) -> bool:
        """Whether this is an error that was seen: of the same identity, and at the same place in its file."""
        if error.code not in ACCEPTABLE:
            return False
        # It may have been accepted while its package still had a record without subjects.
        subjects = (error.subject, *map(subject_of_words, error.former))
        identities = {replace(error, subject=subject).identity for subject in subjects}
        texts = {*error.former, *digests(error.message, os.path.basename(error.file or ""))}
        return any(
            _is_marked(error, mark, identities) or _was_marked(error, mark, texts) for mark in self.marks
        )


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


def lies_within(error: Finding, start: float, end: float) -> bool:
    """Whether an error has a time, and keeps to this stretch of its file."""
    if error.start is None:
        return False
    return start - _SAME_PLACE <= error.start and (error.end or error.start) <= end + _SAME_PLACE


def subject_of_words(digest: str) -> str:
    """Return the subject of a finding that was recorded without one, from the digest of its message."""
    return f"words={digest}"


def _mark(error: Finding) -> str:
    mark = f"{error.code.value}:key:{error.identity}"
    return mark if error.start is None else f"{mark}:{error.start}:{error.end or error.start}"


def _is_marked(error: Finding, mark: str, identities: set[str]) -> bool:
    match mark.split(":"):
        case [error.code.value, "key", identity, start, end] if error.start is not None:
            return identity in identities and lies_within(error, float(start), float(end))
        case [error.code.value, "key", identity, *times]:
            # Only a subject can show that an error with a time and one without are the same.
            has_time = bool(times) or error.start is not None
            return identity in identities and (bool(error.subject) or not has_time)
    return False


def _was_marked(error: Finding, mark: str, texts: set[str]) -> bool:
    """Read a mark of the earlier releases: CODE:MESSAGE, and :FILE:START:END with a time. Texts are digests."""
    match mark.split(":"):
        case [error.code.value, _, file, start, end] if error.start is not None:
            return file in texts and lies_within(error, float(start), float(end))
        case [error.code.value, message, *_]:
            return message in texts
    return False
