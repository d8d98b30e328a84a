"""What a check can need. Each function gives the reason why it is lacking, or None if it is there."""

from collections.abc import Callable
from dataclasses import dataclass

from avpack.qc.evidence import Evidence


@dataclass(frozen=True)
class Lack:
    """Why a check cannot run."""

    reason: str
    needs_decode: bool = False


Need = Callable[[Evidence], Lack | None]

INPUT_LOGS = ("decklink-log", "vrecord-log", "ffmpeg-log")


def _left_out(more: str = "") -> Lack:
    return Lack(f"left out by --quick{more}", needs_decode=True)


def decode(evidence: Evidence) -> Lack | None:
    """The decode pass."""
    return None if evidence.decoded else _left_out()


def known_length(evidence: Evidence) -> Lack | None:
    """A size in the headers, or else the decode."""
    if evidence.promised_size is not None or evidence.subject.frames or evidence.decoded:
        return None
    return _left_out(": this format does not state its size")


def slice_crcs(evidence: Evidence) -> Lack | None:
    """CRCs in the FFV1 stream, which only the decoder can check unless they are those of version 3."""
    if evidence.ffv1 is None:
        return Lack("its FFV1 header does not say whether it has any")
    if not evidence.ffv1.error_check:
        return Lack("the file has none")
    return None if evidence.ffv1.error_check == 1 else decode(evidence)


def cluster_crcs(evidence: Evidence) -> Lack | None:
    """CRCs in Matroska's clusters."""
    return None if evidence.slices and evidence.slices.checked_clusters else Lack("the file has none")


def supplied_hashes(evidence: Evidence) -> Lack | None:
    """A readable framemd5 of the picture."""
    if "framemd5" not in evidence.subject.sidecars:
        return Lack("none came with it")
    if evidence.media.video is None:
        return Lack("hashes of sound depend on packet sizes, and cannot be compared")
    return None if evidence.supplied_hashes else Lack("the list is unreadable")


def frame_numbers(evidence: Evidence) -> Lack | None:
    """Those of a whole framemd5, or of the decode."""
    if evidence.supplied_hashes and not evidence.supplied_hashes.unread:
        return None
    return decode(evidence)


def capture_logs(evidence: Evidence) -> Lack | None:
    """One of vrecord's logs."""
    if evidence.subject.sidecars.keys() & {"capture-log", *INPUT_LOGS}:
        return None
    return Lack("none came with it")


def picture_values(evidence: Evidence) -> Lack | None:
    """The QCTools values of each frame, from the decode or from a supplied report."""
    return None if evidence.signals.picture else _no_values(evidence)


def field_values(evidence: Evidence) -> Lack | None:
    """The measures of lines, or else a report's comparison of the two fields."""
    video = evidence.signals.picture
    if video is None or evidence.decoded:
        return line_values(evidence)
    if video.has("SSIM_Y") or video.has("MSE_Y"):
        return None
    return _left_out(", and its QCTools report does not compare the fields")


def line_values(evidence: Evidence) -> Lack | None:
    """The measures of lines and fields, which only the decode gives."""
    states = evidence.signals.states
    if not evidence.decoded:
        return _left_out()
    if states is None:
        return _no_values(evidence)
    return None if states.by_line else Lack("the picture is too small")


def sound_values(evidence: Evidence) -> Lack | None:
    """Sound levels, from the decode or from a supplied report."""
    return None if evidence.signals.tracks else _no_values(evidence)


def _no_values(evidence: Evidence) -> Lack:
    if evidence.decoded:
        return Lack("nothing of it could be decoded")
    if not evidence.subject.lacks(["qctools"]):
        return _left_out(", and its QCTools report is unreadable or has no such values")
    return _left_out(", and no QCTools report came with it")


def known_kind(evidence: Evidence) -> Lack | None:
    """A kind, which has the house specification."""
    return None if evidence.kind else Lack("its kind is unknown")


def dv_blocks(evidence: Evidence) -> Lack | None:
    """The table of a DV stream's blocks."""
    if evidence.dv_blocks is None:
        return Lack("only 25 Mbit/s DV is read")
    return None if evidence.dv_blocks else Lack("it holds no whole frame")
