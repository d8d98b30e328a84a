"""A master's captions as WebVTT, the form that browsers read."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from avpack.tools import ffmpeg_args
from avpack.tools.process import Command, run

SIDECARS = ("captions-vtt", "captions-srt", "captions-scc", "dvrescue-captions")


def sidecars_among(sidecars: Mapping[str, Path]) -> list[Path]:
    """Those that hold captions, the plainest first."""
    return [sidecars[kind] for kind in SIDECARS if kind in sidecars]


def first_with_text(paths: Iterable[Path], timeout: float) -> bytes | None:
    """From the first of these sidecars, or media files, that has any caption."""
    for path in paths:
        text, _ = run(Command("FFmpeg", ffmpeg_args.captions_as_webvtt(path), path, timeout))
        if has_text(text):
            return text
    return None


def has_text(webvtt: bytes) -> bool:
    """Many captures have a caption track with nothing in it."""
    return b"-->" in webvtt
