"""The plan of a capture drive, with which `plan`, `restructure`, `run` and `qc` begin."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from avpack.aip.sheets.matches import spellings
from avpack.aip.sheets.rows import SheetRow
from avpack.archive.stores import require_stores_apart
from avpack.capture.naming import Names
from avpack.capture.overrides import read_names
from avpack.capture.plan import Naming, Plan, PlannedItem, make_plan
from avpack.capture.rules_hint import rules_for
from avpack.catalog.catalog import Catalog
from avpack.catalog.drive_captures import is_source_of, readable_record
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.settings import read_settings, store_of
from avpack.core import volumes
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Details
from avpack.core.text import some
from avpack.event.corrected_plan import LeftAlone, corrected
from avpack.event.estimates import effort, space_needed
from avpack.event.recaptures import replacement
from avpack.storage.store import Store
from avpack.workers.arguments import path_of
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Location, Options
from avpack.workers.tasks import Task

_FORMAT_FIELDS = ("dc:format", "dc:source", "dcterms:medium", "format", "source_format")


@dataclass(frozen=True)
class DrivePlan:
    """A drive's plan, with what the corrections have made of it."""

    plan: Plan
    left_alone: Sequence[LeftAlone] = ()
    replacements: Sequence[Correction] = ()
    """The corrections that --replace has decided on. They hold once the caller has put them on record."""


def event_store(event: EventFolder, given: Location | None, findings: list[Finding]) -> Store:
    """Return the store of a run. One that the event remembers must be there, or a second would be made."""
    store = store_of(event, given, findings)
    if not given and read_settings(event).store and not store.exists():
        raise AvpackError(
            f"This event's earlier runs used the store {store.url}, which is not there now. Connect it, "
            "or give the store's new place with --store.",
            file=store.url,
        )
    return store


def require_safe(sources: Sequence[Path], out: Path | None, stores: Sequence[Store]) -> None:
    """Refuse to write into a source, or a store into the packages."""
    if out:
        volumes.require_apart(sources, out, "output folder")
    require_stores_apart(stores, [*sources, *([out / PACKAGES] if out else [])])


def plan_sources(
    sources: Sequence[Path],
    catalog: Catalog,
    context: Context,
    options: Options,
    replace_names: Sequence[str] = (),
    *,
    may_read: bool = True,
) -> DrivePlan:
    """Read the drive, with the names that the options give, and that the output folder and the store remember.

    With `may_read`, the masters of an item are hashed where only they can tell whether a correction is about it.
    """
    event = catalog.event
    names = dict(options.names)
    if options.names_sheet:
        sheet = path_of(options.names_sheet)
        names = read_names(sheet, context.rules.limits, options.encoding) | names
    naming = Naming(
        options.location,
        options.event,
        names,
        remembered=_remembered(event, sources) if event else {},
        collections=_collections(catalog),
        formats=_formats(context),
    )
    left: list[LeftAlone] = []
    replacements: list[Correction] = []

    def correct(items: list[PlannedItem]) -> list[PlannedItem]:
        known = catalog
        for name in replace_names:
            replacements.extend(replacement(name, items, known, context))
            known = replace(catalog, planned=tuple(replacements))
        kept, left[:] = corrected(items, known, context.rules, may_read=may_read)
        return kept

    plan = make_plan(sources, context.rules, naming, event.path / PACKAGES if event else None, correct)
    return DrivePlan(plan, left, replacements)


def _remembered(event: EventFolder, sources: Sequence[Path]) -> dict[str, str]:
    """Return the names that the event remembers for these sources.

    A drive may be mounted at another path tomorrow, so a name goes by the path's last folders.
    """
    names = read_settings(event).names
    found = dict(names)
    for path, name in names.items():
        if not Path(path).exists() and (moved := _moved_to(Path(path), sources)):
            found.setdefault(str(moved), name)
    return found


def _moved_to(path: Path, sources: Sequence[Path]) -> Path | None:
    """Return the path in or above a source that shares the longest ending with `path`, of two parts or more."""
    homes = [home for source in sources for home in (source, *source.parents)]
    for start in range(1, len(path.parts) - 1):
        tail = Path(*path.parts[start:])
        for home in homes:
            if (home / tail).exists():
                return home / tail
    return None


def _collections(catalog: Catalog) -> dict[str, list[str]]:
    by_place = defaultdict(list)
    for entry in catalog.aips.values():
        properties = entry.described
        if properties.collection and properties.collection == clean(properties.collection):
            by_place[folded(f"{clean(properties.location)}/{clean(properties.event)}/")].append(
                properties.collection
            )
    return by_place


def left_alone(
    planned: DrivePlan, results: Sequence[ItemBuilder], findings: list[Finding]
) -> list[ItemBuilder]:
    """Return a result for each withdrawn item. A superseded capture is a note on the one that has its place."""
    withdrawn: dict[str, ItemBuilder] = {}
    for each in planned.left_alone:
        name = each.item.name
        if each.item.withdrawals:
            result = ItemBuilder(name, str(each.planned.source), findings=[each.note], details=_nothing())
            withdrawn.setdefault(name, result)
            continue
        successor = next((result for result in results if result.capture in each.item.captures), None)
        (successor.findings if successor else findings).append(each.note)
    return list(withdrawn.values())


def _nothing() -> Details:
    return Details(target="", packaged=False, size=0, package_size=0, files=[])


def _formats(context: Context) -> dict[str, str]:
    """Return each item's format as the descriptions give it, where that is one of the rules' formats."""
    known, formats = Names(context.rules), {}
    for row in context.sheets.rows:
        for name, value in row.description:
            if name in _FORMAT_FIELDS and (code := known.format_called(value)):
                formats[folded(clean(row.key))] = code
    return formats


def unpackaged(planned: Plan) -> list[ItemBuilder]:
    """Return a failed item for each master that gets no package."""
    failed = []
    for path in planned.nameless_masters:
        message = (
            f"{path.name} has no package, since its name fits no rule. Give it one with "
            f'--name "{path.name}=NAME", or add a pattern to the rules.'
        )
        name = path.name if path.is_dir() else path.stem
        failed.append(
            ItemBuilder(
                name, str(path), findings=[Finding(Code.NOT_PACKAGED, message, str(path))], details=_nothing()
            )
        )
    return failed


def require_items(drive: DrivePlan, sources: Sequence[Path]) -> list[Finding]:
    """Refuse a drive without items. Returns the findings that belong to no item."""
    planned = drive.plan
    if not planned.items and not drive.left_alone:
        message = (
            f"No item was found in {some(list(map(str, sources)))}. An item is a master named like "
            "SC0001_20190614_SMITH_VHS_01.mkv, with its sidecars. For any other folder, use `avpack ingest`."
        )
        hints = [rules_for(planned.nameless_masters)] if planned.nameless_masters else []
        raise AvpackError.of([Finding(Code.REFUSED, message), *hints, *planned.findings])
    return list(planned.findings)


def unmatched_rows(items: Sequence[PlannedItem], context: Context) -> list[Finding]:
    """Return warnings for the rows of the sheets that are about none of these items."""
    if not context.sheets.rows:
        return []
    used: list[SheetRow] = []
    for item in items:
        paths = spellings((f"objects/{file.origin.replace('../', '')}", file.target) for file in item.files)
        used += context.sheets.match([item.description.collection, item.name], paths).rows
    return context.sheets.unmatched(used)


def require_workable(
    drive: DrivePlan, sources: Sequence[Path], catalog: Catalog, stores: Sequence[Store], context: Context
) -> None:
    """Make every refusal of a command that will write, before anything is copied."""
    require_items(drive, sources)
    _require_no_second_name(drive.plan, catalog)
    volumes.require_space(
        space_needed(drive.plan.items, catalog.event.path if catalog.event else None, stores, context)
    )


def _require_no_second_name(planned: Plan, catalog: Catalog) -> None:
    """Refuse --name for a tape that has its package.

    It would make a second one, and leave the first with the wrong family.
    """
    event = catalog.event
    assert event
    named = [item for item in planned.items if planned.given_names and not event.package_folder(item.name)]
    for folder in event.package_folders() if named else ():
        record = readable_record(folder)
        for item in named:
            if (
                record
                and is_source_of(item, record)
                and item.name not in catalog.item(record.name, record.capture).names
            ):
                message = (
                    f"{item.source} is packaged as {folder.name} already, and --name would make a second package "
                    "and AIP of it. To correct its name, use "
                    f"`avpack rename {folder.name} {item.name} --out {event.path}`."
                )
                raise AvpackError(message, Code.NAME_CLASH, item.source)


def tasks_for(
    items: Sequence[PlannedItem], context: Context, work: Callable[[PlannedItem, ItemBuilder], None]
) -> list[Task]:
    """Return a task for each item."""
    return [Task(item.name, partial(work, item), str(item.source), effort(item, context)) for item in items]
