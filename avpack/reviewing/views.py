"""The review page's data about an event. Files are found by an item's name, never by a path from the browser."""

import base64
import json
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import lru_cache, reduce
from math import isfinite
from pathlib import Path
from typing import Any

from avpack.capture.placement import Master
from avpack.catalog.edits import Edit
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import report_of, write_event_reports
from avpack.catalog.progress_file import first_families, read_progress
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, errors, ranked, under
from avpack.core.results import ItemResult, Result
from avpack.core.verdict import obstacles
from avpack.corrections.job import open_catalog
from avpack.package import reviews
from avpack.package.folder import Package, record_file
from avpack.package.record import read_record
from avpack.qc import stills
from avpack.qc.streams import open_media
from avpack.qc.subject import Subject
from avpack.qc.technical import exact_rate
from avpack.report.reasons import DAMAGE_CURE, reason
from avpack.report.views import (
    STANDINGS,
    bans_of,
    headline,
    is_pending,
    is_withdrawn,
    next_step,
    reason_of,
    search_words,
    standing_of,
    worst_first,
)
from avpack.reviewing.description import described, programme_of
from avpack.storage.store import Store
from avpack.workers.context import Context


@dataclass(frozen=True)
class EventView:
    """An event as the page shows it. It locks no package, so a run never holds it up."""

    event: EventFolder
    store: Store
    context: Context

    def queue(self) -> dict[str, Any]:
        """Return every item, worst first."""
        items = sorted(self._items().values(), key=worst_first)
        places = sorted(
            {", ".join(filter(None, (i.details.get("event"), i.details.get("location")))) for i in items}
            - {""}
        )
        return {
            "title": " and ".join(places[:3]) or self.event.path.name,
            "operator": self.context.agents.operator,
            "states": STANDINGS,
            "items": [_line(item) for item in items],
        }

    def state(self) -> dict[str, Any]:
        """Return a stamp that changes with the reports, and what a run is doing."""
        report = self.event.path / "report.json"
        return {
            "stamp": files.stamp(report.stat()) if report.exists() else "",
            "run": read_progress(self.event.path),
            "first": first_families(self.event.path),
        }

    def item(self, name: str) -> dict[str, Any]:
        """Return one item with its masters, and its findings with the decisions on them."""
        item = self._item(name)
        shown = _line(item) | {"stored": bool(item.aip), "masters": [], "suggestions": {}, "capture": None}
        shown["may"] = ["withdraw"] if is_withdrawn(item) and item.status != "ok" else []
        shown["findings"] = [finding.to_json() for finding in item.findings]
        shown["unchecked"] = [f"{check.name} ({check.note})" for check in item.checks if not check.ran]
        if is_withdrawn(item) or not item.package or not self.event.package_folder(name):
            return shown
        package = self.package(name)
        record, decided = package.record, reviews.standing(package.record)
        recorded = record.all_findings()
        places = {(finding.code, finding.start, finding.file) for finding in under(package.folder, recorded)}
        others = [f.to_json() for f in item.findings if (f.code, f.start, f.file) not in places]
        own = []
        for finding in ranked(recorded):
            key = reviews.key_of(finding, record)
            review = asdict(decided[key]) if key in decided else None
            own.append(finding.to_json() | {"key": key, "review": review, "master": finding.file})
        edits = [
            edit
            for edit in self.event.edits()
            if edit.capture == record.capture and edit.name in (name, *record.former_names)
        ]
        masters = [
            self._master(package, master, item, edits)
            for master in record.masters
            if master.path in record.examinations
        ]
        is_acceptable = item.status == "failed" and not obstacles(item.findings)
        return shown | {
            "capture": record.capture,
            "may": ["describe", "rename", "withdraw", *(["accept"] if is_acceptable else [])],
            "findings": [*own, *others],
            "masters": masters,
            "suggestions": record.suggestions or {},
        }

    def description(self, name: str) -> dict[str, Any]:
        """Return an item's title, date and rights."""
        package = self.package(name)
        catalog = open_catalog(self.event, self.store.location if self.store.exists() else None, [])
        item = catalog.item_of(catalog.packaged(package.folder, package.record))
        return described(catalog, item, package.record, self.context).to_json(item.names, self.context.rules)

    def package(self, name: str) -> Package:
        """Return the package of this name, as it is on record."""
        folder = self.event.package_folder(name)
        if folder is None:
            raise AvpackError(f"This event has no package called {name}.", Code.MISSING_AIP)
        return Package(folder, read_record(record_file(folder) or folder))

    def access_copy(self, name: str, master: str) -> Path:
        """Return the path of a master's access copy: in the package or, once that is pruned, in its AIP."""
        package = self.package(name)
        copy = package.record.playable(master) if master in package.record.examinations else None
        if not copy or not (path := self._file(package, copy, self._item(name))):
            raise AvpackError(f"{name} has no access copy here.", Code.MISSING_AIP)
        return path

    def master_frame(self, name: str, master: str, at: str) -> bytes:
        """Return the master's own picture at a time, with both of its fields, as a JPEG."""
        package = self.package(name)
        path = (
            self._file(package, master, self._item(name)) if master in package.record.examinations else None
        )
        try:
            seconds = float(at)
        except ValueError:
            seconds = -1
        if path is None or not isfinite(seconds) or seconds < 0:
            raise AvpackError(f"That master of {name} is not at hand.", Code.MISSING_AIP)
        frames = [
            path / file.path.rpartition("/")[2]
            for file in package.record.files
            if file.role == "frame" and file.master == master
        ]
        if frames:  # only the one that is wanted, or every header would be read
            rate = exact_rate(package.record.examinations[master].technical.get("frame_rate", "24"))
            frames, seconds = [frames[min(round(seconds * rate), len(frames) - 1)]], 0
        subject = Subject(path, package.record.description.kind, tuple(frames))
        media = open_media(subject, self.context.rules, [])
        picture = stills.whole_frame(media, seconds, self.context.timeout) if media.video else None
        if picture is None:
            raise AvpackError(f"{path.name} has no picture at that time.", Code.MISSING_AIP)
        return picture

    def _items(self) -> dict[str, ItemResult]:
        """Return the items by name, as the reports last gave them, so that the page opens at once.

        Lost reports are written anew.
        """
        with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
            return _reported((self.event.path / "report.json").read_bytes())
        rows = write_event_reports(self.event, self.store, self.context.timeout)
        return _by_name(report_of(self.event, self.store, rows, []).items)

    def _item(self, name: str) -> ItemResult:
        if item := self._items().get(name):
            return item
        raise AvpackError(f"This event has no item called {name}.", Code.MISSING_AIP)

    def _file(self, package: Package, path: str, item: ItemResult) -> Path | None:
        stored = Path(item.aip.path, "data") if item.aip else package.folder
        return next((home / path for home in (package.folder, stored) if (home / path).exists()), None)

    def _master(
        self, package: Package, master: Master, item: ItemResult, edits: list[Edit]
    ) -> dict[str, Any]:
        examination = package.record.examinations[master.path]
        copy = package.record.playable(master.path)
        programme, is_set = programme_of(package.record, master.path, edits, self.context.rules)
        return {
            "path": master.path,
            "name": master.name,
            "duration": examination.duration or 0,
            "rate": exact_rate(examination.technical.get("frame_rate", "0")),
            "programme": programme,
            "is_programme_set": is_set,
            "recordings": examination.recordings or (),
            "plays": bool(copy and self._file(package, copy, item)),
            "at_hand": bool(self._file(package, master.path, item)),
            "filmstrip": _address(examination.filmstrip),
            "moments": [
                {"start": m.seconds, "code": m.code.value, "picture": _address(m.jpeg)}
                for m in examination.moments
            ],
        }


@lru_cache(1)
def _reported(report: bytes) -> dict[str, ItemResult]:
    return _by_name(Result.from_json(json.loads(report)).items)


def _by_name(items: Iterable[ItemResult]) -> dict[str, ItemResult]:
    """Two captures of one name are one item here, so that the clash shows beside the package."""
    named = defaultdict(list)
    for item in items:
        named[item.name].append(item)
    return {
        name: reduce(_joined, sorted(own, key=lambda each: not each.package)) for name, own in named.items()
    }


def _joined(first: ItemResult, other: ItemResult) -> ItemResult:
    """A withdrawal is not the other capture's, and a spot check's findings are not the package's."""
    if is_withdrawn(first) != is_withdrawn(other):
        return other if is_withdrawn(first) else first
    findings = () if is_pending(other) else other.findings
    return replace(first, findings=(*first.findings, *findings), details=first.details | {"has_twin": True})


def _line(item: ItemResult) -> dict[str, Any]:
    state, details = standing_of(item, storing=True), item.details
    step = next_step(item, storing=True)
    faults = []
    if state in ("again", "held"):
        faults = [finding.message for finding in item.findings if finding.severity != "info"]
    cures = details.get("changes") or []
    if state == "held" and not obstacles(item.findings):
        cures, step = [DAMAGE_CURE, *cures], "Held: copy or capture it again, or accept it as it is"
    return {
        "name": item.name,
        "state": state,
        "headline": headline(item, storing=True),
        "step": step
        if item.status != "ok" or details.get("provisional") or details.get("advice", "") is None
        else "",
        "reason": reason_of(item),
        "reviewed": bool(details.get("reviews")),
        "changes": details.get("changes") or [],
        "cures": list(dict.fromkeys(cures)) if state in ("again", "held", "failed") else [],
        "why": reason(errors(item.findings)) if item.status == "failed" else reason_of(item),
        "notes": [
            review["note"]
            for review in details.get("reviews", ())
            if review["decision"] == "capture again" and review["note"]
        ],
        "faults": faults[:4],
        "bans": bans_of(item),
        "former_names": details.get("former_names", []),
        "words": search_words(item),
        "has_twin": bool(details.get("has_twin")),
        **{key: details.get(key) for key in ("title", "date", "collection", "format", "duration")},
    }


def _address(jpeg: bytes | None) -> str | None:
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}" if jpeg else None
