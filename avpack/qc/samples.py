"""Decodes and measures a few frames and seconds from any place in a master, finished or still growing."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from avpack.core import files
from avpack.core.rules import Rules
from avpack.qc import signals, streams
from avpack.qc.checks.held_frames import stillness
from avpack.qc.checks.sound import dead_channels
from avpack.qc.formats.matroska_clusters import Clusters
from avpack.qc.measure.meters import Meters
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import Series
from avpack.qc.measure.tracks import Track
from avpack.qc.subject import Subject
from avpack.tools import ffmpeg_args
from avpack.tools.ffmpeg_args import DecodeRequest
from avpack.tools.process import Command, Process

_MARGIN = 5  # tenths of a second at each end of a sample's sound, in which hum cannot be measured


class Symptom(Enum):
    """What one sample can show. Only several in a row make a fault."""

    BLANK = "no picture, and no sound but hiss"
    LOST = "no picture, but the programme's sound"
    CLOG = "one field is noise"
    TRACKING = "a band of noise"
    UNSTEADY = "jitter, wobble, flagging, a roll, or hues that turn"
    FROZEN = "the picture stands still"
    DEAD = "a channel is silent beside a live one"
    MUTED = "even the hiss is gone"


@dataclass(frozen=True)
class Sample:
    """The measurements of some frames at `seconds`, and of the sound around them, which begins at `sound_start`."""

    seconds: float
    states: PictureStates | None
    tracks: tuple[Track | None, ...]
    sound_start: float

    @cached_property
    def symptoms(self) -> frozenset[Symptom]:
        """What seems wrong with it."""
        seen = self._of_picture()
        return frozenset(seen if Symptom.BLANK in seen else seen | self._of_sound())

    @cached_property
    def is_heard(self) -> bool:
        """Whether it has the sound of a programme."""
        return any(track.programme_in(inner_part(track)).mean() > 0.3 for track in self.tracks if track)

    def _of_picture(self) -> set[Symptom]:
        states = self.states
        if states is None:
            return set()
        if states.blank.mean() > 0.5:
            return {Symptom.LOST if self.is_heard else Symptom.BLANK}
        flags = {Symptom.CLOG: states.clog, Symptom.FROZEN: np.logical_or(*stillness(states)) & ~states.bars}
        if states.by_line:
            rolls = ~np.isnan(states.video["roll_bar"])
            flags[Symptom.UNSTEADY] = (
                states.jittering | states.wobbling | states.flagging | states.unlocked | rolls
            )
            flags[Symptom.TRACKING] = states.mistracked & ~rolls
        return {symptom for symptom, frames in flags.items() if frames.mean() > 0.5}

    def _of_sound(self) -> set[Symptom]:
        found = set()
        for track in (track for track in self.tracks if track and track.in_use.any()):
            if any(dead_channels(track, np.ones(len(track.timeline.times), bool))):
                found.add(Symptom.DEAD)
            if track.finest.max(axis=0).reshape(-1, 10)[inner_part(track)].min() < track.limits.gap:
                found.add(Symptom.MUTED)
        return found


class Sampler:
    """Takes samples of one master. It only reads it, and keeps it open for no longer than a sample takes."""

    def __init__(self, subject: Subject, rules: Rules, scratch: Path) -> None:
        """Raises a decode-error for what is no media, and ValueError for a Matroska file that has no frame yet."""
        self.media = streams.open_media(subject, rules, [])
        self.kind = streams.kind_of(subject, self.media, rules)
        self._rules = rules
        self._scratch = scratch
        self._clusters = Clusters(subject.path) if self.media.container == "matroska" else None

    def seconds(self) -> float:
        """Return how long the master now is."""
        media = self.media
        if self._clusters:
            return self._clusters.seconds()
        if media.container == "dv" and media.duration:
            return media.duration * media.path.stat().st_size / media.size
        return media.duration or 0

    def take(self, seconds: float) -> Sample:
        """Return the sample at a time. What cannot be decoded there is None."""
        limits, media, folder = self._rules.qc, self.media, self._scratch / "sample"
        files.remove(folder)
        folder.mkdir(parents=True)
        start = max(seconds - limits.sample.sound_seconds / 2, 0)
        stretch = start, start + limits.sample.sound_seconds
        frames = limits.sample.frames + 1  # the first is only for the second to be compared with
        if self._clusters:
            media = replace(media, path=folder / "excerpt.mkv")
            self._clusters.cut(*stretch, seconds, frames, media.path)
        request = DecodeRequest(media, streams.sounds_of(media))
        arguments = ffmpeg_args.sample(request, None if self._clusters else (seconds, frames, *stretch))
        is_tape = self.kind is None or self.kind.tape
        command = Command("FFmpeg", arguments, self.media.path, self._rules.limits.tool_seconds, folder)
        with Process(
            command, consume=partial(Meters(request, limits, by_line=is_tape).measure, folder)
        ) as process:
            process.errors = b"".join(process).decode(errors="replace")
        if process.status:  # as at a damaged place, or beyond the end
            return Sample(seconds, None, (None,) * len(media.audio), start)
        labels = [f"track {number + 1}" if len(media.audio) > 1 else "" for number in range(len(media.audio))]
        tracks = [
            signals.track_of_decode(folder, number, track.channels, labels[number], limits)
            for number, track in enumerate(media.audio)
        ]
        states = signals.picture_of_decode(media, folder, limits, is_tape=is_tape)
        return Sample(seconds, _without_first_frame(states), tuple(tracks), start)


def inner_part(track: Track) -> slice:
    """Return the part of a sample's sound in which every measure holds."""
    length = len(track.timeline.times)
    margin = min(_MARGIN, (length - 1) // 2)
    return slice(margin, length - margin)


def _without_first_frame(states: PictureStates | None) -> PictureStates | None:
    if states is None or len(states.video) < 2:
        return None
    video = states.video
    values = {name: column[1:] for name, column in video.values.items()}
    stripes = None if states.stripes is None else states.stripes[1:]
    return replace(
        states, video=Series(replace(video.timeline, times=video.timeline.times[1:]), values), stripes=stripes
    )
