"""Estimates how much space and time the items will take."""

from collections.abc import Sequence
from pathlib import Path

from avpack.archive.space import size_of, store_needs
from avpack.capture.plan import PlannedItem
from avpack.catalog.event_folder import PACKAGES, WORK
from avpack.core import volumes
from avpack.core.rule_models import Kind
from avpack.core.volumes import Space
from avpack.storage.store import Store
from avpack.workers.context import Context

_REPORTS_SHARE = 0.03  # sidecars, and the measurements of a decode while it runs
_AT_ONCE = 2
_PRUNED_SHARE = 0.01
_ENCODING_COST = 15  # a byte of H.264 takes about as long to make as this many of a master take to check
USUAL_SPEED = 6e6
"""The effort that one of two workers on two cores gets through in a second."""


def package_size(item: PlannedItem, context: Context) -> int:
    """Estimate the size of an item's package, with the reports and any access copy that will be made."""
    return round(item.size * (1 + _REPORTS_SHARE) + _new_copy_size(item, context))


def effort(item: PlannedItem, context: Context) -> float:
    """Estimate how long an item will take, on no particular scale."""
    return item.size + _ENCODING_COST * _new_copy_size(item, context)


def _new_copy_size(item: PlannedItem, context: Context) -> float:
    wanted = (
        context.rules.access.make and not context.quick and all(file.role != "access" for file in item.files)
    )
    kind = context.rules.kinds.get(item.description.kind or "")
    return item.size * (kind or Kind()).access_share if wanted else 0


def space_needed(
    items: Sequence[PlannedItem], out: Path | None, stores: Sequence[Store], context: Context
) -> tuple[Space, ...]:
    """Return the space still needed on each volume. Files that an interrupted run has copied are not counted again."""
    needs = []
    if out:
        new = sorted(
            (package_size(item, context) for item in items if not (out / PACKAGES / item.target).is_dir()),
            reverse=True,
        )
        # Pruned packages take room only while they are worked on.
        to_make = (
            sum(new[:_AT_ONCE]) + round(sum(new[_AT_ONCE:]) * _PRUNED_SHARE) if context.prune else sum(new)
        )
        needs.append((out, max(to_make - size_of(out / WORK), 0)))
    sizes = {item.name: package_size(item, context) for item in items}
    return volumes.space_per_volume([*needs, *store_needs(sizes, stores)])
