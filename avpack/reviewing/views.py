"""The review page's data about an event. Files are found by an item's name, never by a path from the browser."""

import base64
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date
from math import isfinite
from pathlib import Path
from typing import Any

from avpack.aip import summary
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.dublin_core import read_description
from avpack.aip.mets.rights import restrictions
from avpack.aip.originals import originals_of
from avpack.aip.sheets.matches import WHOLE
from avpack.aip.sip.from_package import dublin_core
from avpack.capture.placement import Master
from avpack.catalog.catalog import Catalog
from avpack.catalog.edits import combined
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.event_report import report_of, write_event_reports
from avpack.catalog.progress_file import read_progress
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, ranked, under
from avpack.core.results import ItemResult, Result
from avpack.package import reviews
from avpack.package.folder import Package, record_file
from avpack.package.record import read_record
from avpack.qc import stills
from avpack.qc.streams import open_media
from avpack.qc.subject import Subject
from avpack.report.views import (
    is_withdrawn,
    needs_recapture,
    next_step,
    outcome_of,
    reason_of,
    was_held,
    worst_first,
)
from avpack.storage.audit import audit_stored
from avpack.storage.store import Store, connected
from avpack.workers.context import Context


@dataclass(frozen=True)
class EventView:
    """An event as the page shows it. It locks no package, so a run never holds it up."""

    event: EventFolder
    store: Store
    context: Context

    def queue(self) -> dict[str, Any]:
        """Return every item, worst first."""
        items = sorted(self._items(), key=worst_first)
        places = sorted(
            {", ".join(filter(None, (i.details.get("event"), i.details.get("location")))) for i in items}
            - {""}
        )
        return {
            "title": " and ".join(places[:3]) or self.event.path.name,
            "operator": self.context.agents.operator,
            "items": [_line(item) for item in items],
        }

    def state(self) -> dict[str, Any]:
        """Return a stamp that changes with the reports, and what a run is doing."""
        report = self.event.path / "report.json"
        return {
            "stamp": files.stamp(report.stat()) if report.exists() else "",
            "run": read_progress(self.event.path),
        }

    def item(self, name: str) -> dict[str, Any]:
        """Return one item with its masters, and its findings with the decisions on them."""
        item = self._item(name)
        shown = _line(item) | {"stored": bool(item.aip), "masters": [], "suggestions": {}}
        shown["findings"] = [finding.to_json() for finding in item.findings]
        shown["unchecked"] = [f"{check.name} ({check.note})" for check in item.checks if not check.ran]
        if not item.package or not self.event.package_folder(name):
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
        masters = [
            self._master(package, master, item)
            for master in record.masters
            if master.path in record.examinations
        ]
        return shown | {
            "findings": [*own, *others],
            "masters": masters,
            "suggestions": record.suggestions or {},
        }

    def description(self, name: str) -> dict[str, str]:
        """Return the title, the date and any restriction: those of its AIP, with the edits that wait laid over them."""
        package = self.package(name)
        catalog = Catalog(self.event, connected(self.store.location))
        item = catalog.item_of(catalog.packaged(package.folder, package.record))
        fields = dict(dublin_core(package.record))
        limits: list[tuple[str, str]] = []
        if item.aip:
            contents = self._contents(item.aip.uuid, name)
            fields = dict(read_description(contents.mets, contents.folder_div(WHOLE)))
            described = [each.first.amd for each in originals_of(contents) if each.first.amd is not None]
            limits = [limit for amd in described for limit in restrictions(amd, date.today())]
        waiting = combined(item.waiting_edits(), item.name)
        fields |= dict(waiting.descriptions.get(WHOLE, ()))
        limits += [
            (each.grant_act, each.grant_restriction)
            for each in waiting.rights[WHOLE]
            if each.grant_restriction != "Allow"
        ]
        title = fields.get("dc:title", "")
        return {
            "title": "" if title in item.names else title,
            "date": fields.get("dc:date", ""),
            "restrictions": "; ".join(f"{act}: {how}" for act, how in dict.fromkeys(limits)),
        }

    def _contents(self, uuid: str, name: str) -> Contents:
        stored = self.store.locate(uuid)
        inventory = audit_stored(self.store, stored, self.context.timeout, skim=True).inventory
        if inventory and inventory.mets_path:
            return summary.contents_of(inventory)
        if stored.pointer and stored.pointer.key:
            raise AvpackError(
                f"The AIP of {name} is encrypted. It can be edited only where its secret key is."
            )
        raise AvpackError(f"The AIP of {name} cannot be opened. `avpack verify` says why.")

    def package(self, name: str) -> Package:
        """Return the package of this name, as it is on record."""
        folder = self.event.package_folder(name)
        if folder is None:
            raise AvpackError(f"This event has no package called {name}.", Code.MISSING_AIP)
        return Package(folder, read_record(record_file(folder) or folder))

    def access_copy(self, name: str, master: str) -> Path:
        """Return the path of a master's access copy: in the package or, once that is pruned, in its AIP."""
        package = self.package(name)
        copies = [
            file.path for file in package.record.files if file.role == "access" and file.master == master
        ]
        if not copies or not (path := self._file(package, copies[0], self._item(name))):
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
            rate = float(package.record.examinations[master].technical.get("frame_rate", 24))
            frames, seconds = [frames[min(round(seconds * rate), len(frames) - 1)]], 0
        media = open_media(Subject(path, frames=tuple(frames)), self.context.rules, [])
        picture = stills.whole_frame(media, seconds, self.context.timeout) if media.video else None
        if picture is None:
            raise AvpackError(f"{path.name} has no picture at that time.", Code.MISSING_AIP)
        return picture

    def _items(self) -> list[ItemResult]:
        """Return the items as the reports last gave them, so that the page opens at once.

        Lost reports are written anew.
        """
        with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
            return list(Result.from_json(json.loads((self.event.path / "report.json").read_bytes())).items)
        rows = write_event_reports(self.event, self.store, self.context.timeout)
        return list(report_of(self.event, self.store, rows, []).items)

    def _item(self, name: str) -> ItemResult:
        found = [item for item in self._items() if item.name == name]
        if not found:
            raise AvpackError(f"This event has no item called {name}.", Code.MISSING_AIP)
        # Two captures of one name are one item here, so that the clash shows beside the package.
        main = max(found, key=lambda item: bool(item.package))
        return replace(main, findings=tuple(finding for item in found for finding in item.findings))

    def _file(self, package: Package, path: str, item: ItemResult) -> Path | None:
        stored = Path(item.aip.path, "data") if item.aip else package.folder
        return next((home / path for home in (package.folder, stored) if (home / path).exists()), None)

    def _master(self, package: Package, master: Master, item: ItemResult) -> dict[str, Any]:
        examination = package.record.examinations[master.path]
        copies = [
            file.path for file in package.record.files if file.role == "access" and file.master == master.path
        ]
        return {
            "path": master.path,
            "name": master.name,
            "duration": examination.duration or 0,
            "rate": float(examination.technical.get("frame_rate", 0)),
            "plays": bool(copies and self._file(package, copies[0], item)),
            "at_hand": bool(self._file(package, master.path, item)),
            "filmstrip": _address(examination.filmstrip),
            "moments": [
                {"start": m.seconds, "code": m.code.value, "picture": _address(m.jpeg)}
                for m in examination.moments
            ],
        }


def _line(item: ItemResult) -> dict[str, Any]:
    state = outcome_of(item)
    if needs_recapture(item):
        state = "again"
    elif was_held(item, storing=True):
        state = "held"
    faults = []
    if state in ("again", "held"):
        faults = [finding.message for finding in item.findings if finding.severity != "info"]
    details = item.details
    return {
        "name": item.name,
        "state": "withdrawn" if is_withdrawn(item) else state,
        "step": next_step(item, storing=True)
        if item.status != "ok" or item.details.get("provisional")
        else "",
        "reason": reason_of(item),
        "reviewed": bool(details.get("reviews")),
        "changes": details.get("changes") or [],
        "notes": [
            review["note"]
            for review in details.get("reviews", ())
            if review["decision"] == "capture again" and review["note"]
        ],
        "faults": faults[:4],
        **{key: details.get(key) for key in ("title", "collection", "format", "duration")},
    }


def _address(jpeg: bytes | None) -> str | None:
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}" if jpeg else None
