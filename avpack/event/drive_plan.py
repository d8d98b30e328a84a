"""The plan of a capture drive, with which `plan`, `restructure`, `run` and `qc` begin."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from avpack.aip.sheets.matches import spellings
from avpack.aip.sheets.rows import SheetRow
from avpack.archive.stores import require_stores_apart
from avpack.capture.naming import Names
from avpack.capture.overrides import read_names
from avpack.capture.plan import Naming, Plan, PlannedItem, make_plan
from avpack.capture.rules_hint import rules_for
from avpack.catalog.captures import Captures, Corrected, is_source_of
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.memory import Memory
from avpack.core import volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Details
from avpack.core.text import some
from avpack.event.estimates import effort, space_needed
from avpack.package.folder import record_file
from avpack.package.record import read_record
from avpack.storage.store import Store
from avpack.workers.arguments import path_of
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Location, Options
from avpack.workers.tasks import Task

_FORMAT_FIELDS = ("dc:format", "dc:source", "dcterms:medium", "format", "source_format")


def stores_for(out: Path | None, store: Location | None, context: Context) -> list[Store]:
    """The store and then its replicas; none where neither it nor an output folder was given."""
    location = store or (out and out / "store")
    if not location:
        return []
    return [Store(location), *context.replicas]


def require_safe(sources: Sequence[Path], out: Path | None, stores: Sequence[Store]) -> None:
    """Refuse to write into a source, or a store into the packages."""
    if out:
        volumes.require_apart(sources, out, "output folder")
    require_stores_apart(stores, [*sources, *([out / PACKAGES] if out else [])])


def plan_sources(
    sources: Sequence[Path],
    context: Context,
    options: Options,
    out: Path | None,
    store: Store | None = None,
    corrected: Corrected | None = None,
) -> Plan:
    """Read the drive, with the names that the options give, and that the output folder and the store remember."""
    names = dict(options.names)
    if options.names_sheet:
        sheet = path_of(options.names_sheet)
        names = read_names(sheet, context.rules.limits.log_megabytes, options.encoding) | names
    naming = Naming(
        options.location,
        options.event,
        names,
        remembered=_remembered(EventFolder(out), sources) if out else {},
        collections=_collections(store) if store else {},
        formats=_formats(context),
    )
    return make_plan(sources, context.rules, naming, out and out / PACKAGES, corrected or list)


def corrections_for(
    out: Path | None,
    stores: Sequence[Store],
    context: Context,
    replace: Sequence[str] = (),
    *,
    may_read: bool = True,
) -> Corrected:
    """What corrects the items of a plan."""
    event = EventFolder(out) if out else None
    memory = Memory(event, stores[0] if stores else None)
    return Corrected(
        memory, Captures(event, may_read=may_read), context.rules, replace, context.agents.operator
    )


def _remembered(event: EventFolder, sources: Sequence[Path]) -> dict[str, str]:
    """A drive may be mounted at another path tomorrow, so a name goes by the path's last folders."""
    names = event.settings().names
    found = dict(names)
    for path, name in names.items():
        parts = Path(path).parts
        tails = (
            [Path(*parts[start:]) for start in range(1, len(parts) - 1)] if not Path(path).exists() else []
        )
        homes = [home for source in sources for home in (source, *source.parents)]
        if moved := next((home / tail for tail in tails for home in homes if (home / tail).exists()), None):
            found.setdefault(str(moved), name)
    return found


def _collections(store: Store) -> dict[str, list[str]]:
    by_place = defaultdict(list)
    for entry in store.entries(save=False).values():
        said = entry.described
        if said.collection and said.collection == clean(said.collection):
            by_place[folded(f"{clean(said.location)}/{clean(said.event)}/")].append(said.collection)
    return by_place


def left_alone(
    corrected: Corrected, results: Sequence[ItemBuilder], findings: list[Finding]
) -> list[ItemBuilder]:
    """A withdrawn item gets a line of its own. A superseded capture is a note on the one that has its place."""
    withdrawn: dict[str, ItemBuilder] = {}
    for item, fate in corrected.left_alone:
        note = fate.note(str(item.source))
        successor = next((result for result in results if folded(result.name) == folded(fate.name)), None)
        if note.code is Code.WITHDRAWN:
            withdrawn.setdefault(
                fate.name, ItemBuilder(fate.name, str(item.source), findings=[note], details=_nothing())
            )
        else:
            (successor.findings if successor else findings).append(note)
    return list(withdrawn.values())


def _nothing() -> Details:
    return Details(target="", packaged=False, size=0, package_size=0, files=[])


def _formats(context: Context) -> dict[str, str]:
    """What the descriptions say of an item's format, where that is one of the rules' formats."""
    known, formats = Names(context.rules), {}
    for row in context.sheets.rows:
        for name, value in row.description:
            if name in _FORMAT_FIELDS and (code := known.format_called(value)):
                formats[folded(clean(row.key))] = code
    return formats


def unpackaged(planned: Plan) -> list[ItemBuilder]:
    """A master that gets no package is a failed item."""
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


def require_items(planned: Plan, sources: Sequence[Path], corrected: Corrected) -> list[Finding]:
    """Refuse a drive without items. Returns the findings that belong to no item."""
    if not planned.items and not corrected.left_alone:
        message = (
            f"No item was found in {some(list(map(str, sources)))}. An item is a master named like "
            "SC0001_20190614_SMITH_VHS_01.mkv, with its sidecars. For any other folder, use `avpack ingest`."
        )
        hints = [rules_for(planned.nameless_masters)] if planned.nameless_masters else []
        raise AvpackError.of([Finding(Code.REFUSED, message), *hints, *planned.findings])
    return list(planned.findings)


def unmatched_rows(items: Sequence[PlannedItem], context: Context) -> list[Finding]:
    """The rows of the sheets that are about none of these items."""
    if not context.sheets.rows:
        return []
    used: list[SheetRow] = []
    for item in items:
        paths = spellings((f"objects/{file.origin.replace('../', '')}", file.target) for file in item.files)
        used += context.sheets.match([item.description.collection, item.name], paths).rows
    return context.sheets.unmatched(used)


def plan_to_package(
    sources: Sequence[Path],
    out: Path,
    stores: Sequence[Store],
    context: Context,
    options: Options,
    corrected: Corrected,
) -> Plan:
    """The plan of a command that will write. Every refusal comes here, before anything is copied."""
    planned = plan_sources(sources, context, options, out, stores[0] if stores else None, corrected)
    require_items(planned, sources, corrected)
    _require_no_second_name(planned, EventFolder(out))
    volumes.require_space(space_needed(planned.items, out, stores, context))
    return planned


def _require_no_second_name(planned: Plan, event: EventFolder) -> None:
    """--name on a tape that has its package would make a second one, and leave the first with the wrong family."""
    named = [item for item in planned.items if planned.given_names and not event.package_folder(item.name)]
    for folder in event.package_folders() if named else ():
        with suppress(AvpackError):
            record = read_record(record_file(folder) or folder)
            twin = next((item for item in named if is_source_of(item, record)), None)
            if twin:
                break
    else:
        return
    assert twin
    message = (
        f"{twin.source} is packaged as {folder.name} already, and --name would make a second package and AIP of it. "
        f"To correct its name, use `avpack rename {folder.name} {twin.name} --out {event.path}`."
    )
    raise AvpackError(message, Code.NAME_CLASH, twin.source)


def tasks_for(
    items: Sequence[PlannedItem], context: Context, work: Callable[[PlannedItem, ItemBuilder], None]
) -> list[Task]:
    """A task for each item."""
    return [Task(item.name, partial(work, item), str(item.source), effort(item, context)) for item in items]
