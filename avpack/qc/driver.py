"""The one QC driver: it gathers the evidence on a master, and runs the table of checks over it."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from avpack.capture.stations import read_settings
from avpack.core import activity
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, condensed, ranked
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.package.record import Examination
from avpack.qc import advice, charts, sources, stills
from avpack.qc.checks.table import CHECKS, VERSIONS, Row
from avpack.qc.decode_pass import from_decode
from avpack.qc.evidence import Evidence, NotChecked
from avpack.qc.formats import dv_recordings, framemd5, truncation
from avpack.qc.formats.matroska import SliceScan
from avpack.qc.idle import idle_stretches
from avpack.qc.streams import open_media
from avpack.qc.subject import Subject
from avpack.tools.locate import FFMPEG, bundled_ffmpeg, has_second_ffmpeg


@dataclass(frozen=True)
class Examined:
    """The outcome of one examination."""

    examination: Examination
    made: dict[str, Path] = field(default_factory=dict)
    """New files in the scratch folder, by their kind of sidecar or as ACCESS."""
    is_unread: bool = False
    """FFmpeg could decode little or nothing of it, which may be that FFmpeg's fault."""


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
    if subject.is_piece:  # the first piece's examination has its content
        return Examined(Examination(not quick, _rules_digest(rules), check_versions=VERSIONS))
    attempt = partial(_examine, subject, scratch, rules, quick, set(make), slices)
    if not has_second_ffmpeg():
        return attempt()
    first: Examined | AvpackError
    try:
        first = attempt()
    except AvpackError as error:
        if error.finding.code not in (Code.TOOL_FAILED, Code.TOOL_MISSING):
            raise
        first = error
    if isinstance(first, AvpackError) or first.is_unread:
        version = FFMPEG.version()
        with suppress(AvpackError), bundled_ffmpeg():
            if not (second := attempt()).is_unread:
                return _with_note(second, subject, version)
    if isinstance(first, AvpackError):
        raise first
    return replace(first, made={kind: path for kind, path in first.made.items() if path.exists()})


def _with_note(examined: Examined, subject: Subject, failed_version: str) -> Examined:
    message = (
        f"FFmpeg {failed_version} cannot read {subject.path.name}, so the one that came with avpack "
        f"({FFMPEG.version()}) has checked it and made its copy."
    )
    findings = (
        *examined.examination.findings,
        Finding(Code.ASSUMED, message, str(subject.path), milder="info"),
    )
    return replace(examined, examination=replace(examined.examination, findings=findings))


def _examine(
    subject: Subject, scratch: Path, rules: Rules, quick: bool, make: set[str], slices: SliceScan | None
) -> Examined:
    findings: list[Finding] = []
    try:
        media = open_media(subject, rules, findings)
    except AvpackError as error:
        if error.finding.code is not Code.DECODE_ERROR:
            raise
        cause = replace(error.finding, subject="unreadable")
        return Examined(_of_unreadable(subject, rules, findings, cause), is_unread=True)
    evidence = sources.from_headers(subject, media, rules, findings, slices)
    made = {}
    if quick:
        sources.from_supplied_report(evidence, scratch)
    else:
        made = from_decode(evidence, scratch, make)
    checks = [run_check(row, evidence) for row in CHECKS if row.about(evidence)]
    if media.other_videos:
        checks += _examine_other_pictures(evidence, scratch, made)
    decoded = evidence.decoded
    is_unread = decoded is not None and len(decoded.complaints) >= decoded.frames / 2
    return Examined(_examination(evidence, tuple(checks)), made, is_unread)


def is_current(examination: Examination, rules: Rules) -> bool:
    """Whether today's rules and checks would give the same result."""
    return examination.rules_digest == _rules_digest(rules) and examination.check_versions == VERSIONS


def _examine_other_pictures(first: Evidence, scratch: Path, made: dict[str, Path]) -> list[Check]:
    """Each further picture track has a decode of its own. Its hashes join those in `made`."""
    checks = []
    hashes = [made["framemd5"]] if "framemd5" in made else []
    for place in range(len(first.media.other_videos)):
        name = f"picture track {place + 2}"
        if not first.decoded:
            checks.append(Check(name, False, "left out by --quick", needs_decode=True))
            continue
        evidence = sources.for_other_picture(first, place)
        hashes += from_decode(evidence, scratch / f"picture-{place}", made.keys() & {"framemd5"}).values()
        for row in CHECKS:
            if row.for_each_picture and row.about(evidence):
                checks.append(replace(run_check(row, evidence), name=f"{row.name}, {name}"))
        first.findings += [
            replace(f, message=f"In {name}: {f.message}", subject=f"picture={place + 2} {f.subject}".strip())
            for f in evidence.findings
        ]
    if len(hashes) > 1:
        made["framemd5"] = scratch / "all-pictures.framemd5"
        framemd5.join(hashes, made["framemd5"])
    if first.new_copy:
        message = (
            f"The access copy of {first.name} shows only the first of its picture tracks. "
            "The master has them all."
        )
        first.findings.append(Finding(Code.DERIVATIVE_MISMATCH, message, subject="other-pictures"))
    return checks


def run_check(row: Row, evidence: Evidence) -> Check:
    """Add a check's findings to the evidence, and return whether it could run."""
    for need in row.needs:
        if lack := need(evidence):
            return Check(row.name, False, lack.reason, needs_decode=lack.needs_decode)
    excused = evidence.kind.not_faults if evidence.kind else ()
    try:
        for finding in row.check(evidence):
            if finding.code not in excused or finding.severity == "error":
                evidence.findings.append(finding)
    except NotChecked as reason:
        return Check(row.name, False, str(reason))
    return Check(row.name, True, "" if evidence.decoded else row.quick_note)


def _of_unreadable(subject: Subject, rules: Rules, findings: list[Finding], cause: Finding) -> Examination:
    if subject.frames and not findings:  # every header is whole, and every frame has all its pixels
        message = (
            f"FFmpeg cannot decode the frames of {subject.path.name}, so their picture was not checked. They are "
            "whole, and may be in a form that it does not know: view them in the scanner's program, then accept them."
        )
        findings.append(replace(cause, message=message))
    elif subject.frames:
        findings.append(cause)
    elif cut := truncation.cut_off(subject.path, truncation.promised_size(subject.path)):
        findings.append(cut)
    elif subject.path.stat().st_size:  # the listing has named an empty file
        findings.append(cause)
    checks = (Check("picture, sound and specification", False, "the file cannot be read as media"),)
    return Examination(True, _rules_digest(rules), tuple(findings), checks, check_versions=VERSIONS)


def _examination(evidence: Evidence, checks: tuple[Check, ...]) -> Examination:
    media, decoded, limits = evidence.media, evidence.decoded, evidence.limits
    recordings = [finding for finding in evidence.findings if finding.code is Code.DV_RECORDING]
    others = [finding for finding in evidence.findings if finding.code is not Code.DV_RECORDING]
    listed = [*condensed(others, limits.listed_per_code), *condensed(recordings, limits.dv.listed_recordings)]
    duration = media.duration or (decoded and decoded.seconds) or None
    examination = Examination(
        decoded is not None,
        _rules_digest(evidence.rules),
        ranked(replace(finding, file=finding.file or str(media.path)) for finding in listed),
        checks,
        evidence.technical,
        duration,
        dv_recordings.earliest_date(evidence.dv_blocks, limits) if evidence.dv_blocks else None,
        audio_md5=decoded.audio_md5() if decoded else (),
        graphs=charts.curves(evidence.signals, duration or 0),
        check_versions=VERSIONS,
        station=station_of(evidence.subject, evidence.rules),
        dates=evidence.dates,
        blocks=evidence.slices.blocks if evidence.slices else None,
    )
    examination = advice.weighed(
        examination, evidence.findings, evidence.programme, evidence.kind, evidence.rules
    )
    if not (decoded and decoded.frames):
        examination = replace(examination, recordings=None)
    elif evidence.is_tape and not evidence.soundtracks and not media.other_videos:
        examination = replace(examination, idle=idle_stretches(evidence.signals, len(evidence.sounds)))
    if not (media.video and decoded and decoded.frames):
        return examination
    activity.begin("Taking pictures")
    strip, thumbnail = stills.filmstrip(media, decoded.folder)
    moments = stills.moments(
        media, examination.findings, evidence.signals.picture, limits.pictures, evidence.timeout
    )
    return replace(examination, filmstrip=strip, thumbnail=thumbnail, moments=moments)


def station_of(subject: Subject, rules: Rules) -> str | None:
    """Return the name of the computer that captured a master, if its log has that."""
    log = subject.sidecars.get("capture-log")
    with suppress(AvpackError):  # the check of the logs says so
        return read_settings(log, rules.limits.log_megabytes).get("computer_name") if log else None
    return None


def _rules_digest(rules: Rules) -> str:
    return hashlib.sha256(rules.model_dump_json(include={"qc", "kinds", "recapture"}).encode()).hexdigest()[
        :16
    ]
