"""What the reports and the terminal say about an item, in the same words."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from avpack.aip.mets.rights import SHARING, Grant
from avpack.core import verdict
from avpack.core.findings import Code, errors
from avpack.core.results import ItemResult
from avpack.report.reasons import reason

if TYPE_CHECKING:
    from avpack.package.record import Examination

STATUS_ORDER = {"failed": 0, "warning": 1, "ok": 2}

STANDINGS = {
    "failed": "Failed",
    "held": "Held",
    "again": "Capture again",
    "warning": "Worth a look",
    "confirmed": "Has faults that are on the tape",
    "ok": "No fault found",
    "working": "Being checked",
    "waiting": "Waiting",
    "capturing": "Being captured",
    "withdrawn": "Withdrawn",
}
"""Where an item can stand, worst first, each in words."""
_UNFINISHED = ("capturing", "waiting", "working")

_WHILE_UNFINISHED = {
    "working": "Wait for its check",
    "waiting": "Run again to store it",
    "withdrawn": "See to the copies that are left",
}
_AFTER_FAILURE = {
    Code.NOT_PACKAGED: "Give it a name with --name",
    Code.NO_SPACE: "Free some space and run again",
    Code.STILL_WRITING: "Run again when it is finished",
    Code.QUARANTINED: "Run again after its quarantine",
    Code.MISSING_POINTER: "Run verify --repair",
    Code.MISSING_AIP: "Restore it from a replica",
    Code.IO_ERROR: "Check the drive, and run again",
    Code.TOOL_FAILED: "Do what its error says, or run avpack doctor",
    Code.OVER_LIMIT: "Check the file, or raise the limit",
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
    is_lesser_take: bool = False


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
    return item.package is None and item.details.get("state") in _UNFINISHED


def outcome_of(item: ItemResult) -> str:
    """Return its status as people read it. One that is withdrawn, or not yet checked, is that, and not ok."""
    if item.status == "ok" and is_pending(item):
        return str(item.details["state"])
    return "withdrawn" if item.status == "ok" and is_withdrawn(item) else item.status


def urgency(item: ItemResult) -> tuple[int, bool]:
    """Sorts what failed first, then what to capture again, then what to look at."""
    return STATUS_ORDER[item.status], not needs_recapture(item)


def worst_first(item: ItemResult) -> tuple[object, ...]:
    """Sorts by an item's standing, and then by the number of its faults. An unfinished withdrawal is a failure."""
    standing = standing_of(item, storing=False)
    if standing == "withdrawn" and item.status != "ok":
        standing = "failed"
    faults = sum(finding.severity != "info" for finding in item.findings)
    return list(STANDINGS).index(standing), -faults, item.name


def standing_of(item: ItemResult, *, storing: bool) -> str:
    """Return the one of STANDINGS that the pages give an item."""
    if is_withdrawn(item):
        return "withdrawn"
    if item.status == "failed":
        return "held" if was_held(item, storing=storing) else "failed"
    if needs_recapture(item):
        return "again"
    state = item.details.get("state")
    if state in _UNFINISHED and (item.package or item.status == "ok"):
        return str(state)
    is_confirmed = any(review["decision"] == "on the tape" for review in item.details.get("reviews", ()))
    return "confirmed" if item.status == "ok" and is_confirmed else item.status


def headline(item: ItemResult, *, storing: bool) -> str:
    """Return its standing in words, which do not pass what has not been checked or done."""
    standing = standing_of(item, storing=storing)
    if standing == "withdrawn" and item.status != "ok":
        return "Withdrawn, but not erased everywhere"
    if is_sound_so_far(item):
        return "No fault so far"
    return "Reviewed" if standing == "ok" and item.details.get("reviews") else STANDINGS[standing]


def is_sound_so_far(item: ItemResult) -> bool:
    """Return whether no fault was found in it, but its picture and sound have yet to be checked in full."""
    is_unchecked = item.details.get("provisional") or _is_unseen(item)
    return bool(is_unchecked) and standing_of(item, storing=False) == "ok"


def marks_of(item: ItemResult) -> list[str]:
    """Return a line for each mark that stands, such as "freeze at 0:01:02.0: on the tape (Ada: a photograph)"."""
    lines = []
    for review in item.details.get("reviews", ()):
        what = " at ".join(filter(None, (review.get("code") or "an earlier finding", review.get("at"))))
        who = ": ".join(filter(None, (review["operator"], review["note"])))
        lines.append(f"{what}: {review['decision']} ({who})")
    return lines


def bans_of(item: ItemResult) -> list[str]:
    """Return each of its bans that has not ended, in words."""
    bans = (Grant(**each) for each in item.details.get("bans", ()))
    return [ban_in_words(ban) for ban in bans if ban._replace(start="").holds_on(date.today())]


def ban_in_words(ban: Grant) -> str:
    """Return a line such as "Not to be shared (donor, until 2030)"."""
    if ban.act == SHARING:
        what = "Not to be shared" if ban.restriction == "Disallow" else "To be shared only on conditions"
    else:
        what = f'"{ban.act}" is ' + (
            "not allowed" if ban.restriction == "Disallow" else "allowed only on conditions"
        )
    term = (f"{word} {day}" for word, day in (("from", ban.start), ("until", ban.end)) if day[:4].isdigit())
    return f"{what} ({', '.join((ban.basis, *term))})"


def search_words(item: ItemResult) -> str:
    """Return the text in which a page's search looks for it."""
    keys = ("title", "collection", "format", "date", "recorded")
    words = [item.name, *item.details.get("former_names", ()), *(item.details.get(key) for key in keys)]
    return " ".join(dict.fromkeys(filter(None, (*words, *(each.code.value for each in item.findings)))))


def _is_unseen(item: ItemResult) -> bool:
    return "advice" in item.details and item.details["advice"] is None


def was_held(item: ItemResult, *, storing: bool) -> bool:
    """Whether it was packaged and its errors kept it out of the store, in a command that stores."""
    return storing and item.status == "failed" and item.aip is None and item.package is not None


def reason_of(item: ItemResult) -> str:
    """Return why an item is to be captured again or looked at; nothing for any other."""
    if standing_of(item, storing=False) not in ("again", "warning"):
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
        return "Arrange it" if "backlog" in item.details else "Wait for its check"
    if item.status == "ok":
        return "Check its picture and sound: run again without --quick" if _is_unseen(item) else "Nothing"
    if needs_recapture(item):
        return f"Capture again: {'; '.join(item.details['changes'])}"
    if item.status == "warning":
        return _WHILE_UNFINISHED.get(standing_of(item, storing=storing), "Worth a look")
    obstacles = verdict.obstacles(item.findings)
    worst = (obstacles or errors(item.findings))[0]
    if worst.code is Code.NAME_CLASH and item.package:
        step = "Rename it if it is another tape, or use --replace for a better capture"
    elif worst.code in _AFTER_FAILURE:
        step = _AFTER_FAILURE[worst.code]
    elif obstacles:
        step = "Do what its error says, and run again"
    elif storing:
        step = "Copy or capture it again, or --accept it"
    else:
        step = "Replace it from another copy"
    return f"{step} ({', '.join(codes(item, 'error'))})"
