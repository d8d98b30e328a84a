"""Works out what a path on the command line is."""

import os
from collections.abc import Iterator
from pathlib import Path

from avpack.aip.mets.pointer import UUID, Pointer, read_pointer
from avpack.capture.scan import is_junk
from avpack.catalog.output import LOG, OWN_FILES
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.storage.backend import Backend, LocalBackend
from avpack.workers.context import Context

_POINTER_BYTES = 64 << 20


def is_bag(folder: Path) -> bool:
    """Return whether a path is a bag, even one that has lost its bagit.txt."""
    if (folder / "bagit.txt").exists():
        return True
    return (folder / "data").is_dir() and any(folder.glob("manifest-*.txt"))


def beside_packages(folder: Path, packages: set[Path], context: Context, done: str) -> Iterator[Finding]:
    """Yield a warning for whatever else lies in a folder of packages, and so was not `done`."""
    if folder in packages:
        return
    above = {parent for package in packages for parent in package.parents}
    own = OWN_FILES if (folder / "report.json").exists() else (LOG,)
    for path in sorted(folder.iterdir()):
        if path in above:
            yield from beside_packages(path, packages, context, done)
        elif path not in packages and path.name not in own and not is_junk(path.name, context.rules):
            message = (
                f"{path.name} is not a package, and was not {done}. To have it {done}, name it by itself."
            )
            yield Finding(Code.UNPLACED, message, str(path))


def with_pointer(
    backend: Backend, name: str, findings: list[Finding]
) -> tuple[Backend, str, Pointer | None, str | None]:
    """Return an AIP's backend, name, pointer and pointer URL, given either the AIP or its pointer file."""
    if name.endswith(".xml"):
        if backend.size(name) > _POINTER_BYTES:
            raise AvpackError(
                f"{name} is far too large for a pointer file. Check the path.",
                Code.OVER_LIMIT,
                backend.url(name),
            )
        url = backend.url(name)
        pointer = read_pointer(backend.read(name), url)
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
    if uuids := UUID.findall(name):
        path = f"pointer.{uuids[-1]}.xml"
        if backend.exists(path):
            with collecting(findings, path):
                pointer = read_pointer(backend.read(path), backend.url(path))
                if pointer.file_name == name:
                    return backend, name, pointer, backend.url(path)
    return backend, name, None, None
