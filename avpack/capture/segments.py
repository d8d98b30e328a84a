"""Masters whose names differ only in a number: the segments of one capture, a DVD's files, or a camera's clips."""

import re
from collections import defaultdict
from collections.abc import Iterable

from avpack.capture.layout import Layout
from avpack.core.names import clean, folded

_NUMBERED = re.compile(r"(.*?)[-_. ]*(\d+)")
_DVD_TITLE = re.compile(r"VTS_\d\d", re.IGNORECASE)
_CLIP_DIGITS = 4


def endings(stems: Iterable[str], layout: Layout) -> dict[str, str]:
    """Return what follows the package's name for each stem that is one of a series, by that stem.

    Segments become parts of the same numbers, so that a missing one shows. A camera's clips keep their names, since
    any may have been deleted.
    """
    series: dict[str, dict[str, str]] = defaultdict(dict)
    for stem in stems:
        identity, own = layout.parse(stem), layout.names.split_endings(stem)
        if not own.part and layout.names.reel_number(stem) is None:
            text = identity.title if identity else own.plain
            numbered = _NUMBERED.fullmatch(text)
            series[folded(numbered[1] if numbered else text)][stem] = text
    several = [texts for base, texts in series.items() if len(texts) > 1 or _DVD_TITLE.fullmatch(base)]
    return {stem: ending for texts in several for stem, ending in _of_series(texts, len(series) > 1).items()}


def without_number(title: str) -> str:
    """Return a title that was read from the name of a segment, less the segment's number."""
    numbered = _NUMBERED.fullmatch(title)
    return numbered[1] if numbered else title


def _of_series(texts: dict[str, str], has_others: bool) -> dict[str, str]:
    found = {stem: numbered for stem, text in texts.items() if (numbered := _NUMBERED.fullmatch(text))}
    if not found:
        return {}
    first = min(found.values(), key=lambda numbered: int(numbered[2]))
    base, digits = first[1], first[2]
    if len(digits) >= _CLIP_DIGITS or (int(digits) > 2 and not digits.startswith("0")):
        return {stem: f"_{clean(numbered[0])[-40:]}" for stem, numbered in found.items()}
    # The count begins at 0, or its first has no number.
    shift = int(int(digits) == 0 or (int(digits) == 1 and len(found) < len(texts)))
    label = f"_{clean(base)[:40]}" if base and (has_others or _DVD_TITLE.fullmatch(base)) else ""
    return {stem: f"{label}_part{int(found[stem][2]) + shift if stem in found else 1}" for stem in texts}
