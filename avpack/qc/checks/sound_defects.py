"""Checks on the sound's waveform: hum, gaps, clicks and flat tops. They need the decode."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.qc_rules import SoundLimits
from avpack.core.text import counted, timecode
from avpack.qc.checks.sound import before_blank_end, dead_channels
from avpack.qc.evidence import Evidence
from avpack.qc.measure.series import around, runs, sum_around, widened
from avpack.qc.measure.spans import Flags, Span, Timeline, Values
from avpack.qc.measure.tracks import NOTHING, Track, decibels

_FINE_STEP = 0.01
_FAINT = 28  # dB under the programme
_NOTE_TENTHS = 3  # a pitch that lasts no longer may be a note
_DROP = 8  # dB by which the level falls at once where a gap begins
_HISS_GONE = 10  # and by which the treble falls under that of the hiss


def sound_defects(evidence: Evidence) -> Iterator[Finding]:
    """On each channel that is in use. A fault on several is one finding."""
    for track in evidence.signals.tracks_in_use():
        judged = before_blank_end(evidence, track)
        yield from _hum(track, judged)
        if not track.in_use.any():
            continue
        for span in _gaps(track, judged):
            message = (
                f"The sound{track.on} drops out at {timecode(span.start)} for {span.seconds:.2f} s. "
                "Play that part again."
            )
            yield span.finding(Code.AUDIO_GAP, message, subject=track.subject)
        yield from _clicks(track, judged)
        yield from _flat_tops(track, judged)


def _hum(track: Track, judged: Flags) -> Iterator[Finding]:
    limits = track.limits
    timeline = replace(track.timeline, merge=1.5)  # a loud passage hides it for a while
    taken = np.zeros(len(judged), bool)
    programme = float(np.percentile(track.level.max(axis=0), 95))
    for name, what in (("hum_50", "hums at 50 Hz"), ("hum_60", "hums at 60 Hz"), ("buzz", "buzzes")):
        level = decibels(track.details[name].max(axis=0))
        for span in timeline.spans((level > limits.hum) & judged & ~taken, limits.hum_seconds):
            heard = level[span.frames]
            usual = float(np.median(heard[heard > limits.hum]))
            # It is measured over a second, so it is at half its strength where it begins and ends.
            strong = np.flatnonzero(_without_stray_ends(heard > usual - 6)) + span.frames.start
            if usual < min(programme - _FAINT, limits.hum + 8):
                continue  # the room's own, as nearly every recording has
            if len(strong) < max(timeline.count(limits.hum_seconds), len(heard) / 2):
                continue
            span = timeline.span(slice(int(strong[0]), int(strong[-1]) + 1))
            taken[max(span.frames.start - 5, 0) : span.frames.stop + 5] = True
            cure = (
                "Set the tracking, or play the linear track"
                if name == "buzz"
                else "Check the earthing and the cables"
            )
            message = (
                f"The sound{track.on} {what} {span.where}, at {usual:.0f} dBFS. {cure}, and capture again."
            )
            yield span.finding(Code.HUM, message, subject=f"{track.subject} {name}")


def _without_stray_ends(flags: Flags) -> Flags:
    """Beside a hum that is heard without a break, a moment of its pitch is a note of the music."""
    pieces = runs(flags)
    lasting = [run for run in pieces if run.stop - run.start > _NOTE_TENTHS]
    if len(lasting) != 1:
        return flags
    kept = np.zeros(len(flags), bool)
    kept[lasting[0]] = True
    return kept if kept.sum() > 0.8 * flags.sum() else flags


def _gaps(track: Track, judged: Flags) -> Iterator[Span]:
    """Short stretches where even the hiss is gone. A longer one is silence, or a dead channel."""
    limits = track.limits
    judged = judged.copy()
    for _, span in dead_channels(track, judged):
        judged[span.frames] = False
    gone = np.zeros(10 * len(judged), bool)
    for channel in np.flatnonzero(track.in_use):
        fine = decibels(
            np.column_stack([track.details[f"fine_{part}"][channel] for part in range(10)]).ravel()
        )
        treble = decibels(track.details["treble"][channel])
        for run in runs(fine < limits.gap):
            gone[run] |= _is_abrupt(fine, run, limits)
        for run in runs(fine < limits.silence - _HISS_GONE):
            gone[run] |= _is_abrupt(fine, run, limits) and _is_under_the_hiss(treble, run)
    timeline = Timeline(np.arange(len(gone)) * _FINE_STEP, _FINE_STEP, 0)
    for span in timeline.spans(gone & np.repeat(judged, 10), limits.gap_seconds - _FINE_STEP):
        is_silence = (
            span.seconds >= limits.silence_seconds - 0.1
            and track.level[:, span.frames.start // 10 + 1].max() < limits.gap
        )
        if not is_silence:
            yield span


def _is_abrupt(fine: Values, run: slice, limits: SoundLimits) -> bool:
    """A sound that dies away into digital silence leaves no gap, and nor does a file's own start or end."""
    if (
        (run.stop - run.start + 2) * _FINE_STEP < limits.gap_seconds
        or run.start < 3
        or run.stop + 3 > len(fine)
    ):
        return False
    inside = max(float(np.median(fine[run])), limits.gap - _DROP)
    return bool(
        min(fine[run.start - 3 : run.start].max(), fine[run.stop : run.stop + 3].max()) > inside + _DROP
    )


def _is_under_the_hiss(treble: Values, run: slice) -> bool:
    first, after = run.start // 10, -(-run.stop // 10)
    near = np.concatenate([treble[max(first - 30, 0) : max(first - 1, 0)], treble[after + 1 : after + 30]])
    if len(near) < 10:
        return False
    hiss, more = np.percentile(near, [10, 40])
    return bool(more - hiss < 2 and treble[first:after].min() < hiss - _HISS_GONE)


def _clicks(track: Track, judged: Flags) -> Iterator[Finding]:
    limits, timeline = track.limits, track.timeline
    height = decibels(track.details["click"].max(axis=0))
    # Sound that is cut off, comes in, turns over or overloads makes a step which is no fault of its own.
    fine = np.min([track.details[f"fine_{part}"] for part in range(10)], axis=0)[track.in_use]
    at_an_edge = widened(decibels(fine).min(axis=0) < limits.gap, 1)
    flips = abs(np.diff(track.phase[0], prepend=track.phase[0, :1])) > 0.9
    at_an_edge |= widened(
        flips | (track.peak.max(axis=0) >= limits.clipping) & (track.level.max(axis=0) > -12), 1
    )
    at_an_edge[[0, -1]] = True
    height = np.where(height > NOTHING, around(height, 1).max(axis=1), height)
    clicks = (height > limits.click) & judged & ~at_an_edge
    clicks[1::2] &= ~clicks[:-1:2]  # a smack of the lips is often two
    clicks[2::2] &= ~clicks[1:-1:2]
    serious = clicks & (
        (height > max(limits.loud_click, float(np.percentile(track.peak.max(axis=0), 90))))
        | (sum_around(clicks, timeline.count(2.5)) >= limits.clicks)
    )
    spaced = replace(timeline, merge=2.5)
    for span in spaced.spans(clicks):
        count = int(clicks[span.frames].sum())
        message = f"The sound{track.on} has {counted(count, 'click')} {span.where}."
        if serious[span.frames].any():
            yield span.finding(
                Code.AUDIO_CLICKS,
                f"{message} Play that part again, and check the cables.",
                count,
                subject=track.subject,
            )
        else:
            yield span.finding(Code.AUDIO_CLICKS, message, count, note=True, subject=track.subject)


def _flat_tops(track: Track, judged: Flags) -> Iterator[Finding]:
    """A stage before the converter clipped: wave after wave is cut at one level, and nothing near is louder."""
    timeline = track.timeline
    reach = timeline.count(1)
    clipped = np.zeros(len(judged), bool)
    # A stage that is off its centre cuts only the tops, or only the bottoms, and the other side goes further.
    sides = decibels(np.stack([track.details["high"], -track.details["low"]], axis=1))
    for ceiling, peaks in zip(decibels(track.details["ceiling"]), sides, strict=True):
        flat = np.zeros(len(judged), bool)
        for peak in peaks:
            flat |= (ceiling > NOTHING) & (abs(around(peak, 2).max(axis=1) - ceiling) < 1.5)
        clipped |= flat & (sum_around(flat, reach) >= 3)
    at_full_scale = widened(track.peak.max(axis=0) >= track.limits.clipping, reach)
    for span in replace(timeline, merge=1.0).spans(clipped & judged & ~at_full_scale):
        level = decibels(track.details["ceiling"][:, span.frames]).max()
        message = (
            f"The sound{track.on} is clipped at {level:.0f} dBFS {span.where}, "
            "before it reached the converter. Unless the tape is so, lower the deck's level and capture again."
        )
        yield span.finding(Code.AUDIO_CLIPPING, message, subject=f"{track.subject} flat-tops")
