"""What an item's names show to be missing, and frame hashes that contradict each other."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from avpack.capture.layout import Layout
from avpack.capture.placement import Master, Placed
from avpack.core.findings import Code, Finding, digest_of
from avpack.core.text import number_ranges

_PART = re.compile(r"_(?:part|pt)[-_ ]?(\d{1,3})(?!\d)")
_DVD_TITLE = re.compile(r"_VTS_\d\d|$", re.IGNORECASE)


def faults(files: Sequence[Placed], masters: Sequence[Master], layout: Layout) -> Iterator[Finding]:
    """Parts that have no master, and a second framemd5 that disagrees with a lone master's own."""
    if not masters:
        return
    spare: dict[Placed, tuple[str, str]] = {}  # framemd5 files kept as documents, and what each describes
    for file in files:
        if file.role == "document":
            role = layout.role(file.found.folder, file.found.name)
            if role.sidecar == "framemd5":
                spare[file] = layout.without_media_extension(role.stem)
    endings = [layout.names.split_endings(stem).part for stem, _ in spare.values()]
    by_title = defaultdict(list)
    for master in masters:
        by_title[_DVD_TITLE.findall(master.stem)[0]].append(master)
    for own in by_title.values():
        yield from _missing_parts(own, endings, files[0].found.folder)
    compared = [file.found for file in files if file.sidecar == "framemd5"]
    if len(compared) != 1 or len(masters) != 1:
        return
    for file, (_, extension) in spare.items():
        if extension[1:] not in layout.rules.files.access and not _agree(file.found.path, compared[0].path):
            message = (
                f"{file.found.name} disagrees with {compared[0].name}, and only that one is compared with the "
                "master. If the master was transcoded, the two should agree: check it against its source."
            )
            yield Finding(Code.CHECKSUM_UNREADABLE, message, str(file.found.path), subject="second-framemd5")


def _missing_parts(masters: Sequence[Master], described: Sequence[str], folder: Path) -> Iterator[Finding]:
    """A part is known from the numbers after it, and from a framemd5 that was left behind."""
    numbers = [_PART.search(master.stem) for master in masters]
    if not any(numbers):
        return  # never in parts, or joined since
    present = {int(found[1]) if found else 1 for found in numbers}
    left_behind = {int(found[1]) for found in map(_PART.search, described) if found}
    last = max(present | left_behind)
    if missing := sorted(set(range(1, last + 1)) - present):
        message = (
            f"{masters[0].name} is one of several parts, and part {number_ranges(missing)} has no master. "
            "Find it on the capture station, or use --accept if there is none."
        )
        yield Finding(
            Code.MISSING_FILE,
            message,
            str(folder),
            count=len(missing),
            subject=f"parts={digest_of(*missing)}",
        )


def _agree(one: Path, other: Path) -> bool:
    with suppress(OSError):  # the copy will say what is wrong with it
        return all(a == b for a, b in zip_longest(_hashes(one), _hashes(other)))
    return True


def _hashes(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from (line.rpartition(b",")[2].strip() for line in file if line.startswith(b"0,"))
