"""Checks on the sound, track by track and channel by channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.rule_models import SoundLimits
from avpack.qc.measurements import Series
from avpack.qc.spans import Timeline, Values

# A channel counts as dead only beside one that is this far above the limit, not beside faint hiss.
CLEARLY_LIVE = 15


@dataclass(frozen=True)
class Track:
    """Levels in dBFS, a row for each channel; phase has a row for each whole pair."""

    label: str
    timeline: Timeline
    peak: Values
    level: Values
    phase: Values

    @classmethod
    def of_pairs(cls, label: str, pairs: Sequence[Series], channels: int) -> "Track":
        length = min(map(len, pairs))

        def rows(name: str) -> Values:
            return np.array([pair[f"{name}{side}"][:length] for pair in pairs for side in (1, 2)][:channels])

        phase = np.array([pair["phase"][:length] for pair in pairs[: channels // 2]])
        return cls(label, pairs[0].timeline, rows("peak"), rows("rms"), phase)

    @classmethod
    def of_report(cls, mix: Series) -> "Track":
        """A QCTools report has only the extremes of each channel, which then stand for its level too."""
        sides = [side for side in (1, 2) if mix.has(f"high{side}")]
        extremes = np.array([np.maximum(abs(mix[f"low{side}"]), abs(mix[f"high{side}"])) for side in sides])
        with np.errstate(divide="ignore", invalid="ignore"):
            peak = 20 * np.log10(extremes) if sides else np.array([mix["peak"]])
            if sides and mix.has("peak"):  # extremes are in sample units, whose full scale is not given
                peak = np.where(np.isfinite(peak), peak - peak.max(axis=0) + mix["peak"], -np.inf)
        return cls("", mix.timeline, peak, peak, np.array([mix["phase"]] * (len(sides) == 2)))


def check_track(track: Track, limits: SoundLimits) -> Iterator[Finding]:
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
