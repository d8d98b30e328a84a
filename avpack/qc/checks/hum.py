"""Finds hum and buzz, and tells a station's hum from that of a fridge in the room."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.qc.evidence import Evidence
from avpack.qc.measure.series import runs
from avpack.qc.measure.spans import Flags, Span, Values
from avpack.qc.measure.tracks import Track, decibels

_NOTE_TENTHS = 3  # a pitch that lasts no longer may be a note
_NEARLY_ALL = 0.8
_KINDS = {"hum_50": "hums at 50 Hz", "hum_60": "hums at 60 Hz", "buzz": "buzzes"}
_ROOTS = {"hum_50": "hum_50_root", "hum_60": "hum_60_root"}
_BUZZ_CURE = "Set the tracking, or play the linear track, and capture again."
_ENDINGS = {
    "station": "Check the earthing and the cables, and capture again.",
    "either": "If the station hums with the tape stopped, check the earthing and the cables.",
    "room": "It seems to be in the room that was recorded.",
}


@dataclass(frozen=True)
class _Hum:
    span: Span
    usual: float
    spread: float
    """By how many dB its level varies."""


def hum(evidence: Evidence, track: Track, judged: Flags) -> Iterator[Finding]:
    """Find the hum and buzz of one track. A room's hum is on the tape, and is at most a note."""
    taken = np.zeros(len(judged), bool)
    for name, what in _KINDS.items():
        level = decibels(track.details[name].max(axis=0))
        hums = list(_hums(track, name, ~taken))
        sources = ["station"] * len(hums) if name == "buzz" else list(_sources(evidence, track, level, hums))
        for each, source in zip(hums, sources, strict=True):
            span = each.span
            taken[max(span.frames.start - 5, 0) : span.frames.stop + 5] = True
            if judged[span.frames].any():
                ending = _BUZZ_CURE if name == "buzz" else _ENDINGS[source]
                message = f"The sound{track.on} {what} {span.where}, at {each.usual:.0f} dBFS. {ending}"
                finding = span.finding(
                    Code.HUM, message, note=source == "room", subject=f"{track.subject} {name}"
                )
                yield replace(finding, in_doubt=source == "either")


def _hums(track: Track, name: str, free: Flags) -> Iterator[_Hum]:
    limits = track.limits
    level, root = (decibels(track.details[each].max(axis=0)) for each in (name, _ROOTS.get(name, name)))
    timeline = replace(track.timeline, merge=1.5)  # a loud passage hides it for a while
    programme = float(np.percentile(track.level.max(axis=0), 95))
    for span in timeline.spans((level > limits.hum) & free, limits.hum_seconds):
        heard = level[span.frames]
        usual = float(np.median(heard[heard > limits.hum]))
        # It is measured over a second, so it is at half its strength where it begins and ends.
        strong = np.flatnonzero(_without_stray_ends(heard > usual - 6)) + span.frames.start
        if usual < min(programme - limits.faint_hum, limits.hum + 8):
            continue  # nearly every recording has that much
        if len(strong) >= max(timeline.count(limits.hum_seconds), len(heard) / 2):
            # The programme moves the measure, so the quieter half says how even the hum is.
            clearest = strong[np.argsort(track.level.max(axis=0)[strong])[: len(strong) // 2 + 1]]
            spread = min(float(np.ptp(np.percentile(each[clearest], [25, 75]))) for each in (level, root))
            yield _Hum(timeline.span(slice(int(strong[0]), int(strong[-1]) + 1)), usual, spread)


def _sources(evidence: Evidence, track: Track, level: Values, hums: list[_Hum]) -> Iterator[str]:
    """A station's hum holds one level through cuts and blank tape. A room's comes and goes with the shots."""
    limits = track.limits
    gaps = runs(evidence.layout.on(track.timeline, evidence.layout.gaps)) if evidence.signals.states else []
    # A deck that mutes on blank tape may mute its hum too.
    gaps = [
        run
        for run in gaps
        if run.stop - run.start > track.timeline.count(1)
        and np.median(track.level[:, run].max(axis=0)) > limits.gap
    ]
    starts, levels = [run.start for run in gaps], np.array([np.median(level[run]) for run in gaps])
    for each in hums:
        first, last = np.searchsorted(starts, [each.span.frames.start, each.span.frames.stop])
        goes_on = (abs(levels[max(first - 1, 0) : last + 1] - each.usual) < limits.hum_likeness).any()
        if goes_on:
            yield "station"
        elif each.spread > limits.room_spread or not _ignores_the_camera(evidence, each.span, bool(gaps)):
            yield "room"
        elif each.spread < limits.hum_spread or _cuts_within(evidence, each.span) >= 2:
            yield "station"
        else:
            yield "either"


def _cuts_within(evidence: Evidence, span: Span) -> int:
    return len({round(cut) for cut in evidence.programme.cuts if span.start + 1 < cut < span.end - 1})


def _ignores_the_camera(evidence: Evidence, span: Span, has_blank_tape: bool) -> bool:
    """Return whether a hum begins and ends within shots, or covers nearly all of a tape without gaps."""
    programme = evidence.programme
    if not has_blank_tape and (len(programme.cuts) <= 2 or span.seconds > _NEARLY_ALL * programme.seconds):
        return True
    return not (programme.is_at_a_cut(span.start) or programme.is_at_a_cut(span.end))


def _without_stray_ends(flags: Flags) -> Flags:
    """Beside a hum that is heard without a break, a moment of its pitch is a note of the music."""
    pieces = runs(flags)
    lasting = [run for run in pieces if run.stop - run.start > _NOTE_TENTHS]
    if len(lasting) != 1:
        return flags
    kept = np.zeros(len(flags), bool)
    kept[lasting[0]] = True
    return kept if kept.sum() > 0.8 * flags.sum() else flags
