"""Checks a command's arguments, and handles a failure outside any item."""

import functools
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import ParamSpec

from avpack.core import log, volumes
from avpack.core.errors import AvpackError, explain
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Location, Locations, Options

P = ParamSpec("P")


def command(function: Callable[P, Result]) -> Callable[P, Result]:
    """Give a command its --verbose, and make an operating system error a refusal like any other."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> Result:
        options = kwargs.get("options")
        with log.to_stderr(isinstance(options, Options) and options.verbose):
            try:
                return function(*args, **kwargs)
            except OSError as error:
                raise AvpackError.of([explain(error, "a file")]) from error

    return guarded


def listed(given: Locations) -> Sequence[Location]:
    """Return one path or several, as a list."""
    return [given] if isinstance(given, str | os.PathLike) else given


def path_of(location: Location) -> Path:
    """Return the resolved path. A URL is refused."""
    if "://" in os.fspath(location):
        raise AvpackError(f"{location} is a URL, and only a store can be one. Give a path on this machine.")
    try:
        return volumes.real_path(Path(location).expanduser())
    except RuntimeError:
        raise AvpackError(f"{location} is a link that leads back to itself. Check the path.") from None


def existing(given: Locations, *, may_be_away: bool = False) -> list[Path]:
    """Return the resolved paths, without repeats and without any that lies inside another."""
    paths = dict.fromkeys(map(path_of, listed(given)))
    for path in paths:
        if not (may_be_away or path.exists()):
            raise AvpackError(
                f"{path} does not exist. Check the path, and that its drive is connected.", file=path
            )
    if not paths:
        raise AvpackError("No path was given. Name a folder or file.")
    return [path for path in paths if not any(parent in paths for parent in path.parents)]


def unused_accepts(options: Options, results: Iterable[ItemBuilder]) -> list[Finding]:
    """Return a warning for each --accept that is no item's name or UUID."""
    known = {folded(name) for result in results for name in result.names()}
    return [
        Finding(Code.UNMATCHED_ROW, f"--accept names {name}, but no item is called that. Check the spelling.")
        for name in map(str, listed(options.accept))
        if not {folded(name), folded(clean(name))} & known
    ]
