"""The `ingest` command: packages, or any transfer, to stored AIPs."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from avpack.aip.bag_check import bag_info
from avpack.aip.transfer import Transfer, submit_transfer
from avpack.capture.scan import is_junk
from avpack.core import activity, files, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import ACCEPTABLE, Code, Finding, errors
from avpack.core.names import clean, split_extension
from avpack.core.results import Check, Result
from avpack.package.fixity import check_content, check_listing
from avpack.package.folder import find_packages, holding, open_package
from avpack.storage.auditing import audit_bag
from avpack.storage.backend import LocalBackend
from avpack.storage.committing import slot_for
from avpack.storage.store import Store
from avpack.tools import archives
from avpack.tools.archives import Unpacker
from avpack.workflow.depositing import deposit
from avpack.workflow.job import Job, command, existing, prepare, require_stores_apart, unused_accepts
from avpack.workflow.options import Location, Locations, Options
from avpack.workflow.planning import store_needs
from avpack.workflow.running import store_package
from avpack.workflow.stores import required_programs, writing_to
from avpack.workflow.tasks import Draft, Task, run_tasks
from avpack.workflow.telling import tell

_OF_A_RUN = (".avpack", "store", "report.html", "report.json", "report.csv", "report_files")


@command
def ingest(paths: Locations, store: Location, *, options: Options | None = None) -> Result:
    """Store each package at or under `paths`. Any other folder, bag, archive or file is one transfer."""
    options, findings = options or Options(), list[Finding]()
    job, target = prepare(options, findings), Store(store)
    required_programs(job)
    tasks, sources = [], []
    for path in existing(paths):
        if packages := find_packages(path):
            findings += beside_packages(path, set(packages), job, "stored")
            tasks += [
                Task(p.name, partial(_ingest_package, p, target, job), None, size_of(p)) for p in packages
            ]
        else:
            tasks.append(
                Task(
                    clean(_name_of(path))[:150],
                    partial(_ingest_transfer, path, target, job),
                    str(path),
                    size_of(path),
                )
            )
        sources += packages or [path]
    stores = [target, *job.replicas]
    require_stores_apart(stores, sources)
    volumes.require_space(
        volumes.space_per_volume(store_needs({t.name: int(t.weight) for t in tasks}, stores))
    )
    with writing_to(stores, findings):
        drafts = run_tasks(tasks, options)
    findings += unused_accepts(options, (draft.name for draft in drafts)) + unused_rows(drafts, job)
    return Result(tuple(draft.result() for draft in drafts), tuple(findings), {"store": target.url})


def unused_rows(drafts: Sequence[Draft], job: Job) -> list[Finding]:
    """A row that names an item which failed early is not a row that names nothing."""
    by_name = (job.sheets.match([draft.details.get("collection"), draft.name], {}).rows for draft in drafts)
    return job.sheets.unmatched(row for rows in (*by_name, *(draft.rows for draft in drafts)) for row in rows)


def size_of(path: Path) -> int:
    try:
        return sum(files.file_sizes(path).values()) if path.is_dir() else path.stat().st_size
    except OSError:
        return 0  # its own task will say what is wrong


def _name_of(path: Path) -> str:
    if path.is_dir():
        return path.name
    extension = archives.extension_of(path.name)
    return path.name[: -len(extension)] if extension else split_extension(path.name)[0]


def beside_packages(folder: Path, packages: set[Path], job: Job, done: str) -> Iterator[Finding]:
    above = {parent for package in packages for parent in package.parents}
    own = _OF_A_RUN if (folder / "report.json").exists() else ()
    for path in sorted(folder.iterdir()) if folder not in packages else ():
        if path in above:
            yield from beside_packages(path, packages, job, done)
        elif path not in packages and path.name not in own and not is_junk(path.name, job.rules):
            message = (
                f"{path.name} is not a package, and was not {done}. To have it {done}, name it by itself."
            )
            yield Finding(Code.UNPLACED, message, str(path))


def _ingest_package(folder: Path, store: Store, job: Job, draft: Draft) -> None:
    draft.package = str(folder)
    with holding(folder):
        package = open_package(folder)
        findings = check_listing(package, job.rules)
        # The store's copy is held against the record, so only a package that will not be copied is read here.
        if store.named(package.record.name):
            findings += check_content(package)
        unexamined = [
            master for master in package.record.masters if master.path not in package.record.examinations
        ]
        for master in unexamined:
            message = (
                f"{master.name} has had no QC: it was not decoded, or compared with a framemd5. "
                "`avpack qc` does that."
            )
            findings.append(Finding(Code.NOT_CHECKED, message, master.path))
        tell(
            draft,
            package,
            findings,
            [Check("QC", False, "it was not run", master.path) for master in unexamined],
        )
        if not errors(findings):
            store_package(package, store, job, draft)


def _ingest_transfer(path: Path, store: Store, job: Job, draft: Draft) -> None:
    with slot_for(store, draft.name) as slot, slot.scratch(private=bool(job.key)) as scratch:
        transfer = _open_transfer(path, scratch / "transfer", job, draft)
        submission = submit_transfer(transfer, job.reader)
        draft.details["size"] = sum(member.fixity.size for member in submission.members)
        deposit(draft, submission, slot, scratch, job, is_package=False)


def _open_transfer(path: Path, unpacked: Path, job: Job, draft: Draft) -> Transfer:
    """Unpack an archive, and verify a bag. Either is then a folder like any other."""
    name, root, limits = _name_of(path), path, job.rules.limits
    if path.is_file() and (extension := archives.extension_of(path.name)):
        activity.begin("Unpacking")
        files.make_folder(unpacked)
        with path.open("rb") as stream:
            archives.visit(
                stream,
                extension,
                Unpacker(unpacked, path.name, limits.unpack_gigabytes * 1e9, limits.unpack_files),
                path.name,
            )
        tops = [
            top
            for top in unpacked.iterdir()
            if not is_junk(f"{top.name}/", job.rules) and not is_junk(top.name, job.rules)
        ]
        root = tops[0] if len(tops) == 1 and tops[0].is_dir() and tops[0].name != "objects" else unpacked
    if not is_bag(root):
        return Transfer(name, root)
    audit = audit_bag(LocalBackend(root.parent), root.name, None, job.patience)
    # What the bag lacks or has changed can be accepted; a file too many would be stored unchecked.
    draft.findings += [
        f
        for f in audit.findings
        if not (f.code is Code.EXTRA_FILE and is_junk(Path(f.file or "").name, job.rules))
    ]
    draft.checks.append(Check("bag", True))
    assert audit.inventory
    if (
        any(error.code not in ACCEPTABLE for error in errors(draft.findings))
        or "bagit.txt" not in audit.inventory.texts
    ):
        raise AvpackError.of(errors(draft.findings))
    faulty = {finding.file for finding in audit.findings}
    verified = {
        root / file: fixity
        for file, fixity in audit.inventory.files.items()
        if str(root / file) not in faulty
    }
    return Transfer(name, root, verified, tuple(bag_info(audit.inventory)), is_bag=True)


def is_bag(folder: Path) -> bool:
    return (folder / "bagit.txt").exists() or (
        (folder / "data").is_dir() and any(folder.glob("manifest-*.txt"))
    )
