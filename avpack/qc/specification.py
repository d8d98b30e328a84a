"""A master's technical properties, and how they differ from the house specification."""

import re
from collections.abc import Iterable, Iterator

from avpack.core.findings import Code, Finding
from avpack.core.rule_models import Kind
from avpack.core.rules import Rules
from avpack.tools.probe import Media, Scan

_OF_SOUND = ("audio_codec", "audio_bits", "sample_rate", "channels")
_OF_FFV1 = ("slice_crcs", "slices", "ffv1_version")


def properties(media: Media, scan: Scan | None = None) -> dict[str, str]:
    """By the names that rules/formats.toml uses. Tracks that differ give a list, such as "16, 24"."""
    found = {"container": media.container}
    if media.duration:
        found["duration"] = f"{media.duration:.3f}"
    if video := media.video:
        size, rate = f"{video.width}x{video.height}", f"{round(float(video.rate), 2):g}"
        chroma = (
            re.search(r"4[124][0124]", video.pixel_format)
            if video.pixel_format[:3] in ("yuv", "uyv", "yuy")
            else None
        )
        found |= {
            "video_codec": video.codec,
            "video_bits": str(video.bits),
            "pixel_format": video.pixel_format,
            "chroma": ":".join(chroma[0]) if chroma else "none",
            "standard": f"{size} at {rate}",
            "frame_size": size,
            "frame_rate": rate,
            "scan": scan or video.scan,
            "pixel_aspect": f"{round(float(video.pixel_aspect), 2):g}",
        }
    if media.frames:
        found["frames"] = str(len(media.frames))
    if media.audio:
        found |= {
            "audio_tracks": str(len(media.audio)),
            "audio_codec": _distinct(track.codec.partition("_")[0] for track in media.audio),
            "audio_bits": _distinct(track.bits for track in media.audio),
            "sample_rate": _distinct(track.rate for track in media.audio),
            "channels": _distinct(track.channels for track in media.audio),
        }
    return found


def guess_kind(media: Media, rules: Rules) -> str | None:
    codec = media.video.codec if media.video else media.audio[0].codec.partition("_")[0]
    return next((name for name, kind in rules.kinds.items() if codec in kind.guess_from), None)


def check_specification(name: str, found: dict[str, str], kind: Kind) -> Iterator[Finding]:
    differences = []
    for key, allowed in kind.spec.items():
        choices = [f"{choice:g}" if isinstance(choice, float) else str(choice) for choice in allowed]
        # A missing stream, or another codec, is said once and not for each of its properties.
        lead = "audio_codec" if key in _OF_SOUND else "video_codec"
        if key not in found and key != lead and (key in _OF_FFV1 or lead in kind.spec):
            continue
        value = found.get(key, "none")
        if choices and not set(value.lower().split(", ")) <= {choice.lower() for choice in choices}:
            differences.append(f"{key.replace('_', ' ')}: expected {' or '.join(choices)}, found {value}")
    if differences:
        message = (
            f"{name} is off the house specification ({'; '.join(differences)}). Check the station's settings."
        )
        yield Finding(Code.OFF_SPEC, message, count=len(differences))


def _distinct(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(str, values)))
