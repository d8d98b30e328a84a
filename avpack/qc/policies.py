"""An archive's own MediaConch policies. They are chosen with each command, so they have no row in the table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from avpack.core import activity
from avpack.core.errors import collecting
from avpack.core.events import PremisEvent, program
from avpack.core.findings import Code, Finding, digest_of
from avpack.core.results import Check
from avpack.core.text import some
from avpack.qc.subject import Subject
from avpack.tools import mediaconch
from avpack.tools.locate import MEDIACONCH


@dataclass(frozen=True)
class PolicyResult:
    """One policy on one master. Without an `event`, MediaConch did not run, and the findings say why."""

    policy: Path
    findings: tuple[Finding, ...]
    event: PremisEvent | None

    @property
    def check(self) -> Check:
        """Whether it ran."""
        note = "" if self.event else "MediaConch is missing or failed"
        return Check(f"policy {self.policy.name}", self.event is not None, note)


def apply_policies(subject: Subject, policies: Sequence[Path], timeout: float) -> Iterator[PolicyResult]:
    """MediaConch is optional, so its absence is a warning; its failure is an error."""
    for policy in policies:
        findings: list[Finding] = []
        event = None
        # Policies that share a file name are told apart by their paths.
        shared = sum(other.name == policy.name for other in policies) > 1
        with collecting(findings, subject.path, optional=True):
            event = _apply(
                subject.sample(), policy, str(policy) if shared else policy.name, timeout, findings
            )
        yield PolicyResult(policy, tuple(findings), event)


def _apply(path: Path, policy: Path, label: str, timeout: float, findings: list[Finding]) -> PremisEvent:
    activity.begin(f"Checking {policy.name}")
    failures = mediaconch.failed_rules(path, policy, timeout)
    if failures:
        message = f"{path.name} fails the policy {label}: {some(failures, 8)}. Check the station's settings."
        subject = f"policy={label} rules={digest_of(*failures)}"
        findings.append(Finding(Code.OFF_SPEC, message, str(path), count=len(failures), subject=subject))
    detail = f'{program("MediaConch", MEDIACONCH.version())}; policy="{policy.name}"'
    return PremisEvent("validation", detail, "Fail" if failures else "Pass", "; ".join(failures))
