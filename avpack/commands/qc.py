"""The `qc` command."""

from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.event.path_qc import check_paths
from avpack.workers.arguments import command, existing, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Locations, Options


@command
def check_quality(
    paths: Locations, *, out: Location | None = None, spot_check: bool = False, options: Options | None = None
) -> Result:
    """Check packages, items on a capture drive, or single files. Only a package is written into.

    Reports go to `out`; without it the findings are all there is. `spot_check` decodes only samples, of
    masters that may still be growing, and gives provisional advice.
    """
    options = options or Options()
    if spot_check and (options.quick or options.policies):
        raise AvpackError(
            "--spot-check goes with neither --quick nor --policy. Run them one after the other."
        )
    findings: list[Finding] = []
    context = prepare(options, findings)
    return check_paths(
        existing(paths), path_of(out) if out else None, context, options, findings, spot_check=spot_check
    )
