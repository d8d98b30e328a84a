"""A tape's first stage, which `restructure` and `run` share: from the drive into its package."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from avpack.capture.layout import Layout
from avpack.capture.plan import PlannedItem
from avpack.catalog.catalog import Catalog
from avpack.catalog.decision import AlreadyStored, LeaveAlone, Refuse, decide
from avpack.catalog.drive_captures import is_source_of, keep_note, readable_record, retagged
from avpack.catalog.event_folder import PACKAGES, REPLACED, WORK, EventFolder
from avpack.catalog.item import Item
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import folded
from avpack.core.text import now
from avpack.event.corrected_plan import as_corrected, identify
from avpack.event.package_qc import OpenedPackage, Reads
from avpack.package import late_files, papers, pruning, rewritten_files
from avpack.package.builder import build_package
from avpack.package.comparison import compare
from avpack.package.folder import Package, open_package, package_lock
from avpack.storage.store import Store
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, item_details


@contextmanager
def packaged(
    planned: PlannedItem, event: EventFolder, store: Store | None, context: Context, result: ItemBuilder
) -> Iterator[OpenedPackage | None]:
    """Lock a capture's package and give it, made or checked; None for a capture that is left alone.

    The catalog is read anew, since a review may rename or withdraw an item between the plan and its turn.
    """
    while True:
        with package_lock(event.path / PACKAGES / planned.target):
            item, capture = identify(planned, Catalog(event, store), may_read=True)
            decision = decide(item, capture, result.source)
            if isinstance(decision, LeaveAlone):
                result.name = item.name
                result.findings.append(decision.note)
                yield None
                return
            if isinstance(decision, Refuse) and not (item.package or item.is_in_log):
                raise AvpackError.of([decision.error])
            placed = _placed(planned, item, event, context)
            if placed.target == planned.target:
                _make_way(item, event, result)
                earlier = []
                if item.superseded and not isinstance(decision, AlreadyStored):
                    earlier = [*_set_aside_papers(item, event, context), *planned.earlier_papers]
                yield _build_or_open(
                    replace(planned, earlier_papers=tuple(earlier)), event, store, context, result
                )
                return
        planned = placed
        result.name = planned.name


def _placed(planned: PlannedItem, item: Item, event: EventFolder, context: Context) -> PlannedItem:
    """Return the plan for the item's present name. An item that has a package keeps to that, wherever it is.

    Another capture of that name must meet that package too, and not get one of its own in another collection.
    """
    folder = item.package.folder if item.package else event.package_folder(item.name)
    place = (event.path / PACKAGES / planned.target).parents[1]
    if folder is None or not (item.package or folder.parents[1] == place or _is_from(planned, folder)):
        new = as_corrected(planned, item.name, item.corrected_collection, context.rules)
        # The plan may have the letter case of a package that has been renamed since.
        return new if folder else replace(new, target=f"{new.target.rpartition('/')[0]}/{new.name}")
    renamed = as_corrected(planned, folder.name, item.corrected_collection, context.rules)
    return replace(renamed, target=folder.relative_to(event.path / PACKAGES).as_posix())


def _is_from(planned: PlannedItem, folder: Path) -> bool:
    """Return whether a package was made from this source, as when its drive was once an event of its own."""
    record = readable_record(folder)
    return record is not None and is_source_of(planned, record)


def _make_way(item: Item, event: EventFolder, result: ItemBuilder) -> None:
    """Move the package of a superseded capture to OUT/replaced, under its name and this moment."""
    if item.package and item.package.capture in item.superseded:
        package = open_package(item.package.folder)
        keep_note(package.record, event)
        aside = event.path / REPLACED / f"{now()[:23].replace(':', '')}Z" / package.folder.name
        files.publish(package.folder, aside)
        message = f"The package of the earlier capture was moved to {aside}."
        result.findings.append(Finding(Code.REPLACED, message, str(aside)))


def _set_aside_papers(item: Item, event: EventFolder, context: Context) -> Iterator[Path]:
    """Yield the documents of the item's earlier packages, less the checksum lists, which are of the earlier masters."""
    layout = Layout(context.rules)
    names = set(map(folded, item.names))
    for folder in event.set_aside_folders():
        record = readable_record(folder) if folded(folder.name) in names else None
        if record is None or record.capture not in item.superseded:
            continue
        for path in (folder / file.path for file in record.files if file.role == "document"):
            if path.exists() and layout.role(Path(), path.name).kind != "list":
                yield path


def _build_or_open(
    planned: PlannedItem, event: EventFolder, store: Store | None, context: Context, result: ItemBuilder
) -> OpenedPackage:
    """Copy the item into a new package, or make sure that it is the item that its package holds."""
    folder = event.path / PACKAGES / planned.target
    work = event.path / WORK / planned.name
    result.details |= item_details(planned.description, planned.size)
    result.findings += [finding for finding in planned.findings if finding.severity != "error"]
    if not folder.exists():
        reads = Reads()
        return OpenedPackage(build_package(planned, folder, work, context.rules, reads), just_read=reads)
    files.remove(work)
    package = open_package(folder)
    if package.record.is_pruned and store and _needs_its_media(package, Catalog(event, store), context):
        package = pruning.unprune(package)
    if package.record.description.collection != planned.description.collection:
        result.findings[:] = [
            finding for finding in result.findings if finding.code is not Code.COLLECTION_MERGED
        ]
    package = rewritten_files.take_in(planned, package, context.rules, retagged(planned, package.record))
    findings = compare(planned, package, context.rules)
    if context.takes_late_files and not errors(findings) and any(f.code is Code.UNPLACED for f in findings):
        package = late_files.take_in(planned, package)
        findings = compare(planned, package, context.rules)
    if planned.masters and not package.record.masters and not errors(findings):
        message = (
            f"{planned.name} was packaged by an earlier avpack, which did not know {planned.masters[0].name} for its "
            f"master. To have that checked and stored, run again with --replace {planned.name}."
        )
        findings.append(Finding(Code.NOT_APPLIED, message))
    return OpenedPackage(papers.take_over(package, planned.earlier_papers), findings)


def _needs_its_media(package: Package, catalog: Catalog, context: Context) -> bool:
    """Return whether a pruned package is yet to be decoded, or has no AIP in this store."""
    assert catalog.store
    record = package.record
    if not context.quick and not all(each.decoded for each in record.examinations.values()):
        return True
    aip = catalog.confirmed(record.name, record.capture, record.former_names, context.timeout).aip
    return not (aip and aip.described.capture == record.capture and catalog.store.locate(aip.uuid).path)
