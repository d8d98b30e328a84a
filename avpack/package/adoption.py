"""Gives a record to an objects/ and metadata/ folder that other software made. Nothing in it is moved."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from avpack.capture.grouping import Group
from avpack.capture.layout import Layout
from avpack.capture.naming import Identity
from avpack.capture.placement import Master
from avpack.capture.plan import PlannedItem, plan_item
from avpack.capture.scan import scan
from avpack.core import activity
from avpack.core.errors import AvpackError
from avpack.core.events import digest_calculation
from avpack.core.findings import errors
from avpack.core.hashing import STANDARD, hash_file
from avpack.core.names import clean, split_extension
from avpack.core.rules import Rules
from avpack.package.builder import make_record
from avpack.package.folder import Package, update
from avpack.package.record import RecordedFile


def plan_in_place(folder: Path, rules: Rules) -> PlannedItem:
    """A plan in which each file's target is the path that it already has."""
    layout = Layout(rules)
    listing = scan([folder / "objects", folder / "metadata"], rules)
    if obstacles := errors(listing.findings):
        raise AvpackError.of(obstacles)
    identity = layout.identify_folder(folder) or Identity(clean(folder.name), {}, "")
    members = [(file, layout.role(file.folder, file.name)) for file in listing.files]
    item = plan_item(Group(identity, folder, True, members, findings=listing.findings), layout, None)
    # Each master stays where it is; a sequence is the folder of its frames.
    moved = {f.target: f.origin for f in item.files if f.role == "master"}
    moved |= {f.master: f.origin.rpartition("/")[0] for f in item.files if f.role == "frame" and f.master}
    masters = tuple(_master_at(moved[master.path], master) for master in item.masters)
    placed = tuple(
        replace(file, target=file.origin, master=moved.get(file.master or "")) for file in item.files
    )
    return replace(item, files=placed, masters=masters)


def _master_at(path: str, planned: Master) -> Master:
    if planned.sequence or planned.path == path:
        return replace(planned, path=path)
    stem, _ = split_extension(path.rpartition("/")[2])
    return Master(path, clean(stem))


def is_recordable(folder: Path, path: str) -> bool:
    """Only a plain file under objects/ or metadata/ can be part of a package."""
    return (
        path.startswith(("objects/", "metadata/"))
        and (folder / path).is_file()
        and not (folder / path).is_symlink()
    )


def record_extra_files(package: Package, paths: Sequence[str]) -> Package:
    """Files that someone put into a package become part of it, as documents."""
    added = []
    record = package.record
    for path in paths:
        fixity = hash_file(package.folder / path, STANDARD)
        added.append(RecordedFile(path, "document", fixity.size, fixity.digests["md5"], fixity.sha256, path))
        record = record.with_events(path, digest_calculation(fixity.sha256))
    return update(package, replace(record, files=(*record.files, *added)))


def adopt(folder: Path, rules: Rules) -> Package:
    """Hash every file, check it against the folder's own lists, and write the record."""
    item = plan_in_place(folder, rules)
    algorithms = {*STANDARD, *(line.algorithm for line in item.checksums)}
    activity.begin("Calculating checksums", item.size)
    record = make_record(
        item, {file: hash_file(file.found.path, algorithms) for file in item.files}, folder, rules
    )
    return update(Package(folder, record), record)
