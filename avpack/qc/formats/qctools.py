"""Writes and reads QCTools reports: ffprobe's XML with a tag for each measurement of each frame."""

import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree

from avpack.core import activity, files, xml
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import HashingReader, chunks
from avpack.core.text import printable
from avpack.tools.media import Media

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
_HEADING = re.compile(r"\d+\s+pts:(-?\d+)")
_INT32 = 2**31
SOUND_STEP = 0.1


class Frame(NamedTuple):
    """The values of one picture, or of one block of sound, by their keys in a report."""

    seconds: float
    tags: dict[str, str]


def printed_frames(path: Path, tick: float = 0) -> Iterator[Frame]:
    """The frames in the file of a `metadata=print` filter whose time base is `tick`."""
    if not path.exists():
        return
    rest = ""
    pts = 0
    with path.open(encoding="ascii", errors="replace") as file:
        while True:
            activity.advance()
            chunk = file.read(1 << 20)
            *blocks, rest = f"{rest}{chunk or 'frame:'}".split("frame:")
            for block in filter(None, blocks):
                heading, _, body = block.partition("\n")
                found = _HEADING.match(heading)
                pts = int(found[1]) if found else pts + 1
                words = body.replace("=", "\n").split("\n")
                yield Frame(pts * tick, dict(zip(words[::2], words[1::2], strict=False)))
            if not chunk:
                return


def count_printed(path: Path) -> int:
    """How many frames `printed_frames` will give."""
    if not path.exists():
        return 0
    with path.open("rb") as file:
        return sum(line.startswith(b"frame:") for line in file)


def write_report(
    target: Path, media: Media, picture: Iterable[Frame], sound: Iterable[Frame], packets: Path
) -> None:
    """`packets` is FFmpeg's list of the picture's packets, which gives their sizes."""
    with files.creating(target) as file, gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
        packed.write(f"{_OPENING}{_versions(media.report)}<frames>\n".encode())
        for text in chain(_picture_frames(media, picture, packets), _sound_frames(media, sound)):
            packed.write(text.encode())
        packed.write(f"</frames>\n{_streams_and_format(media)}</ffprobe:ffprobe>\n".encode())


def _picture_frames(media: Media, frames: Iterable[Frame], packets: Path) -> Iterator[str]:
    if not (video := media.video):
        return
    tags = _Tags()
    tick, duration = float(video.time_base), float(1 / video.rate)
    fixed = f'width="{video.width}" height="{video.height}" pix_fmt="{video.measured.name}"'
    for frame, (size, key) in zip(frames, chain(_packets(packets), repeat((0, True))), strict=False):
        yield (
            f'<frame media_type="video" stream_index="{video.index}" key_frame="{key:d}" '
            f'pkt_pts="{round((frame.seconds + media.start) / tick)}" '
            f'pkt_pts_time="{frame.seconds + media.start:.6f}" pkt_duration_time="{duration:.6f}" '
            f'pkt_pos="-1" pkt_size="{size}" {fixed} pict_type="{"I" if key else "P"}">\n{tags.of(frame)}</frame>\n'
        )


def _sound_frames(media: Media, frames: Iterable[Frame]) -> Iterator[str]:
    tags = _Tags()
    for frame in frames:
        track = media.audio[0]
        size = int(track.rate * SOUND_STEP) * track.channels * (track.bits or 16) // 8
        seconds = frame.seconds + media.start
        yield (
            f'<frame media_type="audio" stream_index="{track.index}" key_frame="1" '
            f'pkt_pts="{round(seconds * track.rate)}" pkt_pts_time="{seconds:.6f}" '
            f'pkt_duration_time="{SOUND_STEP:.6f}" pkt_pos="-1" pkt_size="{size}">\n{tags.of(frame)}</frame>\n'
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
    described = list(media.report["streams"])
    if (
        video := media.video
    ):  # readers scale the values by this depth, so it is the one that they were taken in
        measured = {"pix_fmt": video.measured.name, "bits_per_raw_sample": video.measured.bits}
        described[video.index] = described[video.index] | measured
    streams = _text("streams", (_element("stream", stream) for stream in described))
    return streams + etree.tostring(_element("format", container), encoding="unicode", pretty_print=True)


def read_report(path: Path, supplied: Path) -> Iterator[tuple[str, Frame]]:
    """The frames of a report's first picture and first sound stream, each with "video" or "audio"."""
    first_streams: dict[str, str] = {}
    try:
        with gzip.open(path) as file:
            safely: dict[str, Any] = {"resolve_entities": False, "no_network": True, "load_dtd": False}
            for _, element in etree.iterparse(file, tag="frame", **safely):
                activity.advance()
                kind, index = element.get("media_type", ""), element.get("stream_index", "")
                if kind in ("video", "audio") and first_streams.setdefault(kind, index) == index:
                    time = (
                        element.get("pkt_pts_time") or element.get("pkt_dts_time") or element.get("pts_time")
                    )
                    yield (
                        kind,
                        Frame(float(time), {tag.get("key"): tag.get("value") for tag in element.iter("tag")}),
                    )
                element.clear()
                while element.getprevious() is not None:
                    del element.getparent()[0]
    except (etree.XMLSyntaxError, EOFError, gzip.BadGzipFile, zlib.error, ValueError, TypeError) as error:
        cause = error.msg if isinstance(error, etree.XMLSyntaxError) else str(error)
        raise _unreadable(supplied, cause) from None
    if not first_streams:
        raise _unreadable(supplied, "it holds no frames")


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
