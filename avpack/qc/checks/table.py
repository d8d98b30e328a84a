"""Every check, in the order in which they run. A new check is one function and one row here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from avpack.core.findings import Finding
from avpack.qc.checks import (
    access_copy,
    capture_logs,
    dv,
    frame_hashes,
    held_frames,
    integrity,
    levels,
    needs,
    picture,
    sound,
    sound_defects,
    sound_playback,
    specification,
    tape,
    wear,
)
from avpack.qc.checks.needs import Need
from avpack.qc.evidence import Evidence

_Check = Callable[[Evidence], Iterable[Finding]]
_About = Callable[[Evidence], bool]


def _any_master(evidence: Evidence) -> bool:
    return True


def _has_picture(evidence: Evidence) -> bool:
    return evidence.media.video is not None


def _is_tape(evidence: Evidence) -> bool:
    return evidence.media.video is not None and evidence.is_tape


def _has_sound(evidence: Evidence) -> bool:
    return bool(evidence.sounds)


def _has_mono_tracks(evidence: Evidence) -> bool:
    return sum(sound.track.channels == 1 for sound in evidence.sounds) > 1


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
    check: _Check
    about: _About = _any_master
    """The masters that it concerns. For any other it is not mentioned."""
    needs: tuple[Need, ...] = ()
    """Where one is lacking, the driver lists the check as not run, and says why."""
    quick_note: str = ""
    """How it differs under --quick."""
    for_each_picture: bool = False
    """It runs on any further picture tracks too."""
    for_samples: bool = False
    """A few frames and seconds here and there are enough for it, so the spot check runs it."""
    version: int = 1
    """Raise it when the check is corrected, so that it runs again on packages that it has judged."""


_FROM_REPORT = "from the QCTools report that came with it"
_WAVEFORM = (needs.decode, needs.sound_values)


def _of_levels(name: str, check: _Check, about: _About, need: Need, version: int) -> Row:
    """Return the row of a picture check for which a QCTools report is enough."""
    return Row(
        name, check, about, (need,), _FROM_REPORT, for_each_picture=True, for_samples=True, version=version
    )


def _of_lines(name: str, check: _Check, version: int = 1, *, for_samples: bool = False) -> Row:
    """Return the row of a check on a tape's lines and fields."""
    return Row(
        name,
        check,
        _is_tape,
        (needs.line_values,),
        for_each_picture=True,
        for_samples=for_samples,
        version=version,
    )


SIGNAL_CHECKS = (
    _of_levels("picture", picture.picture, _has_picture, needs.picture_values, 3),
    _of_levels("head clog and snow", picture.clog_and_snow, _is_tape, needs.field_values, 2),
    _of_levels("blue screen", picture.blue_screen, _is_tape, needs.picture_values, 2),
    _of_lines("bit depth", levels.unused_bits),
    _of_lines("tracking noise", tape.tracking_noise, 2, for_samples=True),
    _of_lines("picture stability", tape.stability, 2, for_samples=True),
    _of_lines("colour loss", tape.colour_loss, 2),
    _of_lines("colour lock", tape.colour_lock, for_samples=True),
    _of_lines("video levels", levels.video_levels, for_samples=True),
    _of_lines("repeated frames", held_frames.repeated_frames),
    _of_lines("dropouts", wear.wear, 2),
    Row("field order", tape.field_order, _is_tape, (needs.line_values,), version=2),
    Row("sound", sound.sound, _has_sound, (needs.sound_values,), _FROM_REPORT, version=3, for_samples=True),
    Row("sound defects", sound_defects.sound_defects, _has_sound, _WAVEFORM, version=2, for_samples=True),
    Row("sound playback", sound_playback.sound_playback, _has_sound, _WAVEFORM, version=2),
    Row("polarity of mono tracks", sound.mono_tracks, _has_mono_tracks, _WAVEFORM),
)
"""The checks that need only the measurements of picture and sound."""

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
    *SIGNAL_CHECKS,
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
