"""An item's result, filled in as its steps go, so that a failure keeps what came before it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from avpack.aip.sheets.rows import SheetRow
from avpack.capture.plan import Description
from avpack.core import files, verdict
from avpack.core.findings import Code, Finding, errors, under
from avpack.core.fingerprint import CaptureId
from avpack.core.results import AipLocation, Check, Details, ItemResult, Recording, Result
from avpack.core.stretches import seconds_of
from avpack.core.verdict import NOTHING_ACCEPTED, Acceptance
from avpack.package import reviews, takes
from avpack.package.folder import Package
from avpack.package.record import Examination
from avpack.report.reasons import reason
from avpack.report.views import MasterView
from avpack.storage.index import Indexed
from avpack.workers.station_faults import JudgedTape, station_faults

_OF_THE_STORE = ("title", "date", "bans", "replicas", "replica_stores")


@dataclass
class ItemBuilder:
    """An item's result so far. `build` gives the result that callers see."""

    name: str
    source: str | None = None
    package: str | None = None
    aip: AipLocation | None = None
    findings: list[Finding] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    details: Details = field(default_factory=Details)
    masters: list[MasterView] = field(default_factory=list)
    rows: list[SheetRow] = field(default_factory=list)
    """The rows of --metadata and --rights that were about it."""
    acceptance: Acceptance = NOTHING_ACCEPTED
    """The errors that its stored AIP records as accepted."""
    accept_now: bool = False
    """--accept names it."""
    skipped: bool = False
    is_at_work: bool = False
    """A run is working on it now."""
    is_pending: bool = False
    """A watch has it in its queue, and has given it its state."""
    capture: CaptureId | None = None
    """The capture in its package."""
    changes: dict[Code, str] = field(default_factory=dict)
    """The cure for each fault that QC sends it back for."""
    _asked: list[tuple[Code | None, str]] = field(default_factory=list)
    """The same, for those that a person has marked."""
    _recorded: set[Finding | Check] = field(default_factory=set)
    """The findings and checks that its package's record has too."""
    _as_found: dict[Finding, Finding] = field(default_factory=dict)
    """The findings from the drive as they were before a person's marks were laid over them."""
    _record: tuple[Path, str] | None = None
    """The file of its package's record, and its stamp when this result took it in."""

    def names(self) -> list[str]:
        """Return the names that a user may call the item: its own, and its AIP's UUID."""
        return [self.name, self.aip.uuid] if self.aip else [self.name]

    def is_held(self) -> bool:
        """Return whether the item's errors keep it out of the store."""
        return verdict.is_held(self.findings, self.acceptance, accept_now=self.accept_now)

    def unaccepted(self) -> list[Finding]:
        """Return the errors that no stored acceptance covers."""
        return verdict.unaccepted(self.findings, self.acceptance)

    def add_package(
        self, package: Package, findings: Sequence[Finding] = (), checks: Sequence[Check] = ()
    ) -> None:
        """Take in what a package's record says, and what was just found in the package."""
        record, folder = package.record, package.folder
        # What the drive shows today takes the place of what it showed when the package was made.
        fresh = {finding.code for finding in self.findings if finding.severity != "error"}
        recorded = [f for f in record.all_findings() if f.code not in fresh or f not in record.findings]
        from_the_drive = reviews.reviewed_again(self.findings, record)
        self._as_found |= dict(zip(from_the_drive, self.findings, strict=True))
        reviewed = under(folder, (reviews.reviewed(each, record) for each in recorded))
        self.name = record.name
        self.package = str(folder)
        self.capture = record.capture
        self.source = self.source or record.source
        self.findings[:] = [*from_the_drive, *reviewed, *under(folder, findings)]
        self.checks += _checks_under(folder, record.all_checks())
        self._recorded |= {*reviewed, *_checks_under(folder, record.all_checks())}
        self.checks += _checks_under(folder, checks)
        self.details |= item_details(record.description, record.size, takes.counted_examinations(record))
        self.changes, self._asked = reviews.open_changes(record), reviews.asked_changes(record)
        if decided := reviews.as_reported(record):
            self.details["reviews"] = decided
        if record.suggestions:
            self.details["suggestions"] = record.suggestions
        self.masters = master_views(package)
        self.note_record(package)

    def note_record(self, package: Package) -> None:
        """Note that this result is up to date with the package as it now is."""
        path = package.folder / package.record.path
        with suppress(OSError):
            self._record = path, files.stamp(path.stat())

    def is_current(self) -> bool:
        """Return False once another command has changed, renamed or erased the item's package."""
        try:
            return self._record is None or self._record[1] == files.stamp(self._record[0].stat())
        except OSError:
            return False

    def show_stored_copies(self, package: Package) -> None:
        """Point the report at the access copies in the AIP, if the package is pruned."""
        if not package.record.is_pruned:
            return
        self.details["pruned"] = True
        for place, view in enumerate(self.masters):
            if view.access and not view.access.exists():
                stored = (
                    Path(self.aip.path, "data", view.access.relative_to(package.folder)) if self.aip else None
                )
                self.masters[place] = replace(view, access=stored if stored and stored.exists() else None)

    def add_examination(self, examination: Examination, file: str) -> None:
        """Take in what QC found of a master that is in no package."""
        self.findings += examination.findings
        self.checks += [replace(check, file=file) for check in examination.checks]
        self.changes |= examination.changes

    def build(self) -> ItemResult:
        """Return the finished result."""
        findings = (*self.findings, *verdict.acceptance_note(self.findings, self.acceptance))
        checks = tuple(dict.fromkeys(self.checks))
        details = self.details | self._advice(findings)
        return ItemResult(self.name, findings, self.source, self.package, self.aip, checks, dict(details))

    def unrecorded(self) -> ItemResult:
        """Return the finished result, less all that its package's record has."""
        built = self.build()
        if self.capture is None:
            return built
        return replace(
            built,
            findings=tuple(self._as_found.get(f, f) for f in built.findings if f not in self._recorded),
            checks=tuple(check for check in built.checks if check not in self._recorded),
            details={key: value for key, value in built.details.items() if key in _OF_THE_STORE},
        )

    def without_pictures(self) -> "ItemBuilder":
        """Return the result less its masters' pictures and curves, for a command that keeps hundreds of results."""
        bare: dict[str, Any] = {"thumbnail": None, "filmstrip": None, "moments": (), "graphs": {}}
        return replace(
            self, masters=[replace(m, examination=replace(m.examination, **bare)) for m in self.masters]
        )

    def note_state(self) -> None:
        """Say how far the item has come on its way into the store."""
        if self.is_pending:
            return
        if any(finding.code is Code.WITHDRAWN for finding in self.findings):
            self.details["state"] = "withdrawn"
        elif self.is_at_work:
            self.details["state"] = "working"
        elif self.aip:
            self.details["state"] = "stored"
        else:
            self.details["state"] = "held" if errors(self.findings) else "waiting"

    def _advice(self, findings: Sequence[Finding]) -> Details:
        """Return the advice, its reason and the recordings. An item is fine only if its masters were decoded."""
        examinations = [master.examination for master in self.masters if not master.is_lesser_take]
        cures = [*self.changes.items(), *self._asked]
        details = Details(changes=list(dict.fromkeys(change for _, change in cures)))
        if not examinations:
            return details if self.capture else Details()
        if cures:
            details["advice"] = "capture again"
        elif verdict.status_of(findings) != "ok":
            details["advice"] = "look"
        else:
            has_seen_it = self.details.get("provisional") or all(each.decoded for each in examinations)
            details["advice"] = "fine" if has_seen_it else None
        affected: Counter[Code] = Counter()
        for each in examinations:
            affected.update(each.affected)
        programme = sum(
            seconds_of(each.recordings or ()) or each.duration or 0 for each in _timed(examinations)
        )
        grave = [code for code, _ in cures if code]
        details["reason"] = reason(findings, grave, affected, programme) or None
        details["station"] = self.station
        details["recordings"] = _recordings(self.masters)
        return details

    @property
    def station(self) -> str | None:
        """The computer that captured it, if a log says that."""
        return next((each.examination.station for each in self.masters if each.examination.station), None)


def finished(results: Iterable[ItemBuilder], findings: Iterable[Finding], **places: str) -> Result:
    """Return a command's result. Where it has a store among its places, each item gets its state."""
    items, tapes = [], []
    for result in results:
        if result.masters:
            tapes.append(JudgedTape(result.name, result.station, result.changes))
        if "store" in places:
            result.note_state()
        items.append(result.build())
    return Result(tuple(items), (*findings, *station_faults(tapes)), places)


def _timed(examinations: Sequence[Examination]) -> Sequence[Examination]:
    """Return those that add to an item's length. A film's soundtrack runs beside its picture, not after it."""
    return [each for each in examinations if "video_codec" in each.technical] or examinations


def _recordings(masters: Sequence[MasterView]) -> list[Recording] | None:
    timed = _timed([master.examination for master in masters])
    if any(each.recordings is None for each in timed):
        return None
    return [
        Recording(file=master.file, start=start, end=end)
        for master in masters
        if master.examination in timed
        for start, end in master.examination.recordings or ()
    ]


def _checks_under(folder: Path, checks: Iterable[Check]) -> list[Check]:
    return [replace(check, file=check.file and str(folder / check.file)) for check in checks]


def master_views(package: Package) -> list[MasterView]:
    """Return each examined master, with its access copy, as the report shows it."""
    record, views, lesser = package.record, [], takes.passed_over(package.record)
    for master in record.masters:
        if examination := record.examinations.get(master.path):
            copy = record.playable(master.path)
            access, file = package.folder / copy if copy else None, str(package.folder / master.path)
            views.append(MasterView(master.name, examination, access, file, master.path in lesser))
    return views


def item_details(description: Description, size: int, examinations: Iterable[Examination] = ()) -> Details:
    """Return the JSON fields of an item or package."""
    examinations = list(examinations)
    return Details(
        title=description.title,
        collection=description.collection,
        location=description.location,
        event=description.event,
        format=description.format,
        size=size,
        duration=sum(each.duration or 0 for each in _timed(examinations)) or None,
        recorded=min((each.recorded for each in examinations if each.recorded), default=None),
    )


def aip_details(entry: Indexed) -> Details:
    """Return the JSON fields of a stored AIP."""
    properties = entry.properties
    return Details(
        title=properties.get("title") or None,
        collection=properties.get("collection") or None,
        location=properties.get("location") or None,
        event=properties.get("event") or None,
        format=properties.get("format") or None,
        size=entry.size,
        stored=entry.stored or None,
        packing=entry.packing,
        encrypted=entry.encrypted,
    )
