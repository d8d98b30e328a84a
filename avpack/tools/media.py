"""A media file's picture, sound and captions, as read from ffprobe's report."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

from avpack.core.files import naming
from avpack.tools.pixel_formats import Planar, measured_format
from avpack.tools.process import Feed

Scan = Literal["tff", "bff", "progressive", "unknown"]
LOCAL_ONLY = {"protocol_whitelist": "file,pipe"}
"""A playlist under a video's name must not send FFmpeg to the network."""

_SCAN: dict[str, Scan] = {"tt": "tff", "tb": "tff", "bb": "bff", "bt": "bff", "progressive": "progressive"}
_TEXT_CAPTIONS = ("eia_608", "mov_text", "subrip", "webvtt", "ass", "ssa", "text")


class Aperture(NamedTuple):
    """The part of the stored picture that is meant to be seen, in pixels."""

    width: Fraction
    height: Fraction
    left: Fraction
    top: Fraction


@dataclass(frozen=True)
class Video:
    """One picture track. Its size is as stored, before any crop or turn."""

    index: int
    codec: str
    width: int
    height: int
    pixel_format: str
    bits: int
    rate: Fraction
    time_base: Fraction
    pixel_aspect: Fraction
    scan: Scan
    full_range: bool
    aperture: Aperture | None = None
    quarter_turns: int = 0
    """How often it is to be turned by 90 degrees, anticlockwise."""
    mirrored: bool = False

    @property
    def measured(self) -> Planar:
        """The form in which its frames are measured."""
        return measured_format(self.pixel_format, self.bits, self.width, self.height)

    @property
    def is_yuv(self) -> bool:
        """False for RGB and grey."""
        return self.pixel_format.startswith(("yuv", "uyvy", "yuyv"))

    @property
    def aspect(self) -> Fraction:
        """Its shape as it is shown."""
        width, height = (
            (self.aperture.width, self.aperture.height) if self.aperture else (self.width, self.height)
        )
        shape = self.pixel_aspect * width / height
        return 1 / shape if self.quarter_turns % 2 else shape


@dataclass(frozen=True)
class Audio:
    """One sound track."""

    index: int
    codec: str
    channels: int
    rate: int
    bits: int
    floating: bool
    layout: str = ""
    """FFmpeg's name for its channels' labels, such as stereo or 5.1."""

    @property
    def has_headroom(self) -> bool:
        """Whether its samples can lie above full scale, and be whole."""
        return self.codec.startswith("pcm_f")


@dataclass(frozen=True)
class Media:
    """A file, or an image sequence. Times count from `start`."""

    path: Path
    size: int
    container: str
    start: float
    duration: float | None
    """Of its picture and sound, which other tracks or an edit list may outlast."""
    video: Video | None
    audio: tuple[Audio, ...]
    report: dict[str, Any]
    frames: tuple[Path, ...] = ()
    """The files of an image sequence, which FFmpeg is given through a pipe."""
    other_videos: tuple[Video, ...] = ()
    captions: tuple[int, ...] = ()
    """The indexes of its tracks of timed text."""
    pieces: tuple[Path, ...] = ()
    """The files in which its stream goes on, as a DVD's does after each gigabyte."""
    is_retimed: bool = False
    """Its picture's timestamps are wrong, so its frames are counted out at its rate."""

    @property
    def url(self) -> str:
        """What FFmpeg reads."""
        return url_of(self.path, self.pieces)

    @property
    def is_stream(self) -> bool:
        """An MPEG stream, such as HDV's, which may begin and end anywhere and whose clock may jump."""
        return self.container in ("mpegts", "mpeg", "mpegvideo")

    def stream_seconds(self, index: int) -> float | None:
        """Only some containers, such as MP4, state it."""
        stated = self.report["streams"][index].get("duration")
        return float(stated) if stated else None

    def stream_start(self, index: int) -> float:
        """When a track begins, after the file's own start."""
        return max(float(self.report["streams"][index].get("start_time", self.start)) - self.start, 0)

    def feed(self) -> Feed | None:
        """What writes a sequence's frames to FFmpeg."""
        if not self.frames or self.container != "dpx":
            return None

        def send_frames(pipe: IO[bytes]) -> None:
            for frame in self.frames:
                with naming(frame):
                    data = bytearray(frame.read_bytes())
                # FFmpeg finds the end of a frame by the size in its header, which some scanners get wrong.
                data[16:20] = len(data).to_bytes(4, "big" if data.startswith(b"SDPX") else "little")
                pipe.write(data)

        return send_frames


def url_of(path: Path, pieces: Sequence[Path]) -> str:
    """Return what FFmpeg reads of a file, with any in which it goes on."""
    return "concat:" * bool(pieces) + "|".join(f"file:{each}" for each in (path, *pieces))


def media_from(path: Path, report: dict[str, Any]) -> Media:
    """From ffprobe's JSON."""
    streams, container = report["streams"], report["format"]
    pictures = [stream for stream in streams if _is_picture(stream)]
    sounds = [
        s for s in streams if s.get("codec_type") == "audio" and s.get("channels") and s.get("codec_name")
    ]
    texts = [
        s for s in streams if s.get("codec_type") == "subtitle" and s.get("codec_name") in _TEXT_CAPTIONS
    ]
    videos = [_video(stream) for stream in pictures]
    return Media(
        path=path,
        size=int(container.get("size", 0)),
        container=container["format_name"].split(",")[0],
        start=float(container.get("start_time", 0)),
        duration=_duration(container, [*pictures, *sounds]),
        video=videos[0] if videos else None,
        audio=tuple(map(_audio, sounds)),
        report=report,
        other_videos=tuple(videos[1:]),
        captions=tuple(stream["index"] for stream in texts),
    )


def _is_picture(stream: dict[str, Any]) -> bool:
    disposition = stream.get("disposition", {})
    is_cover = disposition.get("attached_pic") or disposition.get("timed_thumbnails")
    return bool(
        stream.get("codec_type") == "video" and stream.get("width") and stream.get("pix_fmt") and not is_cover
    )


def _duration(container: dict[str, Any], streams: list[dict[str, Any]]) -> float | None:
    if "duration" not in container:
        return None
    whole = float(container["duration"])
    start = float(container.get("start_time", 0))
    if container["format_name"].startswith("matroska") and start < whole:
        whole -= max(start, 0)  # it states where it ends, not how long it is
    ends = [_stated_end(stream) for stream in streams]
    if not ends or None in ends:
        return whole
    return min(whole, max(end - start for end in ends if end is not None))


def _stated_end(stream: dict[str, Any]) -> float | None:
    if tagged := re.fullmatch(r"(\d+):(\d+):([\d.]+)", stream.get("tags", {}).get("DURATION", "")):
        return int(tagged[1]) * 3600 + int(tagged[2]) * 60 + float(tagged[3])
    if "duration" not in stream:
        return None
    length = float(stream["duration"])
    # An edit list can promise more than there are frames or samples.
    is_pcm = stream.get("codec_name", "").startswith("pcm_")
    rate = _ratio(stream.get("sample_rate") if is_pcm else stream.get("avg_frame_rate"))
    if rate and (count := int(stream.get("nb_frames", 0))):
        length = min(length, float(count / rate))
    return float(stream.get("start_time", 0)) + length


def _video(stream: dict[str, Any]) -> Video:
    nominal, average = _ratio(stream.get("r_frame_rate")), _ratio(stream.get("avg_frame_rate"))
    # The nominal rate is the field rate, or the clock rate, in some files.
    rate = average if average and (not nominal or nominal > average * Fraction(19, 10)) else nominal
    depth = re.search(r"(?:p|gray)(\d+)[lb]e", stream["pix_fmt"])
    bits = int(depth[1]) if depth else int(stream.get("bits_per_raw_sample", 0))
    side_data = {key: value for entry in stream.get("side_data_list", ()) for key, value in entry.items()}
    quarter_turns, mirrored = _orientation(side_data.get("displaymatrix", ""))
    return Video(
        index=stream["index"],
        codec=stream.get("codec_name", "unknown"),
        width=stream["width"],
        height=stream["height"],
        pixel_format=stream["pix_fmt"],
        bits=bits or (16 if re.search(r"(48|64|16)[lb]e$", stream["pix_fmt"]) else 8),
        rate=rate or Fraction(25),
        time_base=_ratio(stream.get("time_base")) or Fraction(1, 1000),
        pixel_aspect=_ratio(stream.get("sample_aspect_ratio")) or Fraction(1),
        scan=_SCAN.get(stream.get("field_order", ""), "unknown"),
        full_range=stream.get("color_range") == "pc" and stream["pix_fmt"].startswith("yuv"),
        aperture=_crop(stream, side_data),
        quarter_turns=quarter_turns,
        mirrored=mirrored,
    )


def _orientation(matrix: str) -> tuple[int, bool]:
    """From a display matrix, as a mirroring from left to right that is followed by turns."""
    numbers = [int(word) for word in matrix.split() if not word.endswith(":")]
    if len(numbers) != 9:
        return 0, False
    a, b, _, c, d = numbers[:5]
    mirrored = a * d - b * c < 0
    if mirrored:
        a, b = -a, -b
    return round(-math.atan2(b, a) / (math.pi / 2)) % 4, mirrored


def _crop(stream: dict[str, Any], side_data: dict[str, Any]) -> Aperture | None:
    left, right, top, bottom = (
        int(side_data.get(f"crop_{side}", 0)) for side in ("left", "right", "top", "bottom")
    )
    width, height = stream["width"] - left - right, stream["height"] - top - bottom
    if not left + right + top + bottom or min(width, height) < 2:
        return None
    return Aperture(*map(Fraction, (width, height, left, top)))


def _audio(stream: dict[str, Any]) -> Audio:
    return Audio(
        index=stream["index"],
        codec=stream["codec_name"],
        channels=stream["channels"],
        rate=int(stream.get("sample_rate", 0)) or 48000,
        bits=int(stream.get("bits_per_raw_sample", 0)) or int(stream.get("bits_per_sample", 0)),
        floating=stream.get("sample_fmt", "").startswith(("flt", "dbl")),
        layout=stream.get("channel_layout", ""),
    )


def _ratio(text: str | None) -> Fraction:
    with suppress(ValueError, ZeroDivisionError):
        return Fraction((text or "0").replace(":", "/"))
    return Fraction(0)
