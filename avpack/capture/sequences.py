"""What the names and sizes of an image sequence's files show."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from avpack.capture.scan import Found
from avpack.core.findings import Code, Finding, digest_of
from avpack.core.text import counted, some


def frame_number(name: str) -> int:
    """The digits just before the extension; -1 where there are none."""
    found = re.search(r"(\d+)\.\w+$", name)
    return int(found[1]) if found else -1


def listing_faults(frames: Sequence[Found]) -> Iterator[Finding]:
    """Gaps in the numbering, and frames of no bytes."""
    if not frames:
        return
    folder = frames[0].folder
    numbers = sorted({frame_number(frame.name) for frame in frames} - {-1})
    if gaps := [(before + 1, after - 1) for before, after in pairwise(numbers) if after > before + 1]:
        missing = sum(last - first + 1 for first, last in gaps)
        named = some([str(first) if first == last else f"{first}-{last}" for first, last in gaps], 20)
        message = (
            f"{folder.name} lacks {counted(missing, 'frame')}: {named}. Copy them again from the scanner."
        )
        yield Finding(
            Code.MISSING_FILE, message, str(folder), count=missing, subject=f"frames={digest_of(*gaps)}"
        )
    # Scanners count from 0 or 1, or from a round timecode such as 86400.
    if len(numbers) > 1 and numbers[0] % 100 > 1:
        message = f"{folder.name} begins at frame {numbers[0]}. Check that the scan began there too."
        yield Finding(Code.DROPPED_FRAMES, message, str(folder), subject=f"first-frame={numbers[0]}")
    if empty := [frame for frame in frames if not frame.size]:
        named = some([frame.name for frame in empty], 20)
        message = f"{folder.name} has {counted(len(empty), 'empty frame')}: {named}. Copy them again from the scanner."
        subject = f"frames={digest_of(*(frame_number(frame.name) for frame in empty))}"
        yield Finding(Code.EMPTY_FILE, message, str(empty[0].path), count=len(empty), subject=subject)
