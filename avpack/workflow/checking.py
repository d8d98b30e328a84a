"""The `describe` and `qc` commands."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from avpack.capture.layout import Layout
from avpack.capture.loose import plan_loose
from avpack.capture.placing import sidecar_path
from avpack.capture.plan import PlannedItem
from avpack.core import activity, files, locks, volumes
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding, condensed
from avpack.core.names import NameSpace
from avpack.core.results import Check, Result
from avpack.core.text import some
from avpack.package import sources
from avpack.package.adopting import adopt, is_recordable, record_extra_files
from avpack.package.fixity import check_listing
from avpack.package.folder import (
    SCRATCH,
    find_packages,
    holding,
    open_package,
    record_file,
)
from avpack.qc import integrity, verdicts
from avpack.qc.examine import DECODED_SIDECARS, examine
from avpack.qc.matroska import SliceScan
from avpack.qc.subject import ItemFile, subjects
from avpack.report.views import MasterView
from avpack.tools.locate import FFMPEG, FFPROBE, MEDIACONCH
from avpack.workflow.describing import Describer, Reads
from avpack.workflow.ingesting import beside_packages, size_of
from avpack.workflow.job import Job, command, existing, path_of, prepare
from avpack.workflow.options import Location, Locations, Options
from avpack.workflow.planning import WORK, plan_sources
from avpack.workflow.running import finish_with_reports, output_lock
from avpack.workflow.tasks import Draft, Needs, Task, run_tasks
from avpack.workflow.telling import details, tell

# What a decode shows of the tape itself is in the record; `describe` speaks only of the files.
_ABOUT_FILES = (Code.TOOL_MISSING, Code.SIDECAR_UNREADABLE, Code.CHECKSUM_UNREADABLE, Code.NOT_CHECKED)


@command
def describe(packages: Locations, *, options: Options | None = None) -> Result:
    """Write the missing sidecars of each package at or under `packages`."""
    options, findings = options or Options(), list[Finding]()
    job, folders = prepare(options, findings), []
    for path in existing(packages):
        if not (found := find_packages(path, foreign=True)):
            message = (
                f"{path} holds no package: no folder with objects/ and metadata/. "
                "`avpack restructure` makes them."
            )
            raise AvpackError(message, file=path)
        folders += found
    tasks = [Task(folder.name, partial(_describe, folder, job), None, size_of(folder)) for folder in folders]
    return Result(tuple(draft.result() for draft in run_tasks(tasks, options)), tuple(findings))


@command
def check_quality(paths: Locations, *, out: Location | None = None, options: Options | None = None) -> Result:
    """Check packages, items on a capture drive, or single files. Only a package is written into.

    Reports go to `out`; without it the findings are all there is.
    """
    options, findings = options or Options(), list[Finding]()
    job, given, folder = prepare(options, findings), existing(paths), path_of(out) if out else None
    packages = [package for path in given for package in find_packages(path)]
    others = [path for path in given if not any(package.is_relative_to(path) for package in packages)]
    items = _plan_for_qc(others, job, options, findings)
    if not packages and not items:
        message = (
            f"No package, item or media file was found in {some(list(map(str, given)))}. Check the path."
        )
        raise AvpackError.of([Finding(Code.REFUSED, message), *findings])
    findings += [
        f
        for path in given
        if path not in others
        for f in beside_packages(path, set(packages), job, "checked")
    ]
    if folder:
        volumes.require_apart([*others, *packages], folder, "output folder")
    tasks = [
        Task(package.name, partial(_check_package, package, job), None, size_of(package))
        for package in packages
    ]
    names = NameSpace(["report_files"])
    tasks += [
        Task(i.name, partial(_check_item, i, folder, names.claim(i.name), job), str(i.source), i.size)
        for i in items
    ]
    programs = [FFMPEG, FFPROBE, *([MEDIACONCH] if job.policies and MEDIACONCH.find() else [])]
    needs = Needs([*given, *job.policies, *([folder] if folder else [])], programs)
    if folder is None:
        return Result(tuple(draft.result() for draft in run_tasks(tasks, options, needs)), tuple(findings))
    with output_lock(folder):
        return finish_with_reports(run_tasks(tasks, options, needs), findings, {}, folder)


def _describe(folder: Path, job: Job, draft: Draft) -> None:
    draft.package = str(folder)
    with holding(folder):
        is_new = not record_file(folder) and not (folder / SCRATCH / "ready").exists()
        package = adopt(folder, job.rules) if is_new else open_package(folder)
        listing = check_listing(package, job.rules)
        if extra := [
            f.file for f in listing if f.code is Code.EXTRA_FILE and f.file and is_recordable(folder, f.file)
        ]:
            package = record_extra_files(package, extra)
        describer = Describer(package, job, access=False, just_read=Reads() if is_new else None)
        before = {file.path for file in package.record.files if (folder / file.path).exists()}
        tell(draft, describer.run(), describer.findings, describer.checks)
        draft.findings = [f for f in draft.findings if f.severity == "error" or f.code in _ABOUT_FILES]
        draft.details["added"] = [
            *extra,
            *(f.path for f in describer.package.record.files if f.path not in before),
        ]


def _check_package(folder: Path, job: Job, draft: Draft) -> None:
    draft.package = str(folder)
    with holding(folder):
        describer = Describer(open_package(folder), job, access=True)
        tell(draft, describer.run(verify=True), describer.findings, describer.checks)


def _plan_for_qc(paths: list[Path], job: Job, options: Options, findings: list[Finding]) -> list[PlannedItem]:
    """Media whose name fits no rule cannot be packaged, but it can be checked."""
    layout, folders = Layout(job.rules), [path for path in paths if path.is_dir()]
    planned = plan_sources(folders, job, options, None)
    loose = [*(path for path in paths if path not in folders), *planned.nameless]
    items = [*planned.items, *(plan_loose(path, layout) for path in loose)]
    taken = {*map(str, loose), *(str(file.found.path) for item in items for file in item.files)}
    findings += [
        finding
        for finding in planned.findings
        if finding.code is not Code.NAME_INFERRED
        and not (finding.code is Code.UNPLACED and finding.file in taken)
    ]
    return items


def _check_item(item: PlannedItem, out: Path | None, own_folder: str, job: Job, draft: Draft) -> None:
    draft.findings += [finding for finding in item.findings if finding.code is not Code.COLLECTION_MERGED]
    draft.details |= details(item.description, item.size)
    sources.require_at_rest([file.found for file in item.files], job.rules.limits.settle_seconds)
    slices, paths = check_lists(item, job, draft), item.source_paths()
    related = [ItemFile(file.found.path, file.role, file.master, file.sidecar) for file in item.files]
    masters = {master: paths[master.path] for master in item.masters}
    with (
        nullcontext(out / WORK / own_folder)
        if out
        else locks.scratch_for(f"qc {item.source} {item.name}") as scratch
    ):
        for master, subject in subjects(
            masters, related, item.description.kind, job.rules.files.soundtracks
        ).items():
            supplied = {kind.removesuffix("-mkv") for kind in subject.sidecars}
            wanted = [kind for kind in DECODED_SIDECARS if out and kind not in supplied]
            examined = examine(
                subject, scratch, job.rules, quick=job.quick, make=wanted, slices=slices.get(subject.path)
            )
            for kind, made in examined.made.items():
                assert out
                name = sidecar_path(job.rules.files.sidecars[kind].name, master).removeprefix("metadata/")
                files.publish(made, out / own_folder / name)
            examination = examined.examination
            draft.findings += examination.findings
            draft.checks += [replace(check, file=str(subject.path)) for check in examination.checks]
            draft.masters.append(MasterView(subject.path.name, examination, next(iter(subject.access), None)))
            for policy in job.policies if examination.technical else ():
                _check_policy(subject.frames[0] if subject.frames else subject.path, policy, job, draft)
            files.remove(scratch)
    draft.details |= details(item.description, item.size, (view.examination for view in draft.masters))


def check_lists(item: PlannedItem, job: Job, draft: Draft) -> dict[Path, SliceScan | None]:
    """Verify the supplied checksums. Returns what the same reads showed of FFV1 slices."""
    wanted = sources.listed_algorithms(item.checksums)
    unplaced = {line.algorithm for line in item.checksums if not line.candidates}
    read = [file.found for file in item.files if unplaced or wanted[file.found.path.as_posix()]]
    activity.begin("Verifying checksums", sum(file.size for file in read))
    digests, slices = {}, {}
    with locks.turn_on_drives(item.source):
        for file in read:
            key = file.path.as_posix()
            fixity, slices[file.path] = integrity.read_through(file.path, wanted[key] | unplaced)
            digests[key] = fixity.digests
    verdict = sources.judge_item(item, digests, in_package=False)
    draft.findings += condensed(verdict.findings, job.rules.qc.listed_per_code)
    paths = item.source_paths()
    draft.checks += [replace(check, file=str(paths[check.file or ""])) for check in verdict.checks]
    return slices


def _check_policy(path: Path, policy: Path, job: Job, draft: Draft) -> None:
    check = Check(f"policy {policy.name}", False, "MediaConch is missing or failed", str(path))
    with collecting(draft.findings, path):
        draft.findings += verdicts.check_policy(path, policy, job.patience)[0]
        check = replace(check, ran=True, note="")
    draft.checks.append(check)
