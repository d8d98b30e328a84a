"""What the frames of a DV master know better than its container: their shape, and their sound."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from avpack.core import activity, files
from avpack.core.hashing import HashingReader, chunks
from avpack.qc.formats import dif, dv_sound
from avpack.qc.formats.dif import BlockTable
from avpack.tools import decode
from avpack.tools.ffmpeg_args import Sound
from avpack.tools.media import Media
from avpack.tools.probe import probe


def is_dv25(media: Media) -> bool:
    """Whether it is the DV of MiniDV, Digital8 and DVCAM, whose blocks avpack can read."""
    video = media.video
    return bool(video and video.codec == "dvvideo" and video.width == 720 and "422" not in video.pixel_format)


def read_blocks(media: Media, timeout: float) -> BlockTable:
    """The table of its frames."""
    activity.begin("Reading DV blocks", media.size)
    return dif.read_frames(_stream(media, timeout))


def in_usual_shape(media: Media, table: BlockTable) -> Media:
    """A tape that changes its shape gets the one that most of it has, not that of its first frame."""
    video, wide = media.video, dif.is_wide(table)
    assert video
    wide_frames, narrow_frames = int((wide == 1).sum()), int((wide == 0).sum())
    if not wide_frames or not narrow_frames:
        return media
    shape = Fraction(16, 9) if wide_frames > narrow_frames else Fraction(4, 3)
    width, height = (
        (video.aperture.width, video.aperture.height) if video.aperture else (video.width, video.height)
    )
    return replace(media, video=replace(video, pixel_aspect=shape * height / width))


def has_sound(table: BlockTable) -> bool:
    """Whether any frame holds more than silence."""
    return bool((table["has_sound"] * dif.sound_rates(table)).any())


def needs_own_sound(media: Media, table: BlockTable) -> bool:
    """Whether FFmpeg would miss the sound in the frames, or get it wrong.

    A container's own track may have been edited, and is kept unless the frames change their rate.
    """
    rates = dif.sound_rates(table)
    if not has_sound(table):
        return False
    if not media.audio or len(set(rates[rates > 0].tolist())) > 1:
        return True
    if media.container == "dv":
        return dv_sound.is_irregular(table)
    length = media.stream_seconds(media.audio[0].index)
    return bool(
        length and abs(length - dif.frame_seconds(table).sum()) > 0.1 and dv_sound.is_irregular(table)
    )


def own_sound(media: Media, table: BlockTable, folder: Path, timeout: float) -> tuple[Sound, ...]:
    """The sound in the frames, as files in `folder`."""
    activity.begin("Reading DV sound", media.size)
    taken = (probe(path, timeout) for path in dv_sound.extract(_stream(media, timeout), table, folder))
    return tuple(Sound(each, each.audio[0]) for each in taken)


def _stream(media: Media, timeout: float) -> Iterator[bytes]:
    if media.container != "dv":
        yield from decode.packets(media, timeout)
        return
    with files.naming(media.path), media.path.open("rb") as file:  # FFmpeg may lose its way in damaged raw DV
        yield from chunks(HashingReader(file, ()))
