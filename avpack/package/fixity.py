"""Checks a package's files against its record."""

from collections.abc import Callable
from pathlib import Path

from avpack.capture.scan import is_junk
from avpack.core import activity, files, released_words
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.hashing import Fixity
from avpack.core.rules import Rules
from avpack.package.folder import SCRATCH, Package
from avpack.package.record import Record, RecordedFile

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
            findings.append(_missing(package.record, file))
        elif size != file.size:
            findings.append(_changed(package.record, file, f"size={size}"))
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
            if path.exists() and (found := read(path)).sha256 != file.sha256:
                # A file of another size is the one error that the listing has shown too.
                state = f"size={found.size}" if found.size != file.size else f"sha256={found.sha256[:12]}"
                findings.append(_changed(package.record, file, state))
    return findings


def _missing(record: Record, file: RecordedFile) -> Finding:
    step = _RESTORE if file.origin else "`avpack describe` or `avpack qc` makes it again."
    former = released_words.lost_from_package(record.paths_of(file.path))
    message = f"{file.path} is missing. {step}"
    return record.keyed(Finding(Code.MISSING_FILE, message, file.path, subject="record", former=former))


def _changed(record: Record, file: RecordedFile, state: str) -> Finding:
    """Return the finding for a file that is unlike its record. With `state`, further damage is another error."""
    message = f"{file.path} has changed since it was packaged. {_RESTORE}"
    former = released_words.changed_in_package(record.paths_of(file.path))
    return record.keyed(
        Finding(Code.CHECKSUM_MISMATCH, message, file.path, subject=f"record {state}", former=former)
    )
