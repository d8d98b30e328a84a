"""The `verify` command: works out what each path is, and checks its fixity."""

import os
from functools import partial
from pathlib import Path

from avpack.aip.packings import ENCRYPTED
from avpack.aip.pointer import UUID, Pointer, read_pointer
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding, under
from avpack.core.results import AipLocation, Check, Result
from avpack.core.text import some
from avpack.package.adopting import plan_in_place
from avpack.package.fixity import check_content, check_listing
from avpack.package.folder import find_packages, holding, open_package, record_file
from avpack.storage.auditing import audit_bag
from avpack.storage.backend import Backend, LocalBackend, backend_for
from avpack.storage.committing import recover
from avpack.storage.store import Store, quads
from avpack.tools import archives
from avpack.workflow.auditing import Limit, audit_store
from avpack.workflow.checking import check_lists
from avpack.workflow.ingesting import is_bag, size_of
from avpack.workflow.job import Job, command, existing, listed, prepare
from avpack.workflow.options import Locations, Options
from avpack.workflow.tasks import Draft, Needs, Task, run_tasks
from avpack.workflow.telling import details

_SEARCH_DEPTH = 10
_POINTER_BYTES = 64 << 20


@command
def verify(
    paths: Locations, *, repair: bool = False, limit: str | None = None, options: Options | None = None
) -> Result:
    """Check packages, bags, packed AIPs, pointer files and whole stores.

    `repair` and `limit` are for stores. A limit is a count, a size or a time: "100", "500GB", "2h".
    """
    options, findings = options or Options(), list[Finding]()
    job, most = prepare(options, findings), Limit.parse(limit)
    stores: list[Store] = []
    tasks: list[Task] = []
    local = [path for path in listed(paths) if "://" not in os.fspath(path)]
    for url in (os.fspath(path) for path in listed(paths) if path not in local):
        parent, _, name = url.rstrip("/").rpartition("/")
        if UUID.search(name):
            tasks.append(Task(name, partial(_verify_aip, parent, name, job), url))
        else:
            stores.append(Store(url).require())
    given = existing(local) if local or not (stores or tasks) else []
    for path in given:
        if not _discover(path, job, stores, tasks, _SEARCH_DEPTH):
            message = f"{path} is no package, bag, packed AIP, pointer file or store, and holds none. Check the path."
            raise AvpackError(message, file=path)
    if (repair or job.replicas or limit) and not stores:
        raise AvpackError("--repair, --replica and --limit are for a whole store. Name the store itself.")
    drafts = run_tasks(tasks, options, Needs(given)) if tasks else []
    places: dict[str, str] = {}
    for store in stores:
        drafts += audit_store(store, job, options, most, findings, places, repair=repair)
    return Result(tuple(draft.result() for draft in drafts), tuple(findings), places)


def _discover(path: Path, job: Job, stores: list[Store], tasks: list[Task], depth: int) -> bool:
    """Whether there is anything to verify at or under a path."""
    packed = archives.extension_of(path.name.removesuffix(ENCRYPTED)) and (
        depth == _SEARCH_DEPTH or UUID.search(path.name)
    )
    is_pointer = path.suffix == ".xml" and (depth == _SEARCH_DEPTH or path.name.startswith("pointer."))
    named_like_aip = UUID.search(path.name) and (path / "data").is_dir()
    if (path.is_file() and (packed or is_pointer)) or is_bag(path) or named_like_aip:
        tasks.append(
            Task(path.name, partial(_verify_aip, str(path.parent), path.name, job), str(path), size_of(path))
        )
    elif not path.is_dir():
        return False
    elif find_packages(path, 0, foreign=True):
        tasks.append(Task(path.name, partial(_verify_package, path, job), None, size_of(path)))
    elif (store := Store(path)).exists():
        stores.append(store)
    else:
        inside = sorted(p for p in path.iterdir() if p.name[0] != "." and not p.is_symlink()) if depth else []
        pointed = {
            found[0] for p in inside if p.name.startswith("pointer.") and (found := UUID.search(p.name))
        }
        inside = [
            p for p in inside if p.name.startswith("pointer.") or not pointed & set(UUID.findall(p.name))
        ]
        return sum(_discover(each, job, stores, tasks, depth - 1) for each in inside) > 0
    return True


def _verify_package(folder: Path, job: Job, draft: Draft) -> None:
    draft.package = str(folder)
    if record_file(folder):
        with holding(folder):
            package = open_package(folder)
            draft.findings += under(folder, [*check_listing(package, job.rules), *check_content(package)])
        draft.checks.append(Check("package checksums", True))
        draft.details |= details(package.record.description, sum(file.size for file in package.record.files))
        return
    item = plan_in_place(folder, job.rules)
    draft.findings += item.findings
    check_lists(item, job, draft)
    listed_files = {path for line in item.checksums for path in line.candidates}
    objects = [f.found for f in item.files if f.target.startswith("objects/")]
    if unlisted := [file.name for file in objects if file.path.as_posix() not in listed_files]:
        message = (
            f"No checksum list covers {some(unlisted)}, so there was nothing to verify against. "
            "`avpack describe` records checksums from today on."
        )
        draft.findings.append(
            Finding(Code.CHECKSUM_UNREADABLE if listed_files else Code.MISSING_FILE, message, str(folder))
        )


def _verify_aip(folder: str, name: str, job: Job, draft: Draft) -> None:
    backend = backend_for(folder)
    if (uuids := UUID.findall(name)) and (url := backend.url().replace(os.sep, "/")).endswith(
        f"/{quads(uuids[-1])}"
    ):
        recover(
            Store(folder[: -len(quads(uuids[-1])) - 1] if "://" in folder else url[: -len(quads(uuids[-1]))])
        )
    backend, name, pointer, pointer_url = with_pointer(backend, name, draft.findings)
    if pointer:
        draft.name, draft.aip = pointer.name, AipLocation(pointer.uuid, backend.url(name), pointer_url)
    if not backend.exists(name):
        message = (
            f"{name}, which this pointer file is about, is not beside it. "
            "Put the two together, or restore the AIP."
        )
        raise AvpackError(message, Code.MISSING_AIP, backend.url(name))
    audit = audit_bag(backend, name, pointer, job.patience)
    draft.findings += audit.findings
    draft.checks += audit.checks
    if not pointer and audit.inventory and (mets := audit.inventory.mets_path):
        uuid = UUID.findall(mets.lower())[0]
        draft.name, draft.aip = name.partition(f"-{uuid}")[0], AipLocation(uuid, backend.url(name), None)


def with_pointer(
    backend: Backend, name: str, findings: list[Finding]
) -> tuple[Backend, str, Pointer | None, str | None]:
    """From either an AIP or its pointer file: where the AIP is, the pointer, and where that is."""
    if name.endswith(".xml"):
        if backend.size(name) > _POINTER_BYTES:
            raise AvpackError(
                f"{name} is far too large for a pointer file. Check the path.",
                Code.OVER_LIMIT,
                backend.url(name),
            )
        pointer = read_pointer(backend.read(name), url := backend.url(name))
        # Archivematica keeps pointers apart from AIPs. A path in one is followed; a URL never is.
        elsewhere = Path(pointer.location)
        if (
            not backend.exists(pointer.file_name)
            and backend.local()
            and elsewhere.is_absolute()
            and os.path.exists(elsewhere)
        ):
            backend = LocalBackend(elsewhere.parent)
        return backend, pointer.file_name, pointer, url
    for uuid in UUID.findall(name)[-1:]:
        if backend.exists(key := f"pointer.{uuid}.xml"):
            with collecting(findings, key):
                pointer = read_pointer(backend.read(key), backend.url(key))
                if pointer.file_name == name:
                    return backend, name, pointer, backend.url(key)
    return backend, name, None, None
