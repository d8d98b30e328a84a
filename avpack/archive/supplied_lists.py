"""Holds an item against the checksum lists that came with it, where it lies."""

from dataclasses import replace
from pathlib import Path

from avpack.capture.plan import PlannedItem
from avpack.core import activity, locks
from avpack.core.findings import condensed
from avpack.package import sources
from avpack.qc.formats import matroska
from avpack.qc.formats.matroska import SliceScan
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def check_lists(item: PlannedItem, context: Context, result: ItemBuilder) -> dict[Path, SliceScan | None]:
    """Verify the supplied checksums. Returns what the same reads showed of FFV1 slices."""
    wanted = sources.listed_algorithms(item.checksums)
    unplaced = {line.algorithm for line in item.checksums if not line.candidates}
    to_read = [file.found for file in item.files if unplaced or wanted[file.found.path.as_posix()]]
    activity.begin("Verifying checksums", sum(file.size for file in to_read))
    digests = {}
    slices = {}
    with locks.turn_on_drives(item.source):
        for file in to_read:
            path = file.path.as_posix()
            fixity, slices[file.path] = matroska.read_through(file.path, wanted[path] | unplaced)
            digests[path] = fixity.digests
    judged = sources.judge_item(item, digests, in_package=False)
    result.findings += condensed(judged.findings, context.rules.qc.listed_per_code)
    paths = item.source_paths()
    result.checks += [replace(check, file=str(paths[check.file or ""])) for check in judged.checks]
    return slices
