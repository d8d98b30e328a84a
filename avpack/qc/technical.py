"""A master's technical properties, by the names that a house specification uses."""

import re
from collections.abc import Iterable, Mapping
from fractions import Fraction

from avpack.capture.chain import tags_of
from avpack.tools.media import Media, Scan
from avpack.tools.probe import Ffv1Header


def properties(media: Media, scan: Scan | None = None) -> dict[str, str]:
    """By the names that rules/formats.toml uses. Tracks that differ give a list, such as "16, 24"."""
    found = {"container": media.container}
    if media.duration:
        found["duration"] = f"{media.duration:.3f}"
    if timecode := tags_of(media).get("timecode"):
        found["timecode"] = timecode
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


def seconds_in(technical: Mapping[str, str]) -> float | None:
    """Return the length that `properties` has written, if it has."""
    text = technical.get("duration", "")
    return float(text) if re.fullmatch(r"\d+(\.\d+)?", text) else None


def exact_rate(rounded: str) -> float:
    """Return the frame rate that `properties` has rounded, such as 30000/1001 for "29.97"."""
    rate = Fraction(rounded)
    usual = (Fraction(round(rate) * 1000, 1001), rate.limit_denominator(12))
    return float(next((each for each in usual if round(each, 2) == rate != round(rate)), rate))


def ffv1_properties(header: Ffv1Header | None) -> dict[str, str]:
    """None of them where the header could not be read, since silence does not mean "no"."""
    if header is None:
        return {}
    return {
        "ffv1_version": str(header.version),
        "slices": str(header.slices),
        "slice_crcs": "yes" if header.error_check else "no",
    }


def _distinct(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(str, values)))
