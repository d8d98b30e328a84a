"""The output folder of an event: its lock, its log and its reports."""

import platform
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from avpack.catalog.event_folder import CORRECTIONS, REPLACED, WORK
from avpack.core import files, locks, log
from avpack.core.errors import collecting
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.core.version import __version__
from avpack.report.event import write_reports
from avpack.workers.item_result import ItemBuilder, finished

LOG = "avpack.log"
OWN_FILES = (
    ".avpack",
    "store",
    "report.html",
    "report.json",
    "report.csv",
    "report_files",
    LOG,
    CORRECTIONS,
    REPLACED,
)
"""The names of avpack's own files and folders beside the packages."""


@contextmanager
def working_in(out: Path, command: str, *, alone: bool = True, wait: bool = False) -> Iterator[None]:
    """Log to an output folder, and keep other runs out of it. A correction is not `alone`: it locks only its item."""
    lock = locks.locked(out / ".avpack" / "lock", str(out), wait=wait) if alone else nullcontext()
    try:
        with lock, log.to_file(out / LOG):
            log.write(
                f"avpack {__version__} {command}, with Python {platform.python_version()} on {sys.platform}"
            )
            yield
    finally:
        if alone:
            files.remove_if_empty(out / WORK, out / ".avpack")


def finish_with_reports(
    results: Sequence[ItemBuilder], findings: list[Finding], out: Path, **places: str
) -> Result:
    """Write the reports, and return the command's result.

    A report that cannot be written is a finding, and is not among the result's places.
    """
    with collecting(findings, out):
        result = finished(results, findings, report=str(out / "report.html"), **places)
        write_reports(result, [each.masters for each in results], out)
        return result
    return finished(results, findings, **places)
