"""What the reports and the terminal say about an item, in the same words."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from avpack.core import verdict
from avpack.core.findings import Code, errors
from avpack.core.results import ItemResult
from avpack.report.reasons import reason

if TYPE_CHECKING:
    from avpack.package.record import Examination

STATUS_ORDER = {"failed": 0, "warning": 1, "ok": 2}

_AFTER_FAILURE = {
    Code.NAME_CLASH: "Use --name for another tape, or --replace for a better capture",
    Code.NOT_PACKAGED: "Give it a name with --name",
    Code.NO_SPACE: "Free some space and run again",
    Code.STILL_WRITING: "Run again when it is finished",
    Code.QUARANTINED: "Run again after its quarantine",
    Code.MISSING_POINTER: "Run verify --repair",
    Code.MISSING_AIP: "Restore it from a replica",
    Code.VIRUS_FOUND: "Take out the infected file",
    Code.INTERNAL_ERROR: "Report this fault",
}


@dataclass(frozen=True)
class MasterView:
    """One examined master, with its access copy."""

    name: str
    examination: "Examination"
    access: Path | None
    file: str = ""
    """The master's own path."""


def codes(item: ItemResult, severity: str) -> list[str]:
    """Those of its findings of one severity, worst first."""
    return list(
        dict.fromkeys(finding.code.value for finding in item.findings if finding.severity == severity)
    )


def needs_recapture(item: ItemResult) -> bool:
    """Whether it is whole, but another capture would be better."""
    return item.status == "warning" and item.details.get("advice") == "capture again"


def is_withdrawn(item: ItemResult) -> bool:
    """Whether it was erased on request."""
    return any(finding.code is Code.WITHDRAWN for finding in item.findings)


def is_pending(item: ItemResult) -> bool:
    """Return whether a watch has yet to check it in full."""
    return item.package is None and item.details.get("state") in ("capturing", "waiting", "working")


def outcome_of(item: ItemResult) -> str:
    """Return its status as people read it. One that is withdrawn, or not yet checked, is that, and not ok."""
    if item.status == "ok" and is_pending(item):
        return str(item.details["state"])
    return "withdrawn" if item.status == "ok" and is_withdrawn(item) else item.status


def urgency(item: ItemResult) -> tuple[int, bool]:
    """Sorts what failed first, then what to capture again, then what to look at."""
    return STATUS_ORDER[item.status], not needs_recapture(item)


def worst_first(item: ItemResult) -> tuple[object, ...]:
    """By urgency, and then by the number of its faults."""
    return urgency(item), -sum(finding.severity != "info" for finding in item.findings), item.name


def was_held(item: ItemResult, *, storing: bool) -> bool:
    """Whether it was packaged and its errors kept it out of the store, in a command that stores."""
    return storing and item.status == "failed" and item.aip is None and item.package is not None


def reason_of(item: ItemResult) -> str:
    """Return why an item is to be captured again or looked at; nothing for any other."""
    if item.status != "warning":
        return ""
    words = str(item.details.get("reason") or reason(item.findings))
    return f"{words} That is from a spot check." if item.details.get("provisional") else words


def advice_line(item: ItemResult, *, storing: bool) -> str:
    """Return the next step with its reason."""
    return ". ".join(filter(None, (next_step(item, storing=storing), reason_of(item))))


def next_step(item: ItemResult, *, storing: bool) -> str:
    """Return what to do, in a few words. `storing` is for a command that can be given --accept."""
    if item.status == "ok" and item.details.get("provisional"):
        return "No fault so far; the full check is still to come"
    if item.status == "ok" and is_pending(item):
        return "Wait for its check"
    if item.status == "ok":
        is_unseen = "advice" in item.details and item.details["advice"] is None
        return "Check its picture and sound: run again without --quick" if is_unseen else "Nothing"
    if needs_recapture(item):
        return f"Capture again: {'; '.join(item.details['changes'])}"
    if item.status == "warning":
        return "Worth a look"
    obstacles = verdict.obstacles(item.findings)
    worst = (obstacles or errors(item.findings))[0]
    if worst.code is Code.NAME_CLASH and item.package:
        step = "Rename it if it is another tape, or use --replace for a better capture"
    elif worst.code in _AFTER_FAILURE:
        step = _AFTER_FAILURE[worst.code]
    elif obstacles:
        step = "Mend the cause and run again"
    elif storing:
        step = "Copy or capture it again, or --accept it"
    else:
        step = "Replace it from another copy"
    return f"{step} ({', '.join(codes(item, 'error'))})"
