"""Checks on the levels of the sound, track by track and channel by channel."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from math import inf

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.qc.evidence import Evidence, NotChecked
from avpack.qc.measure.columns import SAMPLES
from avpack.qc.measure.series import sum_around, widened
from avpack.qc.measure.spans import Flags, Span
from avpack.qc.measure.tracks import Track, decibels


def sound(evidence: Evidence) -> Iterator[Finding]:
    """Silence, dead and uneven channels, low level, clipping at full scale, and phase."""
    for track in evidence.signals.tracks_in_use():
        judged = judged_sound(evidence, track)
        if not track.in_use.any():
            yield from _no_sound(track, judged)
            continue
        yield from _silence(track, judged, has_picture=evidence.media.video is not None)
        yield from _low_level(track, judged)
        has_headroom = any(sound.track.has_headroom for sound in evidence.sounds)
        if not (
            has_headroom and track.peak.max() > -track.limits.clipping
        ):  # else full scale has cut nothing
            yield from _full_scale(track, judged)
        for first in range(0, len(track.level) - 1, 2):
            yield from _pair(track, first, judged)
    measured, present = len(evidence.signals.tracks), len(evidence.sounds)
    if measured < present:
        raise NotChecked(f"only {measured} of its tracks could be checked")


def judged_sound(evidence: Evidence, track: Track) -> Flags:
    """Return the part of a track in which a fault counts. Blank tape has only hiss, and an edit may have nothing."""
    if not (evidence.signals.states and evidence.layout.judged.any()):
        return np.ones(len(track.timeline.times), bool)
    return ~widened(evidence.layout.on(track.timeline, ~evidence.layout.judged), 1)


def within_shots(evidence: Evidence, track: Track) -> Flags:
    """Return the part of a track that is not at a cut, where any sound may follow any other."""
    at_a_cut = np.zeros(len(track.timeline.times), bool)
    at_a_cut[
        np.minimum(np.searchsorted(track.timeline.times, evidence.programme.cuts), len(at_a_cut) - 1)
    ] = True
    if evidence.signals.states:  # an edit within one view shows only as a disturbance
        disturbed = evidence.layout.on(track.timeline, evidence.layout.disturbed)
        at_a_cut[1:] |= disturbed[1:] != disturbed[:-1]
    return ~widened(at_a_cut, track.timeline.count(0.3))


def mono_tracks(evidence: Evidence) -> Iterator[Finding]:
    """Find two mono tracks that have the same sound in opposite polarity."""
    tracks = [track for track in evidence.signals.tracks_in_use() if len(track.level) == 1]
    for one, other in combinations(tracks, 2):
        length, limits = min(len(one.level[0]), len(other.level[0])), one.limits
        first, second = (
            np.vstack([each.details[name][:, :length] for name in SAMPLES]) for each in (one, other)
        )
        reach = one.timeline.count(limits.phase_seconds / 2)
        product, *powers = (
            sum_around(each.sum(axis=0), reach) for each in (first * second, first**2, second**2)
        )
        opposed = product < limits.phase * np.sqrt(abs(powers[0] * powers[1]))
        live = (judged_sound(evidence, one) & ~one.idle[0])[:length] & ~other.idle[0, :length]
        for span in replace(one.timeline, merge=1).spans(opposed & live, 1.5 * limits.phase_seconds):
            message = (
                f"Tracks {one.number} and {other.number} are out of phase {span.where}, and cancel in mono. "
                "Check the wiring of the audio cables."
            )
            yield span.finding(Code.AUDIO_PHASE, message, subject=f"{one.subject} {other.subject}")


def dead_channels(track: Track, judged: Flags) -> Iterator[tuple[int, Span]]:
    """Where a channel idles beside one of its pair that has a programme. A pair that is unused has no such one."""
    timeline = track.timeline
    shortest = min(track.limits.dead_seconds, track.seconds / 2)
    for channel in range(len(track.level) // 2 * 2):
        own, other = track.level[channel], track.level[channel ^ 1]
        outdone = ~track.idle[channel ^ 1] & (other - own > track.limits.clearly_louder)
        quiet = (
            track.idle[channel] | (own < track.limits.dead_channel) | (other - own > track.limits.crosstalk)
        ) & judged
        for span in replace(timeline, merge=2 * timeline.step).spans(quiet, shortest):
            # A held note is as steady as hiss, but hiss has nothing in common with the other channel.
            follows = np.median(abs(track.phase[channel, span.frames])) > track.limits.related
            is_only_quiet = follows and np.median((other - own)[span.frames]) < track.limits.turned_down
            if outdone[span.frames].sum() * timeline.step >= 0.6 * shortest and not is_only_quiet:
                yield channel, span


def _no_sound(track: Track, judged: Flags) -> Iterator[Finding]:
    for span in replace(track.timeline, merge=inf).spans(judged, track.limits.silence_seconds):
        if _is_a_quiet_room(track, judged):
            message = f"There is only the murmur of a quiet room{track.on} {span.where}."
            yield span.finding(Code.SILENCE, message, note=True, subject=f"{track.subject} room")
            continue
        what = "no sound" if np.median(track.level) < track.limits.silence else "no sound but hiss"
        yield span.finding(
            Code.SILENCE,
            f"There is {what}{track.on} {span.where}. Check that the tape is silent too.",
            subject=track.subject,
        )


def _is_a_quiet_room(track: Track, judged: Flags) -> bool:
    """Hiss is mostly treble. A room's own noise is mostly bass, and unlike hum has no pitch."""
    if not track.details:
        return False
    level, bass, hum = (
        np.median(each.max(axis=0)[judged])
        for each in (track.level, decibels(track.details["bass"]), track.hum)
    )
    return bool(level > track.limits.room and bass > level - 2 and hum < level - track.limits.clearly_louder)


def _silence(track: Track, judged: Flags, *, has_picture: bool) -> Iterator[Finding]:
    """In a pause the tape's hiss goes on. Where that is gone too, nothing was played or recorded."""
    limits = track.limits
    unbroken = replace(track.timeline, merge=0)  # a word between two pauses is sound
    gone = (track.level.max(axis=0) < limits.gap) & judged
    for span in unbroken.spans(gone, limits.silence_seconds):
        message = f"There is no sound{track.on} {span.where}. Check that the tape is silent there too."
        # A sound recording may begin or end with a deck that mutes.
        is_an_end = not has_picture and (span.frames.start == 0 or span.frames.stop == len(gone))
        yield replace(span.finding(Code.SILENCE, message, subject=track.subject), in_doubt=is_an_end)
    for span in unbroken.spans(track.idle.all(axis=0) & judged & ~gone, limits.pause_seconds):
        yield span.finding(
            Code.SILENCE,
            f"There is only hiss{track.on} {span.where}.",
            note=True,
            subject=f"{track.subject} hiss",
        )


def _low_level(track: Track, judged: Flags) -> Iterator[Finding]:
    live = ~track.idle.all(axis=0) & judged
    if not live.any():
        return
    loudest = float(np.percentile(track.level.max(axis=0)[live], 97))
    peaks = float(np.percentile(track.peak.max(axis=0)[live], 97))
    if loudest < track.limits.low_level and peaks < track.limits.low_peaks:
        span = track.timeline.span(slice(int(judged.argmax()), np.flatnonzero(judged)[-1] + 1))
        message = (
            f"The sound{track.on} is very quiet: its loudest passages reach only {loudest:.0f} dBFS. "
            "Unless the tape is so, raise the level and capture again."
        )
        yield span.finding(Code.AUDIO_LEVEL, message, subject=f"{track.subject} low")


def _full_scale(track: Track, judged: Flags) -> Iterator[Finding]:
    for span in track.timeline.spans((track.peak.max(axis=0) >= track.limits.clipping) & judged):
        message = f"The sound{track.on} reaches full scale {span.where}. If it distorts, lower the level and recapture."
        yield span.finding(Code.AUDIO_CLIPPING, message, subject=f"{track.subject} full-scale")


def _pair(track: Track, first: int, judged: Flags) -> Iterator[Finding]:
    timeline, limits = track.timeline, track.limits
    judged = judged & ~widened(track.timecode[first] | track.timecode[first + 1], timeline.count(1))
    both_work = judged.copy()
    for channel, span in dead_channels(track, judged):
        if channel // 2 == first // 2:
            both_work[span.frames] = False
            what = (
                "is silent"
                if np.median(track.level[channel, span.frames]) < limits.dead_channel
                else "has only hiss"
            )
            message = (
                f"Channel {channel + 1}{track.on} {what} {span.where} while another has sound. "
                "Check the audio cables and the deck's channel switch."
            )
            yield span.finding(Code.SILENT_CHANNEL, message, subject=f"{track.subject} channel={channel + 1}")
    both_live = ~track.idle[first : first + 2].any(axis=0) & both_work
    named = f"Channels {first + 1} and {first + 2}{track.on}"
    for span in timeline.spans((track.phase[first] < limits.phase) & both_live, limits.phase_seconds):
        message = f"{named} are out of phase {span.where}, and cancel in mono. Check the wiring of the audio cables."
        yield span.finding(Code.AUDIO_PHASE, message, subject=f"{track.subject} channel={first + 1}")
    yield from _imbalance(track, first, both_work)


def _imbalance(track: Track, first: int, judged: Flags) -> Iterator[Finding]:
    """Music leans to one side for a moment. A wrong level stays, and leaves the two channels alike."""
    timeline, limit = track.timeline, track.limits.imbalance
    live = ~track.idle[first : first + 2].all(axis=0) & judged
    limits = np.where(track.phase[first] > 0.9, track.limits.mono_imbalance * limit, limit)
    for quieter, louder in ((first, first + 1), (first + 1, first)):
        difference = track.level[louder] - track.level[quieter]
        for span in replace(timeline, merge=1.0).spans(
            (difference > limits) & live, min(track.limits.imbalance_seconds, track.seconds / 2)
        ):
            differences = difference[span.frames][live[span.frames]]
            if np.percentile(differences, 25) > 0.6 * limit and np.median(differences) > np.median(
                limits[span.frames]
            ):
                message = (
                    f"Channel {quieter + 1}{track.on} is {np.median(differences):.0f} dB quieter than channel "
                    f"{louder + 1} {span.where}. Check the cables and the levels."
                )
                yield span.finding(
                    Code.AUDIO_LEVEL, message, subject=f"{track.subject} channel={quieter + 1}"
                )
