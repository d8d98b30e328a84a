"""What people decided about a package's findings, and what that makes of them."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding
from avpack.core.text import timecode
from avpack.package import former_keys, takes
from avpack.package.record import Record, Review

EVENT_TYPE = "appraisal"
_WORDS = {
    "on the tape": "it is on the tape",
    "false alarm": "a false alarm",
    "capture again": "to be captured again",
    "taken back": "the mark is taken back",
}


def key_of(finding: Finding, record: Record) -> str:
    """Return the key of a recorded finding. It outlasts a rename, a second decode and other words."""
    return record.keyed(finding).key


def standing(record: Record) -> dict[str, Review]:
    """The latest decision on each finding, by its key. One that was taken back is none."""
    latest = {review.finding: review for review in record.reviews if review.finding}
    return {key: review for key, review in latest.items() if review.decision != "taken back"}


def as_reported(record: Record) -> list[dict[str, str]]:
    """Return each standing decision with the code and the time of its finding, where that is still found."""
    decided = standing(record)
    findings = {finding.key: finding for finding in record.all_findings()} if decided else {}
    reported = []
    for key, review in decided.items():
        code, start = (findings[key].code.value, findings[key].start) if key in findings else ("", None)
        reported.append(asdict(review) | {"code": code, "at": "" if start is None else timecode(start)})
    return reported


def reviewed(finding: Finding, record: Record) -> Finding:
    """A warning that needs nothing done becomes a note. An error stays as it is, until it is accepted."""
    return _decided(finding, standing(record).get(key_of(finding, record)) if record.reviews else None)


def reviewed_again(found: Sequence[Finding], record: Record) -> list[Finding]:
    """Apply the decisions on a package's findings to the same ones as its drive shows them today."""
    decided = standing(record)
    findings = []
    for finding in found:
        recorded = former_keys.predecessor(finding, found, record.findings) if decided else None
        findings.append(_decided(finding, decided.get(key_of(recorded, record))) if recorded else finding)
    return findings


def _decided(finding: Finding, review: Review | None) -> Finding:
    if review is None or finding.severity == "error":
        return finding
    milder = finding.milder if review.decision == "capture again" else "info"
    return replace(finding, message=f"{finding.message} {in_words(review)}", milder=milder)


def in_words(review: Review) -> str:
    """Such as "Reviewed by Ada: a false alarm (a camera flash)."."""
    note = f" ({review.note})" if review.note else ""
    return f"Reviewed by {review.operator}: {_WORDS.get(review.decision, review.decision)}{note}."


def event_of(review: Review, finding: Finding) -> PremisEvent:
    """The decision, for PREMIS."""
    note = f"{finding.code.value}: {finding.message} {in_words(review)}"
    return PremisEvent(
        EVENT_TYPE, 'program="avpack"; step="review"', review.decision, note, review.operator, review.time
    )


def events(record: Record) -> list[PremisEvent]:
    """Those of all its reviews."""
    return [event for happened in record.events.values() for event in happened if event.type == EVENT_TYPE]


def open_changes(record: Record) -> dict[Code, str]:
    """Return the cure that QC advises for each fault that nobody has wholly dismissed."""
    decided = standing(record)
    wanted: dict[Code, str] = {}
    for examination in takes.counted_examinations(record):
        warnings = (each for each in examination.findings if each.severity == "warning")
        open_codes = {each.code for each in warnings if key_of(each, record) not in decided}
        wanted |= {code: change for code, change in examination.changes.items() if code in open_codes}
    return wanted


def asked_changes(record: Record) -> list[tuple[Code | None, str]]:
    """Return the cure of each finding that a person wants captured again, with its code if it is still found."""
    asked = {key: review for key, review in standing(record).items() if review.decision == "capture again"}
    codes = {finding.key: finding.code for finding in record.all_findings()} if asked else {}
    return [(codes.get(key), review.change) for key, review in asked.items()]
