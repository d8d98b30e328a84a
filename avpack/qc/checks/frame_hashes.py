"""A supplied framemd5 against the decoded master, by frame number, and the frames that a capture dropped."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from avpack.core.findings import Code, Finding, errors
from avpack.core.text import counted, number_ranges, some
from avpack.qc.evidence import Evidence, NotChecked
from avpack.qc.formats.framemd5 import FrameHashes
from avpack.qc.measure.spans import Span, frame_spans
from avpack.tools.media import Video

# A lossy codec cannot give back the picture that was hashed before it, nor always the same one twice.
_LOSSLESS = ("ffv1", "v210", "rawvideo", "huffyuv", "ffvhuff", "utvideo", "dpx", "tiff", "jpeg2000")


def supplied_hashes(evidence: Evidence) -> Iterator[Finding]:
    """Frames that differ from their hashes, or that are listed and missing."""
    video, path = evidence.media.video, evidence.subject.sidecars["framemd5"]
    assert video and evidence.supplied_hashes
    findings = _compare(evidence.supplied_hashes, evidence.own_hashes, path.name, video, evidence.merge)
    if findings is None:
        reason = f"{video.codec} is lossy, so hashes from the capture can never match"
        yield Finding(Code.NOT_CHECKED, f"{path.name} was not compared: {reason}.", str(path))
        raise NotChecked(reason)
    yield from findings


def frame_timing(evidence: Evidence) -> list[Finding]:
    """Gaps in the supplied list's frame numbers, else in the master's own."""
    supplied, rate, merge = evidence.supplied_hashes, evidence.rate, evidence.merge
    gaps: list[Finding] = []
    if supplied and not supplied.unread:
        gaps += _gaps(supplied.numbers, evidence.subject.sidecars["framemd5"].name, rate, merge)
    # In a damaged file, a gap is the damage and not the capture's fault.
    picture = evidence.signals.picture
    if evidence.decoded and picture and not gaps and not errors(evidence.findings):
        times = np.sort(picture.timeline.times)
        # Counted from frame to frame: a clock that runs a little fast or slow drops nothing.
        numbers = np.cumsum(np.rint(np.diff(times, prepend=0) * rate)).astype(np.int64)
        gaps += _gaps(numbers, "the master's own timing", rate, merge)
    return gaps


def _compare(
    supplied: FrameHashes, decoded: Sequence[FrameHashes], name: str, video: Video, merge: float
) -> list[Finding] | None:
    """None where the list cannot be compared. `decoded` has the master's hashes in each likely format."""
    numbers, wrong, absent, own = min(
        (attempt for hashes in decoded for attempt in _alignments(supplied, hashes)),
        key=lambda attempt: int((attempt[1] | attempt[2]).sum()),
    )
    if (wrong | absent).all() and video.codec not in _LOSSLESS:
        return None
    findings = []
    for subject, flags, problem in (
        ("wrong", wrong, "differ from"),
        ("absent", absent, "are missing, though listed in"),
    ):
        bad = numbers[flags]
        for span in frame_spans(bad, float(video.rate), merge):
            frames = bad[span.frames]
            message = (
                f"Frames {problem} {name} {span.where}: {number_ranges(frames.tolist())} ({len(frames):,} in all). "
                "Copy the master again from the capture station, or recapture it."
            )
            findings.append(span.finding(Code.FRAMEMD5_MISMATCH, message, len(frames), subject=subject))
    if beyond := int(((own < numbers[0]) | (own > numbers[-1])).sum()):
        message = (
            f"{name} stops short: {counted(beyond, 'frame')} of the master could not be checked against it. "
            "Copy it again from the capture station."
        )
        findings.append(Finding(Code.CHECKSUM_UNREADABLE, message, count=beyond, subject="framemd5-short"))
    return findings


def _alignments(
    supplied: FrameHashes, decoded: FrameHashes
) -> Iterator[tuple[NDArray[np.int64], NDArray[np.bool_], NDArray[np.bool_], NDArray[np.int64]]]:
    """The listed frames on the master's clock, which are wrong, which absent, and the master's frames."""
    own = decoded.numbers
    if not len(own):
        nothing = np.zeros(len(supplied.numbers), bool)
        yield supplied.numbers, nothing, ~nothing, own
        return
    for numbers in (supplied.numbers, supplied.numbers - supplied.numbers[0] + own[0]):
        places = np.minimum(np.searchsorted(own, numbers), len(own) - 1)
        present = own[places] == numbers
        yield numbers, present & (decoded.digests[places] != supplied.digests), ~present, own
    if len(own) == len(supplied.numbers):  # a master whose gaps were closed by a later rewrap
        yield own, decoded.digests != supplied.digests, np.zeros(len(own), bool), own


def _gaps(numbers: NDArray[np.int64], witness: str, rate: float, merge: float) -> Iterator[Finding]:
    """Gaps in the frame numbers: frames that the capture never received."""
    before = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = numbers[before] + 1, numbers[before + 1] - 1
    for near in frame_spans(firsts, rate, merge):
        gaps = list(zip(firsts[near.frames].tolist(), lasts[near.frames].tolist(), strict=True))
        yield dropped(gaps, witness, rate)


def dropped(gaps: Sequence[tuple[int, int]], witness: str, rate: float) -> Finding:
    """The finding for gaps that lie near each other, given by their first and last frames."""
    count = sum(last - first + 1 for first, last in gaps)
    span = Span(gaps[0][0] / rate, (gaps[-1][1] + 1) / rate, slice(0))
    named = some([str(first) if first == last else f"{first}-{last}" for first, last in gaps])
    message = (
        f"The capture dropped {counted(count, 'frame')} {span.where} ({named}), as {witness} shows. "
        "Recapture with nothing else running on the station."
    )
    return span.finding(Code.DROPPED_FRAMES, message, count)
