"""Damage to a master's own bytes: bad slice CRCs, the decoder's complaints, and an early end."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from avpack.core import activity, files, volumes
from avpack.core.findings import Code, Finding
from avpack.core.hashing import ChunkReader, Fixity, HashingReader, chunks
from avpack.core.text import counted, number_ranges, timecode
from avpack.qc import matroska
from avpack.qc.matroska import SliceScan
from avpack.qc.sound import Track
from avpack.qc.spans import Span, frame_spans
from avpack.tools.decode import Decoded, packets
from avpack.tools.probe import Media

_AGAIN = "Copy it again from the capture station, or recapture it."
_OWN_TIME = re.compile(r"CRC mismatch \w+!\s*(?:at (\d+\.\d+) seconds)?")
_SHORT_BY = 0.5
_UNEVEN_BY = 1.0
_SOUND_RATE = 10.0


def read_through(path: Path, algorithms: Iterable[str]) -> tuple[Fixity, SliceScan | None]:
    """A file's digests and, from the same read, the CRCs of FFV1 in Matroska."""
    with files.naming(path), path.open("rb") as file:
        volumes.bypass_cache(file)
        reader = HashingReader(file, algorithms)
        scan = matroska.scan_slices(ChunkReader(chunks(reader)))  # large reads are hashed in the background
        return reader.finish(), scan


def check_slices(media: Media, scan: SliceScan | None, merge: float, patience: float) -> Iterator[Finding]:
    assert media.video
    if scan is None:
        activity.begin("Checking slice CRCs", media.size)
        # Other containers give their packets as one stream, which shows damage but not where it is.
        crc = 0
        for chunk in packets(media, patience):
            crc = matroska.slice_crc(chunk, crc)
        if crc:
            message = f"{media.path.name} has bad slice CRCs; QC without --quick says where. {_AGAIN}"
            yield Finding(Code.DECODE_ERROR, message)
        return
    rate = float(media.video.rate)
    numbers = np.unique(np.rint((np.array(scan.bad) - media.start) * rate).astype(np.int64))
    for span in frame_spans(numbers, rate, merge):
        frames = numbers[span.frames].tolist()
        message = (
            f"{media.path.name} has bad slice CRCs in {counted(len(frames), 'frame')} {span.where} "
            f"({number_ranges(frames)}). {_AGAIN}"
        )
        yield span.finding(Code.DECODE_ERROR, message, len(frames))


def check_container(
    media: Media, scan: SliceScan, known: Sequence[Finding], merge: float
) -> Iterator[Finding]:
    """Damage that only Matroska's own CRCs show, as in PCM sound. `known` is what has been found already."""
    damaged = [
        (f.start - merge, (f.end or f.start) + merge)
        for f in known
        if f.code is Code.DECODE_ERROR and f.start is not None
    ]
    stretches = ((start - media.start, end - media.start) for start, end in scan.bad_clusters)
    new = [
        start
        for start, end in stretches
        if not any(start <= last and end >= first for first, last in damaged)
    ]
    for span in frame_spans(np.unique((np.array(new) * _SOUND_RATE).astype(np.int64)), _SOUND_RATE, merge):
        message = f"{media.path.name} fails its own CRC {span.where}, most likely in the sound. {_AGAIN}"
        yield span.finding(Code.DECODE_ERROR, message)
    if scan.lost_at is not None:
        message = f"The structure of {media.path.name} is damaged after {timecode(scan.lost_at)}. {_AGAIN}"
        yield Finding(Code.DECODE_ERROR, message, None, scan.lost_at, scan.lost_at)


def unexplained(complaints: Sequence[tuple[float, str]], damaged: Sequence[float]) -> list[tuple[float, str]]:
    seconds = {round(time) for time in damaged}
    return [
        (time, text)
        for time, text in complaints
        if not _OWN_TIME.search(text) and not seconds & {round(time) + step for step in (-1, 0, 1)}
    ]


def check_complaints(
    media: Media, complaints: Sequence[tuple[float, str]], merge: float
) -> Iterator[Finding]:
    rate = float(media.video.rate) if media.video else _SOUND_RATE
    said: dict[int, str] = {}
    for seconds, text in complaints:
        if crc := _OWN_TIME.search(text):
            seconds, text = float(crc[1] or seconds), "slice CRC mismatch"
        elif re.match(r"at \d+\.\d+ seconds", text):  # the end of a line that another thread broke into
            seconds, text = float(text.split()[1]), "slice CRC mismatch"
        said.setdefault(round(seconds * rate), text)
    numbers = np.array(sorted(said), np.int64)
    for span in frame_spans(numbers, rate, merge):
        frames = numbers[span.frames]
        cause = said[int(frames[0])].rstrip(".")
        message = f"{media.path.name} does not decode cleanly {span.where}: {cause}. {_AGAIN}"
        yield span.finding(Code.DECODE_ERROR, message, len(frames))


def check_length(media: Media, decoded: Decoded, sound_seconds: float) -> Iterator[Finding]:
    reached = max(decoded.seconds, sound_seconds)
    if not decoded.frames:
        yield Finding(Code.DECODE_ERROR, f"Nothing in {media.path.name} can be decoded. {_AGAIN}")
    elif media.duration and media.duration - max(media.start, 0) - reached > _SHORT_BY:
        message = f"{media.path.name} should last {timecode(media.duration)}, but ends at {timecode(reached)}. {_AGAIN}"
        yield Finding(Code.TRUNCATED, message, None, round(reached, 3), media.duration)


def check_evenness(media: Media, picture_seconds: float, tracks: Sequence[Track]) -> Iterator[Finding]:
    """A stream that stops, or has a hole, while the others go on. The file's own length hides both."""
    ends = [track.timeline.times[-1] + track.timeline.step for track in tracks]
    longest = max([picture_seconds, *ends])
    if media.video and longest - picture_seconds > _UNEVEN_BY:
        span = Span(picture_seconds, float(longest), slice(0))
        message = f"{media.path.name} has sound but no picture {span.where}. {_AGAIN}"
        yield span.finding(Code.DROPPED_FRAMES, message)
    for track in tracks:
        stops = np.concatenate([[0], track.timeline.times + track.timeline.step])
        resumes = np.concatenate([track.timeline.times, [longest]])
        for place in np.flatnonzero(resumes - stops > _UNEVEN_BY):
            span = Span(float(stops[place]), float(resumes[place]), slice(0))
            on = f" on {track.label}" if track.label else ""
            message = f"{media.path.name} holds no sound at all{on} {span.where}. {_AGAIN}"
            yield span.finding(Code.SILENCE, message)
