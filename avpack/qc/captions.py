"""A master's captions as WebVTT, the form that browsers read."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO

from avpack.core import files
from avpack.core.text_encoding import readings
from avpack.tools import ffmpeg_args
from avpack.tools.probe import probe_if_media
from avpack.tools.process import Command, run

SIDECARS = ("captions-vtt", "captions-srt", "captions-scc", "dvrescue-captions")

_TYPED = (".srt", ".vtt", ".scc")
_LARGEST_TYPED = 64_000_000
_TIMES = re.compile(rb"^(?:(\d+):)?(\d\d):[\d.]+ --> [\d:.]+", re.MULTILINE)
_HOURS = re.compile(rb"\d+(?=:\d\d:)")


def sidecars_among(sidecars: Mapping[str, Path]) -> list[Path]:
    """Those that hold captions, the plainest first."""
    return [sidecars[kind] for kind in SIDECARS if kind in sidecars]


def first_with_text(paths: Sequence[Path], timeout: float, seconds: float | None = None) -> bytes | None:
    """From the first of these sidecars, or media files, that has any caption.

    `seconds` is the programme's length. Without it, the last of the paths is taken for the programme.
    """
    for path in paths:
        if has_text(text := _as_webvtt(path, timeout)):
            first = _TIMES.search(text)
            if not first or not (hours := int(first[1] or 0)):
                return text
            if seconds is None and (programme := probe_if_media(paths[-1], timeout)):
                seconds = programme.duration
            # Captions are often timed by the tape's timecode, which begins at 01:00:00 or 10:00:00.
            begins = 3600 * hours + 60 * int(first[2])
            return _earlier(text, hours) if seconds and begins > seconds else text
    return None


def has_text(webvtt: bytes) -> bool:
    """Many captures have a caption track with nothing in it."""
    return b"-->" in webvtt


def moved(webvtt: bytes, new_time: Callable[[float], float], offset: float) -> bytes:
    """Return the cues alone, at their times in a copy that is cut. One that falls in a cut goes."""
    cues = []
    for cue in re.split(rb"\n\n+", webvtt.replace(b"\r", b"")):
        if times := _TIMES.search(cue):
            parts = (reversed(stamp.split(b":")) for stamp in times[0].split(b" --> "))
            start, end = (new_time(sum(float(n) * 60**power for power, n in enumerate(own))) for own in parts)
            if end > start:
                cues.append(
                    b"%s --> %s%s" % (_stamp(offset + start), _stamp(offset + end), cue[times.end() :])
                )
    return b"\n\n".join(cues)


def _stamp(seconds: float) -> bytes:
    minutes, thousandths = divmod(round(seconds * 1000), 60_000)
    return b"%02d:%02d:%06.3f" % (*divmod(minutes, 60), thousandths / 1000)


def _earlier(webvtt: bytes, hours: int) -> bytes:
    def earlier(times: re.Match[bytes]) -> bytes:
        return _HOURS.sub(lambda own: b"%02d" % max(int(own[0]) - hours, 0), times[0])

    return _TIMES.sub(earlier, webvtt)


def _as_webvtt(path: Path, timeout: float) -> bytes:
    if path.suffix.lower() not in _TYPED or path.stat().st_size > _LARGEST_TYPED:
        return run(Command("FFmpeg", ffmpeg_args.captions_as_webvtt(path), path, timeout))[0]
    with files.naming(path):
        text = next(readings(path.read_bytes()))

    def send_text(pipe: IO[bytes]) -> None:
        pipe.write(text.encode())  # FFmpeg drops each caption that is not UTF-8

    return run(Command("FFmpeg", ffmpeg_args.captions_as_webvtt(None), path, timeout), send_text)[0]
