"""Checks on the sound, track by track and channel by channel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.rule_models import SoundLimits
from avpack.qc.evidence import Evidence, NotChecked
from avpack.qc.measure.tracks import Track
from avpack.qc.signals import tracks_in_use

# A channel counts as dead only beside one that is this far above the limit, not beside faint hiss.
CLEARLY_LIVE = 15


def sound(evidence: Evidence) -> Iterator[Finding]:
    """Silence, dead channels, clipping and phase."""
    signals, media = evidence.signals, evidence.media
    for track in tracks_in_use(signals, media, evidence.limits):
        yield from _check_track(track, evidence.limits.sound)
    if len(signals.tracks) < len(media.audio):
        raise NotChecked(f"only {len(signals.tracks)} of its tracks could be checked")
    if evidence.decoded and signals.is_partial(evidence.decoded.frames):
        raise NotChecked("the picture changes format")


def _check_track(track: Track, limits: SoundLimits) -> Iterator[Finding]:
    timeline, on = track.timeline, f" on {track.label}" if track.label else ""
    loudest = track.level.max(axis=0)
    unbroken = replace(timeline, merge=0)  # a word between two pauses is sound
    for span in unbroken.spans(loudest < limits.silence, limits.silence_seconds):
        message = f"There is no sound{on} {span.where}. Check that the tape is silent there too."
        yield span.finding(Code.SILENCE, message)

    live = loudest > limits.dead_channel + CLEARLY_LIVE
    shortest = min(limits.silence_seconds, len(loudest) * timeline.step)
    for number, level in enumerate(track.level, 1):
        for span in unbroken.spans(level < limits.dead_channel, shortest):
            if (
                heard := np.flatnonzero(live[span.frames])
            ).size * timeline.step >= shortest / 2 and heard.size:
                message = (
                    f"Channel {number}{on} is silent {span.where} while another has sound. "
                    "Check the audio cables and the deck's channel switch."
                )
                yield span.finding(Code.SILENT_CHANNEL, message)

    clipped = track.peak.max(axis=0) >= limits.clipping
    for span in timeline.spans(clipped):
        message = (
            f"The sound{on} reaches full scale {span.where}. If it distorts, lower the level and recapture."
        )
        yield span.finding(Code.AUDIO_CLIPPING, message)

    for pair, phase in enumerate(track.phase):
        both_live = track.level[2 * pair : 2 * pair + 2].min(axis=0) > limits.silence
        for span in timeline.spans((phase < limits.phase) & both_live, limits.phase_seconds):
            message = (
                f"Channels {2 * pair + 1} and {2 * pair + 2}{on} are out of phase {span.where}, and cancel in mono. "
                "Check the wiring of the audio cables."
            )
            yield span.finding(Code.AUDIO_PHASE, message)
