"""Lists what is on a drive, and accounts for everything that is not a plain file."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from avpack.core import activity
from avpack.core.errors import AvpackError, explain
from avpack.core.files import stamp
from avpack.core.findings import Code, Finding
from avpack.core.names import matches
from avpack.core.rules import Rules


@dataclass(frozen=True, eq=False)
class Found:
    """A file as it was when it was listed."""

    folder: Path
    name: str
    size: int
    modified: float
    stamp: str

    @property
    def path(self) -> Path:
        """Joined only when asked for, since the frames of a reel share one folder."""
        return self.folder / self.name

    @classmethod
    def of(cls, folder: Path, name: str, status: os.stat_result) -> "Found":
        """From a status that the caller already has, so that the drive is not asked twice."""
        return cls(folder, name, status.st_size, status.st_mtime, stamp(status))


@dataclass
class Listing:
    """The plain files under the sources, and an account of everything else."""

    files: list[Found] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    """Junk, links, empty and unreadable folders, each with its path as `file`."""
    empty_folders: list[Path] = field(default_factory=list)


def is_junk(path: str, rules: Rules) -> bool:
    """Whether a path is, or lies in, something that an operating system leaves behind, such as .DS_Store."""
    *folders, name = path.split("/")
    return matches(name, rules.files.junk) or any(
        matches(folder, rules.files.junk_folders) for folder in folders
    )


def scan(sources: Iterable[Path], rules: Rules) -> Listing:
    """Folders are read in order of name. Links are reported and never followed."""
    listing = Listing()
    for source in sources:
        if source.is_file():
            listing.files.append(Found.of(source.parent, source.name, source.stat()))
        else:
            _scan_folder(source, 0, listing, rules)
    return listing


def _scan_folder(folder: Path, depth: int, listing: Listing, rules: Rules) -> None:
    activity.advance()
    if depth > rules.limits.folder_depth:
        raise AvpackError(
            f"{folder} lies more than {rules.limits.folder_depth} folders deep. "
            "Name a source below it, or raise limits.folder_depth in a rules file.",
            Code.OVER_LIMIT,
            folder,
        )
    try:
        with os.scandir(folder) as entries:
            found = sorted(entries, key=lambda entry: entry.name)
    except OSError as error:
        listing.findings.append(explain(error, folder))
        return
    junk = 0
    for entry in found:
        try:
            is_folder = entry.is_dir(follow_symlinks=False)
            if matches(entry.name, rules.files.junk_folders if is_folder else rules.files.junk):
                junk += 1
                listing.findings.append(
                    Finding(Code.JUNK_SKIPPED, f"{entry.name} is system junk.", entry.path)
                )
            elif entry.is_symlink() or (os.name == "nt" and is_folder and _is_junction(entry)):
                message = (
                    f"{entry.name} is a link to {os.readlink(entry.path)}, and links are not followed. "
                    "To include it, copy the real file here or name it as a source."
                )
                listing.findings.append(Finding(Code.UNPLACED, message, entry.path))
            elif is_folder:
                _scan_folder(folder / entry.name, depth + 1, listing, rules)
            elif entry.is_file():  # on Windows, entry.stat() is stale for a file that is being written
                listing.files.append(Found.of(folder, entry.name, os.stat(entry)))
            else:
                message = f"{entry.name} is a pipe, socket or device, and has no content to keep."
                listing.findings.append(Finding(Code.UNPLACED, message, entry.path))
        except OSError as error:
            listing.findings.append(explain(error, entry.path))
    if junk == len(found) and depth:
        listing.empty_folders.append(folder)


def _is_junction(entry: os.DirEntry[str]) -> bool:
    return getattr(entry.stat(follow_symlinks=False), "st_reparse_tag", 0) == 0xA0000003
