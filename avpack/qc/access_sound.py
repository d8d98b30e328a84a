"""The sound tracks of an access copy. The first is what a person should hear, and no channel is lost."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import count, groupby
from pathlib import Path
from typing import IO

import numpy as np

from avpack.core import activity, files
from avpack.qc.measure import columns
from avpack.qc.measure.series import widened
from avpack.qc.measure.spans import Flags, Values
from avpack.qc.measure.tracks import Track
from avpack.tools.ffmpeg_args import RawSound, Sound

_BLOCK = 1 << 16
_SAFE_PEAK = 0.89  # 1 dB under full scale, since AAC overshoots
_PROBES = 40  # blocks, by which polarity is told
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
        """In each tenth of a second of the copy, in dBFS."""
        return np.asarray(self.track.level[self.number] + 20 * np.log10(self.gain))

    @cached_property
    def gain(self) -> float:
        """What brings a track that lies above full scale under it."""
        peak = float(10 ** (self.track.peak.max() / 20))
        return _SAFE_PEAK / peak if self.sound.track.has_headroom and peak > 1 else 1

    @property
    def is_timecode(self) -> bool:
        """Whether most of what it has is the screech of timecode."""
        audible = self.track.level[self.number] > self.track.limits.silence
        return bool((self.track.timecode[self.number] & audible).sum() > audible.sum() / 2)

    @property
    def live(self) -> Flags:
        """Where it has a programme."""
        return np.asarray(~self.track.idle[self.number])

    @property
    def in_use(self) -> bool:
        """Whether it has a programme at all."""
        return bool(self.track.in_use[self.number]) and not self.is_timecode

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
    """From the samples that the decode has kept. A channel that would cancel the first is turned over."""
    channels = [channel for side in mix.sides for channel in side]
    sources, first = {channel.source: channel.sound for channel in channels}, channels[0]
    raw = RawSound(name, first.sound.rate, len(mix.sides), mix.title, first.sound.language)
    loudest = max(
        sum(each.gain * 10 ** (each.track.peak[each.number].max() / 20) for each in side)
        for side in mix.sides
    )
    with ExitStack() as stack, files.naming(folder / name):
        inputs = {
            source: stack.enter_context((folder / columns.samples_file(source)).open("rb"))
            for source in sources
        }
        signs = {each: -1 if _cancels(each, first, inputs) else 1 for each in channels}
        is_whole_track = [[each.number for each in side] for side in mix.sides] == [
            [number] for number in range(first.sound.track.channels)
        ]
        if (
            len(sources) == 1
            and is_whole_track
            and -1 not in signs.values()
            and not first.sound.track.has_headroom
        ):
            return raw._replace(name=columns.samples_file(first.source))
        output = stack.enter_context((folder / name).open("wb"))
        for start in count(0, _BLOCK):
            blocks = {source: _block(inputs[source], sound, start) for source, sound in sources.items()}
            mixed = np.zeros((max(map(len, blocks.values())), len(mix.sides)), np.float32)
            if not len(mixed):
                break
            for place, side in enumerate(mix.sides):
                for channel in side:
                    samples = blocks[channel.source][:, channel.number]
                    mixed[: len(samples), place] += samples * (signs[channel] * channel.gain)
            output.write(
                np.clip(np.rint(mixed / max(float(loudest), 1)), -32768, 32767).astype("<i2").tobytes()
            )
            activity.advance()
    return raw


def _block(file: IO[bytes], sound: Sound, start: int) -> Values:
    """Return samples x channels, from this sample on."""
    kind, width = np.dtype("<f4" if sound.track.has_headroom else "<i2"), sound.track.channels
    file.seek(start * width * kind.itemsize)
    return (
        np.frombuffer(file.read(_BLOCK * width * kind.itemsize), kind).reshape(-1, width).astype(np.float32)
    )


def _cancels(channel: Channel, first: Channel, inputs: Mapping[int, IO[bytes]]) -> bool:
    """Return whether two channels have the same sound in opposite polarity, in blocks from all over the tape."""
    if channel is first:
        return False
    products = np.zeros((2, 2))
    length = round(first.track.seconds * first.sound.rate)
    for start in range(0, length, max(length // _PROBES, _BLOCK)):
        pair = [_block(inputs[each.source], each.sound, start)[:, each.number] for each in (channel, first)]
        both = np.array([each[: min(map(len, pair))] for each in pair], np.float64)
        products += both @ both.T
    return bool(products[0, 1] < first.track.limits.phase * np.sqrt(products[0, 0] * products[1, 1]))


def _pairs(channels: Sequence[Channel]) -> list[list[Channel]]:
    """Neighbours within a track are a pair, and so are two mono tracks in a row."""
    pairs: list[list[Channel]] = []
    for _, group in groupby(channels, lambda channel: (channel.source, channel.number // 2)):
        pair = list(group)
        last = pairs[-1] if pairs else []
        both_mono = len(last) == 1 and last[0].sound.track.channels == pair[0].sound.track.channels == 1
        if both_mono and _can_mix(last[0], pair[0]):
            last += pair
        else:
            pairs.append(pair)
    return pairs


def _can_mix(one: Channel, other: Channel) -> bool:
    return (one.sound.rate, one.sound.language) == (other.sound.rate, other.sound.language)


def _default(pairs: list[list[Channel]]) -> Mix:
    live = [pair for pair in pairs if any(channel.in_use for channel in pair)]
    if not live:
        bearable = [rest for pair in pairs if (rest := [each for each in pair if not each.is_timecode])]
        return _as_it_is(max(bearable or pairs, key=lambda pair: any(channel.is_audible for channel in pair)))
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
    if not _can_mix(pair[0], lead[0]):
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
