"""The context of a command's tasks: its rules, sheets and options, checked before anything starts."""

import getpass
from dataclasses import dataclass
from pathlib import Path

from avpack.aip.mets.packings import FOLDER, PACKINGS, Packing
from avpack.aip.mets.premis import Agents
from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.matches import Sheets
from avpack.aip.sheets.rows import SheetReader
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.names import clean, folded
from avpack.core.rules import Rules, load_rules
from avpack.storage.staging import Form
from avpack.storage.store import Store
from avpack.tools import gpg, mediaconch
from avpack.workers.arguments import listed, path_of
from avpack.workers.options import Options


@dataclass(frozen=True)
class Context:
    """A command's checked options. It can be pickled, and so sent to another machine."""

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
    placed: Properties
    """The location and event, where they were given."""
    prune: bool = False
    takes_late_files: bool = False
    """True under --watch, which may have taken an item before all of it was there."""
    insists_on_form: bool = True
    """--format or --encrypt was given to this very command, so it is worth saying where they were not applied."""

    @property
    def timeout(self) -> float:
        """Seconds without progress after which a tool has hung."""
        return self.rules.limits.tool_seconds

    def accepts(self, *names: str) -> bool:
        """Return whether --accept gives one of these names or UUIDs."""
        return any(folded(name) in self.accepted for name in names)

    def form(self, packing: Packing = FOLDER, key: str | None = None) -> Form:
        """Return the options laid over an AIP's present form. Only a single file can be encrypted."""
        packing = self.packing or packing
        key = self.key or key
        if key and packing == FOLDER:
            packing = PACKINGS["tar"]
        return Form(packing, self.level, key)

    def kind_of(self, format_code: str | None) -> str | None:
        """Return the kind of a source format, such as film for S8."""
        known = self.rules.formats.get(format_code or "")
        return known.kind if known else None


def prepare(options: Options, findings: list[Finding]) -> Context:
    """Check the options, and read the rules and sheets. Remarks on the sheets go to `findings`."""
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
    rows = []
    if options.metadata:
        rows += reader.descriptions(path_of(options.metadata), findings)
    if options.rights:
        is_inventory = bool(options.metadata) and path_of(options.rights) == path_of(options.metadata or "")
        rows += reader.rights(path_of(options.rights), findings, may_have_none=is_inventory)
    policies = tuple(map(path_of, listed(options.policies)))
    for policy in policies:
        mediaconch.require_policy(policy, rules.limits.log_megabytes)
    accepted = set()
    for name in map(str, listed(options.accept)):
        accepted |= {folded(name), folded(clean(name))}
    return Context(
        rules=rules,
        agents=Agents(rules.archive, options.operator or _login()),
        reader=reader,
        sheets=Sheets(tuple(rows)),
        accepted=frozenset(accepted),
        quick=options.quick,
        policies=policies,
        packing=PACKINGS.get(options.format or ""),
        level=options.level,
        key=gpg.fingerprint(options.encrypt) if options.encrypt else None,
        replicas=_replicas(options),
        placed=Properties(location=options.location or "", event=options.event or ""),
    )


def _replicas(options: Options) -> tuple[Store, ...]:
    """Return the replicas that the options name. A store that is named twice counts once."""
    by_url = {store.url: store for store in map(Store, listed(options.replicas))}
    return tuple(by_url.values())


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"
