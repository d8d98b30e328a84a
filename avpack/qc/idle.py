"""Where a tape has neither picture nor sound of a programme, so that a family's copy may leave it out.

This is stricter than the tape's layout: every frame must show bars or blank tape, and every track must be idle.
"""

import numpy as np

from avpack.core.stretches import Stretch
from avpack.qc.measure.columns import VIEW
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import median_around, runs, widened
from avpack.qc.measure.spans import Flags, Timeline
from avpack.qc.measure.tape_layout import TapeLayout
from avpack.qc.measure.tracks import Track
from avpack.qc.signals import Signals

_SHORTEST = 1.0  # seconds
_MIDDLE = [5, 6]  # of the picture's twelfths, in three rows


def idle_stretches(signals: Signals, track_count: int) -> tuple[Stretch, ...] | None:
    """Return them in order; None unless all of the master's sound tracks were measured."""
    states, tracks = signals.states, signals.tracks
    if len(tracks) < track_count or not (states or tracks):
        return None
    timeline = states.video.timeline if states else max(tracks, key=lambda track: track.seconds).timeline
    idle = _without_picture(states, signals) if states else np.ones(len(timeline.times), bool)
    has_bars = states.bars if states else np.zeros(len(idle), bool)
    for track in tracks:
        heard, is_tone = (_on(timeline, track, flags) for flags in _heard(track))
        idle &= ~heard | (has_bars & is_tone)
    spans = (timeline.span(run) for run in runs(idle))
    return tuple(
        Stretch(round(each.start, 3), round(each.end, 3)) for each in spans if each.seconds >= _SHORTEST
    )


def _without_picture(states: PictureStates, signals: Signals) -> Flags:
    has_sound = any(track.in_use.any() for track in signals.tracks)
    # Only the sound can tell a night from blank tape.
    plain = states.blue | (states.black & has_sound)
    empty = states.bars | states.snow | (plain & ~_may_be_a_title(states, plain))
    # A deck shows a frame or two of anything as it turns from one to another.
    glitch = states.video.timeline.count(0.1)
    for run in runs(~empty):
        empty[run] = run.stop - run.start <= glitch
    return np.asarray(empty & ~TapeLayout(states, signals.tracks_in_use()).recorded)


def _may_be_a_title(states: PictureStates, plain: Flags) -> Flags:
    """Return the blue or black frames with something bright on them. A deck's own words stay long, and in a corner."""
    video, limits = states.video, states.limits.layout
    # Half a second outlasts a dropout.
    brightest = median_around(video["YMAX"] - video["YAVG"], video.timeline.count(0.25))
    marked = np.asarray(plain & (brightest > limits.title_levels))
    is_central = np.zeros(len(marked), bool)
    if states.by_line:
        parts = np.array([video[name] for name in VIEW])
        is_central = parts[_MIDDLE].max(axis=0) > np.median(parts, axis=0) + 1
    for run in runs(marked):
        if run.stop - run.start > video.timeline.count(limits.title_seconds):
            marked[run] = is_central[run]
    return marked


def _heard(track: Track) -> tuple[Flags, Flags]:
    """Return where a track has more than hiss, a station's hum or timecode, and where all that it has is steady."""
    more = ~track.idle & ~track.timecode
    if track.details:
        more &= ~(track.steady & (track.level < track.hum + 3))
    return widened(np.asarray(more.any(axis=0)), 1), np.asarray((track.steady | ~more).all(axis=0))


def _on(timeline: Timeline, track: Track, flags: Flags) -> Flags:
    """Return a track's flags for other times. Beyond its end there is nothing."""
    places = np.searchsorted(track.timeline.times, timeline.times, "right") - 1
    return np.asarray(flags[np.maximum(places, 0)] & (timeline.times < track.seconds + track.timeline.step))
