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
    from avpack.commands.arrange import arrange
    from avpack.commands.describe import describe
    from avpack.commands.dip import dip
    from avpack.commands.doctor import doctor
    from avpack.commands.export import export
    from avpack.commands.extract import extract
    from avpack.commands.import_ import import_aips
    from avpack.commands.ingest import ingest
    from avpack.commands.list import list_aips
    from avpack.commands.plan import plan
    from avpack.commands.qc import check_quality
    from avpack.commands.reingest import reingest
    from avpack.commands.rename import rename
    from avpack.commands.report import write_report
    from avpack.commands.restructure import restructure
    from avpack.commands.review import review
    from avpack.commands.run import run
    from avpack.commands.send import send
    from avpack.commands.settings import settings
    from avpack.commands.verify import verify
    from avpack.commands.withdraw import withdraw
    from avpack.core.activity import Announcement, Progress
    from avpack.core.errors import AvpackError
    from avpack.core.findings import Code, Finding
    from avpack.core.results import AipLocation, Check, ItemResult, Result
    from avpack.workers.options import Options

__all__ = [
    "AipLocation", "Announcement", "AvpackError", "Check", "Code", "Finding", "ItemResult", "Options", "Progress",
    "Result",
    "__version__", "arrange", "check_quality", "describe", "dip", "doctor", "export", "extract", "import_aips",
    "ingest", "list_aips", "plan", "reingest", "rename", "restructure", "review", "run", "send",
    "settings", "verify", "withdraw", "write_report",
]  # fmt: skip

# Imported on first use, so that `avpack --help` loads none of them.
_MODULES = {
    "AipLocation": "core.results",
    "Announcement": "core.activity",
    "AvpackError": "core.errors",
    "Check": "core.results",
    "Code": "core.findings",
    "Finding": "core.findings",
    "ItemResult": "core.results",
    "Options": "workers.options",
    "Progress": "core.activity",
    "Result": "core.results",
    "check_quality": "commands.qc",
    "import_aips": "commands.import_",
    "list_aips": "commands.list",
    "write_report": "commands.report",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'avpack' has no attribute {name!r}")
        module = _MODULES.get(name, f"commands.{name}")
        return getattr(importlib.import_module(f"avpack.{module}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
