"""Checks on the levels of the sound, track by track and channel by channel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.qc.evidence import Evidence, NotChecked
from avpack.qc.measure.spans import Flags, Span
from avpack.qc.measure.tracks import Track

_CLEARLY_LOUDER = 10  # dB
_RELATED = 0.25  # a channel that correlates this much with its neighbour,
_TURNED_DOWN = 24  # and is less than this under it, is not dead
_CROSSTALK = 32  # a channel this far under its neighbour has only what leaks from it


def sound(evidence: Evidence) -> Iterator[Finding]:
    """Silence, dead and uneven channels, low level, clipping at full scale, and phase."""
    for track in evidence.signals.tracks_in_use():
        judged = before_blank_end(evidence, track)
        if not track.in_use.any():
            yield from _no_sound(track, judged)
            continue
        yield from _silence(track, judged)
        yield from _low_level(track, judged)
        yield from _full_scale(track, judged)
        for first in range(0, len(track.level) - 1, 2):
            yield from _pair(track, first, judged)
    measured, present = len(evidence.signals.tracks), len(evidence.sounds)
    if measured < present:
        raise NotChecked(f"only {measured} of its tracks could be checked")


def before_blank_end(evidence: Evidence, track: Track) -> Flags:
    """The part of a track that is judged. Blank tape has no sound, or only noise."""
    states = evidence.signals.states
    if states and states.blank_end and states.blank_end.frames.start:
        return track.timeline.times + track.timeline.step < states.blank_end.start
    return np.ones(len(track.timeline.times), bool)


def dead_channels(track: Track, judged: Flags) -> Iterator[tuple[int, Span]]:
    """Where a channel idles beside one of its pair that has a programme. A pair that is unused has no such one."""
    timeline = track.timeline
    shortest = min(1.0, track.seconds / 2)
    for channel in range(len(track.level) // 2 * 2):
        own, other = track.level[channel], track.level[channel ^ 1]
        outdone = ~track.idle[channel ^ 1] & (other - own > _CLEARLY_LOUDER)
        quiet = (
            track.idle[channel] | (own < track.limits.dead_channel) | (other - own > _CROSSTALK)
        ) & judged
        for span in replace(timeline, merge=2 * timeline.step).spans(quiet, shortest):
            # A held note is as steady as hiss, but hiss has nothing in common with the other channel.
            follows = np.median(abs(track.phase[channel, span.frames])) > _RELATED
            is_only_quiet = follows and np.median((other - own)[span.frames]) < _TURNED_DOWN
            if outdone[span.frames].sum() * timeline.step >= 0.6 * shortest and not is_only_quiet:
                yield channel, span


def _no_sound(track: Track, judged: Flags) -> Iterator[Finding]:
    for span in track.timeline.spans(judged, track.limits.silence_seconds):
        what = "no sound" if np.median(track.level) < track.limits.silence else "no sound but hiss"
        yield span.finding(
            Code.SILENCE,
            f"There is {what}{track.on} {span.where}. Check that the tape is silent too.",
            subject=track.subject,
        )


def _silence(track: Track, judged: Flags) -> Iterator[Finding]:
    """In a pause the tape's hiss goes on. Where that is gone too, nothing was played or recorded."""
    limits = track.limits
    unbroken = replace(track.timeline, merge=0)  # a word between two pauses is sound
    gone = (track.level.max(axis=0) < limits.gap) & judged
    for span in unbroken.spans(gone, limits.silence_seconds):
        message = f"There is no sound{track.on} {span.where}. Check that the tape is silent there too."
        yield span.finding(Code.SILENCE, message, subject=track.subject)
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
    if loudest < track.limits.low_level:
        span = track.timeline.span(slice(0, int(judged.sum())))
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
    limits = np.where(track.phase[first] > 0.9, 0.7 * limit, limit)
    for quieter, louder in ((first, first + 1), (first + 1, first)):
        difference = track.level[louder] - track.level[quieter]
        for span in replace(timeline, merge=1.0).spans(
            (difference > limits) & live, min(1.5, track.seconds / 2)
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
