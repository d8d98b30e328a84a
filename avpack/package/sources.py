"""Judges an item's source files: whether they are at rest, and whether they match their checksum lists."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from avpack.capture import checksums
from avpack.capture.checksums import Expected, Outcome
from avpack.capture.plan import PlannedItem
from avpack.capture.scan import Found
from avpack.core import activity
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, fixity_check
from avpack.core.findings import Code, Finding
from avpack.core.results import Check
from avpack.core.text import counted

CHECK = "supplied checksums"


@dataclass(frozen=True)
class ListResults:
    """What an item's checksum lists proved. The events are by path in the package."""

    findings: list[Finding]
    events: dict[str, list[PremisEvent]]
    checks: list[Check]


def require_at_rest(found: Sequence[Found], settle_seconds: float = 0) -> None:
    """Refuse files that changed since they were listed. One written a moment ago is watched first."""
    ages = (time.time() - file.modified for file in found)
    youngest = min((abs(age) for age in ages), default=settle_seconds)
    deadline = time.monotonic() + settle_seconds - youngest
    while time.monotonic() < deadline:
        activity.advance()
        time.sleep(0.05)
    for file in found:
        status = file.path.stat()  # not its change time, which a Mac moves when a file is merely opened
        if (status.st_size, status.st_mtime) != (file.size, file.modified):
            raise AvpackError(
                f"{file.name} is still being written. Let the capture or copy finish, then run the same command again.",
                Code.STILL_WRITING,
                file.path,
            )


def listed_algorithms(expected: Iterable[Expected]) -> defaultdict[str, set[str]]:
    """The digests that lists give, by source path."""
    algorithms = defaultdict(set)
    for line in expected:
        for path in line.candidates:
            algorithms[path].add(line.algorithm)
    return algorithms


def judge_item(
    item: PlannedItem, digests: Mapping[str, Mapping[str, str]], *, in_package: bool = True
) -> ListResults:
    """`digests` is by source path. The results' paths are the package's, or else the source's."""
    placed = {file.found.path.as_posix(): file for file in item.files}
    findings: list[Finding] = []
    by_subject: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in checksums.judge(item.checksums, digests):
        file = placed.get(outcome.file or "")
        if not outcome.passed:
            if file is None:
                where = str(outcome.expected.list_path.parent / outcome.expected.name)
            elif in_package:
                where = file.target
            else:
                where = str(file.found.path)
            findings.append(checksums.failure(outcome, where))
        if file:
            subject = file.master if file.role == "frame" and file.master else file.target
            by_subject[subject].append(outcome)
    checks = []
    for master in item.masters:
        total = sum(file.role == "frame" and file.master == master.path for file in item.files) or 1
        listed = len({outcome.file for outcome in by_subject.get(master.path, ())})
        if listed == total:
            note = ""
        elif listed:
            note = f"only {listed:,} of {total:,} frames are listed"
        else:
            note = "no list names it"
        checks.append(Check(CHECK, listed == total, note, master.path))
    return ListResults(findings, {subject: list_events(seen) for subject, seen in by_subject.items()}, checks)


def list_events(outcomes: Iterable[Outcome]) -> list[PremisEvent]:
    """One event for each list that names a file, or the frames of a sequence."""
    by_list: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        by_list[outcome.expected.list_path.name, outcome.expected.algorithm].append(outcome)
    events = []
    for (name, algorithm), seen in by_list.items():
        compared = seen[0].expected.digest if len(seen) == 1 else counted(len(seen), "line")
        passed = all(outcome.passed for outcome in seen)
        events.append(fixity_check(passed, f"Compared with {compared} in {name}", algorithm))
    return events
