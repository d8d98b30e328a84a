"""What a machine can read of a tape: the label in a photograph of it, and a date that is burnt into its picture."""

from collections.abc import Sequence
from pathlib import Path

from avpack.core import activity
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.rules import Rules
from avpack.reading import burnt_in_date, ocr
from avpack.tools.probe import probe_if_media

_LONGEST = 300


def read(
    documents: Sequence[Path], masters: Sequence[Path], rules: Rules, findings: list[Finding]
) -> dict[str, str] | None:
    """The "label" and the "date", each where there is one. None if the reader is not installed."""
    activity.begin("Reading text")
    problems: list[Finding] = []
    texts, dates = [], []
    for path in documents:
        with collecting(problems, path, optional=True):
            if ocr.is_image(path.name, rules):
                texts.append(" ".join(ocr.read_image(path, rules).split()))
    for path in masters:
        with collecting(problems, path, optional=True):
            media = probe_if_media(path, rules.limits.tool_seconds)
            if media and media.video and (day := burnt_in_date.read_date(media, rules)):
                dates.append(day)
    findings += problems
    if any(problem.code is Code.TOOL_MISSING for problem in problems):
        return None
    found = {
        "label": " / ".join(dict.fromkeys(filter(None, texts)))[:_LONGEST],
        "date": min(dates, default=""),
    }
    return {what: text for what, text in found.items() if text}
