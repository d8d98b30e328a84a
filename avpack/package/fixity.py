"""Checks a package's files against its record."""

from collections.abc import Callable
from pathlib import Path

from avpack.capture.scan import is_junk
from avpack.core import activity, files
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.hashing import Fixity
from avpack.core.rules import Rules
from avpack.package.folder import SCRATCH, Package

_RESTORE = "Restore it from the AIP, or move the package away and make it again from its source."


def check_listing(package: Package, rules: Rules) -> list[Finding]:
    """Missing, resized and extra files: all that shows without reading any."""
    present = files.file_sizes(package.folder)
    findings = []
    for file in package.record.files:
        size = present.pop(file.path, None)
        if size is None and file.pruned:
            continue
        if size is None:
            step = _RESTORE if file.origin else "`avpack describe` or `avpack qc` makes it again."
            findings.append(Finding(Code.MISSING_FILE, f"{file.path} is missing. {step}", file.path))
        elif size != file.size:
            findings.append(changed(file.path))
    if package.record.is_pruned:
        message = (
            "Its media was pruned, and is not checked here. `avpack verify` on the store checks its AIP."
        )
        findings.append(Finding(Code.NOT_CHECKED, message))
    for path in present:
        if is_junk(path, rules):
            findings.append(Finding(Code.JUNK_SKIPPED, f"{path} is system junk.", path))
        elif path != package.record.path and not path.startswith(f"{SCRATCH}/"):
            message = (
                f"{path} is not in the package's record. "
                "Move it out or, to keep it, put it under metadata/ and run `avpack describe`."
            )
            findings.append(Finding(Code.EXTRA_FILE, message, path))
    return findings


def check_content(package: Package, read: Callable[[Path], Fixity] = files.read_back) -> list[Finding]:
    """Read every recorded file in full. One that is missing is left to `check_listing`."""
    findings: list[Finding] = []
    activity.begin("Verifying the package", sum(file.size for file in package.record.files))
    for file in package.record.files:
        path = package.folder / file.path
        with collecting(findings, path):
            if path.exists() and read(path).sha256 != file.sha256:
                findings.append(changed(file.path))
    return findings


def changed(path: str) -> Finding:
    """The finding for a file whose size or checksum is no longer the record's."""
    return Finding(Code.CHECKSUM_MISMATCH, f"{path} has changed since it was packaged. {_RESTORE}", path)
