"""Runs the picture and sound checks on a decode's measurements, or on a report that came with the item."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from avpack.core import activity
from avpack.core.rule_models import Qc
from avpack.qc.formats import qctools
from avpack.qc.measure.bars import has_stripes
from avpack.qc.measure.series import MIX_KEYS, PAIR_KEYS, PICTURE_KEYS, Collector, Series, printed_frames
from avpack.qc.measure.spans import Flags
from avpack.qc.measure.tracks import Track
from avpack.tools import ffmpeg_args
from avpack.tools.decode import save_first_attachment
from avpack.tools.probe import Media

_BLOCK = 1 / ffmpeg_args.SOUND_BLOCKS_PER_SECOND


@dataclass(frozen=True)
class Signals:
    picture: Series | None = None
    stripes: Flags | None = None
    mix: Series | None = None
    tracks: list[Track] = field(default_factory=list)

    @property
    def levels(self) -> list[float]:
        """The loudest of each channel."""
        rows = (row for track in self.tracks for row in np.nan_to_num(track.level, nan=-999, neginf=-999))
        return [float(row.max()) for row in rows]

    def is_partial(self, decoded_frames: int) -> bool:
        return self.picture is not None and len(self.picture) < decoded_frames - 1

    @property
    def sound_seconds(self) -> float:
        return max((float(t.timeline.times[-1]) + t.timeline.step for t in self.tracks), default=0)


def from_decode(media: Media, folder: Path, merge: float, report: Path | None) -> Signals:
    """One pass over the printouts gathers the values and, if asked, writes the QCTools report."""
    activity.begin("Reading the measurements")
    video, pictures, mix = media.video, Collector(PICTURE_KEYS), Collector(MIX_KEYS)
    picture_frames = pictures.passing(
        printed_frames(folder / ffmpeg_args.VIDEO_STATS, float(video.time_base)) if video else ()
    )
    sound_frames = mix.passing(
        printed_frames(folder / ffmpeg_args.QCTOOLS_AUDIO, 1 / media.audio[0].rate) if media.audio else ()
    )
    if report:
        qctools.write_report(report, media, picture_frames, sound_frames, folder / ffmpeg_args.PACKETS)
    for frames in (picture_frames, sound_frames):
        deque(frames, maxlen=0)

    tracks = []
    for number, track in enumerate(media.audio):
        pairs = []
        for first in range(0, track.channels, 2):
            pair = Collector(PAIR_KEYS)
            deque(
                pair.passing(printed_frames(folder / ffmpeg_args.sound_file(number, first), 1 / track.rate)),
                maxlen=0,
            )
            pairs.append(pair.series(_BLOCK, merge))
        if all(pairs):
            tracks.append(
                Track.of_pairs(f"track {number + 1}" if len(media.audio) > 1 else "", pairs, track.channels)
            )
    picture = (
        pictures.series(float(1 / video.rate), merge, ffmpeg_args.measured_format(video)[1])
        if video
        else None
    )
    stripes = (
        _stripes(folder / ffmpeg_args.BAR_ROWS, ffmpeg_args.bar_step(video), len(picture))
        if video and picture
        else None
    )
    return Signals(picture or None, stripes, mix.series(_BLOCK, merge) or None, tracks)


def from_report(path: Path, media: Media, scratch: Path, merge: float, timeout: float) -> Signals:
    activity.begin("Reading its QCTools report")
    packed = path
    if path.name.lower().endswith(".mkv"):
        packed = scratch / "attached.xml.gz"
        save_first_attachment(path, packed, timeout)
    picture, mix = qctools.read_report(packed, path, media, merge)
    measured = mix and (mix.has("peak") or mix.has("high1"))
    return Signals(
        picture if picture and picture.has("YDIF") else None,
        None,
        mix or None,
        [Track.of_report(mix)] if measured else [],
    )


def tracks_in_use(signals: Signals, media: Media, limits: Qc) -> list[Track]:
    """DV at 32 kHz has a second pair of channels for dubbing, which hardly anyone used."""
    is_dv = media.video and media.video.codec == "dvvideo"
    return [
        track
        for number, track in enumerate(signals.tracks)
        if not (
            number
            and is_dv
            and media.audio[number].rate == 32000
            and (track.level < limits.sound.silence).all()
        )
    ]


def _stripes(path: Path, step: int, frames: int) -> Flags:
    sample = 2 * ffmpeg_args.BAR_COLUMNS * 3
    pixels = np.fromfile(path, np.uint8)
    rows = pixels[: len(pixels) // sample * sample].reshape(-1, 2, ffmpeg_args.BAR_COLUMNS, 3)
    flags = np.repeat(has_stripes(rows), step)[:frames]
    return np.pad(flags, (0, frames - len(flags)))
