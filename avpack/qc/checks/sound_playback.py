"""Checks on how the deck has played the sound: switching between its tracks, dips, muffling, and timecode."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from avpack.core.findings import Code, Finding
from avpack.qc.checks.persistence import recurring
from avpack.qc.checks.sound import judged_sound, within_shots
from avpack.qc.evidence import Evidence
from avpack.qc.measure.series import runs, widened
from avpack.qc.measure.spans import Flags, Span, Values
from avpack.qc.measure.tracks import Track, decibels

_SIDE = 3  # tenths of a second before and after a step or a dip, with which it is compared
_SWITCH_SIDE = 5
_LONGEST_DIP = 6


def sound_playback(evidence: Evidence) -> Iterator[Finding]:
    """Check each track that is in use."""
    for track in evidence.signals.tracks_in_use():
        judged = judged_sound(evidence, track)
        yield from _timecode(track)
        if track.in_use.any() and judged.sum() > 4 * _SIDE + _LONGEST_DIP:
            channel = int(np.argmax(((~track.idle & ~track.timecode) * judged).sum(axis=1)))
            away_from_cuts = judged & within_shots(evidence, track)
            for span, finding in _series_of_dips(track, away_from_cuts.copy(), evidence.programme.cuts):
                away_from_cuts[span.frames] = False  # the hiss sinks in each, as if the deck had switched
                yield finding
            yield from _switching(track, channel, away_from_cuts)
            yield from _muffled(track, channel, judged)


def _timecode(track: Track) -> Iterator[Finding]:
    for channel, flags in enumerate(track.timecode & (track.level > track.limits.silence)):
        # Under a programme it is heard only in the pauses.
        for span in replace(track.timeline, merge=60).spans(flags, track.limits.timecode_seconds):
            message = (
                f"Channel {channel + 1}{track.on} has the screech of timecode {span.where}. "
                "If the tape's sound is on another track, set the deck to play that one."
            )
            yield span.finding(
                Code.AUDIBLE_TIMECODE, message, subject=f"{track.subject} channel={channel + 1}"
            )


def _switching(track: Track, channel: int, judged: Flags) -> Iterator[Finding]:
    """The linear track hisses, and lacks the top. So the treble keeps stepping to one level, while the bass goes on."""
    limits, steps = track.limits, np.zeros(len(judged), bool)
    body = decibels(np.hypot(track.details["bass"][channel], track.details["middle"][channel]))
    goes_on = abs(np.subtract(*(np.median(side, axis=1) for side in _sides(body, 1)))) < limits.clearly_louder
    for band in ("air", "brilliance"):
        before, after = _sides(decibels(track.details[band][channel]), 1, _SWITCH_SIDE)
        for linear, hifi in ((before[:, ::-1], after[:, :_SIDE]), (after, before[:, ::-1][:, :_SIDE])):
            level = linear.mean(axis=1)
            # Nothing on the linear track can be quieter than its hiss, but much can be louder.
            is_under = (hifi.max(axis=1) < level - limits.switch_step / 2) & (
                hifi.min(axis=1) > limits.gap - 12
            )
            is_over = (hifi.min(axis=1) > level + limits.switch_step) & (
                np.ptp(hifi, axis=1) < 2 * limits.steady
            )
            found = (np.ptp(linear, axis=1) < limits.switch_level) & (is_under | is_over) & goes_on & judged
            if found.any():
                steps |= found & (abs(level - np.median(level[found])) < limits.switch_level)
    for span, count in _series(track, widened(steps, 2), limits.switches):
        message = (
            f"The sound{track.on} changes its tone at least {count} times {span.where}, as when a deck goes to and fro "
            "between its hi-fi and linear tracks. Set the tracking, or play one track only, and capture again."
        )
        yield span.finding(Code.AUDIO_SWITCHING, message, count, subject=track.subject)


def _series_of_dips(track: Track, judged: Flags, cuts: Sequence[float]) -> Iterator[tuple[Span, Finding]]:
    """A bow or a bee makes dips too. Those never sink under the tape's own hiss, and most keep to their shot."""
    limits = track.limits
    dips, under_the_hiss = np.zeros((2, len(judged)), bool)
    for channel in np.flatnonzero(track.in_use).tolist() if judged.any() else ():
        treble, own = decibels(track.details["treble"][channel]), _dips(track, channel, judged)
        hiss = np.percentile(treble[judged & ~widened(own, _LONGEST_DIP)].tolist() or treble[judged], 20)
        dips |= own
        under_the_hiss |= own & widened(treble < hiss - limits.dip, _LONGEST_DIP)
    for span, count in _series(track, dips, limits.dips):
        starts = [track.timeline.times[span.frames.start + run.start] for run in runs(dips[span.frames])]
        shots = (np.bincount(np.searchsorted(cuts, starts)) > 1).sum()
        is_the_decks = len(runs(under_the_hiss[span.frames])) >= max(limits.dips, 0.6 * len(starts))
        has_no_other_shot = len(cuts) <= 2
        if is_the_decks or shots >= limits.dips or has_no_other_shot:
            message = (
                f"The sound{track.on} has at least {count} sudden dips {span.where}, as from a damaged edge. "
                "Clean the sound head, or play the tape's other track, and capture again."
            )
            finding = span.finding(Code.AUDIO_DIPS, message, count, subject=track.subject)
            yield span, replace(finding, in_doubt=not is_the_decks)


def _dips(track: Track, channel: int, judged: Flags) -> Flags:
    """A pause falls to the room's noise. In a dip that noise sinks too, and then returns to just where it was."""
    limits, dips = track.limits, np.zeros(len(judged), bool)
    power = np.column_stack([track.details[f"fine_{part}"][channel] for part in range(10)]).ravel() ** 2
    fine = decibels(np.sqrt(np.convolve(power, np.ones(4) / 4, "same")))
    falls = (np.roll(fine, 4) - fine).reshape(-1, 10).max(axis=1)
    floor, treble = fine.reshape(-1, 10).min(axis=1), decibels(track.details["treble"][channel])
    judged = judged & widened(falls > limits.dip - 1, 1)  # a swell that dies away is slower
    for width in range(3, _LONGEST_DIP + 1):
        (depth, unevenness), (treble_depth, treble_unevenness) = (
            _valley(each, width) for each in (floor, treble)
        )
        with_its_hiss = (treble_depth > limits.dip) & (
            np.minimum(unevenness, treble_unevenness) < 1.5 * limits.steady
        )
        # Where the hiss stays, only a sound that holds its level on both sides shows a dip.
        in_a_held_sound = (depth > 1.5 * limits.dip) & (unevenness < 2 * limits.steady)
        dips |= (
            (with_its_hiss | in_a_held_sound) & (depth > limits.dip) & (depth < limits.deepest_dip) & judged
        )
    return dips & ~widened(floor < limits.gap, _LONGEST_DIP)  # that is a gap


def _muffled(track: Track, channel: int, judged: Flags) -> Iterator[Finding]:
    """Nothing parts a dirty head from a microphone under a coat, so this is only worth a look."""
    limits, level = track.limits, track.level[channel]
    quiet, top = np.percentile(level[judged], [10, 97])
    loud = judged & (level > top - limits.clearly_louder) & (track.details["purity"][channel] < 0.9)
    if top - quiet < 3 * limits.steady or loud.sum() < track.timeline.count(limits.muffled_seconds):
        return
    power = track.details["presence"][channel] ** 2
    over_the_hiss = decibels(np.sqrt(np.maximum(power - np.percentile(power[judged], 25), 0)))
    if np.percentile((over_the_hiss - level)[loud], 93) < limits.muffled:
        frames = np.flatnonzero(judged)
        message = (
            f"The sound{track.on} is muffled: it has almost no treble. Listen to the tape on another deck. "
            "If it is clearer there, clean and align the sound head."
        )
        span = track.timeline.span(slice(frames[0], frames[-1] + 1))
        yield span.finding(Code.MUFFLED_SOUND, message, subject=track.subject)


def _valley(values: Values, width: int) -> tuple[Values, Values]:
    """Return how far the `width` values from each place on sink under both sides, and how much those sides vary."""
    beside = np.hstack(_sides(values, width))
    lowest = sliding_window_view(np.pad(values, (0, width - 1), "edge"), width).min(axis=1)
    return beside.min(axis=1) - lowest, np.ptp(beside, axis=1)


def _sides(values: Values, width: int, side: int = _SIDE) -> tuple[Values, Values]:
    """Return, for each place, the values before it, and those after the `width` that begin at it."""
    rows = sliding_window_view(np.pad(values, (side, side + width - 1), "edge"), 2 * side + width)
    return rows[:, :side], rows[:, -side:]


def _series(track: Track, flags: Flags, count: int) -> Iterator[tuple[Span, int]]:
    """Yield each stretch in which something recurs, with how often."""
    seconds = track.limits.series_seconds
    starts = np.array([run.start for run in runs(flags)], int)
    kept = np.zeros(len(flags), bool)
    kept[starts[recurring(track.timeline.times[starts].tolist(), count, seconds)]] = True
    for span in replace(track.timeline, merge=seconds).spans(kept):
        yield span, int(kept[span.frames].sum())
