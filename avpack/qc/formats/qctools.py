"""Writes and reads QCTools reports: ffprobe's XML with a tag for each measurement of each frame."""

import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from lxml import etree

from avpack.core import activity, files, xml
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import HashingReader, chunks
from avpack.core.text import printable
from avpack.qc.measure.series import MIX_KEYS, PICTURE_KEYS, Collector, Frame, Series
from avpack.tools.probe import Media

# QCTools takes an unknown key's type from its first value, so only the keys that it plots are written.
_PLOTTED = re.compile(
    r"lavfi\.(signalstats\.\w+|psnr\.(mse|psnr)\.[yuv]|ssim\.([YUV]|All)|cropdetect\.([xy][12]|[wh])"
    r"|idet\.\w+\.(?!current_frame)\w+|deflicker\.relative_change|entropy\.normalized_entropy\..+|block|blur"
    r"|astats\.(Overall|[12])\.\w+|aphasemeter\.phase|r128\.([MSI]|LRA.*))"
)
_NAMESPACE = "http://www.ffmpeg.org/schema/ffprobe"
_OPENING = (
    f'<?xml version="1.0" encoding="UTF-8"?>\n<ffprobe:ffprobe xmlns:ffprobe="{_NAMESPACE}" '
    f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="{_NAMESPACE} ffprobe.xsd">\n'
)
_INT32 = 2**31
_SOUND_STEP = 0.1


def write_report(
    target: Path, media: Media, picture: Iterable[Frame], sound: Iterable[Frame], packets: Path
) -> None:
    with files.creating(target) as file, gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
        packed.write(f"{_OPENING}{_versions(media.report)}<frames>\n".encode())
        for text in chain(_picture_frames(media, picture, packets), _sound_frames(media, sound)):
            packed.write(text.encode())
        packed.write(f"</frames>\n{_streams_and_format(media)}</ffprobe:ffprobe>\n".encode())


def _picture_frames(media: Media, frames: Iterable[Frame], packets: Path) -> Iterator[str]:
    if not (video := media.video):
        return
    tags, start = _Tags(), round(media.start / video.time_base)
    fixed = f'width="{video.width}" height="{video.height}" pix_fmt="{video.pixel_format}"'
    for frame, (size, key) in zip(frames, chain(_packets(packets), repeat((0, True))), strict=False):
        yield (
            f'<frame media_type="video" stream_index="{video.index}" key_frame="{key:d}" pkt_pts="{frame.pts + start}" '
            f'pkt_pts_time="{frame.seconds + media.start:.6f}" pkt_duration_time="{float(1 / video.rate):.6f}" '
            f'pkt_pos="-1" pkt_size="{size}" {fixed} pict_type="{"I" if key else "P"}">\n{tags.of(frame)}</frame>\n'
        )


def _sound_frames(media: Media, frames: Iterable[Frame]) -> Iterator[str]:
    tags = _Tags()
    for frame in frames:
        track = media.audio[0]
        size = int(track.rate * _SOUND_STEP) * track.channels * (track.bits or 16) // 8
        yield (
            f'<frame media_type="audio" stream_index="{track.index}" key_frame="1" '
            f'pkt_pts="{frame.pts + round(media.start * track.rate)}" pkt_pts_time="{frame.seconds + media.start:.6f}" '
            f'pkt_duration_time="{_SOUND_STEP:.6f}" pkt_pos="-1" pkt_size="{size}">\n{tags.of(frame)}</frame>\n'
        )


class _Tags(dict[str, str]):
    """Each key's opening text, which is empty for a key that is left out."""

    def __missing__(self, key: str) -> str:
        return self.setdefault(key, f'<tag key="{key}" value="' if _PLOTTED.fullmatch(key) else "")

    def of(self, frame: Frame) -> str:
        return "".join(
            [f'{opening}{value}"/>\n' for key, value in frame.tags.items() if (opening := self[key])]
        )


def _packets(path: Path) -> Iterator[tuple[int, bool]]:
    with path.open(encoding="ascii", errors="replace") as file:
        for line in file:
            if not line.startswith("#"):
                yield int(line.split(",")[4]), "F=0x0" not in line


def _element(tag: str, values: dict[str, Any]) -> xml.Element:
    plain = {
        key: printable(str(value)) for key, value in values.items() if isinstance(value, str | int | float)
    }
    element = etree.Element(tag, plain)
    if "disposition" in values:
        element.append(_element("disposition", values["disposition"]))
    for key, value in values.get("tags", {}).items():
        xml.add(element, "tag", key=key, value=value)
    return element


def _text(tag: str, children: Iterable[xml.Element]) -> str:
    parent = etree.Element(tag)
    parent.extend(children)
    return etree.tostring(parent, encoding="unicode", pretty_print=True)


def _versions(report: dict[str, Any]) -> str:
    program = etree.tostring(
        _element("program_version", report.get("program_version", {})), encoding="unicode"
    )
    libraries = (_element("library_version", library) for library in report.get("library_versions", ()))
    return f"{program}\n{_text('library_versions', libraries)}"


def _streams_and_format(media: Media) -> str:
    container = media.report["format"] | {"filename": media.path.name}
    # QCTools reads these as 32-bit numbers, and crashes on larger ones.
    container |= {key: "N/A" for key in ("size", "bit_rate") if int(container.get(key, 0)) >= _INT32}
    streams = _text("streams", (_element("stream", stream) for stream in media.report["streams"]))
    return streams + etree.tostring(_element("format", container), encoding="unicode", pretty_print=True)


def read_report(path: Path, supplied: Path, media: Media, merge: float) -> tuple[Series, Series]:
    """The picture and sound values in a report, which are those of its first stream of each kind."""
    collectors = {"video": Collector(PICTURE_KEYS), "audio": Collector(MIX_KEYS)}
    streams: dict[str, str] = {}
    bits = media.video.bits if media.video else 8
    try:
        with gzip.open(path) as file:
            safely: dict[str, Any] = {"resolve_entities": False, "no_network": True, "load_dtd": False}
            for _, element in etree.iterparse(file, tag=("frame", "stream"), **safely):
                activity.advance()
                kind, index = element.get("media_type", ""), element.get("stream_index", "")
                if element.get("codec_type") == "video" and element.get("bits_per_raw_sample", "").isdigit():
                    bits = int(element.get("bits_per_raw_sample")) or bits
                elif kind in collectors and streams.setdefault(kind, index) == index:
                    time = (
                        element.get("pkt_pts_time") or element.get("pkt_dts_time") or element.get("pts_time")
                    )
                    tags = {tag.get("key"): tag.get("value") for tag in element.iter("tag")}
                    collectors[kind].add(Frame(0, float(time) - media.start, tags))
                element.clear()
                while element.getprevious() is not None:
                    del element.getparent()[0]
    except (etree.XMLSyntaxError, EOFError, gzip.BadGzipFile, zlib.error, ValueError, TypeError) as error:
        raise _unreadable(supplied, str(error).partition(", line")[0]) from None
    # A master that is cut off in its headers may show no picture, whatever its report says.
    pictures = collectors["video"] if media.video else Collector(PICTURE_KEYS)
    picture = pictures.series(float(1 / media.video.rate) if media.video else 1, merge, bits)
    sound = collectors["audio"].series(_SOUND_STEP, merge)
    if not streams:
        raise _unreadable(supplied, "it holds no frames")
    if len(sound) > 1 and sound.timeline.times[-1] > sound.timeline.times[0]:
        step = float(sound.timeline.times[-1] - sound.timeline.times[0]) / (len(sound) - 1)
        sound = Series(replace(sound.timeline, step=step), sound.values)
    return picture, sound


def check_packing(path: Path) -> None:
    """A supplied report is not needed after a decode, but a damaged one should not pass for intact."""
    try:
        with gzip.open(path) as file:
            if not sum(len(chunk) for chunk in chunks(HashingReader(file, ()))):
                raise EOFError("it is empty")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise _unreadable(path, str(error)) from None


def _unreadable(path: Path, cause: str) -> AvpackError:
    name = path.name
    message = (
        f"{name} is not a readable QCTools report ({cause}). It is kept; QC without --quick does not need it."
    )
    return AvpackError(message, Code.SIDECAR_UNREADABLE, path)
