"""Which stretches of a tape a family's copy keeps. Only what is known to be idle is cut, or what a person has said."""

import re
from collections.abc import Sequence

from avpack.aip.mets.dublin_core import Fields
from avpack.core.handoff_rules import Plain
from avpack.core.stretches import Stretch, joined

_AT_AN_END = 0.25  # seconds
_BOUNDS = re.compile(r"(\d+(?:\.\d+)?)-(\d+(?:\.\d+)?)")


def bounds_field(master_sha256: str) -> str:
    """Return the description's field for where a master's programme lies. A later capture has another."""
    return f"programme_{master_sha256[:12]}"


def bounds_in(fields: Fields, master_sha256: str) -> Stretch | None:
    """Return where a person has said that a master's programme starts and ends."""
    found = _BOUNDS.fullmatch(dict(fields).get(bounds_field(master_sha256), ""))
    return Stretch(float(found[1]), float(found[2])) if found and float(found[1]) < float(found[2]) else None


def as_field(bounds: Stretch) -> str:
    """Return the value of that field."""
    return f"{bounds.start:.3f}-{bounds.end:.3f}"


def kept(length: float, idle: Sequence[Stretch], bounds: Stretch | None, limits: Plain) -> list[Stretch]:
    """Return what stays of a tape. One that is idle from end to end stays whole, since that may be a mistake."""
    margin = limits.margin_seconds
    first, last = (
        (bounds.start, min(bounds.end, length)) if bounds and bounds.start < length else (0.0, length)
    )
    cuts = []
    for start, end in joined(idle):
        is_first, is_last = start < _AT_AN_END, end > length - _AT_AN_END
        if (is_first and is_last) or (bounds and (is_first or is_last or start <= first or end >= last)):
            continue
        if is_first or is_last or end - start >= limits.gap_seconds:
            cuts.append(Stretch(0 if is_first else start + margin, length if is_last else end - margin))
    edges = [first, *(edge for cut in cuts if cut.end > cut.start for edge in cut), last]
    return [Stretch(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if end > start]


def left_out(length: float, stretches: Sequence[Stretch]) -> list[Stretch]:
    """Return the rest of a tape, beside these ordered stretches."""
    edges = [0.0, *(edge for stretch in stretches for edge in stretch), length]
    return [
        Stretch(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if end - start > 0.05
    ]


def after_cutting(seconds: float, stretches: Sequence[Stretch]) -> float:
    """Return where a time of the tape lies in a copy of these stretches. One that is cut lies at its cut."""
    return sum(min(max(seconds - start, 0), end - start) for start, end in stretches)
