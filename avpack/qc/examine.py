"""Examines one master: the checks that need no decoding, then everything that one decode can give."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import inf
from pathlib import Path

from avpack.core import activity, files
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding, condensed, ranked
from avpack.core.hashing import HashingReader, chunks
from avpack.core.results import Check
from avpack.core.rule_models import Kind
from avpack.core.rules import Rules
from avpack.package.record import Examination
from avpack.qc import (
    charts,
    derivatives,
    dif,
    dpx,
    dv,
    endings,
    framemd5,
    integrity,
    logs,
    qctools,
    signals,
    stills,
)
from avpack.qc.framemd5 import FrameHashes
from avpack.qc.matroska import SliceScan
from avpack.qc.signals import Signals
from avpack.qc.specification import check_specification, guess_kind, properties
from avpack.qc.subject import Subject
from avpack.tools import decode, graphs
from avpack.tools.graphs import AccessJob, DecodeJob
from avpack.tools.probe import Media, Scan, probe, probe_sequence
from avpack.tools.reports import ffv1_settings

DECODED_SIDECARS = ("framemd5", "qctools", "graphs")
ACCESS = "access"

_INPUT_LOGS = ("decklink-log", "vrecord-log", "ffmpeg-log")
_QUICK = "left out by --quick"


@dataclass(frozen=True)
class Examined:
    examination: Examination
    made: dict[str, Path] = field(default_factory=dict)
    """New files in the scratch folder, by their kind of sidecar or as ACCESS."""


def rules_digest(rules: Rules) -> str:
    """Changes with any rule that a verdict depends on."""
    return hashlib.sha256(rules.model_dump_json(include={"qc", "kinds"}).encode()).hexdigest()[:16]


def open_media(subject: Subject, rules: Rules, findings: list[Finding]) -> Media:
    patience = rules.limits.tool_seconds
    if not subject.frames:
        return probe(subject.path, patience)
    survey = dpx.survey(subject.path, subject.frames)
    findings += survey.findings
    if not survey.sound_frames:
        raise AvpackError(
            f"{subject.path.name} has no readable frame. Scan it again.", Code.DECODE_ERROR, subject.path
        )
    rate = survey.rate or Fraction(rules.access.sequence_rate).limit_denominator(1001)
    return probe_sequence(subject.path, survey.sound_frames, rate, patience)


def kind_of(subject: Subject, media: Media, rules: Rules) -> Kind | None:
    return rules.kinds.get(subject.kind or guess_kind(media, rules) or "")


def scan_of(media: Media, kind: Kind | None, rules: Rules) -> Scan:
    unflagged = kind is None or kind.interlaced
    return decode.field_order(media, may_be_unflagged=unflagged, patience=rules.limits.tool_seconds)


def access_job(subject: Subject, media: Media, scan: Scan, rules: Rules) -> AccessJob:
    try:
        soundtrack = probe(subject.soundtrack, rules.limits.tool_seconds) if subject.soundtrack else None
    except AvpackError:
        soundtrack = None  # its own examination says what is wrong with it
    return AccessJob(rules.access, scan, soundtrack)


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
    examiner = _Examiner(subject, media, scratch, rules, findings)
    examiner.slices = slices
    if promised is not None or subject.frames or not quick:
        examiner.checks.append(Check("complete length", True))
    else:
        examiner.checks.append(
            Check("complete length", False, f"{_QUICK}: this format does not state its size")
        )
    return examiner.quickly() if quick else examiner.fully(set(make))


class _Examiner:
    def __init__(
        self, subject: Subject, media: Media, scratch: Path, rules: Rules, findings: list[Finding]
    ) -> None:
        self.subject, self.media, self.scratch, self.rules, self.findings = (
            subject,
            media,
            scratch,
            rules,
            findings,
        )
        self.checks: list[Check] = []
        self.slices: SliceScan | None = None
        self.patience, self.merge = rules.limits.tool_seconds, rules.qc.merge_seconds
        self.kind = kind_of(subject, media, rules)
        self.rate = float(media.video.rate) if media.video else 0.0
        self.technical = properties(media)
        if media.video and media.video.codec == "ffv1":
            self.technical |= ffv1_settings(media.path, self.patience)
        self.supplied: FrameHashes | None = None
        if media.video and (path := subject.sidecars.get("framemd5")):
            self.supplied, problems = framemd5.read_supplied(path, media.video, rules.limits.list_megabytes)
            self.findings += problems

    def quickly(self) -> Examined:
        if self.technical.get("slice_crcs") == "yes":
            self.findings += integrity.check_slices(self.media, self.slices, self.merge, self.patience)
        self._note_slices()
        self.checks += [Check("decoding", False, _QUICK), Check("supplied frame hashes", False, _QUICK)]
        measured, note = Signals(), f"{_QUICK}, and no QCTools report came with it"
        if report := self.subject.sidecars.get("qctools") or self.subject.sidecars.get("qctools-mkv"):
            try:
                measured = signals.from_report(report, self.media, self.scratch, self.merge, self.patience)
                note = f"{_QUICK}, and its QCTools report has no such values"
            except AvpackError as error:
                self.findings.append(replace(error.finding, file=str(report)))
                note = f"{_QUICK}, and its QCTools report is unreadable"
        self._check_signals(measured, note, "from the QCTools report that came with it")
        self._check_capture(None)
        return Examined(self._conclude(measured, decoded=False))

    def fully(self, make: set[str]) -> Examined:
        media, video = self.media, self.media.video
        scan = scan_of(media, self.kind, self.rules)
        if video:
            self.technical["scan"] = scan
        formats: tuple[str, ...] = (video.pixel_format,) if video else ()
        if video and self.supplied:
            formats = framemd5.pixel_formats(self.supplied, video) or formats
        access = access_job(self.subject, media, scan, self.rules) if ACCESS in make else None
        extra_filters = self.rules.qc.extra_filters if "qctools" in make else ()  # no check uses them
        job = DecodeJob(media, formats, extra_filters, access)
        decoded = decode.decode(job, self.scratch, self.patience, self.rules.qc.harmless_messages)
        folder = decoded.folder
        made = {
            "framemd5": folder / graphs.hashes_file(formats[0] if video else "audio"),
            "qctools": folder / "qctools.xml.gz",
            "graphs": folder / "graphs.jpeg",
            ACCESS: folder / graphs.ACCESS,
        }
        made = {name: path for name, path in made.items() if name in make and decoded.frames}
        measured = signals.from_decode(media, folder, self.merge, made.get("qctools"))

        self._check_decoding(decoded, measured)
        own = (
            [framemd5.read_hashes(folder / graphs.hashes_file(f), video.rate, inf) for f in formats]
            if video
            else []
        )
        self._check_frame_hashes(own)
        if report := self.subject.sidecars.get("qctools"):
            with collecting(self.findings, report):
                qctools.check_packing(report)
        self._check_capture(own[0] if own else None)
        self._check_signals(measured, "nothing of it could be decoded", "")
        if measured.picture and len(measured.picture) < decoded.frames - 1:
            note = f"the picture changes format, and only its last {len(measured.picture):,} frames were measured"
            self.checks = [
                replace(c, ran=False, note=note) if c.name in ("picture", "sound") else c for c in self.checks
            ]
            self.findings.append(
                Finding(Code.OFF_SPEC, f"In {media.path.name} {note}. Split it at the change.")
            )
            made = {name: path for name, path in made.items() if name not in ("qctools", "graphs")}
        if "graphs" in made:
            length = media.duration or decoded.seconds
            files.write_bytes(
                made["graphs"], charts.sheet(media.path.name, measured.picture, measured.mix, length)
            )

        examination = self._conclude(measured, decoded=True, seconds=decoded.seconds)
        if ACCESS in made:
            faults = derivatives.check_copy(made[ACCESS], media, None, self.rules)
            named = f"The new access copy of {media.path.name}"
            faults = (replace(f, message=f.message.replace(graphs.ACCESS, named, 1)) for f in faults)
            checks = (*examination.checks, Check("access copy", True))
            examination = replace(examination, findings=(*examination.findings, *faults), checks=checks)
        if media.audio and decoded.frames:
            digests = re.findall(r"MD5=(\w+)", (folder / graphs.AUDIO_HASHES).read_text("ascii"))
            examination = replace(examination, audio_md5=tuple(digests), loudest=measured.loudest)
        if video and decoded.frames:
            activity.begin("Taking pictures")
            strip, thumbnail = stills.filmstrip(media, folder)
            moments = stills.moments(media, examination.findings, self.rules.qc.pictures, self.patience)
            examination = replace(examination, filmstrip=strip, thumbnail=thumbnail, moments=moments)
        return Examined(examination, made)

    def _note_slices(self) -> None:
        if crcs := self.technical.get("slice_crcs"):
            self.checks.append(
                Check("slice CRCs", crcs == "yes", "" if crcs == "yes" else "the file has none")
            )
        if scan := self.slices:
            self.findings += integrity.check_container(self.media, scan, list(self.findings), self.merge)
            self.checks.append(
                Check(
                    "container CRCs",
                    bool(scan.checked_clusters),
                    "" if scan.checked_clusters else "the file has none",
                )
            )

    def _check_decoding(self, decoded: decode.Decoded, measured: Signals) -> None:
        early_end = list(integrity.check_length(self.media, decoded, measured.sound_seconds))
        cut = next((f for f in self.findings if f.code is Code.TRUNCATED and not self.media.frames), None)
        if cut:  # the headers have said it; the decode adds where
            self.findings[self.findings.index(cut)] = replace(
                cut, start=round(decoded.seconds, 3), end=self.media.duration
            )
        else:
            self.findings += early_end
        at_the_cut = [said for said in decoded.complaints if cut and "prematurely" in said[1]]
        complaints = [said for said in decoded.complaints if said not in at_the_cut]
        if self.slices and self.slices.bad and self.technical.get("slice_crcs") == "yes":
            # The scan names the very frames. The decoder's threads tell of the same ones, less exactly.
            self.findings += integrity.check_slices(self.media, self.slices, self.merge, self.patience)
            complaints = integrity.unexplained(
                complaints, [seconds - self.media.start for seconds in self.slices.bad]
            )
        self.findings += integrity.check_complaints(self.media, complaints, self.merge)
        self.checks.append(Check("decoding", True))
        self._note_slices()

    def _check_frame_hashes(self, own: list[FrameHashes]) -> None:
        path, video = self.subject.sidecars.get("framemd5"), self.media.video
        if path is None:
            note = "none came with it"
        elif video is None:
            note = "hashes of sound depend on packet sizes, and cannot be compared"
        elif self.supplied is None:
            note = "the list is unreadable"
        elif (found := framemd5.compare(self.supplied, own, path.name, video, self.merge)) is None:
            note = f"{video.codec} is lossy, so hashes from the capture can never match"
            self.findings.append(
                Finding(Code.NOT_CHECKED, f"{path.name} was not compared: {note}.", str(path))
            )
        else:
            note = ""
            self.findings += found
        self.checks.append(Check("supplied frame hashes", not note, note))

    def _check_capture(self, own: FrameHashes | None) -> None:
        """Frames and signal that were lost before they reached the file."""
        if not self.media.video:
            return
        sidecars, megabytes = self.subject.sidecars, self.rules.limits.log_megabytes
        gaps: list[Finding] = []
        if self.supplied and not self.supplied.unread:
            gaps += framemd5.dropped_frames(
                self.supplied.numbers, sidecars["framemd5"].name, self.rate, self.merge
            )
        if own and not gaps and not any(finding.severity == "error" for finding in self.findings):
            gaps += framemd5.dropped_frames(own.numbers, "the master's own timing", self.rate, self.merge)
        self.findings += gaps
        present = [kind for kind in ("capture-log", *_INPUT_LOGS) if kind in sidecars]
        problems = []
        for kind in present:
            try:
                if kind in _INPUT_LOGS:
                    self.findings += logs.check_input_log(
                        sidecars[kind], self.rate, self.media.duration, megabytes
                    )
                else:
                    self.findings += logs.check_settings_log(
                        sidecars[kind], self.rate, megabytes, gaps_known=bool(gaps)
                    )
            except AvpackError as error:
                problems.append(Finding(Code.SIDECAR_UNREADABLE, str(error), str(sidecars[kind])))
        self.findings += problems
        note = "one is unreadable" if problems else "" if present else "none came with it"
        self.checks.append(Check("capture logs", not note, note))

    def _check_signals(self, measured: Signals, why_not: str, how: str) -> None:
        excused = {*(self.kind.not_faults if self.kind else ())}
        if self.media.video and self.media.video.full_range:
            excused.add(Code.OUT_OF_RANGE)
        self.findings += [
            f for f in signals.check_signals(measured, self.media, self.rules.qc) if f.code not in excused
        ]
        if self.media.video:
            self.checks.append(Check("picture", bool(measured.picture), how if measured.picture else why_not))
        if 0 < len(measured.tracks) < len(self.media.audio):
            self.checks.append(
                Check("sound", False, f"only {len(measured.tracks)} of its tracks could be checked")
            )
        elif self.media.audio:
            self.checks.append(Check("sound", bool(measured.tracks), how if measured.tracks else why_not))

    def _check_dv(self) -> tuple[list[Finding], str | None]:
        video = self.media.video
        if not video or video.codec != "dvvideo":
            return [], None
        if video.width != 720 or "422" in video.pixel_format:
            self.checks.append(Check("DV blocks", False, "only 25 Mbit/s DV is read"))
            return [], None
        activity.begin("Reading DV blocks", self.media.size)
        with files.naming(self.media.path), self.media.path.open("rb") as file:
            raw = self.media.container == "dv"  # FFmpeg may lose its way in damaged raw DV
            table = dif.read_frames(
                chunks(HashingReader(file, ())) if raw else decode.packets(self.media, self.patience)
            )
        self.checks.append(Check("DV blocks", bool(table), "" if table else "it holds no whole frame"))
        return dv.check_dv(table, self.rules.qc) if table else ([], None)

    def _conclude(self, measured: Signals, *, decoded: bool, seconds: float = 0) -> Examination:
        media, subject = self.media, self.subject
        if self.kind:
            self.findings += check_specification(media.path.name, self.technical, self.kind)
        self.checks.append(
            Check("house specification", bool(self.kind), "" if self.kind else "its kind is unknown")
        )
        loudest = measured.loudest if decoded else None
        for copy in subject.access:
            self.findings += derivatives.check_copy(copy, media, loudest, self.rules, subject.other_parts)
        if subject.access:
            self.checks.append(
                Check("access copy", True, "" if decoded else "its length and tracks, not its level")
            )
        from_tape, recorded = self._check_dv()
        findings = [*condensed(self.findings, self.rules.qc.listed_per_code), *from_tape]
        duration = media.duration or seconds or None
        return Examination(
            decoded,
            rules_digest(self.rules),
            ranked(replace(finding, file=finding.file or str(media.path)) for finding in findings),
            tuple(self.checks),
            self.technical,
            duration,
            recorded,
            graphs=charts.curves(measured.picture, measured.mix, duration or 0),
        )
