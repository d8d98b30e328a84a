"""FFmpeg's file of tags and chapters. People's words go in this, and never on a command line."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from avpack.core.text import printable


class Chapter(NamedTuple):
    """A named part of a copy, in seconds from its start."""

    start: float
    end: float
    title: str


def of(tags: Mapping[str, str], chapters: Sequence[Chapter]) -> bytes:
    """Return the file's content. An empty tag is left out."""
    lines = [";FFMETADATA1", *(f"{name}={_escaped(value)}" for name, value in tags.items() if value)]
    for start, end, title in chapters:
        lines += ["[CHAPTER]", "TIMEBASE=1/1000", f"START={round(start * 1000)}", f"END={round(end * 1000)}"]
        lines.append(f"title={_escaped(title)}")
    return "".join(f"{line}\n" for line in lines).encode()


def _escaped(text: str) -> str:
    # FFmpeg takes even an escaped backslash at the end of a line to continue that.
    return re.sub(r"[=;#\\]", r"\\\g<0>", " ".join(printable(text).split()).rstrip("\\"))
