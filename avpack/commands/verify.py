"""The `verify` command: works out what each path is, and checks its fixity."""

from avpack.archive.verification import verify_paths
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.workers.arguments import command
from avpack.workers.context import prepare
from avpack.workers.options import Locations, Options


@command
def verify(
    paths: Locations, *, repair: bool = False, limit: str | None = None, options: Options | None = None
) -> Result:
    """Check packages, bags, packed AIPs, pointer files and whole stores.

    `repair` and `limit` are for stores. A limit is a count, a size or a time: "100", "500GB", "2h".
    """
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    return verify_paths(paths, context, options, findings, repair=repair, limit=limit)
