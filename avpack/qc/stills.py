"""Small JPEGs of a master: a filmstrip, a thumbnail, and the moments where something is wrong."""

import io
import warnings
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
from PIL import Image

from avpack.core.findings import Code, Finding, ranked
from avpack.package.record import Moment
from avpack.tools import ffmpeg_args
from avpack.tools.decode import still
from avpack.tools.probe import Media

_MOMENT_WIDTH = 320
_IMAGES = ("JPEG", "PNG", "TIFF", "GIF", "BMP")
_VISIBLE = (Code.FRAMEMD5_MISMATCH, Code.DECODE_ERROR, Code.DROPPED_FRAMES, Code.SIGNAL_LOSS, Code.DV_CONCEALED,
            Code.FREEZE, Code.DROPOUT, Code.BLACK, Code.OUT_OF_RANGE)  # fmt: skip


def jpeg(image: Image.Image, quality: int = 80) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "JPEG", quality=quality)
    return buffer.getvalue()


def filmstrip(media: Media, folder: Path) -> tuple[bytes | None, bytes | None]:
    """The strip and a thumbnail, from the frames that the decode set aside."""
    assert media.video
    width, height = ffmpeg_args.picture_size(media.video, ffmpeg_args.FILMSTRIP_WIDTH)
    pixels = np.fromfile(folder / ffmpeg_args.FILMSTRIP, np.uint8)
    if not (count := len(pixels) // (width * height * 3)):
        return None, None
    frames = pixels[: count * width * height * 3].reshape(count, height, width, 3)
    frames = frames[np.linspace(0, count - 1, min(count, ffmpeg_args.FILMSTRIP_FRAMES)).round().astype(int)]
    # Tapes begin with bars and end in black, so the thumbnail is the liveliest frame near the middle.
    middle = frames[len(frames) // 3 : max(2 * len(frames) // 3, 1) + 1]
    thumbnail = max(middle, key=lambda frame: float(frame.std()))
    return jpeg(Image.fromarray(np.hstack(list(frames)))), jpeg(Image.fromarray(thumbnail))


def picture_at(media: Media, seconds: float, width: int, timeout: float) -> bytes | None:
    assert media.video
    pixels = still(media, seconds, width, timeout)
    return (
        jpeg(Image.frombytes("RGB", ffmpeg_args.picture_size(media.video, width), pixels)) if pixels else None
    )


def moments(media: Media, findings: Sequence[Finding], most: int, timeout: float) -> tuple[Moment, ...]:
    """Each kind of fault gets a picture before any gets a second."""
    timed = [finding for finding in ranked(findings) if finding.start is not None]
    turns = zip_longest(*([finding for finding in timed if finding.code is code] for code in _VISIBLE))
    chosen = [finding for turn in turns for finding in turn if finding][:most]
    pictures = []
    for finding in chosen:
        # A counted fault is certain only in its first frame; a lasting one shows best further in.
        start = finding.start or 0
        seconds = start if finding.count else (start + (finding.end or start)) / 2
        if picture := picture_at(media, seconds, _MOMENT_WIDTH, timeout):
            pictures.append(Moment(start, finding.code, picture))
    return tuple(pictures)


def image_thumbnail(path: Path) -> bytes | None:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_IMAGES) as image:
            image.thumbnail((ffmpeg_args.FILMSTRIP_WIDTH, ffmpeg_args.FILMSTRIP_WIDTH))
            return jpeg(image.convert("RGB"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None
