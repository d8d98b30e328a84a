"""From a package's record to the item's result."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace

from avpack.capture.plan import Description
from avpack.core.findings import Finding, under
from avpack.core.results import Check
from avpack.package.folder import Package
from avpack.package.record import Examination
from avpack.report.views import MasterView
from avpack.workflow.tasks import Draft


def tell(
    draft: Draft, package: Package, findings: Sequence[Finding] = (), checks: Sequence[Check] = ()
) -> None:
    """Put what a package's record says, and what was just found, into the item's result."""
    record, folder = package.record, package.folder
    # What the drive shows today takes the place of what it showed when the package was made.
    fresh = {finding.code for finding in draft.findings if finding.severity != "error"}
    recorded = [f for f in record.all_findings() if f.code not in fresh or f not in record.findings]
    draft.name, draft.package, draft.source = record.name, str(folder), draft.source or record.source
    draft.findings += under(folder, [*recorded, *findings])
    draft.checks += [
        replace(c, file=c.file and str(folder / c.file)) for c in (*record.all_checks(), *checks)
    ]
    draft.details |= details(
        record.description, sum(file.size for file in record.files), record.examinations.values()
    )
    draft.masters = [
        MasterView(
            master.name,
            record.examinations[master.path],
            next(
                (
                    folder / file.path
                    for file in record.files
                    if file.role == "access" and file.master == master.path
                ),
                None,
            ),
        )
        for master in record.masters
        if master.path in record.examinations
    ]


def details(
    description: Description, size: int, examinations: Iterable[Examination] = ()
) -> dict[str, object]:
    examinations = list(examinations)
    said = asdict(description)
    # A film's soundtrack runs beside its picture, not after it.
    timed = [e for e in examinations if "video_codec" in e.technical] or examinations
    return {key: said[key] for key in ("title", "collection", "location", "event", "format")} | {
        "size": size,
        "duration": sum(examination.duration or 0 for examination in timed) or None,
        "recorded": min(filter(None, (examination.recorded for examination in examinations)), default=None),
    }
