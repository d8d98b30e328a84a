"""Joins stretches of access copies into one file. The picture is copied where it can be cut at key frames.

Sound that is cut or joined is always encoded again: its packets do not end where frames do, so it would drift.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from avpack.core import activity, files
from avpack.core.rule_models import AccessRecipe
from avpack.core.stretches import Stretch, joined, seconds_of
from avpack.tools.locate import FFMPEG, FFPROBE
from avpack.tools.media import Media
from avpack.tools.process import Command, output_of

_RATE = 48000
_PIECES = "pieces.ffconcat"
_ON_TIME = 0.05  # seconds


@dataclass(frozen=True)
class Part:
    """The stretches of one copy that are wanted."""

    media: Media
    stretches: Sequence[Stretch]
    frames: Sequence[int] = ()
    """How many each has, if they run from key frame to key frame."""

    @property
    def is_whole(self) -> bool:
        """Whether nothing is cut from it."""
        return seconds_of(self.stretches) > (self.media.duration or 0) - _ON_TIME


class _KeyFrames(NamedTuple):
    times: list[float]
    places: list[int]
    """The number of packets before each, and then that of all."""
    settings: bytes


def at_key_frames(parts: Sequence[Part], slack: float, timeout: float) -> list[Part] | None:
    """Return the parts with each stretch widened to key frames; None if their pictures cannot be copied so."""
    widened, kinds = [], set()
    for part in parts:
        video, length = part.media.video, part.media.duration or 0
        if video is None or video.quarter_turns or video.mirrored:
            return None
        keys = _key_frames(part.media, timeout)
        if not keys.times or keys.times[0] > _ON_TIME:
            return None
        kinds.add((keys.settings, video.pixel_aspect, video.time_base))
        times, spans = [*keys.times, length], []
        for start, end in part.stretches:
            first, after = max(bisect_right(keys.times, start) - 1, 0), bisect_left(keys.times, end)
            if max(start - times[first], times[after] - end) > slack:
                return None
            spans.append(Stretch(first, after))
        edges = [(int(first), int(after)) for first, after in joined(spans)]
        stretches = [Stretch(times[first], times[after]) for first, after in edges]
        frames = [keys.places[after] - keys.places[first] for first, after in edges]
        widened.append(replace(part, stretches=stretches, frames=frames))
    return widened if len(kinds) == 1 else None


def splice(
    parts: Sequence[Part], tags: bytes, captions: bytes | None, target: Path, scratch: Path, recipe: AccessRecipe,
    timeout: float,
) -> None:  # fmt: skip
    """Write the parts as one MP4. `tags` is an ffmetadata file, and `captions` are WebVTT."""
    activity.begin("Writing the family's copy")
    files.write_bytes(scratch / "tags.txt", tags)
    inputs = [["-i", f"file:{part.media.path}"] for part in parts]
    is_untouched = len(parts) == 1 and parts[0].is_whole
    chains: list[str] = []
    output: list[str] = []
    if parts[0].media.video and is_untouched:
        output += ["-map", f"0:{parts[0].media.video.index}", "-c:v", "copy"]
    elif parts[0].frames:
        _write_pieces(parts, scratch, timeout)
        output += ["-map", f"{len(inputs)}:v", "-c:v", "copy"]
        inputs.append(["-f", "concat", "-auto_convert", "0", "-i", _PIECES])
    elif parts[0].media.video:
        chains += _picture_chains(parts, recipe)
        output += ["-map", "[picture]", *recipe.video, "-fps_mode", "passthrough"]
    if is_untouched and all(track.codec == "aac" for track in parts[0].media.audio):
        output += ["-map", "0:a?", "-c:a", "copy"]
    elif tracks := max(len(part.media.audio) for part in parts):
        for track in range(tracks):
            chains += _sound_chains(parts, track)
            output += ["-map", f"[sound{track}]", f"-disposition:a:{track}", "0" if track else "default"]
            owner = next(place for place, part in enumerate(parts) if len(part.media.audio) > track)
            output += [f"-map_metadata:s:a:{track}", f"{owner}:s:a:{track}"]
        output += recipe.audio
    if captions:
        files.write_bytes(scratch / "captions.vtt", captions)
        output += ["-map", f"{len(inputs)}:s", "-c:s", "mov_text"]
        inputs.append(["-i", "captions.vtt"])
    output += ["-map_metadata:g", f"{len(inputs)}:g", "-map_chapters", str(len(inputs))]
    inputs.append(["-f", "ffmetadata", "-i", "tags.txt"])
    arguments = [word for source in inputs for word in source]
    arguments += ["-filter_complex", ";".join(chains)] if chains else []
    arguments += [*output, "-write_tmcd", "0", "-movflags", "+faststart", "-f", "mp4", f"file:{target}"]
    _run(arguments, parts[0].media, scratch, timeout)


def _run(arguments: list[str], media: Media, folder: Path, timeout: float) -> None:
    quiet = [FFMPEG.path(), "-nostdin", "-y", "-v", "error", "-progress", "pipe:1"]
    output_of(Command("FFmpeg", [*quiet, *arguments], media.path, timeout, folder))


def _key_frames(media: Media, timeout: float) -> _KeyFrames:
    """Return the key frames at which the picture can be cut: no frame on one side needs any on the other."""
    assert media.video
    arguments = [FFPROBE.path(), "-v", "error", "-of", "csv", "-select_streams", str(media.video.index)]
    arguments += ["-show_data_hash", "md5", "-show_entries", "packet=pts_time,flags:stream=extradata_hash"]
    lines = output_of(Command("ffprobe", [*arguments, "-i", media.url], media.path, timeout)).splitlines()
    packets = [line.split(b",")[1:3] for line in lines if line.startswith(b"packet,")]
    if any(time == b"N/A" or b"D" in flags for time, flags in packets):  # an edit list hides some
        return _KeyFrames([], [], b"")
    times, places, earliest = [], [len(packets)], math.inf
    for place, (text, flags) in reversed(list(enumerate(packets))):
        if (time := float(text) - media.start) < earliest and b"K" in flags:
            times.append(time)
            places.append(place)
        earliest = min(earliest, time)
    settings = b"".join(line for line in lines if line.startswith(b"stream,"))
    return _KeyFrames(times[::-1], places[::-1], settings)


def _write_pieces(parts: Sequence[Part], scratch: Path, timeout: float) -> None:
    """Copy out each stretch's picture, and list them with their lengths."""
    lines = ["ffconcat version 1.0"]
    for part in parts:
        assert part.media.video
        for (start, end), frames in zip(part.stretches, part.frames, strict=True):
            name = f"piece-{len(lines)}.mp4"
            source = ["-ss", f"{start - 0.002:.6f}"] if start > _ON_TIME else []
            source += ["-i", part.media.url, "-map", f"0:{part.media.video.index}", "-map_chapters", "-1"]
            _run(
                [*source, "-c", "copy", "-copypriorss", "0", "-frames:v", str(frames), name],
                part.media,
                scratch,
                timeout,
            )
            lines += [f"file {name}", f"duration {end - start:.6f}"]
    files.write_bytes(scratch / _PIECES, "\n".join(lines).encode())


def _sound_chains(parts: Sequence[Part], track: int) -> list[str]:
    """Return filters that count out each stretch's samples. A part that lacks the track has silence."""
    chains, labels, reached = [], [], 0.0
    for place, part in enumerate(parts):
        own = [f"a{track}_{place}_{number}" for number in range(len(part.stretches))]
        source = f"anullsrc=r={_RATE}:cl=stereo"
        if track < len(part.media.audio):
            source = f"[{place}:a:{track}]aresample={_RATE}:async=1:first_pts=0,aformat=channel_layouts=stereo,apad"
        chains.append(f"{source},asplit={len(own)}{''.join(f'[{label}]' for label in own)}")
        for label, (start, end) in zip(own, part.stretches, strict=True):
            first = round(start * _RATE)
            after = first + round((reached + end - start) * _RATE) - round(reached * _RATE)
            reached += end - start
            chains.append(f"[{label}]atrim=start_sample={first}:end_sample={after},asetpts=N/SR/TB[{label}c]")
        labels += [f"[{label}c]" for label in own]
    return [*chains, f"{''.join(labels)}concat=n={len(labels)}:v=0:a=1[sound{track}]"]


def _picture_chains(parts: Sequence[Part], recipe: AccessRecipe) -> list[str]:
    """Return filters that bring each part to the largest one's size and the fastest rate, with borders where needed."""
    videos = [part.media.video for part in parts if part.media.video]
    largest, rate = max(videos, key=lambda video: video.height), max(video.rate for video in videos)
    height = largest.height // 2 * 2
    width = round(height * largest.aspect / 2) * 2
    chains, labels, reached = [], [], 0.0
    for place, (part, video) in enumerate(zip(parts, videos, strict=True)):
        own = [f"v{place}_{number}" for number in range(len(part.stretches))]
        size = (
            min(width, round(height * video.aspect / 2) * 2),
            min(height, round(width / video.aspect / 2) * 2),
        )
        shape = f"scale={size[0]}:{size[1]},setsar=1,pad={width}:{height}:-1:-1,format={recipe.pixel_format}"
        steady = f"fps={rate}:start_time=0,tpad=stop=-1:stop_mode=clone"
        chains.append(
            f"[{place}:{video.index}]{steady},split={len(own)}{''.join(f'[{label}]' for label in own)}"
        )
        for label, (start, end) in zip(own, part.stretches, strict=True):
            first = round(start * rate)
            after = first + round((reached + end - start) * rate) - round(reached * rate)
            reached += end - start
            chains.append(
                f"[{label}]trim=start_frame={first}:end_frame={after},setpts=PTS-STARTPTS,{shape}[{label}c]"
            )
        labels += [f"[{label}c]" for label in own]
    return [*chains, f"{''.join(labels)}concat=n={len(labels)},setpts=N/({rate})/TB[picture]"]
