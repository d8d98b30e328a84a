"""The `doctor` command: which tools are here, and how to get the others."""

import importlib.metadata
import importlib.util
from collections.abc import Callable

from avpack.core import long_paths
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.results import ItemResult, Result
from avpack.core.rules import load_rules
from avpack.tools.identify import siegfried_version
from avpack.tools.locate import CLAMSCAN, EXIFTOOL, FFMPEG, FFPROBE, GPG, MEDIACONCH, Program, try_ffmpeg
from avpack.tools.reports import mediainfo_version


def doctor() -> Result:
    """Report on each tool, as an item. Only one that avpack cannot work without counts as failed."""
    load_rules()  # an installation that has lost them is not ready
    return Result(
        (
            _program(FFMPEG, required=True, trial=try_ffmpeg),
            _program(FFPROBE, required=True),
            _library("MediaInfo", "MediaInfo and MediaTrace reports", mediainfo_version),
            _library("Siegfried", "format identification", siegfried_version),
            *map(_program, (EXIFTOOL, MEDIACONCH, GPG, CLAMSCAN)),
            _extra("s3fs", "stores on S3"),
            _extra("distributed", "--scheduler"),
            _extra("rapidocr", "reading text in pictures", "rapidocr onnxruntime"),
        ),
        _short_paths(),
    )


def _short_paths() -> tuple[Finding, ...]:
    if not (longest := long_paths.longest_path()):
        return ()
    message = f"This Windows takes no path over {longest} characters, and a store has such. {long_paths.HOW_TO_ALLOW}"
    return (Finding(Code.OVER_LIMIT, message, milder="warning"),)


def _program(
    program: Program, *, required: bool = False, trial: Callable[[], None] | None = None
) -> ItemResult:
    findings = []
    version = None
    try:
        version = program.version()
        if trial:
            trial()
    except AvpackError as error:
        message = f"{error.cause}. {program.how_to_mend()}" if program.find() else str(error)
        findings.append(Finding(Code.TOOL_FAILED if required else Code.TOOL_MISSING, message))
    details = {"version": version, "path": program.find(), "purpose": program.purpose}
    return ItemResult(program.name, tuple(findings), details=details)


def _library(name: str, purpose: str, version: Callable[[], str]) -> ItemResult:
    try:
        return ItemResult(name, details={"version": version(), "path": None, "purpose": purpose})
    except (AvpackError, ImportError, OSError) as error:
        finding = Finding(Code.TOOL_FAILED, f"{name} does not load ({error}). Install avpack again.")
        return ItemResult(name, (finding,), details={"version": None, "path": None, "purpose": purpose})


def _extra(module: str, purpose: str, packages: str = "") -> ItemResult:
    version = importlib.metadata.version(module) if importlib.util.find_spec(module) else None
    message = f"{module} is needed for {purpose}, but it is not installed. To get it: pip install {packages or module}."
    findings = () if version else (Finding(Code.TOOL_MISSING, message),)
    return ItemResult(module, findings, details={"version": version, "path": None, "purpose": purpose})
