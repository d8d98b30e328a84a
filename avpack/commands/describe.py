"""The `describe` command: the sidecars that a package lacks."""

from functools import partial
from pathlib import Path

from avpack.archive.space import size_of
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.results import Result
from avpack.core.rules import Rules
from avpack.event.package_qc import OpenedPackage, Reads, check_and_describe
from avpack.package.adoption import adopt, is_recordable, record_extra_files
from avpack.package.fixity import check_listing
from avpack.package.folder import SCRATCH, Package, find_packages, open_package, package_lock, record_file
from avpack.workers.arguments import command, existing
from avpack.workers.context import Context, prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, finished
from avpack.workers.options import Locations, Options
from avpack.workers.programs import require_programs
from avpack.workers.tasks import Task

# What a decode shows of the tape itself is in the record; `describe` speaks only of the files.
_ABOUT_FILES = (Code.TOOL_MISSING, Code.SIDECAR_UNREADABLE, Code.CHECKSUM_UNREADABLE, Code.NOT_CHECKED)


@command
def describe(packages: Locations, *, options: Options | None = None) -> Result:
    """Write the missing sidecars of each package at or under `packages`."""
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    folders = []
    for path in existing(packages):
        found = find_packages(path, foreign=True)
        if not found:
            message = (
                f"{path} holds no package: no folder with objects/ and metadata/. "
                "`avpack restructure` makes them."
            )
            raise AvpackError(message, file=path)
        folders += found
    require_programs(context, storing=False)
    tasks = [
        Task(folder.name, partial(_describe, folder, context), None, size_of(folder)) for folder in folders
    ]
    return finished(run_tasks(tasks, options), findings)


def _describe(folder: Path, context: Context, result: ItemBuilder) -> None:
    result.package = str(folder)
    with package_lock(folder):
        is_new = not record_file(folder) and not (folder / SCRATCH / "ready").exists()
        package = adopt(folder, context.rules) if is_new else open_package(folder)
        extra = _files_put_in(package, context.rules)
        if extra:
            package = record_extra_files(package, extra)
        before = {file.path for file in package.record.files if (folder / file.path).exists()}
        opened = OpenedPackage(package, just_read=Reads() if is_new else None)
        package = check_and_describe(opened, context, result, access=False)
    result.findings[:] = [f for f in result.findings if f.severity == "error" or f.code in _ABOUT_FILES]
    result.details["added"] = extra + [file.path for file in package.record.files if file.path not in before]


def _files_put_in(package: Package, rules: Rules) -> list[str]:
    extra = [finding.file for finding in check_listing(package, rules) if finding.code is Code.EXTRA_FILE]
    return [path for path in extra if path and is_recordable(package.folder, path)]
