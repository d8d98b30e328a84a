"""The `plan` command, and the planning that `restructure`, `run` and `qc` begin with."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from avpack.aip.sheet_matching import spellings
from avpack.aip.sheet_reading import SheetRow
from avpack.capture.overrides import read_names
from avpack.capture.plan import Naming, Plan, PlannedItem, make_plan
from avpack.core import files, volumes
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.results import ItemResult, Result
from avpack.core.sheets import to_csv, to_xlsx
from avpack.core.text import printable, some
from avpack.core.volumes import Space
from avpack.package.folder import record_file
from avpack.package.record import read_record
from avpack.storage.store import STAGING, Store
from avpack.workflow.job import Job, command, existing, path_of, prepare, require_stores_apart
from avpack.workflow.options import Location, Locations, Options
from avpack.workflow.telling import details

PACKAGES = "packages"
WORK = ".avpack/work"

_REPORTS_SHARE = 0.03  # sidecars, and the measurements of a decode while it runs
_ENCODING_COST = 15  # a byte of H.264 takes about as long to make as this many of a master take to check
_SHEET_COLUMNS = ("dc.title", "dc.description", "dc.date", "dc.creator", "dc.subject")
_RIGHTS_COLUMNS = ("basis", "note", "grant_act", "grant_restriction", "grant_end_date")


@command
def plan(
    sources: Locations,
    *,
    out: Location | None = None,
    store: Location | None = None,
    sheet: Location | None = None,
    options: Options | None = None,
) -> Result:
    """Show what `run` would do. Nothing is written but `sheet`, an inventory to fill in."""
    options, findings = options or Options(), list[Finding]()
    job, paths, folder = prepare(options, findings), existing(sources), path_of(out) if out else None
    stores = stores_for(folder, store, job)
    require_safe(paths, folder, stores)
    planned = plan_sources(paths, job, options, folder)
    findings += require_items(planned, paths) + unmatched_rows(planned.items, job)
    space = space_needed(planned.items, folder, stores, job)
    with collecting(findings, "the output"):
        volumes.require_space(space)
    places = {"sheet": str(_write_sheet(path_of(sheet), planned.items, paths))} if sheet else {}
    return Result(
        tuple(_foresee(item, folder, job) for item in planned.items), tuple(findings), places, space
    )


def stores_for(out: Path | None, store: Location | None, job: Job) -> list[Store]:
    return [Store(location), *job.replicas] if (location := store or (out and out / "store")) else []


def require_safe(sources: Sequence[Path], out: Path | None, stores: Sequence[Store]) -> None:
    if out:
        volumes.require_apart(sources, out, "output folder")
    require_stores_apart(stores, [*sources, *([out / PACKAGES] if out else [])])


def plan_sources(sources: Sequence[Path], job: Job, options: Options, out: Path | None) -> Plan:
    names = dict(options.names)
    if options.names_sheet:
        names = (
            read_names(path_of(options.names_sheet), job.rules.limits.log_megabytes, options.encoding) | names
        )
    return make_plan(
        sources, job.rules, Naming(options.location, options.event, names), out and out / PACKAGES
    )


def require_items(planned: Plan, sources: Sequence[Path]) -> list[Finding]:
    if not planned.items:
        message = (
            f"No item was found in {some(list(map(str, sources)))}. An item is a master named like "
            "SC0001_20190614_SMITH_VHS_01.mkv, with its sidecars. For any other folder, use `avpack ingest`."
        )
        raise AvpackError.of([Finding(Code.REFUSED, message), *planned.findings])
    return list(planned.findings)


def unmatched_rows(items: Sequence[PlannedItem], job: Job) -> list[Finding]:
    used: list[SheetRow] = []
    for item in items if job.sheets.rows else ():
        paths = spellings((f"objects/{file.origin.replace('../', '')}", file.target) for file in item.files)
        used += job.sheets.match([item.description.collection, item.name], paths).rows
    return job.sheets.unmatched(used)


def package_size(item: PlannedItem, job: Job) -> int:
    """An estimate, with the reports and any access copy that will be made."""
    return round(item.size * (1 + _REPORTS_SHARE) + _new_copy_size(item, job))


def effort(item: PlannedItem, job: Job) -> float:
    """How long an item will take, on no particular scale."""
    return item.size + _ENCODING_COST * _new_copy_size(item, job)


def _new_copy_size(item: PlannedItem, job: Job) -> float:
    wanted = job.rules.access.make and not job.quick and all(file.role != "access" for file in item.files)
    kind = job.rules.kinds.get(item.description.kind or "")
    return item.size * kind.access_share if kind and wanted else 0


def space_needed(
    items: Sequence[PlannedItem], out: Path | None, stores: Sequence[Store], job: Job
) -> tuple[Space, ...]:
    """What is still to be written, on each volume. What an interrupted run has copied is not counted again."""
    needs = []
    if out:
        to_make = sum(
            package_size(item, job) for item in items if not (out / PACKAGES / item.target).is_dir()
        )
        needs.append((out, max(to_make - _size_of(out / WORK), 0)))
    sizes = {item.name: package_size(item, job) for item in items}
    return volumes.space_per_volume([*needs, *store_needs(sizes, stores)])


def store_needs(sizes: Mapping[str, int], stores: Sequence[Store]) -> list[tuple[Path, int]]:
    needs = []
    for store in stores:
        if root := store.backend.local():
            held = {folded(entry.name) for entry in store.entries(save=False).values()}
            to_store = sum(size for name, size in sizes.items() if folded(name) not in held)
            needs.append((root, max(to_store - _size_of(root / STAGING), 0)))
    return needs


def _size_of(folder: Path) -> int:
    try:
        return sum(files.file_sizes(folder).values())
    except FileNotFoundError:
        return 0


def _foresee(item: PlannedItem, out: Path | None, job: Job) -> ItemResult:
    findings, folder = [*item.findings, *item.forecast], out and out / PACKAGES / item.target
    made = folder and record_file(folder)
    if made:
        with collecting(findings, made):
            sizes = {file.size for file in read_record(made).files}
            if differing := [
                f.found.name for f in item.files if f.role == "master" and f.found.size not in sizes
            ]:
                message = (
                    f"A package named {item.name} exists, and {some(differing)} is not in it. "
                    "Rename this item with --name."
                )
                findings.append(Finding(Code.NAME_CLASH, message, str(item.source)))
    placed = [
        {"source": printable(str(file.found.path)), "target": file.target, "role": file.role}
        for file in item.files
    ]
    said = details(item.description, item.size)
    said |= {
        "target": item.target,
        "packaged": bool(made),
        "package_size": package_size(item, job),
        "files": placed,
    }
    return ItemResult(
        item.name, tuple(findings), str(item.source), str(folder) if folder else None, details=said
    )


def _write_sheet(path: Path, items: Sequence[PlannedItem], sources: Sequence[Path]) -> Path:
    if any(volumes.is_inside(path, source) for source in sources):
        raise AvpackError(
            f"{path} is inside the source, where avpack never writes. Put the sheet elsewhere.", file=path
        )
    if path.exists():
        raise AvpackError(f"{path} exists, and may have been filled in. Choose another name.", file=path)
    header = ("package", *_SHEET_COLUMNS, *_RIGHTS_COLUMNS)
    titles = {item.name: item.description.title or "" for item in items}
    rows = [header, *((name, title, *[""] * (len(header) - 2)) for name, title in titles.items())]
    files.write_whole(path, to_xlsx(rows) if path.suffix.lower() == ".xlsx" else to_csv(rows))
    return path
