"""The checksum lists in a transfer, at any depth: a donor's folder may hold whole bags."""

from bisect import bisect_left
from collections.abc import Mapping
from functools import cache

from avpack.capture import checksums
from avpack.capture.checksums import Expected, FileIndex
from avpack.capture.scan import Found
from avpack.core.findings import Finding
from avpack.core.names import matches
from avpack.core.rules import Rules


def read_lists(found: Mapping[str, Found], rules: Rules, findings: list[Finding]) -> list[Expected]:
    """`found` is by path in the transfer. A list speaks of its own folder, or of the one above metadata/."""
    if len(found) <= 1:
        return []
    paths = sorted(found)
    expected = []

    @cache
    def index_of(prefix: str) -> FileIndex:
        below = paths[bisect_left(paths, prefix) : bisect_left(paths, f"{prefix}\U0010ffff")]
        return FileIndex(found[path].path.as_posix() for path in below)

    for path, file in found.items():
        *folders, name = path.split("/")
        if folders and folders[-1].lower() == "metadata":
            folders.pop()
        # Deeper in metadata/ lie the tag files of a bag that was just verified, and papers.
        among_papers = "metadata" in map(str.lower, folders)
        if matches(name, rules.files.checksum_lists) and ".framemd5" not in name and not among_papers:
            prefix = "".join(f"{folder}/" for folder in folders)
            lines, problems = checksums.read_list(file.path, index_of(prefix), rules)
            expected += lines
            findings += problems
    return expected
