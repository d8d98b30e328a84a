"""Every check, in the order in which they run. A new check is one function and one row here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from avpack.core.findings import Finding
from avpack.qc.checks import (
    access_copy,
    capture_logs,
    dv,
    frame_hashes,
    integrity,
    needs,
    picture,
    sound,
    sound_defects,
    specification,
    tape,
)
from avpack.qc.checks.needs import Need
from avpack.qc.evidence import Evidence


def _any_master(evidence: Evidence) -> bool:
    return True


def _has_picture(evidence: Evidence) -> bool:
    return evidence.media.video is not None


def _is_tape(evidence: Evidence) -> bool:
    return evidence.media.video is not None and evidence.is_tape


def _has_sound(evidence: Evidence) -> bool:
    return bool(evidence.sounds)


def _is_ffv1(evidence: Evidence) -> bool:
    return evidence.technical.get("video_codec") == "ffv1"


def _is_ffv1_in_matroska(evidence: Evidence) -> bool:
    return evidence.slices is not None


def _is_dv(evidence: Evidence) -> bool:
    return evidence.technical.get("video_codec") == "dvvideo"


def _has_soundtrack(evidence: Evidence) -> bool:
    return bool(evidence.subject.soundtracks)


def _has_access_copy(evidence: Evidence) -> bool:
    return bool(evidence.subject.access or evidence.new_copy)


@dataclass(frozen=True)
class Row:
    """One check."""

    name: str
    """As reports and the JSON give it."""
    check: Callable[[Evidence], Iterable[Finding]]
    about: Callable[[Evidence], bool] = _any_master
    """The masters that it concerns. For any other it is not mentioned."""
    needs: tuple[Need, ...] = ()
    """Where one is lacking, the driver lists the check as not run, and says why."""
    quick_note: str = ""
    """How it differs under --quick."""
    for_each_picture: bool = False
    """It runs on any further picture tracks too."""
    version: int = 1
    """Raise it when the check is corrected, so that it runs again on packages that it has judged."""


_FROM_REPORT = "from the QCTools report that came with it"

CHECKS = (
    Row("complete length", integrity.complete_length, needs=(needs.known_length,), version=2),
    Row("slice CRCs", integrity.slice_crcs, _is_ffv1, (needs.slice_crcs,), version=2),
    Row("decoding", integrity.decoding, needs=(needs.decode,), for_each_picture=True),
    Row("container structure", integrity.container_structure, _is_ffv1_in_matroska),
    Row("container CRCs", integrity.container_crcs, _is_ffv1_in_matroska, (needs.cluster_crcs,)),
    Row(
        "supplied frame hashes",
        frame_hashes.supplied_hashes,
        needs=(needs.decode, needs.supplied_hashes),
        for_each_picture=True,
    ),
    Row(
        "frame timing", frame_hashes.frame_timing, _has_picture, (needs.frame_numbers,), for_each_picture=True
    ),
    Row("capture logs", capture_logs.capture_logs, _has_picture, (needs.capture_logs,)),
    Row(
        "picture",
        picture.picture,
        _has_picture,
        (needs.picture_values,),
        _FROM_REPORT,
        version=2,
        for_each_picture=True,
    ),
    Row(
        "head clog and snow",
        picture.clog_and_snow,
        _is_tape,
        (needs.field_values,),
        _FROM_REPORT,
        for_each_picture=True,
    ),
    Row(
        "blue screen",
        picture.blue_screen,
        _is_tape,
        (needs.picture_values,),
        _FROM_REPORT,
        for_each_picture=True,
    ),
    Row("tracking noise", tape.tracking_noise, _is_tape, (needs.line_values,), for_each_picture=True),
    Row("picture stability", tape.stability, _is_tape, (needs.line_values,), for_each_picture=True),
    Row("colour loss", tape.colour_loss, _is_tape, (needs.line_values,), for_each_picture=True),
    Row("dropouts", tape.dropouts, _is_tape, (needs.line_values,), for_each_picture=True),
    Row("field order", tape.field_order, _is_tape, (needs.line_values,)),
    Row("sound", sound.sound, _has_sound, (needs.sound_values,), _FROM_REPORT, version=2),
    Row("sound defects", sound_defects.sound_defects, _has_sound, (needs.decode, needs.sound_values)),
    Row("house specification", specification.house_specification, needs=(needs.known_kind,)),
    Row("soundtrack length", specification.soundtrack_length, _has_soundtrack),
    Row(
        "access copy",
        access_copy.access_copies,
        _has_access_copy,
        quick_note="its length, not its content",
        version=2,
    ),
    Row("DV blocks", dv.dv_blocks, _is_dv, (needs.dv_blocks,)),
)

VERSIONS = {row.name: row.version for row in CHECKS}
