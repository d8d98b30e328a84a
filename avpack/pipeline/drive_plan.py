"""The plan of a capture drive, with which `plan`, `restructure`, `run` and `qc` begin."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from avpack.aip.sheets.matches import spellings
from avpack.aip.sheets.rows import SheetRow
from avpack.capture.naming import Names
from avpack.capture.overrides import read_names
from avpack.capture.plan import Naming, Plan, PlannedItem, make_plan
from avpack.capture.rules_hint import rules_for
from avpack.core import volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.text import some
from avpack.pipeline.arguments import path_of
from avpack.pipeline.context import Context
from avpack.pipeline.estimates import effort, space_needed
from avpack.pipeline.item_result import ItemBuilder
from avpack.pipeline.options import Location, Options
from avpack.pipeline.output import PACKAGES
from avpack.pipeline.stores import require_stores_apart
from avpack.pipeline.tasks import Task
from avpack.storage.store import Store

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


def plan_sources(sources: Sequence[Path], context: Context, options: Options, out: Path | None) -> Plan:
    """Read the drive, with the names that the options give."""
    names = dict(options.names)
    if options.names_sheet:
        names = (
            read_names(path_of(options.names_sheet), context.rules.limits.log_megabytes, options.encoding)
            | names
        )
    return make_plan(
        sources,
        context.rules,
        Naming(options.location, options.event, names, _formats(context)),
        out and out / PACKAGES,
    )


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
        nothing = Details(target="", packaged=False, size=0, package_size=0, files=[])
        failed.append(ItemBuilder(name, str(path), findings=[Finding(Code.NOT_PACKAGED, message, str(path))], details=nothing))
    return failed


def require_items(planned: Plan, sources: Sequence[Path]) -> list[Finding]:
    """Refuse a drive without items. Returns the findings that belong to no item."""
    if not planned.items:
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
    sources: Sequence[Path], out: Path, stores: Sequence[Store], context: Context, options: Options
) -> Plan:
    """The plan of a command that will write. Every refusal comes here, before the first write."""
    require_safe(sources, out, stores)
    planned = plan_sources(sources, context, options, out)
    require_items(planned, sources)
    volumes.require_space(space_needed(planned.items, out, stores, context))
    return planned


def tasks_for(
    items: Sequence[PlannedItem], context: Context, work: Callable[[PlannedItem, ItemBuilder], None]
) -> list[Task]:
    """A task for each item."""
    return [Task(item.name, partial(work, item), str(item.source), effort(item, context)) for item in items]
