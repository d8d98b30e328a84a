"""The `verify` command: checks the fixity of what a path holds, or whether a drive may be wiped."""

from dataclasses import replace
from pathlib import Path

from avpack.archive.stores import require_outside
from avpack.archive.verification import verify_paths
from avpack.core import files, volumes
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.core.text import now
from avpack.event.wipe_check import check_drive
from avpack.report.receipt import receipt_page
from avpack.storage.store import Store
from avpack.workers.arguments import command, existing, path_of
from avpack.workers.context import prepare
from avpack.workers.options import Location, Locations, Options


@command
def verify(
    paths: Locations,
    *,
    repair: bool = False,
    limit: str | None = None,
    against: Location | None = None,
    copies: int | None = None,
    out: Location | None = None,
    options: Options | None = None,
) -> Result:
    """Check packages, bags, packed AIPs, pointer files and whole stores.

    `repair` and `limit` are for stores. A limit is a count, a size or a time: "100", "500GB", "2h".

    With the store `against`, the paths are a capture drive. The result is then ok only if each of its files is in
    `copies` intact copies, so that it may be wiped. `out` is a folder, or an .html file, for the receipt.
    """
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    if against is None:
        if copies is not None or out is not None:
            raise AvpackError("--copies and --out are for the check of a drive. Give --against STORE too.")
        return verify_paths(paths, context, options, findings, repair=repair, limit=limit)
    if repair or limit:
        raise AvpackError(
            "--against changes nothing and checks everything, so leave out --repair and --limit."
        )
    if copies is not None and copies < 1:
        raise AvpackError("--copies must be 1 or more.")
    sources, store = existing(paths), Store(against).require()
    receipt = None if out is None else _receipt_file(path_of(out), sources, store)
    result = check_drive(sources, store, copies or context.rules.holdings.copies, context, options)
    places = dict(result.places)
    if receipt:
        with collecting(findings, receipt):
            files.write_whole(receipt, receipt_page(result, context.agents.operator, now()))
            places["receipt"] = str(receipt)
    return replace(result, findings=(*findings, *result.findings), places=places)


def _receipt_file(out: Path, sources: list[Path], store: Store) -> Path:
    """Return where the receipt goes. A place that will not do is refused now, and not after hours of reading."""
    file = out if out.suffix.lower() == ".html" else out / f"wipe-receipt-{now()[:19].replace(':', '')}Z.html"
    if any(volumes.is_inside(file, source) for source in sources):
        raise AvpackError(f"{out} is on the drive that is to be wiped. Choose a place elsewhere.", file=out)
    require_outside(store, file.parent)
    return file
