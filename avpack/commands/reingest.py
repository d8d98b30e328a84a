"""The `reingest` command. The AIP is verified first and replaced last."""

from collections.abc import Sequence

from avpack.archive.stores import (
    open_store,
)
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.ingestion.reingest_files import list_files
from avpack.ingestion.reingests import (
    ReingestType,
    Request,
    reingest_stored,
)
from avpack.workers.arguments import command, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Locations, Options
from avpack.workers.programs import require_programs


@command
def reingest(
    aip: str | None,
    store: Location,
    *,
    type: ReingestType = "metadata",
    add: Locations = (),
    add_documentation: Locations = (),
    add_access: Locations = (),
    add_preservation: Locations = (),
    add_metadata: Locations = (),
    delete: str | Sequence[str] = (),
    unpack: bool = False,
    backlog: bool = False,
    out: Location | None = None,
    options: Options | None = None,
) -> Result:
    """Make the next version of an AIP, of every AIP of a collection, or with None of all that the sheets change.

    "metadata" applies the sheets in `options`. "partial" also makes access copies, and a DIP in `out`
    (by default, DIPs in the current folder). "full" repeats identification, characterization, QC and
    normalization. `unpack` adds what is in its archives, before any deletion. `backlog` puts a copy of
    the new version in the backlog.
    """
    if type not in ("metadata", "partial", "full"):
        raise AvpackError(f"There is no re-ingest type {type!r}. Use metadata, partial or full.")
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    opened = open_store(store)
    require_programs(context, storing=True)
    uses = {
        "original": add,
        "submissionDocumentation": add_documentation,
        "metadata": add_metadata,
        "access": add_access,
        "preservation": add_preservation,
    }
    additions = []
    for use, paths in uses.items():
        if paths:
            additions += list_files(use, paths, context, findings)
    deletions = [delete] if isinstance(delete, str) else delete
    request = Request(type, additions, deletions, path_of(out or "DIPs"), unpack, backlog)
    return reingest_stored(opened, aip, request, context, options, findings)
