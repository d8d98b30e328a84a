"""Small JPEGs of a master: a filmstrip, a thumbnail, and the moments where something is wrong."""

import io
import warnings
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from avpack.core.findings import Code, Finding, ranked
from avpack.package.record import Moment
from avpack.qc.measure import columns
from avpack.qc.measure.series import Series
from avpack.tools import ffmpeg_args, filters
from avpack.tools.decode import still
from avpack.tools.media import Media

_MOMENT_WIDTH = 320
_MOST_LINES = 1080
_IMAGES = ("JPEG", "PNG", "TIFF", "GIF", "BMP")
_MARK = "#ff2d20"
# The findings that a picture can show, each with the measures that are greatest in its worst frame.
_VISIBLE: dict[Code, tuple[str, ...]] = {
    Code.FRAMEMD5_MISMATCH: (),
    Code.DECODE_ERROR: (),
    Code.HEAD_CLOG: ("top_noise", "bottom_noise"),
    Code.SNOW: (),
    Code.TRACKING_NOISE: ("band",),
    Code.BLUE_SCREEN: (),
    Code.UNSTABLE_PICTURE: ("content_jitter", "border_change", "border_bend", "flagging", "roll_bar"),
    Code.COLOUR_LOSS: (),
    Code.COLOUR_UNLOCKED: (),
    Code.VIDEO_LEVEL: ("white_pile", "black_pile"),
    Code.FIELD_ORDER: (),
    Code.DROPPED_FRAMES: (),
    Code.SIGNAL_LOSS: (),
    Code.DV_CONCEALED: (),
    Code.FREEZE: (),
    Code.DROPOUT: ("streak_length",),
    Code.BLACK: (),
    Code.OUT_OF_RANGE: ("too_dark", "too_bright"),
}


def jpeg(image: Image.Image, quality: int = 80) -> bytes:
    """The picture as a file's content."""
    buffer = io.BytesIO()
    image.save(buffer, "JPEG", quality=quality)
    return buffer.getvalue()


def filmstrip(media: Media, folder: Path) -> tuple[bytes | None, bytes | None]:
    """The strip and a thumbnail, from the frames that the decode set aside."""
    assert media.video
    width, height = filters.picture_size(media.video, filters.FILMSTRIP_WIDTH)
    pixels = np.fromfile(folder / ffmpeg_args.FILMSTRIP, np.uint8)
    if not (count := len(pixels) // (width * height * 3)):
        return None, None
    frames = pixels[: count * width * height * 3].reshape(count, height, width, 3)
    frames = frames[np.linspace(0, count - 1, min(count, filters.FILMSTRIP_FRAMES)).round().astype(int)]
    # Tapes begin with bars and end in black, so the thumbnail is the liveliest frame near the middle.
    middle = frames[len(frames) // 3 : max(2 * len(frames) // 3, 1) + 1]
    thumbnail = max(middle, key=_liveliness)
    return jpeg(Image.fromarray(np.hstack(list(frames)))), jpeg(Image.fromarray(thumbnail))


def _liveliness(frame: NDArray[np.uint8]) -> float:
    """How much its large parts differ in brightness. Those of a blue screen or of snow do not."""
    return float(np.asarray(Image.fromarray(frame).convert("L").resize((8, 6), Image.Resampling.BOX)).std())


def thumbnail_at(media: Media, seconds: float, timeout: float) -> bytes | None:
    """Of a file that is not decoded as a whole."""
    assert media.video
    pixels = still(media, seconds, filters.FILMSTRIP_WIDTH, timeout)
    size = filters.picture_size(media.video, filters.FILMSTRIP_WIDTH)
    return jpeg(Image.frombytes("RGB", size, pixels)) if pixels else None


def whole_frame(media: Media, seconds: float, timeout: float) -> bytes | None:
    """One frame with all its lines, so that its fields show as they are stored."""
    assert media.video
    lines = media.video.aperture.height if media.video.aperture else media.video.height
    width = round(min(lines, _MOST_LINES) * media.video.aspect)
    pixels = still(media, seconds, width, timeout)
    return (
        jpeg(Image.frombytes("RGB", filters.picture_size(media.video, width), pixels), 92) if pixels else None
    )


def moments(
    media: Media, findings: Sequence[Finding], picture: Series | None, most: int, timeout: float
) -> tuple[Moment, ...]:
    """The worst frame of each finding. Each kind of fault gets a picture before any gets a second."""
    video = media.video
    assert video
    timed = [finding for finding in ranked(findings) if finding.start is not None]
    turns = zip_longest(*([finding for finding in timed if finding.code is code] for code in _VISIBLE))
    chosen = [finding for turn in turns for finding in turn if finding][:most]
    pictures = []
    for finding in chosen:
        seconds, damaged = _worst_frame(finding, picture)
        if pixels := still(media, seconds, _MOMENT_WIDTH, timeout):
            image = Image.frombytes("RGB", filters.picture_size(video, _MOMENT_WIDTH), pixels)
            if not video.quarter_turns:
                _mark(image, damaged)
            pictures.append(Moment(finding.start or 0, finding.code, jpeg(image)))
    return tuple(pictures)


def _worst_frame(finding: Finding, picture: Series | None) -> tuple[float, list[int]]:
    """Its time, and the zones in which its lines are damaged."""
    start, end = finding.start or 0, finding.end or finding.start or 0
    measures = _VISIBLE[finding.code]
    if picture and measures and picture.has("marks_0"):
        times = picture.timeline.times
        within = np.flatnonzero((times > start - 0.002) & (times < end - 0.002))
        if len(within):
            frame = within[np.nansum([picture[name][within] for name in measures], axis=0).argmax()]
            zones = range(columns.ZONES)
            return float(times[frame]), [
                z for z in zones if int(picture[f"marks_{z // 16}"][frame]) >> z % 16 & 1
            ]
    # A counted fault is certain only in its first frame; a lasting one shows best further in.
    return start if finding.count else (start + end) / 2, []


def _mark(image: Image.Image, zones: list[int]) -> None:
    """At both edges, so that the damage itself stays in view."""
    draw, height = ImageDraw.Draw(image), image.height / columns.ZONES
    for zone in zones:
        for left in (0, image.width - 7):
            draw.rectangle((left, zone * height, left + 6, (zone + 1) * height), _MARK)


def image_thumbnail(path: Path) -> bytes | None:
    """Of a photograph or a scanned page; None for anything else."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_IMAGES) as image:
            image.thumbnail((filters.FILMSTRIP_WIDTH, filters.FILMSTRIP_WIDTH))
            return jpeg(image.convert("RGB"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None
