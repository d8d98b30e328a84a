"""Checks on the sound's waveform: hum, gaps, clicks, lost samples and clipping. They need the decode."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.qc_rules import SoundLimits
from avpack.core.text import counted, timecode
from avpack.qc.checks.hum import hum
from avpack.qc.checks.sound import dead_channels, judged_sound, within_shots
from avpack.qc.evidence import Evidence
from avpack.qc.measure.series import around, runs, sum_around, widened
from avpack.qc.measure.spans import Flags, Span, Timeline, Values
from avpack.qc.measure.tracks import NOTHING, Track, decibels

_FINE_STEP = 0.01
_LOST = ": samples were lost. Run nothing else on the station, check its audio clock, and capture again."
_IN_ONE_SCENE = ". That is within one scene, so it was probably recorded that way."


def sound_defects(evidence: Evidence) -> Iterator[Finding]:
    """On each channel that is in use. A fault on several is one finding."""
    for track in evidence.signals.tracks_in_use():
        judged = judged_sound(evidence, track)
        yield from hum(evidence, track, judged)
        if not track.in_use.any():
            continue
        for span in _gaps(track, judged):
            message = (
                f"The sound{track.on} drops out at {timecode(span.start)} for {span.seconds:.2f} s. "
                "Play that part again."
            )
            yield span.finding(Code.AUDIO_GAP, message, subject=track.subject)
        in_one_piece = judged & within_shots(evidence, track) & ~_at_an_edge(track)
        clipping = list(_flat_tops(track, judged))
        for finding in clipping:  # its corners are sharp too
            in_one_piece[track.timeline.between(finding.start or 0, finding.end or 0)] = False
        at_full_scale = track.peak.max(axis=0) >= track.limits.clipping
        breaks = list(_breaks(track, in_one_piece & ~at_full_scale))
        for span, count in breaks:
            in_one_piece[span.frames] = False
            # A station would not choose one scene among several.
            cuts = np.asarray(evidence.programme.cuts)
            is_recorded = (
                len(breaks) == 1 and len(cuts) > 2 and not ((cuts > span.start) & (cuts < span.end)).any()
            )
            cause = _IN_ONE_SCENE if is_recorded else _LOST
            message = f"The sound{track.on} breaks off and goes on at least {count} times {span.where}{cause}"
            yield span.finding(Code.LOST_SAMPLES, message, count, note=is_recorded, subject=track.subject)
        yield from _clicks(track, in_one_piece)
        yield from clipping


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
        for run in runs(fine < limits.silence - limits.clearly_louder):
            gone[run] |= _is_abrupt(fine, run, limits) and _is_under_the_hiss(treble, run, limits)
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
    inside = max(float(np.median(fine[run])), limits.gap - limits.gap_drop)
    return bool(
        min(fine[run.start - 3 : run.start].max(), fine[run.stop : run.stop + 3].max())
        > inside + limits.gap_drop
    )


def _is_under_the_hiss(treble: Values, run: slice, limits: SoundLimits) -> bool:
    first, after = run.start // 10, -(-run.stop // 10)
    near = np.concatenate([treble[max(first - 30, 0) : max(first - 1, 0)], treble[after + 1 : after + 30]])
    if len(near) < 10:
        return False
    hiss, more = np.percentile(near, [10, 40])
    return bool(more - hiss < 2 and treble[first:after].min() < hiss - limits.clearly_louder)


def _at_an_edge(track: Track) -> Flags:
    """Sound that is cut off, comes in, turns over or overloads makes a step which is no fault of its own."""
    limits = track.limits
    fine = np.min([track.details[f"fine_{part}"] for part in range(10)], axis=0)[track.in_use]
    flips = abs(np.diff(track.phase[0], prepend=track.phase[0, :1])) > 0.9
    overloads = (track.peak.max(axis=0) >= limits.clipping) & (track.level.max(axis=0) > -12)
    at_an_edge = widened((decibels(fine).min(axis=0) < limits.gap) | flips | overloads, 1)
    at_an_edge[[0, -1]] = True
    return at_an_edge


def _breaks(track: Track, judged: Flags) -> Iterator[tuple[Span, int]]:
    """Yield the stretches in which samples are lost, with how often. Among clicks, a step is only another."""
    limits = track.limits
    steps = (decibels(track.details["step"].max(axis=0)) > limits.step) & judged
    # A deck that changes tracks breaks the wave too, and then hisses otherwise.
    hiss = around(decibels(track.details["air"].max(axis=0)), 3)
    steps &= abs(hiss[:, :3].min(axis=1) - hiss[:, 4:].min(axis=1)) < limits.switch_step / 2
    pulses = (decibels(track.details["click"].max(axis=0)) > limits.click) & judged & ~steps
    for span in replace(track.timeline, merge=limits.series_seconds).spans(steps):
        count = len(runs(steps[span.frames]))
        if count >= max(limits.steps, 3 * pulses[span.frames].sum()):
            yield span, count


def _clicks(track: Track, judged: Flags) -> Iterator[Finding]:
    limits, timeline = track.limits, track.timeline
    height = decibels(track.details["click"].max(axis=0))
    height = np.where(height > NOTHING, around(height, 1).max(axis=1), height)
    clicks = (height > limits.click) & judged
    clicks[1::2] &= ~clicks[:-1:2]  # a smack of the lips is often two
    clicks[2::2] &= ~clicks[1:-1:2]
    serious = clicks & (
        (height > max(limits.loud_click, float(np.percentile(track.peak.max(axis=0), 90))))
        | (sum_around(clicks, timeline.count(2.5)) >= limits.clicks)
    )
    # Among many sharp sounds that ring on, as in a fire, the few that do not are of the same kind.
    crackles = ((track.peak - track.level).max(axis=0) > limits.crackle) & (height <= limits.click)
    serious &= sum_around(crackles, timeline.count(2.5)) < limits.clicks + sum_around(
        clicks, timeline.count(2.5)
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
    timeline, limits = track.timeline, track.limits
    reach = timeline.count(1)
    ceilings = decibels(track.details["ceiling"])
    # A stage that is off its centre cuts only the tops, or only the bottoms, and the other side goes further.
    sides = decibels(np.stack([track.details["high"], -track.details["low"]], axis=1))
    cut = np.zeros(ceilings.shape, bool)
    for channel, side in np.ndindex(sides.shape[:2]):
        cut[channel] |= abs(around(sides[channel, side], 2).max(axis=1) - ceilings[channel]) < 1.5
    cut &= ceilings > NOTHING
    is_level = (track.details["top_slope"] < limits.top_slope) & (track.peak > limits.low_level)
    flat = (cut | is_level) & ~track.timecode
    clipped = np.any([row & (sum_around(row, reach) >= 3) for row in flat], axis=0)
    at_full_scale = widened(track.peak.max(axis=0) >= limits.clipping, reach)
    loudest, tops = np.percentile(track.peak.max(axis=0), 98), np.where(cut, ceilings, track.peak)
    for span in replace(timeline, merge=1.0).spans(clipped & judged & ~at_full_scale):
        level = np.median(tops[:, span.frames][flat[:, span.frames]])
        # What the station clips is the loudest that it can give.
        is_recorded = track.peak[:, span.frames].max() < loudest - limits.ceiling
        ending = (
            "Louder passages are whole, so it was recorded that way."
            if is_recorded
            else "Unless the tape is so, lower the deck's level and capture again."
        )
        message = (
            f"The sound{track.on} is clipped at {level:.0f} dBFS {span.where}, before it reached the converter. "
            f"{ending}"
        )
        yield span.finding(
            Code.AUDIO_CLIPPING, message, note=is_recorded, subject=f"{track.subject} flat-tops"
        )
