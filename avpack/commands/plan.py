"""The `plan` command."""

from dataclasses import replace
from pathlib import Path

from avpack.capture.plan import PlannedItem
from avpack.catalog.event_folder import PACKAGES
from avpack.core import volumes
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.results import Details, ItemResult, PlannedFile, Result
from avpack.core.text import printable, some
from avpack.event.drive_plan import (
    corrections_for,
    plan_sources,
    require_items,
    require_safe,
    stores_for,
    unmatched_rows,
    unpackaged,
)
from avpack.event.estimates import package_size, space_needed
from avpack.event.inventory import write_inventory
from avpack.package.folder import record_file
from avpack.package.record import read_record
from avpack.workers.arguments import command, existing, path_of
from avpack.workers.context import Context, prepare
from avpack.workers.item_result import item_details
from avpack.workers.options import Location, Locations, Options


@command
def plan(
    sources: Locations,
    *,
    out: Location | None = None,
    store: Location | None = None,
    sheet: Location | None = None,
    prune: bool = False,
    options: Options | None = None,
) -> Result:
    """Show what `run` would do. Nothing is written but `sheet`, an inventory to fill in or to extend."""
    options = options or Options()
    findings: list[Finding] = []
    context = replace(prepare(options, findings), prune=prune)
    paths = existing(sources)
    folder = path_of(out) if out else None
    stores = stores_for(folder, store, context)
    require_safe(paths, folder, stores)
    corrected = corrections_for(folder, stores, context, may_read=False)
    planned = plan_sources(paths, context, options, folder, stores[0] if stores else None, corrected)
    findings += [fate.note(str(item.source)) for item, fate in corrected.left_alone]
    findings += require_items(planned, paths, corrected) + unmatched_rows(planned.items, context)
    space = space_needed(planned.items, folder, stores, context)
    with collecting(findings, "the output"):
        volumes.require_space(space)
    places = (
        {"sheet": str(write_inventory(path_of(sheet), planned.items, paths, folder, context, findings))}
        if sheet
        else {}
    )
    items = [_foresee(item, folder, context) for item in planned.items]
    return Result(
        (*items, *(failed.build() for failed in unpackaged(planned))), tuple(findings), places, space
    )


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
    said = item_details(item.description, item.size)
    said |= Details(
        target=item.target, packaged=bool(made), package_size=package_size(item, context), files=placed
    )
    return ItemResult(
        item.name, tuple(findings), str(item.source), str(folder) if folder else None, details=dict(said)
    )
