"""The options that every command shares. This module is quick to import."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from avpack.core.activity import Announcement, Progress

Location: TypeAlias = str | os.PathLike[str]
Locations: TypeAlias = Location | Sequence[Location]

FORMATS = ("dir", "7z-copy", "7z-bzip2", "7z-lzma", "tar", "tar.gz", "tar.bz2")


class _Default(int):
    """A number that nobody has given, so that an event's own can take its place."""


DEFAULT_LEVEL: int = _Default(5)


@dataclass(frozen=True, kw_only=True)
class Options:
    """A command's options, each named as on the command line. A function ignores those that do not concern it."""

    rules: Location | None = None
    location: str | None = None
    event: str | None = None
    operator: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    """Package names by source folder or file (--name)."""
    names_sheet: Location | None = None
    """A sheet of package names by source folder or file (--names)."""
    metadata: Location | None = None
    rights: Location | None = None
    encoding: str | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    accept: Sequence[str] = ()
    quick: bool = False
    policies: Sequence[Location] = ()
    format: str | None = None
    """The packing of an AIP. None means "dir" for a new AIP, and no change for a stored one."""
    level: int = DEFAULT_LEVEL
    encrypt: str | None = None
    replicas: Sequence[Location] = ()
    jobs: int | None = None
    scheduler: str | None = None
    progress: Callable[[Progress], None] | None = None
    """Called from worker threads."""
    announce: Callable[[Announcement], None] | None = None
    """Called from any thread, with what a watch has to say."""
    verbose: bool = False
    """Print the log on standard error."""
