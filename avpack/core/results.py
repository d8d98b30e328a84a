"""What every command returns. `Result.to_json` is the shape of --json and report.json."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypedDict

from avpack.core.findings import Code, Finding, errors, ranked
from avpack.core.text import printable
from avpack.core.verdict import Status, status_of
from avpack.core.volumes import Space

_ITEM_FIELDS = ("name", "status", "source", "package", "aip", "findings", "checks")


class PlannedFile(TypedDict):
    """Where `plan` would put one source file."""

    source: str
    target: str
    role: str


class Recording(TypedDict):
    """One recording of a tape, in seconds from the start of its master."""

    file: str
    start: float
    end: float


Cause = Literal["held", "unplaced", "superseded", "damaged", "too few copies", "not checked"]


class Lacking(TypedDict):
    """A file that stands in the way of wiping its drive."""

    file: str
    cause: Cause
    copies: int


class Details(TypedDict, total=False):
    """The further JSON fields of an item. Each command gives those that concern it."""

    state: Literal["capturing", "waiting", "working", "held", "stored", "withdrawn"]
    title: str | None
    date: str | None
    bans: list[dict[str, str]]
    former_names: list[str]
    collection: str | None
    location: str | None
    event: str | None
    format: str | None
    size: int | None
    duration: float | None
    recorded: str | None
    advice: Literal["capture again", "look", "fine"] | None
    changes: list[str]
    provisional: bool
    reason: str | None
    station: str | None
    recordings: list[Recording] | None
    reviews: list[dict[str, str]]
    suggestions: dict[str, str]
    pruned: bool
    # plan and describe
    target: str
    packaged: bool
    package_size: int
    files: list[PlannedFile]
    added: list[str]
    # stored AIPs
    stored: str | None
    packing: str
    encrypted: bool
    replicas: list[str]
    replica_stores: list[str]
    extracted: str
    dip: str | None
    left_out: list[str]
    exported: str | None
    deposit: Literal["unanswered", "accepted", "agreed", "closed"] | None
    backlog: str
    uuid: str
    copies: int
    damaged_in: list[str]
    audited: str | None
    audit_status: Status | None
    # verify --against
    lacking: list[Lacking]
    # withdraw
    would_erase: list[str]
    erased: list[str]
    # doctor
    version: str | None
    path: str | None
    purpose: str


@dataclass(frozen=True)
class Check:
    """Whether one check ran on one file. What it found is in the findings."""

    name: str
    ran: bool
    note: str = ""
    file: str | None = None
    needs_decode: bool = field(default=False, compare=False, repr=False)
    """It did not run because of --quick."""

    def to_json(self) -> dict[str, Any]:
        """The check as --json gives it."""
        return {"name": self.name, "ran": self.ran, "note": self.note, "file": self.file}


@dataclass(frozen=True)
class AipLocation:
    """Where an AIP and its pointer file are: paths, or URLs."""

    uuid: str
    path: str
    pointer: str | None


@dataclass(frozen=True)
class ItemResult:
    """What a command did and found for one item, package or AIP."""

    name: str
    findings: tuple[Finding, ...] = ()
    source: str | None = None
    package: str | None = None
    aip: AipLocation | None = None
    checks: tuple[Check, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    """Further JSON fields: title, collection, size and the like."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "findings", ranked(self.findings))

    @property
    def status(self) -> Status:
        """One of ok, warning and failed. Errors that someone accepted count as warnings."""
        return status_of(self.findings)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "ItemResult":
        """Read an item as --json gives it."""
        details = {key: value for key, value in data.items() if key not in _ITEM_FIELDS}
        checks = tuple(Check(**check) for check in data["checks"])
        aip = AipLocation(**data["aip"]) if data["aip"] else None
        return cls(data["name"], _findings_of(data), data["source"], data["package"], aip, checks, details)

    def to_json(self) -> dict[str, Any]:
        """The item as --json gives it."""
        return {
            "name": printable(self.name),
            "status": self.status,
            "source": self.source and printable(self.source),
            "package": self.package,
            "aip": asdict(self.aip) if self.aip else None,
            **self.details,
            "findings": [finding.to_json() for finding in self.findings],
            "checks": [check.to_json() for check in self.checks],
        }


@dataclass(frozen=True)
class Result:
    """The outcome of one command."""

    items: tuple[ItemResult, ...] = ()
    findings: tuple[Finding, ...] = ()
    """Findings that belong to no item."""
    places: dict[str, str] = field(default_factory=dict)
    """Where things were put: "report", "packages", "store" and so on."""
    space: tuple[Space, ...] = ()
    summary: dict[str, Any] = field(default_factory=dict)
    """The totals of `list --summary`, the verdict of `verify --against`, or the replicas that an audit left out."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "findings", ranked(self.findings))

    @property
    def ok(self) -> bool:
        """True when nothing failed or was held. Warnings are allowed."""
        return not errors(self.findings) and all(item.status != "failed" for item in self.items)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Result":
        """Read the items, findings and places of a document that --json has printed."""
        return cls(tuple(map(ItemResult.from_json, data["items"])), _findings_of(data), data["places"])

    def to_json(self) -> dict[str, Any]:
        """The document that --json prints."""
        return {
            "schema": 1,
            "items": [item.to_json() for item in self.items],
            "findings": [finding.to_json() for finding in self.findings],
            **({"provisional": True} if any(item.details.get("provisional") for item in self.items) else {}),
            "places": self.places,
            "space": [asdict(space) for space in self.space],
            **({"summary": self.summary} if self.summary else {}),
        }


def _findings_of(holder: dict[str, Any]) -> tuple[Finding, ...]:
    findings = []
    for data in holder["findings"]:
        code = Code(data["code"])
        milder = None if data["severity"] == code.severity else data["severity"]
        findings.append(
            Finding(code, data["message"], data["file"], data["start"], data["end"], data["count"], milder)
        )
    return tuple(findings)
