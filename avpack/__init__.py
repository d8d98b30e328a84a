"""avpack: from a digitization event's capture drive to checked, verified archival packages.

    import avpack

    result = avpack.run("/Volumes/CAPTURE/Chicago", "/Volumes/WORK/out")
    for item in result.items:
        print(item.name, item.status, [finding.message for finding in item.findings])

Each command is a function that returns a Result. AvpackError means that nothing was started.
Only the names in __all__ are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from avpack.core.version import __version__

if TYPE_CHECKING:
    from avpack.core.activity import Progress
    from avpack.core.errors import AvpackError
    from avpack.core.findings import Code, Finding
    from avpack.core.results import AipLocation, Check, ItemResult, Result
    from avpack.workflow.checking import check_quality, describe
    from avpack.workflow.delivering import dip
    from avpack.workflow.doctor import doctor
    from avpack.workflow.importing import import_aips
    from avpack.workflow.ingesting import ingest
    from avpack.workflow.listing import list_aips
    from avpack.workflow.options import Options
    from avpack.workflow.planning import plan
    from avpack.workflow.reingesting import reingest
    from avpack.workflow.retrieving import extract
    from avpack.workflow.running import restructure, run
    from avpack.workflow.verifying import verify

__all__ = [
    "AipLocation", "AvpackError", "Check", "Code", "Finding", "ItemResult", "Options", "Progress", "Result",
    "__version__", "check_quality", "describe", "dip", "doctor", "extract", "import_aips", "ingest",
    "list_aips", "plan", "reingest", "restructure", "run", "verify",
]  # fmt: skip

# Imported on first use, so that `avpack --help` loads none of them.
_HOMES = {
    "core.activity": ("Progress",),
    "core.errors": ("AvpackError",),
    "core.findings": ("Code", "Finding"),
    "core.results": ("AipLocation", "Check", "ItemResult", "Result"),
    "workflow.checking": ("describe", "check_quality"),
    "workflow.delivering": ("dip",),
    "workflow.doctor": ("doctor",),
    "workflow.importing": ("import_aips",),
    "workflow.ingesting": ("ingest",),
    "workflow.listing": ("list_aips",),
    "workflow.options": ("Options",),
    "workflow.planning": ("plan",),
    "workflow.reingesting": ("reingest",),
    "workflow.retrieving": ("extract",),
    "workflow.running": ("restructure", "run"),
    "workflow.verifying": ("verify",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"avpack.{home}"), name)
        raise AttributeError(f"module 'avpack' has no attribute {name!r}")
