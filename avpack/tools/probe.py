"""What ffprobe says a media file holds."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import IO, Any, Literal

from avpack.core.errors import AvpackError
from avpack.core.files import naming
from avpack.core.findings import Code
from avpack.tools.locate import FFPROBE
from avpack.tools.process import Command, Feed, Process, run

Scan = Literal["tff", "bff", "progressive", "unknown"]

# A playlist under a video's name must not send FFmpeg to the network.
LOCAL_ONLY = {"protocol_whitelist": "file,pipe"}
_SCAN: dict[str, Scan] = {"tt": "tff", "tb": "tff", "bb": "bff", "bt": "bff", "progressive": "progressive"}


@dataclass(frozen=True)
class Video:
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

    @property
    def aspect(self) -> Fraction:
        return self.pixel_aspect * self.width / self.height


@dataclass(frozen=True)
class Audio:
    index: int
    codec: str
    channels: int
    rate: int
    bits: int
    floating: bool


@dataclass(frozen=True)
class Media:
    path: Path
    size: int
    container: str
    start: float
    duration: float | None
    video: Video | None
    audio: tuple[Audio, ...]
    report: dict[str, Any]
    frames: tuple[Path, ...] = ()
    """The files of an image sequence, which FFmpeg is given through a pipe."""

    def input(self) -> tuple[str, dict[str, str]]:
        """FFmpeg's input and its options."""
        if self.frames and self.video:
            return "pipe:0", {"f": "image2pipe", "c:v": self.video.codec, "framerate": str(self.video.rate)}
        return f"file:{self.path}", dict(LOCAL_ONLY)

    def stream_seconds(self, index: int) -> float | None:
        """Only some containers, such as MP4, state it."""
        stated = next(s.get("duration") for s in self.report["streams"] if s["index"] == index)
        return float(stated) if stated else None

    def feed(self) -> Feed | None:
        def send_frames(pipe: IO[bytes]) -> None:
            for frame in self.frames:
                with naming(frame):
                    data = frame.read_bytes()
                pipe.write(data)

        return send_frames if self.frames else None


def probe(path: Path, timeout: float) -> Media:
    """Raises a decode-error for a file that is no media at all."""
    arguments = [FFPROBE.path(), "-v", "error", "-protocol_whitelist", "file", "-of", "json"]
    arguments += ["-show_format", "-show_streams", "-show_versions"]
    if path.suffix.lower() == ".dpx":
        arguments += ["-f", "image2", "-pattern_type", "none"]  # or a % in the name is a frame number
    command = Command("ffprobe", [*arguments, "-i", f"file:{path}"], path, timeout)
    output, process = run(command)
    with path.open("rb"):
        pass  # a file that cannot be opened is a drive's fault, not the medium's
    if process.status > 0 and re.search(
        "Invalid|End of file|not found|parsing failed|Input/out|I/O error|ended prematurely", process.errors
    ):
        raise _unreadable(path, process.errors.strip().splitlines()[-1].rpartition(": ")[2])
    process.require_success()
    try:
        media = _media(path, json.loads(output.decode(errors="replace")))
    except (ValueError, KeyError, TypeError):
        raise command.failed("its report is not the JSON that was asked for") from None
    if not media.video and not media.audio:
        raise _unreadable(path, "it holds neither picture nor sound")
    return media


def probe_if_media(path: Path, timeout: float) -> Media | None:
    """None for a file that is no media. A tool that fails is still an error."""
    try:
        return probe(path, timeout)
    except AvpackError as error:
        if error.finding.code is not Code.DECODE_ERROR:
            raise
        return None


def probe_sequence(folder: Path, frames: Sequence[Path], rate: Fraction, timeout: float) -> Media:
    first = probe(frames[0], timeout)
    if first.video is None:
        raise _unreadable(frames[0], "it holds no picture")
    return replace(
        first,
        path=folder,
        size=first.size * len(frames),
        container=first.video.codec,
        duration=float(len(frames) / rate),
        video=replace(first.video, rate=rate, time_base=1 / rate, scan="progressive"),
        frames=tuple(frames),
    )


def first_frame_scan(media: Media, timeout: float) -> Scan:
    """The field order that the picture itself carries, which DV has and its container lacks."""
    arguments = [
        FFPROBE.path(),
        "-v",
        "quiet",
        "-of",
        "json",
        "-select_streams",
        "v:0",
        "-read_intervals",
        "%+#1",
    ]
    arguments += ["-show_entries", "frame=interlaced_frame,top_field_first", "-i", f"file:{media.path}"]
    output, _ = run(Command("ffprobe", arguments, media.path, timeout))
    with suppress(ValueError, LookupError):
        frame = json.loads(output)["frames"][0]
        if frame["interlaced_frame"]:
            return "tff" if frame["top_field_first"] else "bff"
    return "unknown"


@dataclass(frozen=True)
class Ffv1Header:
    """What an FFV1 stream's configuration record says."""

    version: int
    slices: int
    error_check: int
    """0 for no slice CRCs, 1 for those of version 3, and 2 for the experimental ones of version 4."""


def ffv1_header(media: Media, timeout: float) -> Ffv1Header | None:
    """As FFmpeg's own decoder reads it; None where it does not tell. MediaInfo is silent on some rewraps."""
    assert media.video
    stream = media.report["streams"][media.video.index]
    if not stream.get("extradata_size"):
        return Ffv1Header(version=1, slices=1, error_check=0)  # only later versions have such a record
    arguments = [
        FFPROBE.path(),
        "-hide_banner",
        "-v",
        "debug",
        "-debug",
        "pict",
        "-protocol_whitelist",
        "file",
    ]
    command = Command("ffprobe", [*arguments, "-i", f"file:{media.path}"], media.path, timeout)
    with Process(command, merge_errors=True) as process:
        found = re.search(rb"global: ver:(\d+).* slices:(\d+)x(\d+).* ec:(\d+)", b"".join(process))
    if found is None:
        return None
    return Ffv1Header(int(found[1]), int(found[2]) * int(found[3]), int(found[4]))


def _unreadable(path: Path, cause: str) -> AvpackError:
    return AvpackError(
        f"{path.name} cannot be read as media: {cause}. Copy it again from the capture station, or recapture it.",
        Code.DECODE_ERROR,
        path,
    )


def _media(path: Path, report: dict[str, Any]) -> Media:
    streams, container = report["streams"], report["format"]
    pictures = [
        s for s in streams
        if s.get("codec_type") == "video" and s.get("width") and s.get("pix_fmt")
        and not s.get("disposition", {}).get("attached_pic")
    ]  # fmt: skip
    sounds = [
        s for s in streams if s.get("codec_type") == "audio" and s.get("channels") and s.get("codec_name")
    ]
    return Media(
        path=path,
        size=int(container.get("size", 0)),
        container=container["format_name"].split(",")[0],
        start=float(container.get("start_time", 0)),
        duration=float(container["duration"]) if "duration" in container else None,
        video=_video(pictures[0]) if pictures else None,
        audio=tuple(map(_audio, sounds)),
        report=report,
    )


def _video(stream: dict[str, Any]) -> Video:
    nominal, average = _ratio(stream.get("r_frame_rate")), _ratio(stream.get("avg_frame_rate"))
    # The nominal rate is the field rate, or the clock rate, in some files.
    rate = average if average and (not nominal or nominal > average * Fraction(19, 10)) else nominal
    depth = re.search(r"(?:p|gray)(\d+)[lb]e", stream["pix_fmt"])
    return Video(
        index=stream["index"],
        codec=stream.get("codec_name", "unknown"),
        width=stream["width"],
        height=stream["height"],
        pixel_format=stream["pix_fmt"],
        bits=int(depth[1]) if depth else int(stream.get("bits_per_raw_sample", 0)) or 8,
        rate=rate or Fraction(25),
        time_base=_ratio(stream.get("time_base")) or Fraction(1, 1000),
        pixel_aspect=_ratio(stream.get("sample_aspect_ratio")) or Fraction(1),
        scan=_SCAN.get(stream.get("field_order", ""), "unknown"),
        full_range=stream.get("color_range") == "pc" and stream["pix_fmt"].startswith("yuv"),
    )


def _audio(stream: dict[str, Any]) -> Audio:
    return Audio(
        index=stream["index"],
        codec=stream["codec_name"],
        channels=stream["channels"],
        rate=int(stream.get("sample_rate", 0)) or 48000,
        bits=int(stream.get("bits_per_raw_sample", 0)) or int(stream.get("bits_per_sample", 0)),
        floating=stream.get("sample_fmt", "").startswith(("flt", "dbl")),
    )


def _ratio(text: str | None) -> Fraction:
    try:
        return Fraction((text or "0").replace(":", "/"))
    except (ValueError, ZeroDivisionError):
        return Fraction(0)
