"""Damage to a master's own bytes: bad slice CRCs, the decoder's complaints, and an early end.

A decode-error with a time has no subject, since a CRC scan and the decoder report the same damage.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from avpack.core import activity
from avpack.core.findings import Code, Finding
from avpack.core.text import counted, number_ranges, timecode
from avpack.qc.evidence import Evidence
from avpack.qc.formats import matroska, truncation
from avpack.qc.measure.spans import Span, frame_spans
from avpack.qc.measure.tracks import Track
from avpack.tools.decode import Decoded, packets
from avpack.tools.media import Media

_AGAIN = "Copy it again from the capture station, or recapture it."
_OWN_TIME = re.compile(r"CRC mismatch \w+!\s*(?:at (\d+\.\d+) seconds)?")
_SHORT_BY = 0.5
_UNEVEN_BY = 1.0
_RAGGED_END = 1.0
_SOUND_RATE = 10.0


def complete_length(evidence: Evidence) -> Iterator[Finding]:
    """A file that is shorter than its headers say. The decode adds where it ends."""
    media, decoded = evidence.media, evidence.decoded
    cut = None if media.frames else truncation.cut_off(media.path, evidence.promised_size)
    if cut and decoded:
        yield replace(cut, start=round(decoded.seconds, 3), end=media.duration)
    elif cut:
        yield cut
    elif decoded:
        early_end = list(_early_end(media, decoded, evidence.signals.sound_seconds))
        yield from early_end
        if not early_end:
            yield from _uneven_streams(media, decoded.seconds, evidence.signals.tracks_in_use())


def slice_crcs(evidence: Evidence) -> Iterator[Finding]:
    """The frames whose FFV1 slices fail their CRCs. Where no scan can name them, the decoder does."""
    media = evidence.media
    if bad := _bad_frame_times(evidence):
        numbers = np.unique(np.rint(np.array(bad) * evidence.rate).astype(np.int64))
        for span in frame_spans(numbers, evidence.rate, evidence.merge):
            frames = numbers[span.frames].tolist()
            message = (
                f"{evidence.name} has bad slice CRCs in {counted(len(frames), 'frame')} {span.where} "
                f"({number_ranges(frames)}). {_AGAIN}"
            )
            yield span.finding(Code.DECODE_ERROR, message, len(frames))
    elif not evidence.slices and not evidence.decoded:
        # Other containers give their packets as one stream, which shows damage but not where it is.
        activity.begin("Checking slice CRCs", media.size)
        crc = 0
        for chunk in packets(media, evidence.timeout):
            crc = matroska.slice_crc(chunk, crc)
        if crc:
            message = f"{evidence.name} has bad slice CRCs; QC without --quick says where. {_AGAIN}"
            yield Finding(Code.DECODE_ERROR, message, subject="slice-crcs")


def decoding(evidence: Evidence) -> Iterator[Finding]:
    """What the decoder complained of, less what the checks above have said more exactly."""
    assert evidence.decoded
    complaints = list(evidence.decoded.complaints)
    if any(finding.code is Code.TRUNCATED for finding in evidence.findings):
        complaints = [(time, text) for time, text in complaints if "prematurely" not in text]
    if bad := _bad_frame_times(evidence):
        complaints = _unexplained(complaints, bad)
    if not evidence.media.is_stream:
        return _complaints(evidence.media, complaints, evidence.merge)
    # A capture of HDV begins and ends within a group of pictures. Damage between is the tape's, not the file's.
    within = [
        (time, text)
        for time, text in complaints
        if _RAGGED_END < time < evidence.decoded.seconds - _RAGGED_END
    ]
    return (
        replace(finding, milder="warning") for finding in _complaints(evidence.media, within, evidence.merge)
    )


def container_structure(evidence: Evidence) -> Iterator[Finding]:
    """A place after which Matroska's elements make no sense."""
    assert evidence.slices
    lost_at = evidence.slices.lost_at
    if lost_at is not None:
        message = f"The structure of {evidence.name} is damaged after {timecode(lost_at)}. {_AGAIN}"
        yield Finding(Code.DECODE_ERROR, message, None, lost_at, lost_at)


def container_crcs(evidence: Evidence) -> Iterator[Finding]:
    """Damage that only Matroska's own CRCs show, as in PCM sound."""
    assert evidence.slices
    merge, origin = evidence.merge, evidence.media.start
    known = [
        (finding.start - merge, (finding.end or finding.start) + merge)
        for finding in evidence.findings
        if finding.code is Code.DECODE_ERROR and finding.start is not None
    ]
    new = []
    for start, end in evidence.slices.bad_clusters:
        if not any(start - origin <= last and end - origin >= first for first, last in known):
            new.append(start - origin)
    for span in frame_spans(np.unique((np.array(new) * _SOUND_RATE).astype(np.int64)), _SOUND_RATE, merge):
        message = f"{evidence.name} fails its own CRC {span.where}, most likely in the sound. {_AGAIN}"
        yield span.finding(Code.DECODE_ERROR, message)


def _bad_frame_times(evidence: Evidence) -> list[float]:
    """The scan's result means nothing for a stream without the CRCs of version 3."""
    if not evidence.slices or not evidence.ffv1 or evidence.ffv1.error_check != 1:
        return []
    return [seconds - evidence.media.start for seconds in evidence.slices.bad]


def _unexplained(
    complaints: Sequence[tuple[float, str]], damaged: Sequence[float]
) -> list[tuple[float, str]]:
    seconds = {round(time) for time in damaged}
    return [
        (time, text)
        for time, text in complaints
        if not _OWN_TIME.search(text) and not seconds & {round(time) + step for step in (-1, 0, 1)}
    ]


def _complaints(media: Media, complaints: Sequence[tuple[float, str]], merge: float) -> Iterator[Finding]:
    rate = float(media.video.rate) if media.video else _SOUND_RATE
    complaint_at: dict[int, str] = {}
    for seconds, text in complaints:
        if crc := _OWN_TIME.search(text):
            seconds, text = float(crc[1] or seconds), "slice CRC mismatch"
        elif re.match(r"at \d+\.\d+ seconds", text):  # the end of a line that another thread broke into
            seconds, text = float(text.split()[1]), "slice CRC mismatch"
        complaint_at.setdefault(round(seconds * rate), text)
    numbers = np.array(sorted(complaint_at), np.int64)
    for span in frame_spans(numbers, rate, merge):
        frames = numbers[span.frames]
        cause = complaint_at[int(frames[0])].rstrip(".")
        message = f"{media.path.name} does not decode cleanly {span.where}: {cause}. {_AGAIN}"
        yield span.finding(Code.DECODE_ERROR, message, len(frames))


def _early_end(media: Media, decoded: Decoded, sound_seconds: float) -> Iterator[Finding]:
    reached = max(decoded.seconds, sound_seconds)
    if not decoded.frames:
        message = (
            f"FFmpeg can decode nothing of {media.path.name}, which may be in a form that it does not know. If the "
            "program that made it can play it, accept it. If not, copy it again from the capture station."
        )
        yield Finding(Code.DECODE_ERROR, message, subject="no-frames")
    elif media.duration and media.duration - reached > _SHORT_BY and not media.is_stream:
        message = f"{media.path.name} should last {timecode(media.duration)}, but ends at {timecode(reached)}. {_AGAIN}"
        yield Finding(Code.TRUNCATED, message, None, round(reached, 3), media.duration, subject="early-end")


def _uneven_streams(media: Media, picture_seconds: float, tracks: Sequence[Track]) -> Iterator[Finding]:
    """A stream that stops while the others go on. The file's own length hides that."""
    longest = max([picture_seconds, *(track.seconds for track in tracks)])
    if media.video and longest - picture_seconds > _UNEVEN_BY:
        span = Span(picture_seconds, longest, slice(0))
        yield span.finding(
            Code.DROPPED_FRAMES,
            f"{media.path.name} has sound but no picture {span.where}. {_AGAIN}",
            subject="early-end",
        )
    for track in tracks:
        if longest - track.seconds > _UNEVEN_BY:
            span = Span(track.seconds, longest, slice(0))
            yield span.finding(
                Code.SILENCE,
                f"{media.path.name} holds no sound at all{track.on} {span.where}. {_AGAIN}",
                subject=f"{track.subject} early-end",
            )
