"""The `import` command: finished AIPs, such as Archivematica's, taken in with their content unchanged."""

from avpack.archive.imports import import_into
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.storage.store import Store
from avpack.workers.arguments import command, existing
from avpack.workers.context import prepare
from avpack.workers.options import Location, Locations, Options


@command
def import_aips(paths: Locations, store: Location, *, options: Options | None = None) -> Result:
    """Verify and store each AIP at or under `paths`. It keeps its UUID, and its form unless one is asked for."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    return import_into(Store(store), existing(paths), context, options, findings)
