"""May this drive be wiped? Only if each of its files is in enough intact copies. Nothing is written to it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from avpack.archive.holdings import Holdings, Reading, lane_of
from avpack.capture.layout import Layout
from avpack.capture.naming import Names
from avpack.capture.placement import MASTER_ROLES
from avpack.capture.plan import Naming, PlannedItem, make_plan
from avpack.capture.scan import Found, Listing, is_junk, scan
from avpack.catalog.catalog import Catalog
from avpack.catalog.drive_captures import media_of
from avpack.catalog.item import Item
from avpack.catalog.unfinished import events_of
from avpack.core import activity, files, volumes
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding, errors
from avpack.core.fingerprint import CaptureId, capture_of
from avpack.core.hashing import hash_file
from avpack.core.names import clean, folded
from avpack.core.results import AipLocation, Check, ItemResult, Result
from avpack.core.rules import Rules
from avpack.core.text import printable, some, utc_time
from avpack.event.wipe_causes import DriveFile, findings_for, shares_a_device, where_copies_lie
from avpack.storage.store import Store
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Options
from avpack.workers.tasks import Task


@dataclass
class _Drive:
    """The files of the sources, and the digests of those that could be read."""

    sources: Sequence[Path]
    listing: Listing
    items: Sequence[PlannedItem]
    digests: dict[Path, str] = field(default_factory=dict)
    unread: dict[Path, str] = field(default_factory=dict)
    """The reason, for each file that has no digest."""

    def capture(self, item: PlannedItem) -> CaptureId | None:
        """Return an item's capture; None if some of its masters were not read."""
        read = [(file.role in MASTER_ROLES, self.digests.get(file.found.path, "")) for file in media_of(item)]
        return capture_of(read) if all(digest for _, digest in read) else None

    def names(self) -> set[str]:
        """Return what an AIP of these files is likely to be called."""
        folders = {part for folder in {file.folder for file in self.listing.files} for part in folder.parts}
        return {*(item.name for item in self.items), *map(clean, folders)}


def check_drive(
    sources: Sequence[Path], store: Store, wanted: int, context: Context, options: Options
) -> Result:
    """Hash the sources, and read their copies back from the store and its replicas."""
    holdings = Holdings(store, context.replicas, context.timeout)
    listing = scan(sources, context.rules)
    if not listing.files and not errors(listing.findings):
        where = some(list(map(str, sources)))
        message = f"There is no file in {where}. Check the path, and that the drive is connected."
        raise AvpackError.of([Finding(Code.REFUSED, message), *_beside_the_files(listing, context.rules)])
    drive = _Drive(sources, listing, make_plan(sources, context.rules, Naming()).items)
    findings = _read(drive, holdings, options)
    now = scan(sources, context.rules)
    _forget_what_changed(drive, now)
    findings += _beside_the_files(now, context.rules)

    judged = _judged(drive, now, holdings)
    counted = {copy.store for file in judged.values() for copy in file.copies}
    used = [each for each in holdings.stores if each in counted]
    items = list(_items(drive, judged, holdings, wanted, Names(context.rules)))
    findings += where_copies_lie(sources, list(judged.values()), holdings)
    result = Result(tuple(items), tuple(findings), {"store": store.url})
    summary = {
        "may_wipe": result.ok,
        "sources": [printable(str(source)) for source in sources],
        "files": len(judged),
        "size": sum(file.found.size for file in judged.values()),
        "junk": sum(finding.code is Code.JUNK_SKIPPED for finding in now.findings),
        "copies": wanted,
        "stores": [each.url for each in used],
        "shares_a_device": any(shares_a_device(each, sources) for each in used),
    }
    return replace(result, summary=summary)


def _read(drive: _Drive, holdings: Holdings, options: Options) -> list[Finding]:
    """Read the drive beside the AIPs that have its names, and then those that its content leads to."""

    def together(tasks: Sequence[Task]) -> list[Finding]:
        lanes = options.jobs or len({task.name for task in tasks}) or 1
        return [each for result in run_tasks(tasks, replace(options, jobs=lanes)) for each in result.findings]

    hashing = [Task(lane_of(source) or "", partial(_hash, drive, source)) for source in drive.sources]
    findings = together([*hashing, *holdings.tasks_to_read(holdings.called(drive.names()))])
    if lacking := set(drive.digests.values()) - holdings.by_digest().keys():
        captures = {capture_of([(True, digest)]) for digest in lacking}
        for item in drive.items:
            if any(drive.digests.get(file.found.path) in lacking for file in item.files):
                captures |= set(filter(None, map(drive.capture, _both_plans(item))))
        findings += together(holdings.tasks_to_read(holdings.holding(lacking, captures)))
    return findings


def _both_plans(item: PlannedItem) -> list[PlannedItem]:
    """Return the item as it is read today, and as an earlier release read it, if that differs."""
    return [item, item.by_extension] if item.by_extension else [item]


def _hash(drive: _Drive, source: Path, _: ItemBuilder) -> None:
    own = [file for file in drive.listing.files if file.path.is_relative_to(source)]
    activity.begin("Reading the drive", sum(file.size for file in own))
    for file in own:
        failures: list[Finding] = []
        with collecting(failures, file.path):
            drive.digests[file.path] = hash_file(file.path).sha256
        if failures:
            drive.unread[file.path] = failures[0].message


def _forget_what_changed(drive: _Drive, now: Listing) -> None:
    before = {file.path: (file.size, file.modified) for file in drive.listing.files}
    for file in now.files:
        if before.get(file.path) != (file.size, file.modified):
            drive.digests.pop(file.path, None)
            drive.unread[file.path] = (
                "It was written during the check. Check again when the drive is at rest."
            )
    for path in before.keys() - {file.path for file in now.files}:
        message = f"{path} went away during the check. Check that the drive is connected, and check again."
        now.findings.append(Finding(Code.IO_ERROR, message, str(path)))


def _beside_the_files(listing: Listing, rules: Rules) -> Iterator[Finding]:
    """Yield what the listing met that is no plain file, and warn of media in the drive's trash."""
    layout = Layout(rules)
    for finding in listing.findings:
        yield finding
        if finding.code is Code.JUNK_SKIPPED and finding.file:
            with suppress(OSError):  # it is a file, or a folder that only the system may open
                names = [
                    entry.name
                    for _, entry in files.walk(Path(finding.file))
                    if not is_junk(entry.name, rules)
                ]
                if media := [name for name in names if layout.role(Path(), name).kind in ("master", "frame")]:
                    message = (
                        f"{finding.file} counts as system junk, but holds {some(media, 3)}. "
                        "If that was thrown away by mistake, take it out before you wipe the drive."
                    )
                    yield Finding(Code.JUNK_FOUND, message, finding.file, count=len(media))


def _judged(drive: _Drive, now: Listing, holdings: Holdings) -> dict[Path, DriveFile]:
    """Return each file with its copies: one in a store at most, and none that a wipe would take along."""
    by_digest = holdings.by_digest()
    doomed = {
        each.url
        for each in holdings.readings
        if "://" not in each.url and any(volumes.is_inside(Path(each.url), path) for path in drive.sources)
    }

    def judged(found: Found) -> DriveFile:
        digest = drive.digests.get(found.path, "")
        listing = by_digest.get(digest, [])
        by_store = {each.store: each for each in listing if digest in each.files and each.url not in doomed}
        copies = {each.identity(digest): each for each in by_store.values()}
        unread = "" if digest else drive.unread.get(found.path, "It was not read.")
        return DriveFile(found, unread, tuple(copies.values()), tuple(listing))

    return {found.path: judged(found) for found in now.files}


def _items(
    drive: _Drive, judged: dict[Path, DriveFile], holdings: Holdings, wanted: int, names: Names
) -> Iterator[ItemResult]:
    """Yield a result for each item, and one for each folder that has files outside any item."""
    catalogs = _catalogs(holdings.store)
    of_aip = defaultdict(list)
    for reading in holdings.readings:
        of_aip[reading.aip.uuid].append(reading)

    def result(
        name: str, source: Path, own: list[DriveFile], known: Item | None, *, is_old: bool
    ) -> ItemResult:
        aips = {reading.aip.uuid for file in own for reading in file.listing}
        aips |= {known.aip.uuid} if known and known.aip and not is_old else set()
        readings: list[Reading] = [each for uuid in sorted(aips) for each in of_aip[uuid]]
        findings, lacking = findings_for(own, known, readings, holdings.away, wanted, is_superseded=is_old)
        details = {
            "size": sum(file.found.size for file in own),
            "copies": min((len(file.copies) for file in own), default=0),
            "lacking": lacking,
        }
        at_home = (each for each in readings if each.store is holdings.store)
        aip = next(
            (AipLocation(e.aip.uuid, e.url, None) for e in at_home if known and known.aip == e.aip), None
        )
        checks = (Check("copies read back", not any(each["cause"] == "not checked" for each in lacking)),)
        return ItemResult(name, tuple(findings), str(source), None, aip, checks, details)

    loose = dict(judged)
    items = [(planned, *_as_known(planned, drive, catalogs)) for planned in drive.items]
    of_kept = {
        file.found.path for planned, known, _ in items if not known.withdrawals for file in planned.files
    }
    for planned, known, is_old in items:
        own = [judged[file.found.path] for file in planned.files if file.found.path in judged]
        if known.withdrawals:
            masters = {file.found.path for file in media_of(planned)}
            own = [f for f in own if f.found.path not in of_kept]
            own = [f for f in own if f.found.path in masters or _went_with(known, f.found, names)]
            note = known.withdrawals[0].note(str(planned.source))
            gone = f"No copy is kept of {some([file.found.name for file in own], 20)}."
            note = replace(note, message=f"{note.message.removesuffix('.')}. {gone}")
            yield ItemResult(known.name, (note,), str(planned.source), details={"state": "withdrawn"})
        else:
            yield result(known.name, planned.source, own, known, is_old=is_old)
        for file in own:
            loose.pop(file.found.path, None)
    by_folder = defaultdict(list)
    for file in loose.values():
        by_folder[file.found.folder].append(file)
    for folder, own in by_folder.items():
        yield result(f"{folder.name}/", folder, own, None, is_old=False)


def _went_with(item: Item, found: Found, names: Names) -> bool:
    """Return whether a file beside a withdrawn item's masters was withdrawn too.

    A withdrawal knows only the masters by content. Any other file must be older, and not named for another item.
    """
    named = names.parse(found.name)
    is_anothers = named and "item" in named.fields and folded(named.name) not in map(folded, item.names)
    return not is_anothers and utc_time(found.modified)[:19] <= item.withdrawals[0].first.time[:19]


def _catalogs(store: Store) -> list[Catalog]:
    """Return one for each event that fills the store. Only an event knows what replaced a capture that was held."""
    return [Catalog(event, store) for event in (*events_of(store), None)]


def _as_known(planned: PlannedItem, drive: _Drive, catalogs: Sequence[Catalog]) -> tuple[Item, bool]:
    """Return the item that a capture belongs to, by its content, and whether a later capture has its place."""
    captures = [capture for each in _both_plans(planned) if (capture := drive.capture(each))]
    known = [(catalog.item(planned.name, capture), capture) for capture in captures for catalog in catalogs]
    known.sort(key=lambda pair: (not pair[0].withdrawals, pair[1] not in pair[0].superseded, not pair[0].aip))
    if not known:
        return Item(planned.name), False
    item, capture = known[0]
    if item.aip and item.aip.described.capture != capture and capture not in item.superseded:
        item = replace(item, aip=None, namesakes=(item.aip,))  # this store is yet to get the later capture
    return item, capture in item.superseded
