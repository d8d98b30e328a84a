"""The reports of a whole event, from its packages, its store, and what earlier commands have said."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.memory import Fate, Memory, content_of_aip
from avpack.catalog.progress_file import read_progress
from avpack.core import files, locks, verdict
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import ACCEPTABLE, Code, Finding, errors
from avpack.core.names import folded
from avpack.core.results import AipLocation, Check, ItemResult, Result
from avpack.ingestion.second_run import stored_acceptance
from avpack.package.folder import Package, record_file
from avpack.package.record import read_record
from avpack.report.event import write_reports
from avpack.storage.index import Indexed
from avpack.storage.store import Store, pointer_path, quads
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, finished

# Only a command can find these, so they are in no record. They stand until a command meets the item again.
_OF_COMMANDS = (Code.UNPLACED, Code.VIRUS_FOUND, Code.CHECKSUM_MISMATCH, Code.MISSING_FILE, Code.TOOL_MISSING,
                Code.NOT_SCANNED, Code.SENSITIVE_CONTENT, Code.REPLICA_BEHIND, Code.SUPERSEDED)  # fmt: skip
_ITEM_FIELDS = ("name", "status", "source", "package", "aip", "findings", "checks")


@dataclass(frozen=True)
class Latest:
    """What the command that has just run knows."""

    results: Sequence[ItemBuilder] = ()
    findings: Sequence[Finding] = ()
    sources: Sequence[Path] = ()
    """It has seen all that is in these, so what was said of them before no longer counts."""

    def covers(self, path: str | None) -> bool:
        """Whether a path lies in its sources."""
        return any(Path(path or "").is_relative_to(source) for source in self.sources)


def write_event_reports(event: EventFolder, store: Store | None, context: Context, latest: Latest) -> Result:
    """Returns what they say. They have a lock of their own, since a review may go on beside a run."""
    with locks.locked(locks.on_this_machine(f"reports {event.path}"), str(event.path), wait=True):
        gathered = _Gathering(event, store, context, latest)
        results = gathered.items()
        places = {"report": str(event.path / "report.html"), "packages": str(event.path / PACKAGES)}
        result = finished(results, gathered.findings(), **places, **({"store": store.url} if store else {}))
        write_reports(result, [each.masters for each in results], event.path)
        return result


def earlier_report(event: EventFolder) -> dict[str, Any]:
    """report.json; an empty one where it is lost, since the packages then say nearly all.

    One that cannot be read is an error: it alone knows of the items that failed before they had a package.
    """
    path = event.path / "report.json"
    with suppress(FileNotFoundError, ValueError), files.naming(path):
        report = json.loads(path.read_bytes())
        if isinstance(report, dict) and report.get("schema") == 1:
            return report
    return {"items": [], "findings": [], "places": {}}


def as_they_stand(
    event: EventFolder, results: Sequence[ItemBuilder], *, failures_too: bool
) -> tuple[ItemResult, ...]:
    """A run's results, with the report's word on each item that was accepted, renamed or withdrawn meanwhile.

    `failures_too` is for a run beside which another may have mended a failure.
    """
    reported: list[ItemResult] = []
    names = {each.name for each in results}
    items = []
    for each in results:
        is_current = each.is_current()
        has_failed = bool(verdict.obstacles(each.findings))
        if (has_failed and not failures_too) or (is_current and not has_failed):
            items.append(each.build())
            continue
        reported = reported or [read_item(said) for said in earlier_report(event)["items"]]
        now = [item for item in reported if item.name == each.name and item.source in (each.source, None)]
        if not now and not is_current:  # renamed; it may have been taken again since, under its new name
            now = [item for item in reported if item.source == each.source and item.name not in names][:1]
            names |= {item.name for item in now}
        if is_current and (not now or any(item.status == "failed" for item in now)):
            items.append(each.build())
        else:
            items += now[:1]
    return tuple(items)


class _Gathering:
    def __init__(self, event: EventFolder, store: Store | None, context: Context, latest: Latest) -> None:
        self._event = event
        self._context = context
        self._latest = latest
        self._earlier = earlier_report(event)
        self._said = {folded(item["name"]): item for item in self._earlier["items"] if item["package"]}
        self._store = None
        self._entries: dict[str, Indexed] = {}
        with suppress(AvpackError, OSError):  # a store that is not connected
            if store and store.exists():
                self._entries = {folded(entry.name): entry for entry in store.entries(save=False).values()}
                self._store = store
        self._memory = Memory(event, self._store)
        self._in_hand = (read_progress(event.path) or {}).get("working", {})

    def items(self) -> list[ItemBuilder]:
        """Each package, each item that failed before it had one, and each withdrawal."""
        folders = self._event.package_folders()
        present = {folded(path.name) for path in folders}
        fresh = [
            replace(each, findings=list(each.findings), details=each.details.copy())
            for each in self._latest.results
            if each.is_current() and not (_is_withdrawn(each) and folded(each.name) in present)
        ]
        for item in fresh:
            if item.aip and (entry := self._entries.get(folded(item.name))):
                _add_title(item, entry)
        packaged = {each.package for each in fresh}
        items = [
            *fresh,
            *(self._of_package(path) for path in folders if str(path) not in packaged),
        ]
        met = {(each.source, folded(each.name)) for each in items}
        just_met = {(each.source, folded(each.name)) for each in fresh}
        for failed in self._earlier["items"]:
            # A capture that overwrote a packaged one has that package's source, and is not settled by it.
            clashes = any(finding["code"] == Code.NAME_CLASH.value for finding in failed["findings"])
            key = failed["source"], folded(failed["name"])
            is_settled = self._latest.covers(failed["source"]) or key in (just_met if clashes else met)
            if not failed["package"] and failed["status"] == "failed" and not is_settled:
                items.append(
                    ItemBuilder(failed["name"], failed["source"], findings=list(_read_findings(failed)))
                )
        names = {folded(each.name) for each in items}
        withdrawn = {
            each.uuid: each for each in reversed(self._event.corrections()) if each.kind == "withdrawn"
        }
        for each in withdrawn.values():
            if folded(each.name) not in names:
                items.append(ItemBuilder(each.name, findings=[Fate(each.name, ended_by=each).note(None)]))
        said = {item["name"]: item for item in self._earlier["items"]}
        for item in items:  # a copy that a withdrawal could not reach is shown until one does
            if _is_withdrawn(item) and "erased" not in item.details and item.name in said:
                item.findings += [f for f in _read_findings(said[item.name]) if f.code is Code.REPLICA_BEHIND]
        return items

    def findings(self) -> list[Finding]:
        """Those outside any item. One about a file stands until a command has looked at that place again."""
        earlier = [f for f in _read_findings(self._earlier) if f.code is Code.UNPLACED and f.file]
        return [*self._latest.findings, *(f for f in earlier if not self._latest.covers(f.file))]

    def _of_package(self, folder: Path) -> ItemBuilder:
        item = ItemBuilder(folder.name, package=str(folder))
        with collecting(item.findings, folder):
            package = Package(folder, read_record(record_file(folder) or folder))
            record, said = package.record, self._said.get(folded(folder.name))
            item.add_package(package)
            recorded = {finding.message for finding in record.all_findings()}
            for finding in _read_findings(said) if said else ():
                is_obstacle = finding.severity == "error" and finding.code not in ACCEPTABLE
                if (is_obstacle or finding.code in _OF_COMMANDS) and not any(
                    finding.message.startswith(m) for m in recorded
                ):
                    item.findings.append(finding)
            self._add_aip(item, record.content, said)
            item.show_stored_copies(package)
        return item

    def _add_aip(self, item: ItemBuilder, content: str, said: dict[str, Any] | None) -> None:
        entry, store = self._entries.get(folded(item.name)), self._store
        ended = self._memory.fate_of(item.name, content).ended_by
        if ended and ended.kind == "withdrawn":
            message = (
                f"{item.name} was withdrawn, but its package is still here. Run `avpack withdraw` with --out."
            )
            item.findings.append(Finding(Code.NOT_APPLIED, message))
        elif store and entry and content_of_aip(entry) == content:
            url = store.backend.url
            item.aip = AipLocation(
                entry.uuid, url(f"{quads(entry.uuid)}/{entry.file}"), url(pointer_path(entry.uuid))
            )
            _add_title(item, entry)
            if errors(item.findings):
                item.acceptance = stored_acceptance(store, store.locate(entry.uuid), self._context)
        elif store is None and said and said["aip"]:
            item.aip = AipLocation(**said["aip"])
            item.findings += [finding for finding in _read_findings(said) if finding.code is Code.ACCEPTED]
        elif not errors(item.findings):
            message = f"{item.name} is packaged, but not stored. Run the same `avpack run` again."
            if item.name in self._in_hand:
                message = f"{item.name} is not stored yet: a run was working on it when this was written."
            item.findings.append(Finding(Code.NOT_APPLIED, message))


def _add_title(item: ItemBuilder, entry: Indexed) -> None:
    """A title that was edited, or came from a sheet, is in the AIP alone."""
    if entry.described.title not in ("", entry.name):
        item.details["title"] = entry.described.title


def _is_withdrawn(item: ItemBuilder) -> bool:
    return any(finding.code is Code.WITHDRAWN for finding in item.findings)


def read_item(said: dict[str, Any]) -> ItemResult:
    """An item of report.json."""
    details = {key: value for key, value in said.items() if key not in _ITEM_FIELDS}
    checks = tuple(Check(**check) for check in said.get("checks", ()))
    aip = AipLocation(**said["aip"]) if said["aip"] else None
    return ItemResult(
        said["name"], tuple(_read_findings(said)), said["source"], said["package"], aip, checks, details
    )


def _read_findings(holder: dict[str, Any]) -> Iterator[Finding]:
    for said in holder["findings"]:
        with suppress(ValueError):  # a code of a later avpack
            code = Code(said["code"])
            milder = None if said["severity"] == code.severity else said["severity"]
            yield Finding(
                code, said["message"], said["file"], said["start"], said["end"], said["count"], milder
            )
