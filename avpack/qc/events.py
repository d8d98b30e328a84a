"""An examination as a PREMIS event."""

from collections import Counter

from avpack.core.events import PremisEvent, program
from avpack.core.verdict import status_of
from avpack.core.version import __version__
from avpack.package.record import Examination
from avpack.tools.locate import FFMPEG

_OUTCOMES = {"ok": "Pass", "warning": "Warning", "failed": "Fail"}


def validation(examination: Examination) -> PremisEvent:
    """What was checked, what was not, and what was found."""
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
    return PremisEvent(
        "validation", detail, _OUTCOMES[status_of(examination.findings)], note, time=examination.time
    )
