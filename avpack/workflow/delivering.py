"""The `dip` command: access copies for delivery, with a page to play them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from avpack.aip.dip import write_dip
from avpack.core import files
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.report.dip_pages import Card, collection_page, dip_page
from avpack.storage.opening import OpenBag, open_holding
from avpack.storage.store import Holding, Store
from avpack.workflow.job import Job, command, listed, path_of, prepare
from avpack.workflow.listing import listed_details
from avpack.workflow.options import Location, Options
from avpack.workflow.retrieving import as_warnings, require_outside, scratch_in
from avpack.workflow.stores import open_store
from avpack.workflow.tasks import Draft, Task, run_tasks


@command
def dip(
    aips: str | Sequence[str], store: Location, out: Location, *, options: Options | None = None
) -> Result:
    """Write a DIP for each AIP, given by UUID or name. A collection's name gives one folder with all of its DIPs."""
    options, findings = options or Options(), list[Finding]()
    job, opened, folder = prepare(options, findings), open_store(store), path_of(out)
    require_outside(opened, folder)
    wanted: dict[tuple[Path, str], Holding] = {}
    for text in map(str, listed(aips)):
        for holding in opened.find(text, collections=True):
            collection = holding.pointer.properties.get("collection", "") if holding.pointer else ""
            as_collection = collection and folded(collection) in (folded(text), folded(clean(text)))
            wanted[folder / clean(collection) if as_collection else folder, holding.uuid] = holding
    tasks = [
        Task(h.name, partial(deliver_stored, opened, h, home, job), None, h.unpacked_size)
        for (home, _), h in wanted.items()
    ]
    drafts = run_tasks(tasks, options)

    cards: dict[Path, list[Card]] = defaultdict(list)
    for (home, _), draft in zip(wanted, drafts, strict=True):
        if home != folder and home.is_dir():
            made = [Path(draft.details["dip"])] if draft.details.get("dip") else []
            cards[home] += [
                Card(path.name, draft.details.get("title") or draft.name, _first_thumbnail(path))
                for path in made
            ]
    for home, own in cards.items():
        with collecting(findings, home):
            files.write_whole(home / "index.html", collection_page(home.name, own))
    homes = {home for home, _ in wanted}
    return Result(
        tuple(draft.result() for draft in drafts),
        tuple(findings),
        {"dips": str(homes.pop() if len(homes) == 1 else folder)},
    )


def _first_thumbnail(folder: Path) -> str | None:
    return next((f"thumbnails/{path.name}" for path in sorted(folder.glob("thumbnails/[!.]*.jpg"))), None)


def deliver_stored(store: Store, holding: Holding, out: Path, job: Job, draft: Draft) -> None:
    draft.aip = store.location_of(holding)
    draft.details |= listed_details(holding.indexed())
    with scratch_in(out, holding.uuid) as scratch:
        bag = open_holding(store, holding, scratch, job.patience, skim=True)
        draft.findings += as_warnings(bag.audit.pointer_findings)
        draft.checks += bag.audit.checks
        _deliver(bag, holding, out, scratch, job, draft)


def _deliver(bag: OpenBag, holding: Holding, out: Path, scratch: Path, job: Job, draft: Draft) -> None:
    """An earlier DIP of the same AIP is replaced, so that none outlives a change of rights."""
    final, built = out / holding.top, scratch / "dip"
    if final.exists() and not (final / f"METS.{holding.uuid}.xml").exists():
        raise AvpackError(
            f"{final} exists, and is not a DIP. Move it away, or choose another --out.",
            Code.NAME_CLASH,
            final,
        )
    kind = job.kind_of(holding.pointer.properties.get("format") if holding.pointer else None)
    made = write_dip(
        bag.inventory,
        bag.local,
        built,
        scratch,
        kind,
        job.rules,
        conditions_met=job.accepts(holding.name, holding.uuid),
    )
    draft.findings += made.findings
    if final.exists():
        files.publish(final, scratch / "earlier")
    draft.details["dip"] = str(final) if made.delivered else None
    if made.delivered:
        files.write_bytes(built / "index.html", dip_page(holding.name, made))
        files.publish(built, final)
    elif not made.findings:
        draft.findings.append(Finding(Code.NO_MASTER, f"{holding.name} has no original to deliver."))
