"""What ffprobe says a media file holds."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.tools.clean_aperture import clean_aperture
from avpack.tools.locate import FFPROBE
from avpack.tools.matroska_display import as_displayed
from avpack.tools.media import Media, Scan, media_from, url_of
from avpack.tools.process import Command, Process, run


def probe(path: Path, timeout: float, pieces: Sequence[Path] = ()) -> Media:
    """Raises a decode-error for a file that is no media at all. `pieces` are the files in which it goes on."""
    arguments = [
        FFPROBE.path(),
        "-v",
        "error",
        "-protocol_whitelist",
        "file,concat" if pieces else "file",
        "-of",
        "json",
    ]
    arguments += ["-show_format", "-show_streams", "-show_versions"]
    if path.suffix.lower() in (".dpx", ".tif", ".tiff"):
        arguments += ["-f", "image2", "-pattern_type", "none"]  # or a % in the name is a frame number
    command = Command("ffprobe", [*arguments, "-i", url_of(path, pieces)], path, timeout)
    output, process = run(command)
    with path.open("rb"):
        pass  # a file that cannot be opened is a drive's fault, not the medium's
    if "zlib not compiled in" in process.errors.lower():
        raise AvpackError(
            f"{path.name} is ZIP-compressed, which this FFmpeg was built without; the file may well be whole. "
            "Install a full FFmpeg, or name one in AVPACK_FFMPEG and AVPACK_FFPROBE, and run again.",
            Code.TOOL_MISSING,
            path,
        )
    if process.status > 0 and re.search(
        "Invalid|End of file|not found|parsing failed|Input/out|I/O error|ended prematurely", process.errors
    ):
        raise _unreadable(path, process.errors.strip().splitlines()[-1].rpartition(": ")[2])
    process.require_success()
    try:
        media = replace(media_from(path, json.loads(output.decode(errors="replace"))), pieces=tuple(pieces))
    except (ValueError, KeyError, TypeError):
        raise command.failed("its report is not the JSON that was asked for") from None
    unknown = [s for s in media.report["streams"] if s.get("codec_type") == "video" and "codec_name" not in s]
    if unknown and not media.video:
        message = (
            f"FFmpeg does not know the codec of {path.name} ({unknown[0].get('codec_tag_string')}), so its picture "
            "was not checked. The file may well be whole: play it in the program that made it, and then accept it."
        )
        raise AvpackError(message, Code.DECODE_ERROR, path)
    if not media.video and not media.audio:
        raise _unreadable(path, "it holds neither picture nor sound")
    if media.video and media.container == "mov" and (aperture := clean_aperture(path, media.video)):
        return replace(media, video=replace(media.video, aperture=aperture))
    if media.video and media.container == "matroska":
        return replace(media, video=as_displayed(path, media.video))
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
    """An image sequence, which is taken to be like its first frame."""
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
    assert media.video
    arguments = [FFPROBE.path(), "-v", "quiet", "-of", "json", "-select_streams", str(media.video.index)]
    # A stream from tape may begin with frames that depend on others which were not captured.
    arguments += ["-read_intervals", "%+#30" if media.is_stream else "%+#1"]
    arguments += ["-show_entries", "frame=interlaced_frame,top_field_first", "-i", f"file:{media.path}"]
    output, _ = run(Command("ffprobe", arguments, media.path, timeout))
    with suppress(ValueError, LookupError):
        frame = json.loads(output)["frames"][0]
        if frame["interlaced_frame"]:
            return "tff" if frame["top_field_first"] else "bff"
    return "unknown"


def rate_of_timestamps(media: Media, timeout: float) -> float:
    """Return the frames a second that the times of a picture's first packets show; 0 where they have none."""
    assert media.video
    arguments = [FFPROBE.path(), "-v", "quiet", "-of", "csv=p=0", "-select_streams", str(media.video.index)]
    arguments += ["-read_intervals", "%+#300", "-show_entries", "packet=pts_time", "-i", f"file:{media.path}"]
    output, _ = run(Command("ffprobe", arguments, media.path, timeout))
    times = sorted(map(float, re.findall(rb"-?\d+\.\d+", output)))
    return (len(times) - 1) / (times[-1] - times[0]) if times and times[-1] > times[0] else 0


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
