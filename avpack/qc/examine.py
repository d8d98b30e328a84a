"""Examines one master: the checks that need no decoding, then everything that one decode can give."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path

from avpack.core import activity, files
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding, condensed, ranked
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.package.record import Examination
from avpack.qc import (
    charts,
    derivatives,
    endings,
    framemd5,
    integrity,
    qctools,
    signals,
    steps,
    stills,
)
from avpack.qc.derivatives import Played
from avpack.qc.matroska import SliceScan
from avpack.qc.opening import access_job, open_media, scan_of
from avpack.qc.signals import Signals
from avpack.qc.specification import check_specification
from avpack.qc.steps import Case
from avpack.qc.subject import Subject
from avpack.tools import decode, graphs
from avpack.tools.graphs import DecodeJob

DECODED_SIDECARS = ("framemd5", "qctools", "graphs")
ACCESS = "access"

_QUICK = "left out by --quick"


@dataclass(frozen=True)
class Examined:
    examination: Examination
    made: dict[str, Path] = field(default_factory=dict)
    """New files in the scratch folder, by their kind of sidecar or as ACCESS."""


def rules_digest(rules: Rules) -> str:
    """Changes with any rule that a verdict depends on."""
    return hashlib.sha256(rules.model_dump_json(include={"qc", "kinds"}).encode()).hexdigest()[:16]


def examine(
    subject: Subject,
    scratch: Path,
    rules: Rules,
    *,
    quick: bool = False,
    make: Iterable[str] = (),
    slices: SliceScan | None = None,
) -> Examined:
    """`make` names the files wanted from the decode. `slices` saves a read where a checksum needed one."""
    findings: list[Finding] = []
    promised = None if subject.frames else endings.promised_size(subject.path)
    if cut := endings.cut_off(subject.path, promised):
        findings.append(cut)
    try:
        media = open_media(subject, rules, findings)
    except AvpackError as error:
        if error.finding.code is not Code.DECODE_ERROR:
            raise
        if not cut and (subject.frames or subject.path.stat().st_size):
            findings.append(error.finding)
        checks = (Check("picture, sound and specification", False, "the file cannot be read as media"),)
        return Examined(Examination(True, rules_digest(rules), tuple(findings), checks))
    if slices is None and media.container == "matroska" and media.video and media.video.codec == "ffv1":
        activity.begin("Checking CRCs", media.size)
        slices = integrity.read_through(media.path, ())[1]
    case = Case(subject, media, rules, findings, slices)
    if promised is not None or subject.frames or not quick:
        case.checks.append(Check("complete length", True))
    else:
        case.checks.append(Check("complete length", False, f"{_QUICK}: this format does not state its size"))
    return _quickly(case, scratch) if quick else _fully(case, scratch, set(make))


def _quickly(case: Case, scratch: Path) -> Examined:
    if case.technical.get("slice_crcs") == "yes":
        case.findings += integrity.check_slices(case.media, case.slices, case.merge, case.patience)
    steps.check_container(case)
    case.checks += [Check("decoding", False, _QUICK), Check("supplied frame hashes", False, _QUICK)]
    measured, note = Signals(), f"{_QUICK}, and no QCTools report came with it"
    if report := case.subject.sidecars.get("qctools") or case.subject.sidecars.get("qctools-mkv"):
        try:
            measured = signals.from_report(report, case.media, scratch, case.merge, case.patience)
            note = f"{_QUICK}, and its QCTools report has no such values"
        except AvpackError as error:
            case.findings.append(replace(error.finding, file=str(report)))
            note = f"{_QUICK}, and its QCTools report is unreadable"
    steps.check_signals(case, measured, note, "from the QCTools report that came with it")
    steps.check_capture(case, None)
    return Examined(_conclude(case, measured, decoded=False))


def _fully(case: Case, scratch: Path, make: set[str]) -> Examined:
    media, video = case.media, case.media.video
    scan = scan_of(media, case.kind, case.rules)
    if video:
        case.technical["scan"] = scan
    formats: tuple[str, ...] = (video.pixel_format,) if video else ()
    if video and case.supplied:
        formats = framemd5.pixel_formats(case.supplied, video) or formats
    access = access_job(case.subject, media, scan, case.rules) if ACCESS in make else None
    extra_filters = case.rules.qc.extra_filters if "qctools" in make else ()  # no check uses them
    job = DecodeJob(media, formats, extra_filters, access)
    decoded = decode.decode(job, scratch, case.patience, case.rules.qc.harmless_messages)
    folder = decoded.folder
    made = {
        "framemd5": folder / graphs.hashes_file(formats[0] if video else "audio"),
        "qctools": folder / "qctools.xml.gz",
        "graphs": folder / "graphs.jpeg",
        ACCESS: folder / graphs.ACCESS,
    }
    made = {name: path for name, path in made.items() if name in make and decoded.frames}
    measured = signals.from_decode(media, folder, case.merge, made.get("qctools"))

    steps.check_decoding(case, decoded, measured)
    own = (
        [framemd5.read_hashes(folder / graphs.hashes_file(f), video.rate, inf) for f in formats]
        if video
        else []
    )
    steps.check_frame_hashes(case, own)
    if report := case.subject.sidecars.get("qctools"):
        with collecting(case.findings, report):
            qctools.check_packing(report)
    steps.check_capture(case, own[0] if own else None)
    steps.check_signals(case, measured, "nothing of it could be decoded", "")
    if measured.picture and measured.is_partial(decoded.frames):
        steps.note_format_change(case, len(measured.picture))
        made = {name: path for name, path in made.items() if name not in ("qctools", "graphs")}
    if "graphs" in made:
        length = media.duration or decoded.seconds
        files.write_bytes(
            made["graphs"], charts.sheet(media.path.name, measured.picture, measured.mix, length)
        )

    examination = _conclude(case, measured, decoded=True, seconds=decoded.seconds)
    if ACCESS in made:
        examination = _with_new_copy_checked(examination, made[ACCESS], case)
    if media.audio and decoded.frames:
        digests = re.findall(r"MD5=(\w+)", (folder / graphs.AUDIO_HASHES).read_text("ascii"))
        examination = replace(examination, audio_md5=tuple(digests))
    if video and decoded.frames:
        examination = _with_pictures(examination, folder, case)
    return Examined(examination, made)


def _with_new_copy_checked(examination: Examination, copy: Path, case: Case) -> Examination:
    named = f"The new access copy of {case.media.path.name}"
    faults = (
        replace(fault, message=fault.message.replace(copy.name, named, 1))
        for fault in derivatives.check_copy(copy, case.media, case.rules)
    )
    checks = (*examination.checks, Check("access copy", True))
    return replace(examination, findings=(*examination.findings, *faults), checks=checks)


def _with_pictures(examination: Examination, folder: Path, case: Case) -> Examination:
    activity.begin("Taking pictures")
    strip, thumbnail = stills.filmstrip(case.media, folder)
    moments = stills.moments(case.media, examination.findings, case.rules.qc.pictures, case.patience)
    return replace(examination, filmstrip=strip, thumbnail=thumbnail, moments=moments)


def _conclude(case: Case, measured: Signals, *, decoded: bool, seconds: float = 0) -> Examination:
    media, subject = case.media, case.subject
    if case.kind:
        case.findings += check_specification(media.path.name, case.technical, case.kind)
    case.checks.append(
        Check("house specification", bool(case.kind), "" if case.kind else "its kind is unknown")
    )
    steps.check_soundtrack(case)
    played = Played(seconds, measured.sound_seconds, measured.levels) if decoded else None
    for copy in subject.access:
        case.findings += derivatives.check_copy(copy, media, case.rules, played, subject.other_parts)
    if subject.access:
        case.checks.append(Check("access copy", True, "" if decoded else "its length, not its content"))
    from_tape, recorded = steps.check_dv(case)
    findings = [*condensed(case.findings, case.rules.qc.listed_per_code), *from_tape]
    duration = media.duration or seconds or None
    return Examination(
        decoded,
        rules_digest(case.rules),
        ranked(replace(finding, file=finding.file or str(media.path)) for finding in findings),
        tuple(case.checks),
        case.technical,
        duration,
        recorded,
        graphs=charts.curves(measured.picture, measured.mix, duration or 0),
    )
