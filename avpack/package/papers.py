"""Takes the papers that came with an earlier capture, such as a signed release form, into a later one's package."""

from collections.abc import Iterable
from pathlib import Path
from typing import cast

from avpack.capture.placement import DOCUMENTS
from avpack.core import files
from avpack.core.events import PremisEvent, digest_calculation
from avpack.core.hashing import hash_file
from avpack.core.names import NameSpace
from avpack.package.folder import Addition, Package, update


def take_over(package: Package, papers: Iterable[Path]) -> Package:
    """Add each of these files whose content the package lacks, as a document."""
    record = package.record
    present = {file.sha256 for file in record.files}
    space = NameSpace(file.path for file in record.files)
    additions: list[Addition] = []
    for paper in papers:
        if (sha256 := hash_file(paper).sha256) in present:
            continue
        present.add(sha256)
        copy = package.scratch / f"paper-{len(additions)}"
        files.copy_verified(paper, copy)
        path = space.claim(f"{DOCUMENTS}/{paper.name}")
        additions.append(Addition(path, copy, "document"))
        came = PremisEvent(
            "transfer", 'program="avpack"; step="replace"', note="It came with an earlier capture."
        )
        record = record.with_events(path, came, digest_calculation(sha256))
    if not additions:
        return package
    package = update(package, record, additions)
    for addition in additions:
        files.remove(cast(Path, addition.content))
    files.remove_if_empty(package.scratch)
    return package
