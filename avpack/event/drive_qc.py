"""QC of an item where it lies, on its capture drive. Nothing is written there."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from avpack.archive.supplied_lists import check_lists
from avpack.capture.placement import Master, sidecar_path
from avpack.capture.plan import PlannedItem
from avpack.catalog.event_folder import WORK
from avpack.core import files, locks
from avpack.core.findings import Code
from avpack.core.rules import Rules
from avpack.package import sources
from avpack.qc.decode_pass import DECODED_SIDECARS
from avpack.qc.driver import examine
from avpack.qc.policies import apply_policies
from avpack.qc.spot_check import spot_check
from avpack.qc.subject import ItemFile, Subject, subjects
from avpack.report.views import MasterView
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, item_details


def check_item(
    item: PlannedItem, out: Path | None, own_folder: str, context: Context, result: ItemBuilder
) -> None:
    """Check an item on its drive. The files that the decode makes go to `own_folder` under `out`, if there is one."""
    rules = context.rules
    result.findings += [finding for finding in item.findings if finding.code is not Code.COLLECTION_MERGED]
    result.details |= item_details(item.description, item.size)
    sources.require_at_rest([file.found for file in item.files], rules.limits.settle_seconds)
    slices = check_lists(item, context, result)
    with _scratch(item, out, own_folder) as scratch:
        for master, subject in subjects_of(item, rules).items():
            wanted = subject.lacks(DECODED_SIDECARS) if out else []
            examined = examine(
                subject, scratch, rules, quick=context.quick, make=wanted, slices=slices.get(subject.path)
            )
            for kind, made in examined.made.items():
                assert out
                name = sidecar_path(rules.files.sidecars[kind].name, master).removeprefix("metadata/")
                files.publish(made, out / own_folder / name)
            files.remove(scratch)
            examination = examined.examination
            result.add_examination(examination, str(subject.path))
            result.masters.append(
                MasterView(
                    subject.path.name, examination, next(iter(subject.access), None), str(subject.path)
                )
            )
            if examination.technical:
                for applied in apply_policies(subject, context.policies, context.timeout):
                    result.findings += applied.findings
                    result.checks.append(replace(applied.check, file=str(subject.path)))
    result.details |= item_details(item.description, item.size, (view.examination for view in result.masters))


def spot_check_item(item: PlannedItem, context: Context, result: ItemBuilder) -> None:
    """Give provisional advice on an item where it lies. Its masters may still be growing."""
    spot_check_subjects(list(subjects_of(item, context.rules).values()), context, result)
    result.details |= item_details(item.description, item.size, (view.examination for view in result.masters))


def spot_check_subjects(masters: Sequence[Subject], context: Context, result: ItemBuilder) -> None:
    """Add to a result what samples of these masters show."""
    result.details["provisional"] = True
    for subject in masters:
        with locks.scratch_for(f"spot check {subject.path}") as scratch:
            examination = spot_check(subject, scratch, context.rules)
        result.add_examination(examination, str(subject.path))
        result.masters.append(MasterView(subject.path.name, examination, None, str(subject.path)))


def subjects_of(item: PlannedItem, rules: Rules) -> dict[Master, Subject]:
    """Return each of an item's masters with the files that belong to it."""
    paths = item.source_paths()
    related = [ItemFile(file.found.path, file.role, file.master, file.sidecar) for file in item.files]
    masters = {master: paths[master.path] for master in item.masters}
    return subjects(masters, related, item.description.kind, rules)


def _scratch(item: PlannedItem, out: Path | None, own_folder: str) -> AbstractContextManager[Path]:
    if out:
        return nullcontext(out / WORK / own_folder)
    return locks.scratch_for(f"qc {item.source} {item.name}")
