"""Works out what each path is, and checks its fixity."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from avpack.aip.mets.packings import ENCRYPTED
from avpack.aip.mets.pointer import UUID
from avpack.archive.audit_limit import Limit
from avpack.archive.backlog_audit import audit_backlog
from avpack.archive.given_paths import is_bag, with_pointer
from avpack.archive.space import size_of
from avpack.archive.store_audit import audit_store
from avpack.archive.supplied_lists import check_lists
from avpack.core.errors import ArchivedError, AvpackError, explain
from avpack.core.findings import Code, Finding, under
from avpack.core.results import AipLocation, Check, Result
from avpack.core.text import some
from avpack.package.adoption import plan_in_place
from avpack.package.fixity import check_content, check_listing
from avpack.package.folder import find_packages, open_package, package_lock, record_file
from avpack.storage.audit import as_audited, audit_bag
from avpack.storage.locations import backend_for
from avpack.storage.store import Store, quads
from avpack.storage.transaction import recover
from avpack.tools import archives
from avpack.workers.arguments import existing, listed
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished, item_details
from avpack.workers.options import Locations, Options
from avpack.workers.tasks import Needs, Task

_SEARCH_DEPTH = 10


def verify_paths(
    paths: Locations,
    context: Context,
    options: Options,
    findings: list[Finding],
    *,
    repair: bool,
    limit: str | None,
) -> Result:
    """Check each package, bag, packed AIP, pointer file and store at or under the paths."""
    most = Limit.parse(limit)
    stores: list[Store] = []
    tasks: list[Task] = []
    local = [path for path in listed(paths) if "://" not in os.fspath(path)]
    for url in (os.fspath(path) for path in listed(paths) if path not in local):
        parent, _, name = url.rstrip("/").rpartition("/")
        if UUID.search(name):
            tasks.append(Task(name, partial(_verify_aip, parent, name, context), url))
        else:
            stores.append(Store(url).require())
    given = existing(local) if local or not (stores or tasks) else []
    for path in given:
        if not _discover(path, context, stores, tasks, _SEARCH_DEPTH):
            message = f"{path} is no package, bag, packed AIP, pointer file or store, and holds none. Check the path."
            raise AvpackError(message, file=path)
    if (repair or context.replicas or limit) and not stores:
        raise AvpackError("--repair, --replica and --limit are for a whole store. Name the store itself.")
    results = run_tasks(tasks, options, Needs(given)) if tasks else []
    places: dict[str, str] = {}
    unaudited: list[str] = []
    for store in stores:
        results += audit_store(store, context, options, most, findings, places, unaudited, repair=repair)
        results += audit_backlog(store, context, options, most, findings, repair=repair)
    summary = {"unaudited_replicas": unaudited} if unaudited else {}
    return replace(finished(results, findings, **places), summary=summary)


def _discover(path: Path, context: Context, stores: list[Store], tasks: list[Task], depth: int) -> bool:
    """Collect the stores and tasks to verify at or under a path. Return whether there were any."""
    packed = archives.extension_of(path.name.removesuffix(ENCRYPTED)) and (
        depth == _SEARCH_DEPTH or UUID.search(path.name)
    )
    is_pointer = path.suffix == ".xml" and (depth == _SEARCH_DEPTH or path.name.startswith("pointer."))
    named_like_aip = UUID.search(path.name) and (path / "data").is_dir()
    if (path.is_file() and (packed or is_pointer)) or is_bag(path) or named_like_aip:
        tasks.append(
            Task(
                path.name,
                partial(_verify_aip, str(path.parent), path.name, context),
                str(path),
                size_of(path),
            )
        )
    elif not path.is_dir():
        return False
    elif find_packages(path, 0, foreign=True):
        tasks.append(Task(path.name, partial(_verify_package, path, context), None, size_of(path)))
    elif (store := Store(path)).exists():
        stores.append(store)
    elif not depth:
        return False
    else:
        found = [_discover(each, context, stores, tasks, depth - 1) for each in _worth_searching(path)]
        return any(found)
    return True


def _worth_searching(folder: Path) -> list[Path]:
    """Return the paths in a folder, without the AIPs that a pointer file beside them stands for."""
    inside = sorted(path for path in folder.iterdir() if path.name[0] != "." and not path.is_symlink())
    pointers = {path for path in inside if path.name.startswith("pointer.")}
    pointed = set()
    for pointer in pointers:
        if found := UUID.search(pointer.name):
            pointed.add(found[0])
    return [path for path in inside if path in pointers or pointed.isdisjoint(UUID.findall(path.name))]


def _verify_package(folder: Path, context: Context, result: ItemBuilder) -> None:
    result.package = str(folder)
    if record_file(folder):
        with package_lock(folder):
            package = open_package(folder)
            result.findings += under(
                folder, [*check_listing(package, context.rules), *check_content(package)]
            )
        result.checks.append(Check("package checksums", True))
        result.details |= item_details(package.record.description, package.record.size)
        return
    item = plan_in_place(folder, context.rules)
    result.findings += item.findings
    check_lists(item, context, result)
    listed_files = {path for line in item.checksums for path in line.candidates}
    objects = [f.found for f in item.files if f.target.startswith("objects/")]
    if unlisted := [file.name for file in objects if file.path.as_posix() not in listed_files]:
        message = (
            f"No checksum list covers {some(unlisted)}, so there was nothing to verify against. "
            "`avpack describe` records checksums from today on."
        )
        result.findings.append(
            Finding(Code.CHECKSUM_UNREADABLE if listed_files else Code.MISSING_FILE, message, str(folder))
        )


def _verify_aip(folder: str, name: str, context: Context, result: ItemBuilder) -> None:
    backend = backend_for(folder)
    if uuids := UUID.findall(name):  # in a store, a killed command may have left its change half made
        uuid = uuids[-1]
        in_store = folder if "://" in folder else backend.url().replace(os.sep, "/")
        if in_store.endswith(f"/{quads(uuid)}"):
            store = Store(in_store.removesuffix(quads(uuid)))
            recover(store)
            if store.unfinished and (stuck := store.unfinished_change(store.locate(uuid))):
                raise AvpackError.of([stuck])
    about_pointer: list[Finding] = []
    try:
        backend, name, pointer, pointer_url = with_pointer(backend, name, about_pointer)
    except ArchivedError as error:
        result.findings += as_audited([explain(error, name)])
        result.checks.append(Check("bag", False, "its pointer file is in an archive class"))
        return
    result.findings += as_audited(about_pointer)
    if pointer:
        result.name = pointer.name
        result.aip = AipLocation(pointer.uuid, backend.url(name), pointer_url)
    if not backend.exists(name):
        message = (
            f"{name}, which this pointer file is about, is not beside it. "
            "Put the two together, or restore the AIP."
        )
        raise AvpackError(message, Code.MISSING_AIP, backend.url(name))
    audit = audit_bag(backend, name, pointer, context.timeout)
    result.findings += as_audited([*audit.findings, *audit.pointer_findings])
    result.checks += audit.checks
    mets = audit.inventory.mets_path if audit.inventory else None
    if mets and not pointer:
        uuid = UUID.findall(mets.lower())[0]
        result.name = name.partition(f"-{uuid}")[0]
        result.aip = AipLocation(uuid, backend.url(name), None)
