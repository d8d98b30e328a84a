"""Checks a command's options and paths before anything starts, and keeps what its tasks need."""

import functools
import getpass
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ParamSpec

from avpack.aip.packings import FOLDER, PACKINGS, Packing
from avpack.aip.premis import Agents
from avpack.aip.sheet_matching import Sheets
from avpack.aip.sheet_reading import SheetReader
from avpack.core import volumes
from avpack.core.errors import AvpackError, explain
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.core.rules import Rules, load_rules
from avpack.storage.staging import Form
from avpack.storage.store import Store
from avpack.tools import gpg, mediaconch
from avpack.workflow.options import Location, Locations, Options

P = ParamSpec("P")


@dataclass(frozen=True)
class Job:
    """It can be pickled, and so sent to another machine."""

    rules: Rules
    agents: Agents
    reader: SheetReader
    sheets: Sheets
    accepted: frozenset[str]
    quick: bool
    policies: tuple[Path, ...]
    packing: Packing | None
    level: int
    key: str | None
    replicas: tuple[Store, ...]
    placed: dict[str, str]
    """The location and event, where they were given."""

    @property
    def patience(self) -> float:
        return self.rules.limits.tool_seconds

    def accepts(self, *names: str) -> bool:
        return any(folded(name) in self.accepted for name in names)

    def form(self, packing: Packing = FOLDER, key: str | None = None) -> Form:
        """The options laid over an AIP's present form. Only a single file can be encrypted."""
        packing, key = self.packing or packing, self.key or key
        return Form(PACKINGS["tar"] if key and packing == FOLDER else packing, self.level, key)

    def kind_of(self, format_code: str | None) -> str | None:
        known = self.rules.formats.get(format_code or "")
        return known.kind if known else None


def prepare(options: Options, findings: list[Finding]) -> Job:
    rules = load_rules(path_of(options.rules) if options.rules else None)
    if options.format is not None and options.format not in PACKINGS:
        raise AvpackError(f"There is no format {options.format!r}. Use one of {', '.join(PACKINGS)}.")
    if not 1 <= options.level <= 9 or (options.jobs is not None and options.jobs < 1):
        raise AvpackError(
            "The compression level runs from 1 to 9, and the number of jobs from 1. Correct the option."
        )
    if options.date_order not in (None, "mdy", "dmy"):
        raise AvpackError(f"There is no date order {options.date_order!r}. Use mdy or dmy.")
    reader = SheetReader(rules, options.encoding, options.date_order)
    rows = reader.descriptions(path_of(options.metadata), findings) if options.metadata else []
    rows += reader.rights(path_of(options.rights), findings) if options.rights else []
    policies = tuple(map(path_of, listed(options.policies)))
    for policy in policies:
        mediaconch.require_policy(policy, rules.limits.log_megabytes)
    accepted = (spelling for name in listed(options.accept) for spelling in (str(name), clean(str(name))))
    return Job(
        rules,
        Agents(rules.archive, options.operator or _login()),
        reader,
        Sheets(tuple(rows)),
        frozenset(map(folded, accepted)),
        options.quick,
        policies,
        PACKINGS.get(options.format or ""),
        options.level,
        gpg.fingerprint(options.encrypt) if options.encrypt else None,
        tuple({(store := Store(replica)).url: store for replica in listed(options.replicas)}.values()),
        {key: value for key, value in (("location", options.location), ("event", options.event)) if value},
    )


def command(function: Callable[P, Result]) -> Callable[P, Result]:
    """Makes an operating system error outside any item the same kind of refusal as every other."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except OSError as error:
            raise AvpackError.of([explain(error, "a file")]) from error

    return guarded


def listed(given: Locations) -> Sequence[Location]:
    return [given] if isinstance(given, str | os.PathLike) else given


def path_of(location: Location) -> Path:
    if "://" in os.fspath(location):
        raise AvpackError(f"{location} is a URL, and only a store can be one. Give a path on this machine.")
    try:
        return Path(location).expanduser().resolve()
    except RuntimeError:
        raise AvpackError(f"{location} is a link that leads back to itself. Check the path.") from None


def existing(given: Locations) -> list[Path]:
    """Resolved paths, without repeats and without any that lies inside another."""
    paths = dict.fromkeys(map(path_of, listed(given)))
    for path in paths:
        if not path.exists():
            raise AvpackError(
                f"{path} does not exist. Check the path, and that its drive is connected.", file=path
            )
    if not paths:
        raise AvpackError("No path was given. Name a folder or file.")
    return [path for path in paths if not any(parent in paths for parent in path.parents)]


def require_stores_apart(stores: Sequence[Store], sources: Iterable[Path]) -> None:
    taken = list(sources)
    for place, store in enumerate(stores):
        role = "replica" if place else "store"
        if root := store.backend.local():
            volumes.require_apart(taken, root, role)
            taken.append(root)
        elif any(
            f"{a.url}/".startswith(f"{b.url}/") for o in stores[:place] for a, b in ((store, o), (o, store))
        ):
            raise AvpackError(f"The replica {store.url} overlaps another store. Choose a place of its own.")


def unused_accepts(options: Options, names: Iterable[str]) -> list[Finding]:
    known = set(map(folded, names))
    return [
        Finding(Code.UNMATCHED_ROW, f"--accept names {name}, but no item is called that. Check the spelling.")
        for name in map(str, listed(options.accept))
        if not {folded(name), folded(clean(name))} & known
    ]


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"
