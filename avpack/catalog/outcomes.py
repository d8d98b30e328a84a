"""The outcomes of an event's items: facts that only a command knows, such as a failed copy. Reports use them."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from avpack.catalog.event_folder import EventFolder
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import ACCEPTABLE, Code, Finding
from avpack.core.fingerprint import CaptureId
from avpack.core.names import folded
from avpack.core.results import ItemResult, Result
from avpack.package.folder import record_file
from avpack.package.record import read_record

_FILE = ".avpack/outcomes.json"
# These are about the tape and its files, so they stay true whatever becomes of its name and its AIP.
_LASTING = ACCEPTABLE | {
    Code.UNPLACED, Code.TOOL_MISSING, Code.NOT_SCANNED, Code.SENSITIVE_CONTENT, Code.SUPERSEDED, Code.REPLICA_BEHIND,
}  # fmt: skip


@dataclass(frozen=True)
class Outcome:
    """The last command's result for one item, less all that its package's record has."""

    result: ItemResult
    capture: CaptureId | None = None
    """The item's capture; None if it got no package."""
    revision: int | None = None
    """The version of its AIP at the time."""

    def findings_for(self, name: str, uuid: str | None, revision: int | None) -> list[Finding]:
        """Return the findings that are still true of the item, which now has this name and this AIP."""
        reported = self.result
        if (reported.name, reported.aip and reported.aip.uuid) != (name, uuid):
            return [finding for finding in reported.findings if finding.code in _LASTING]
        if self.revision != revision:
            return [f for f in reported.findings if f.code in _LASTING or f.severity == "error"]
        return list(reported.findings)


@dataclass(frozen=True)
class Outcomes:
    """The outcomes of an event's items, and the findings outside any item."""

    items: tuple[Outcome, ...] = ()
    findings: tuple[Finding, ...] = ()
    format_version: Literal[1] = 1

    def capture_called(self, name: str) -> CaptureId | None:
        """Return the capture that was last packaged under this name."""
        named = (each for each in reversed(self.items) if folded(each.result.name) == folded(name))
        return next((each.capture for each in named if each.capture), None)

    def after_looking_at(self, sources: Sequence[Path], findings: Sequence[Finding]) -> "Outcomes":
        """Return what stays once a run has seen all that is in these sources, with that run's outer findings."""

        def is_covered(path: str | None) -> bool:
            return any(Path(path or "").is_relative_to(source) for source in sources)

        elsewhere = [
            f for f in self.findings if f.code is Code.UNPLACED and f.file and not is_covered(f.file)
        ]
        fresh = [finding for finding in findings if finding.code is not Code.SETTING_USED]
        items = [each for each in self.items if each.capture or not is_covered(each.result.source)]
        return Outcomes(tuple(items), tuple(dict.fromkeys((*fresh, *elsewhere))))

    def with_items(self, later: Sequence[Outcome]) -> "Outcomes":
        """Return these outcomes, with the later ones in place of any about the same items."""
        by_key = {_key(each): each for each in self.items}
        for each in later:
            by_key.pop(_key(each), None)
            by_key[_key(each)] = each
        return replace(self, items=tuple(by_key.values()))


def read_outcomes(event: EventFolder) -> Outcomes:
    """Read an event's outcomes. A damaged file is an error, since nothing else knows of a tape that failed early."""
    path = event.path / _FILE
    try:
        with files.naming(path):
            return _adapter().validate_json(path.read_bytes())
    except FileNotFoundError:
        return _from_report(event)
    except ValidationError:
        message = (
            f"{path} is damaged, or was written by a later avpack. Remove it, and give `avpack run` each of the "
            "event's drives again, since only that file knew of the items that failed before they had a package."
        )
        raise AvpackError(message, Code.INVALID_PACKAGE, path) from None


def write_outcomes(event: EventFolder, outcomes: Outcomes) -> None:
    """Keep an event's outcomes. The caller holds the lock on its reports."""
    path = event.path / _FILE
    content = _adapter().dump_json(outcomes, indent=1)
    if not path.exists() or path.read_bytes() != content:
        files.write_whole(path, content)


def _key(outcome: Outcome) -> tuple[str | None, str]:
    return outcome.capture or outcome.result.source, folded(outcome.result.name)


def _from_report(event: EventFolder) -> Outcomes:
    """Read the outcomes from report.json, the only place that has them in format versions 1 and 2."""
    path = event.path / "report.json"
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError), files.naming(path):
        report = Result.from_json(json.loads(path.read_bytes()))
        items = filter(None, (_from_reported(event, item) for item in report.items))
        return Outcomes(tuple(items), tuple(f for f in report.findings if f.code is Code.UNPLACED))
    return Outcomes()


def _from_reported(event: EventFolder, item: ItemResult) -> Outcome | None:
    if not item.package:
        return Outcome(item) if item.status == "failed" else None
    folder = event.package_folder(item.name)
    with suppress(AvpackError):
        if folder and (path := record_file(folder)):
            record = read_record(path)
            recorded = {(finding.code, finding.start) for finding in record.all_findings()}
            own = tuple(finding for finding in item.findings if (finding.code, finding.start) not in recorded)
            return Outcome(replace(item, findings=own, checks=(), details={}), record.capture, revision=0)
    return None


@cache
def _adapter() -> TypeAdapter[Outcomes]:
    return TypeAdapter(Outcomes)
