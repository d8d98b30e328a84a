"""What every command returns. `Result.to_json` is the shape of --json and report.json."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from avpack.core.findings import ACCEPTABLE, Code, Finding, errors, ranked
from avpack.core.text import printable
from avpack.core.volumes import Space

Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Check:
    """Whether one check ran on one file. What it found is in the findings."""

    name: str
    ran: bool
    note: str = ""
    file: str | None = None


@dataclass(frozen=True)
class AipLocation:
    uuid: str
    path: str
    pointer: str | None


@dataclass(frozen=True)
class ItemResult:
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
        """Errors that someone accepted count as warnings."""
        accepted = any(finding.code is Code.ACCEPTED for finding in self.findings)
        if any(not (accepted and error.code in ACCEPTABLE) for error in errors(self.findings)):
            return "failed"
        return "warning" if any(finding.severity != "info" for finding in self.findings) else "ok"

    def to_json(self) -> dict[str, Any]:
        return {
            "name": printable(self.name),
            "status": self.status,
            "source": self.source and printable(self.source),
            "package": self.package,
            "aip": asdict(self.aip) if self.aip else None,
            **self.details,
            "findings": [finding.to_json() for finding in self.findings],
            "checks": [asdict(check) for check in self.checks],
        }


@dataclass(frozen=True)
class Result:
    items: tuple[ItemResult, ...] = ()
    findings: tuple[Finding, ...] = ()
    """Findings that belong to no item."""
    places: dict[str, str] = field(default_factory=dict)
    """Where things were put: "report", "packages", "store" and so on."""
    space: tuple[Space, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "findings", ranked(self.findings))

    @property
    def ok(self) -> bool:
        """True when nothing failed or was held. Warnings are allowed."""
        return not errors(self.findings) and all(item.status != "failed" for item in self.items)

    def to_json(self) -> dict[str, Any]:
        return {
            "schema": 1,
            "items": [item.to_json() for item in self.items],
            "findings": [finding.to_json() for finding in self.findings],
            "places": self.places,
            "space": [asdict(space) for space in self.space],
        }
