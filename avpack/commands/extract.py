"""The `extract` command."""

from avpack.archive.stores import open_store
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.delivery.extraction import extract_into
from avpack.workers.arguments import command, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Options


@command
def extract(aip: str, store: Location, out: Location, *, options: Options | None = None) -> Result:
    """Fetch, decrypt, unpack and verify an AIP, given by UUID or name, or all of a collection, into OUT/NAME-UUID."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    return extract_into(path_of(out), aip, open_store(store), context, options, findings)
