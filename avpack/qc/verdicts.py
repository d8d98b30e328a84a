"""An examination as a PREMIS event, and an archive's own MediaConch policies as findings."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from avpack.core import activity
from avpack.core.events import Event, program
from avpack.core.findings import Code, Finding
from avpack.core.text import some
from avpack.core.version import __version__
from avpack.package.record import Examination
from avpack.tools import mediaconch
from avpack.tools.locate import FFMPEG, MEDIACONCH


def validation(examination: Examination) -> Event:
    checks = examination.checks
    parts = {
        "Checked": [check.name for check in checks if check.ran],
        "Not checked": [f"{check.name} ({check.note})" for check in checks if not check.ran],
        "Found": [
            f"{code} ({count})" for code, count in Counter(f.code.value for f in examination.findings).items()
        ],
    }
    note = " ".join(f"{label}: {', '.join(listed)}." for label, listed in parts.items() if listed)
    detail = f'{program("avpack", __version__)}; ffmpeg="{FFMPEG.version()}"'
    return Event("validation", detail, _outcome(examination.findings), note, time=examination.time)


def check_policy(path: Path, policy: Path, patience: float) -> tuple[tuple[Finding, ...], Event]:
    activity.begin(f"Checking {policy.name}")
    failures = mediaconch.failed_rules(path, policy, patience)
    message = (
        f"{path.name} fails the policy {policy.name}: {some(failures, 8)}. Check the station's settings."
    )
    detail = f'{program("MediaConch", MEDIACONCH.version())}; policy="{policy.name}"'
    findings = (Finding(Code.OFF_SPEC, message, str(path), count=len(failures)),) if failures else ()
    return findings, Event("validation", detail, "Fail" if failures else "Pass", "; ".join(failures))


def _outcome(findings: Sequence[Finding]) -> str:
    severities = {finding.severity for finding in findings}
    return "Fail" if "error" in severities else "Warning" if "warning" in severities else "Pass"
