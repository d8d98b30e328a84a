"""Failures that a user can act on."""

import errno
import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from avpack.core import log, long_paths
from avpack.core.findings import Code, Finding


class AvpackError(Exception):
    """Work could not start or go on. The message names the file, the cause and the next step."""

    def __init__(
        self, message: str, code: Code = Code.REFUSED, file: str | os.PathLike[str] | None = None
    ) -> None:
        super().__init__(message)
        self.finding = Finding(code, message, None if file is None else os.fspath(file))
        self.related: tuple[Finding, ...] = ()
        """Further findings that explain this one."""
        self.cause = message
        """The message without its next step, where the two can be told apart."""

    @classmethod
    def of(cls, findings: list[Finding]) -> "AvpackError":
        """An error that carries several findings, the first as its message."""
        first, *rest = findings
        error = cls(first.message, first.code, first.file)
        error.finding = first
        error.related = tuple(rest)
        return error


class ArchivedError(PermissionError):
    """An object is in an archive class, such as S3 Glacier. That says nothing of its content."""


_NEXT_STEP = {
    errno.EBUSY: "Close it there (in Excel, for example), then run the same command again.",
    errno.EACCES: "Check its permissions, then run the same command again.",
    errno.EPERM: "Check its permissions, then run the same command again.",
    errno.EROFS: "Choose a drive that can be written to.",
    errno.EFBIG: "The drive cannot hold a file this large; use exFAT, APFS or NTFS, not FAT32.",
    errno.ENAMETOOLONG: "Choose a destination with a shorter path.",
}


def explain(error: OSError, subject: str | os.PathLike[str]) -> Finding:
    """An operating system error as a finding. `subject` is named where the error names no file."""
    file = os.fsdecode(error.filename if isinstance(error.filename, str | bytes) else subject)
    if isinstance(error, ArchivedError):
        return archived(file, file)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        message = f"The disk filled up while writing {file}. Free some space and run the same command again."
        return Finding(Code.NO_SPACE, message, file)
    cause = error.strerror or str(error) or type(error).__name__
    step = _NEXT_STEP.get(
        error.errno or 0, "Check that the drive is connected, then run the same command again."
    )
    longest = long_paths.longest_path()
    if longest and error.errno == errno.ENOENT and len(file) > longest - 12:  # a folder's may be 12 fewer
        cause, step = f"its path has {len(file)} characters, too many for Windows", long_paths.HOW_TO_ALLOW
    if "://" in file:
        step = "Check the network, the endpoint and the credentials, then run the same command again."
    return Finding(Code.IO_ERROR, f"Could not read or write {file}: {cause.rstrip('.')}. {step}", file)


def archived(what: str, url: str, count: int | None = None) -> Finding:
    """An error, since nothing may rely on what could not be read. Only an audit makes a warning of it."""
    message = (
        f"{what} is in an archive class, such as Glacier, and was not read or checked. "
        "Have the provider restore it (`aws s3api restore-object`), then run the same command again."
    )
    return Finding(Code.NOT_CHECKED, message, url, count=count, milder="error")


def as_failure(finding: Finding) -> Finding:
    """The finding of a step that could not run, which is an error whatever its code."""
    if finding.severity == "error":
        return finding
    code = Code.TOOL_FAILED if finding.code is Code.TOOL_MISSING else Code.REFUSED
    return replace(finding, code=code, milder=None)


@contextmanager
def collecting(
    findings: list[Finding], subject: str | os.PathLike[str], *, optional: bool = False
) -> Iterator[None]:
    """Turn a failure in the block into findings, so that the work after it goes on.

    It becomes an error, unless the step is `optional` and gave up with a mere warning.
    """
    try:
        yield
    except AvpackError as error:
        finding = error.finding if optional else as_failure(error.finding)
        if finding.severity == "error":
            log.failure(error)
        findings += [finding, *error.related]
    except OSError as error:
        log.failure(error)
        findings.append(explain(error, subject))


def own_fault(error: Exception, subject: str, file: str | None = None) -> Finding:
    """An unforeseen exception as a finding. Its traceback goes to the log."""
    log.failure(error)
    if isinstance(error, MemoryError):
        message = f"The memory ran out on {subject}. Close other programs, and run again with --jobs 1."
        return Finding(Code.OVER_LIMIT, message, file)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    message = (
        f"avpack failed on {subject} ({type(error).__name__}: {error}, at "
        f"{Path(frame.filename).name}:{frame.lineno}). The fault is avpack's, and your files are unchanged. "
        "Please report it with avpack.log, or with the output of --verbose."
    )
    return Finding(Code.INTERNAL_ERROR, message, file)
