"""A package on disk: finding it, opening it, and adding to it in one step."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from avpack.capture.layout import RECORD_ENDING
from avpack.capture.placement import Role
from avpack.core import files, locks
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import STANDARD, hash_bytes
from avpack.package.record import Record, RecordedFile, read_record

SCRATCH = ".avpack"
_MOVES = "moves.json"


@dataclass(frozen=True)
class Package:
    """A package's folder, with its record as last read or written."""

    folder: Path
    record: Record

    @property
    def scratch(self) -> Path:
        """The hidden folder where new files wait until they are moved in."""
        return self.folder / SCRATCH


@dataclass(frozen=True)
class Addition:
    """A new file. A `content` that is a path lies in the scratch folder of the package."""

    path: str
    content: Path | bytes
    role: Role = "sidecar"
    master: str | None = None
    sidecar: str | None = None
    origin: str | None = None
    stamp: str | None = None


def record_file(folder: Path) -> Path | None:
    """The path of metadata/NAME.package.json; None for a folder that has no record."""
    return next(iter(sorted((folder / "metadata").glob(f"[!.]*{RECORD_ENDING}"))), None)


def find_packages(folder: Path, depth: int = 5, *, foreign: bool = False) -> list[Path]:
    """The recorded packages at or under a folder, as far down as they lie under the OUT of a run.

    `foreign` also finds those that other software made, which have no record.
    """
    if record_file(folder) or (foreign and (folder / "objects").is_dir() and (folder / "metadata").is_dir()):
        return [folder]
    if not depth or not folder.is_dir() or (folder / "bagit.txt").exists() or not os.access(folder, os.R_OK):
        return []
    with os.scandir(folder) as entries:
        names = sorted(e.name for e in entries if e.is_dir(follow_symlinks=False) and e.name[0] != ".")
    return [found for name in names for found in find_packages(folder / name, depth - 1, foreign=foreign)]


@contextmanager
def package_lock(folder: Path) -> Iterator[None]:
    """Keep other avpack processes out of a package, which need not exist yet or be writable."""
    with locks.locked(locks.on_this_machine(str(folder)), folder.name, wait=True):
        yield


def open_package(folder: Path) -> Package:
    """Read the record, after finishing any update that a kill interrupted."""
    _move_in(folder)
    if (path := record_file(folder)) is None:
        raise AvpackError(
            f"{folder} has no package record. Make one with `avpack describe`.", Code.INVALID_PACKAGE
        )
    return Package(folder, read_record(path))


def md5_list(recorded: Sequence[RecordedFile]) -> bytes:
    """The objects' checksums as `md5sum` writes them, with paths from objects/."""
    objects = sorted((file for file in recorded if file.path.startswith("objects/")), key=lambda f: f.path)
    return "".join(f"{file.md5}  {file.path.removeprefix('objects/')}\n" for file in objects).encode()


def with_md5_entry(record: Record) -> Record:
    """The record, with the present digests of NAME.md5, unless that file came with the package."""
    listed = next((file for file in record.files if file.path == record.md5_path), None)
    fixity = hash_bytes(md5_list(record.files), STANDARD)
    if listed and (listed.origin or listed.sha256 == fixity.sha256):
        return record
    entry = RecordedFile(record.md5_path, "sidecar", fixity.size, fixity.digests["md5"], fixity.sha256)
    return replace(record, files=(*(file for file in record.files if file is not listed), entry))


def with_md5_list(record: Record, folder: Path) -> Record:
    """Write NAME.md5 under `folder`, unless it is current or came with the package."""
    current = with_md5_entry(record)
    if current is not record:
        files.write_bytes(folder / record.md5_path, md5_list(record.files))
    return current


def update(
    package: Package,
    record: Record,
    additions: Sequence[Addition] = (),
    moves: Mapping[str, str] | None = None,
) -> Package:
    """Add files, rename those in `moves`, and replace the record. After a kill, opening the package finishes it."""
    staged = package.scratch / "next"
    files.remove(staged)
    added = []
    for addition in additions:
        target = staged / addition.path
        if isinstance(addition.content, bytes):
            files.write_bytes(target, addition.content)
        else:
            # The decode's own files stay until the record is in place, or a kill would cost a decode.
            files.link_or_copy(addition.content, target)
        fixity = files.read_back(target, STANDARD)
        if isinstance(addition.content, bytes) and fixity.sha256 != hash_bytes(addition.content).sha256:
            raise files.bad_copy(package.folder / addition.path)
        added.append(
            RecordedFile(
                path=addition.path,
                role=addition.role,
                size=fixity.size,
                md5=fixity.digests["md5"],
                sha256=fixity.sha256,
                origin=addition.origin,
                stamp=addition.stamp,
                master=addition.master,
                sidecar=addition.sidecar,
            )
        )
    record = with_md5_list(replace(record, files=(*record.files, *added)), staged)
    files.write_bytes(staged / record.path, record.to_bytes())
    if moves:
        files.write_bytes(staged / _MOVES, json.dumps(moves).encode())
    files.publish(staged, package.scratch / "ready")
    _move_in(package.folder)
    return Package(package.folder, record)


def _move_in(folder: Path) -> None:
    ready = folder / SCRATCH / "ready"
    if (ready / _MOVES).exists():
        for old, new in json.loads((ready / _MOVES).read_bytes()).items():
            if (folder / old).exists():
                files.publish(folder / old, folder / new)
        files.remove(ready / _MOVES)
    if ready.is_dir():
        for path in sorted(files.file_sizes(ready), key=lambda path: path.endswith(RECORD_ENDING)):
            if (ready / path).exists():  # a Mac moves ._ files along with their owners
                files.publish(ready / path, folder / path)
        files.remove(ready)
        files.remove_if_empty(folder / SCRATCH)
