"""Forecasts what a run would do, as far as that shows without reading the media."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from avpack.archive.stores import local_roots
from avpack.capture.plan import PlannedItem
from avpack.catalog.catalog import Catalog
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.sheet_names import with_names_corrected
from avpack.core import long_paths, volumes
from avpack.core.errors import collecting
from avpack.core.events import new_uuid
from avpack.core.findings import Code, Finding
from avpack.core.results import Details, ItemResult, PlannedFile, Result
from avpack.core.text import printable, some
from avpack.event.drive_plan import (
    plan_sources,
    require_items,
    require_safe,
    unmatched_rows,
    unpackaged,
)
from avpack.event.estimates import package_size, space_needed
from avpack.event.inventory import write_inventory
from avpack.package.folder import record_file
from avpack.package.record import read_record
from avpack.storage.store import Store, quads
from avpack.workers.context import Context
from avpack.workers.item_result import item_details
from avpack.workers.options import Options


def forecast(
    sources: Sequence[Path],
    event: EventFolder | None,
    store: Store | None,
    sheet: Path | None,
    context: Context,
    options: Options,
    findings: list[Finding],
) -> Result:
    """Return the plan of a run, with the space that it needs. Nothing is written but `sheet`."""
    out = event.path if event else None
    stores = [store, *context.replicas] if store else []
    require_safe(sources, out, stores)
    catalog = Catalog(event, store)
    drive = plan_sources(sources, catalog, context, options, may_read=False)
    planned = drive.plan
    context = replace(
        context,
        sheets=with_names_corrected(context.sheets, catalog, findings, (item.name for item in planned.items)),
    )
    findings += [each.note for each in drive.left_alone]
    findings += require_items(drive, sources) + unmatched_rows(planned.items, context)
    space = space_needed(planned.items, out, stores, context)
    with collecting(findings, "the output"):
        volumes.require_space(space)
    findings += _too_long(planned.items, stores)
    places = {}
    if sheet:
        places["sheet"] = str(write_inventory(sheet, planned.items, sources, out, context, findings))
    items = [
        *(_foresee(item, out, context) for item in planned.items),
        *(each.build() for each in unpackaged(planned)),
    ]
    return Result(tuple(items), tuple(findings), places, space)


def _too_long(items: Sequence[PlannedItem], stores: Sequence[Store]) -> list[Finding]:
    """Warn of the items whose paths in a store this system would not take. Their papers lie deepest."""
    longest = long_paths.longest_path()
    if not longest:
        return []
    uuid = new_uuid()
    root = max(map(str, local_roots(stores)), key=len, default="D:/store")

    def deepest(item: PlannedItem) -> str:
        top, name = (
            f"{item.name}-{uuid}",
            max((file.target.rpartition("/")[2] for file in item.files), key=len),
        )
        return f"{root}/{quads(uuid)}/{top}/data/objects/submissionDocumentation/transfer-{top}/{name}"

    if not (names := [item.name for item in items if len(deepest(item)) > longest]):
        return []
    message = (
        f"In the store, {some(names, 3)} may have paths of over {longest} characters, which this Windows does not "
        f"take. {long_paths.HOW_TO_ALLOW}"
    )
    return [Finding(Code.OVER_LIMIT, message, count=len(names), milder="warning")]


def _foresee(item: PlannedItem, out: Path | None, context: Context) -> ItemResult:
    findings = [*item.findings, *item.forecast]
    folder = out / PACKAGES / item.target if out else None
    made = record_file(folder) if folder else None
    if made:
        with collecting(findings, made):
            sizes = {file.size for file in read_record(made).files}
            differing = [f.found.name for f in item.files if f.role == "master" and f.found.size not in sizes]
            if differing:
                message = (
                    f"A package named {item.name} exists, and {some(differing)} is not in it. "
                    f"Give this item another name with --name, or take the newest with --replace {item.name}."
                )
                findings.append(Finding(Code.NAME_CLASH, message, str(item.source)))
    placed = [
        PlannedFile(source=printable(str(file.found.path)), target=file.target, role=file.role)
        for file in item.files
    ]
    details = item_details(item.description, item.size)
    details |= Details(
        target=item.target, packaged=bool(made), package_size=package_size(item, context), files=placed
    )
    return ItemResult(
        item.name, tuple(findings), str(item.source), str(folder) if folder else None, details=dict(details)
    )
