"""The `ingest` command: packages, or any transfer, to stored AIPs."""

from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.names import clean
from avpack.core.results import Result
from avpack.ingestion.sources import ingest_paths
from avpack.storage.store import Store
from avpack.workers.arguments import command
from avpack.workers.context import prepare
from avpack.workers.options import Location, Locations, Options


@command
def ingest(
    paths: Locations,
    store: Location,
    *,
    combine: str | None = None,
    backlog: bool = False,
    options: Options | None = None,
) -> Result:
    """Store each package at or under `paths`. Any other folder, bag, archive or file is one transfer.

    `combine` names one AIP that is to hold them all. With `backlog` they wait to be arranged instead.
    """
    if combine is not None and not clean(combine).strip("_."):
        raise AvpackError("--combine needs a name for the AIP, with a letter or digit in it. Give one.")
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    return ingest_paths(paths, Store(store), context, options, findings, combine=combine, backlog=backlog)
