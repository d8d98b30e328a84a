"""Whether a tape is worth another capture, and what to change for it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf

from avpack.core.findings import Code, Finding
from avpack.core.qc_rules import Recapture


def changes(
    findings: Iterable[Finding], rules: Mapping[Code, Recapture], duration: float | None
) -> dict[Code, str]:
    """What to do differently, in the order of the rules; nothing, if no fault lasts long enough."""
    seconds: dict[Code, float] = defaultdict(float)
    for finding in findings:
        if finding.severity == "warning":
            seconds[finding.code] += (finding.end or 0) - (finding.start or 0)
    most_of_it = 0.9 * duration if duration else inf
    return {
        code: rule.change
        for code, rule in rules.items()
        if code in seconds and seconds[code] >= min(rule.seconds, most_of_it)
    }
