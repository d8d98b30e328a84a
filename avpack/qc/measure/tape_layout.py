"""Where a tape has its recordings, and its edits, gaps, bars and blank end, from picture and sound together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from avpack.core.qc_rules import LayoutLimits
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import runs, widened
from avpack.qc.measure.shots import Shots
from avpack.qc.measure.spans import Flags, Span, Timeline
from avpack.qc.measure.tracks import Track


@dataclass(frozen=True)
class TapeLayout:
    """Each property that is no list has one flag for each frame."""

    states: PictureStates
    tracks: Sequence[Track] = ()
    marks: Sequence[float] = ()
    """The times at which a DV camera has marked the start of a recording."""
    known_damage: Flags | None = None
    """The frames that an earlier decode found disturbed, where the measurements are only a QCTools report's."""

    @cached_property
    def gaps(self) -> Flags:
        """Unrecorded tape, the blank end included. Where the programme is heard under it, the picture was lost."""
        gaps = self._unheard.copy()
        for span in self._within_shots if not self.doubtful_gaps else ():
            gaps[span.frames] = False
        return gaps

    @cached_property
    def blank_end(self) -> Span | None:
        """The unrecorded tape after the last recording; all of it, if there is none."""
        last = runs(self.gaps)[-1:]
        return self._timeline.span(last[0]) if last and last[0].stop == len(self.gaps) else None

    @cached_property
    def doubtful_gaps(self) -> list[Span]:
        """The few gaps after which the same shot goes on. Where there are more, the deck is losing its signal."""
        return self._within_shots if len(self._within_shots) < self._limits.doubtful_gaps else []

    @cached_property
    def disturbed(self) -> Flags:
        """The frames that are blank, torn or out of lock."""
        states = self.states
        known = False if self.known_damage is None else self.known_damage
        torn = states.mistracked | states.rolling | states.jittering | states.wobbling | states.flagging
        return states.blank | states.clog | torn | states.unlocked | known

    @cached_property
    def edits(self) -> Flags:
        """The short disturbances at a change of shot, and where a recording begins or ends. A clog is none."""
        timeline, edits = self._timeline, np.zeros(len(self.gaps), bool)
        outside = np.pad(widened(~self.recorded, timeline.count(0.25)), 1, constant_values=True)
        longest = min(self._limits.edit_seconds, len(edits) * timeline.step / 4)
        for span in replace(timeline, merge=0.2).spans(self.disturbed & self.recorded):
            is_at_an_edge = outside[span.frames.start] or outside[span.frames.stop + 1]
            may_be_an_edit = span.seconds <= longest and self.states.clog[span.frames].mean() < 0.7
            is_long = span.seconds > self._limits.brief_seconds
            if may_be_an_edit and (is_at_an_edge or self.shots.differ(span.frames, beyond_doubt=is_long)):
                edits[span.frames] = True
        return edits

    @cached_property
    def recorded(self) -> Flags:
        """The frames of the recordings. A tape that has nothing but bars has recorded those."""
        timeline, recorded = self._timeline, ~self.gaps
        for span in timeline.spans(self.states.bars, self.states.limits.bars.seconds):
            recorded[span.frames] = False
        shortest = min(timeline.count(self._limits.stray_seconds), len(recorded) // 4)
        for run in runs(recorded):
            recorded[run] = run.stop - run.start > shortest
        return recorded if recorded.any() else ~self.gaps

    @cached_property
    def judged(self) -> Flags:
        """The frames in which a fault counts: those of the recordings, less the edits."""
        return self.recorded & ~widened(self.edits, self._timeline.count(0.15))

    @cached_property
    def shown(self) -> Flags:
        """The judged frames that show a picture."""
        return self.judged & self.states.programme

    @cached_property
    def recordings(self) -> list[Span]:
        """The stretches between gaps and bars. On DV, each start that the camera has marked begins another."""
        timeline, recordings = self._timeline, []
        near = timeline.count(self._limits.stray_seconds)
        starts = np.unique(np.searchsorted(timeline.times, np.array(self.marks) - timeline.step / 2))
        for run in runs(self.recorded):
            inside = starts[(starts > run.start + near) & (starts < run.stop - near)].tolist()
            recordings += [timeline.span(slice(*pair)) for pair in pairwise([run.start, *inside, run.stop])]
        return recordings

    @cached_property
    def cuts(self) -> list[float]:
        """The times at which a shot begins or ends, in order."""
        edges = [time for span in self.recordings for time in (span.start, span.end)]
        edits = [self._timeline.times[run.start] for run in runs(self.edits)]
        return sorted(map(float, (*edges, *edits, *self._timeline.times[self.shots.cuts & self.judged])))

    @cached_property
    def shots(self) -> Shots:
        """What tells one of its shots from another."""
        return Shots(self.states.video, ~(self.states.blank | self.states.clog), self._limits)

    def on(self, timeline: Timeline, flags: Flags) -> Flags:
        """Return some frames' flags for a sound's timeline. Sound beyond the picture has the last frame's."""
        frames = np.searchsorted(self._timeline.times, timeline.times + timeline.step / 2, "right") - 1
        return flags[np.maximum(frames, 0)]

    @property
    def _timeline(self) -> Timeline:
        return self.states.video.timeline

    @property
    def _limits(self) -> LayoutLimits:
        return self.states.limits.layout

    @cached_property
    def _unheard(self) -> Flags:
        """The blank stretches without the programme's sound."""
        unheard = np.zeros(len(self.states.video), bool)
        shortest = self._timeline.count(self._limits.gap_seconds)
        for span in self._blank_spans:
            is_an_end = span.frames.start == 0 or span.frames.stop == len(unheard)
            unheard[span.frames] = is_an_end or span.frames.stop - span.frames.start >= shortest
            for start, end in self._heard(span, is_an_end):
                unheard[self._timeline.between(start, end)] = False
        return unheard

    @cached_property
    def _within_shots(self) -> list[Span]:
        """Those of them that lie within one shot, unless the sound gives way to a tape's hiss there."""
        inner = [run for run in runs(self._unheard) if run.start > 0 and run.stop < len(self._unheard)]
        spans = [self._timeline.span(run) for run in inner if not self.shots.differ(run)]
        return [span for span in spans if not any(track.falls_to_hiss(span) for track in self.tracks)]

    @cached_property
    def _blank_spans(self) -> list[Span]:
        """A deck shows a few frames of anything as it starts, stops or loses the signal."""
        timeline, blank = self._timeline, self.states.blank.copy()
        stray = min(timeline.count(self._limits.stray_seconds), len(blank) // 4)
        for run in runs(~blank):
            blank[run] = run.stop - run.start <= stray
        shortest = min(timeline.count(self._limits.stray_seconds), len(blank))
        return [
            timeline.span(run)
            for run in runs(blank)
            if self.states.blank[run].mean() >= 0.7 and self.states.blank[run].sum() >= shortest
        ]

    def _heard(self, blank: Span, is_an_end: bool) -> Iterator[tuple[float, float]]:
        """Yield the parts of a blank stretch that have the programme's sound under them."""
        limits = self._limits
        for track in self.tracks:
            # The sound's head lies apart from the picture's, so the two seldom stop at one moment.
            lag = min(max(limits.stray_seconds, 0.3 * blank.seconds), limits.overhang_seconds / 2)
            inner = track.timeline.between(blank.start + lag, blank.end - lag)
            heard = track.programme_in(inner)
            timeline = Timeline(track.timeline.times[inner], track.timeline.step, limits.pause_seconds)
            for span in timeline.spans(heard, min(1, 0.4 * len(heard) * timeline.step) + timeline.step):
                start = blank.start if span.start - blank.start < lag + 0.5 else span.start
                end = blank.end if blank.end - span.end < lag + 0.5 else span.end
                is_overhang = is_an_end and end - start <= limits.overhang_seconds
                if heard[span.frames].mean() > limits.heard_share and not is_overhang:
                    yield start, end
