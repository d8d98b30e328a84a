"""The sound tracks of an access copy. The first is what a person should hear, and no channel is lost."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from avpack.core import activity, files
from avpack.qc.measure import columns
from avpack.qc.measure.series import widened
from avpack.qc.measure.spans import Flags, Values
from avpack.qc.measure.tracks import Track
from avpack.tools.ffmpeg_args import RawSound, Sound

_BLOCK = 1 << 16
_ALONE_SECONDS = 2  # another track that plays alone for this long is part of the programme


@dataclass(frozen=True, eq=False)
class Channel:
    """One measured channel of a master, or of a film's sound file."""

    source: int
    """The place of its track among those of the decode."""
    number: int
    sound: Sound
    track: Track

    @property
    def name(self) -> str:
        """For a message, such as "channel 2 of track 1"."""
        return f"channel {self.number + 1}" + (f" of {self.track.label}" if self.track.label else "")

    @property
    def level(self) -> Values:
        """In each tenth of a second, in dBFS."""
        return np.asarray(self.track.level[self.number])

    @property
    def live(self) -> Flags:
        """Where it has a programme."""
        return np.asarray(~self.track.idle[self.number])

    @property
    def in_use(self) -> bool:
        """Whether it has a programme at all."""
        return bool(self.track.in_use[self.number])

    @property
    def is_audible(self) -> bool:
        """Whether it ever has more than silence, if only hiss."""
        return bool(self.level.max() > self.track.limits.silence)


@dataclass(frozen=True)
class Mix:
    """One track of the copy. For each of its one or two channels, those of the master that are added up."""

    title: str
    sides: tuple[tuple[Channel, ...], ...]


def channels_of(sounds: Sequence[Sound], tracks: Sequence[Track | None]) -> list[Channel]:
    """All that could be measured."""
    return [
        Channel(source, number, sound, track)
        for source, (sound, track) in enumerate(zip(sounds, tracks, strict=True))
        if track
        for number in range(sound.track.channels)
    ]


def plan(channels: Sequence[Channel]) -> list[Mix]:
    """The default track, then each pair of channels that is not heard by itself in that."""
    if not channels:
        return []
    pairs = _pairs(channels)
    default = _default(pairs)
    heard_alone = {side[0] for side in default.sides if len(side) == 1}
    rest = [pair for pair in pairs if any(each.is_audible and each not in heard_alone for each in pair)]
    return [default, *map(_as_it_is, rest)]


def write(mix: Mix, folder: Path, name: str) -> RawSound:
    """From the samples that the decode has kept."""
    sources = {channel.source: channel.sound for side in mix.sides for channel in side}
    first = mix.sides[0][0]
    raw = RawSound(name, first.sound.rate, len(mix.sides), mix.title)
    layout = [[channel.number for channel in side] for side in mix.sides]
    if len(sources) == 1 and layout == [[number] for number in range(first.sound.track.channels)]:
        return raw._replace(name=columns.samples_file(first.source))
    loudest = max(sum(10 ** (each.track.peak[each.number].max() / 20) for each in side) for side in mix.sides)
    gain = 1 / max(float(loudest), 1)
    with ExitStack() as stack, files.naming(folder / name):
        inputs = {
            source: stack.enter_context((folder / columns.samples_file(source)).open("rb"))
            for source in sources
        }
        output = stack.enter_context((folder / name).open("wb"))
        while True:
            blocks = {}
            for source, sound in sources.items():
                width = sound.track.channels
                blocks[source] = np.fromfile(inputs[source], "<i2", _BLOCK * width).reshape(-1, width)
            mixed = np.zeros((max(map(len, blocks.values())), len(mix.sides)), np.float32)
            if not len(mixed):
                return raw
            for place, side in enumerate(mix.sides):
                for channel in side:
                    samples = blocks[channel.source][:, channel.number]
                    mixed[: len(samples), place] += samples
            output.write(np.clip(np.rint(mixed * gain), -32768, 32767).astype("<i2").tobytes())
            activity.advance()


def _pairs(channels: Sequence[Channel]) -> list[list[Channel]]:
    """Neighbours within a track are a pair, and so are two mono tracks in a row."""
    pairs: list[list[Channel]] = []
    for _, group in groupby(channels, lambda channel: (channel.source, channel.number // 2)):
        pair = list(group)
        last = pairs[-1] if pairs else []
        both_mono = len(last) == 1 and last[0].sound.track.channels == pair[0].sound.track.channels == 1
        if both_mono and last[0].sound.rate == pair[0].sound.rate:
            last += pair
        else:
            pairs.append(pair)
    return pairs


def _default(pairs: list[list[Channel]]) -> Mix:
    live = [pair for pair in pairs if any(channel.in_use for channel in pair)]
    if not live:
        return _as_it_is(max(pairs, key=lambda pair: any(channel.is_audible for channel in pair)))
    lead = live[0]
    heard = [lead, *(pair for pair in live[1:] if _joins(pair, lead))]
    left: list[Channel] = []
    right: list[Channel] = []
    for pair in heard:
        in_use = [channel for channel in pair if channel.in_use]
        # A channel beside a dead one goes to both ears, and so do the centre and the bass of surround sound.
        is_central = pair[0].number == 2 and pair[0].sound.track.channels >= 6
        left += in_use if is_central else in_use[:1]
        right += in_use if is_central else in_use[-1:]
    is_mono = left == right and left[0].sound.track.channels == 1
    return Mix("Programme", (tuple(left),) if is_mono else (tuple(left), tuple(right)))


def _joins(pair: list[Channel], lead: list[Channel]) -> bool:
    """Another stereo track is most often the same programme again, such as the linear one beside hi-fi."""
    if pair[0].sound.rate != lead[0].sound.rate:
        return False
    if pair[0].source == lead[0].source or pair[0].sound.track.channels == lead[0].sound.track.channels == 1:
        return True
    length = max(len(channel.live) for channel in (*pair, *lead))

    def playing(channels: list[Channel]) -> Flags:
        return np.asarray(
            np.any([np.pad(each.live, (0, length - len(each.live))) for each in channels], axis=0)
        )

    alone = playing(pair) & ~widened(playing(lead), 10)
    return bool(alone.sum() / 10 >= _ALONE_SECONDS or playing(pair).sum() > 3 * playing(lead).sum())


def _as_it_is(pair: list[Channel]) -> Mix:
    return Mix(
        " and ".join(channel.name for channel in pair).capitalize(), tuple((channel,) for channel in pair)
    )
