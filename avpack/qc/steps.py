"""The steps of an examination. Each adds its findings, and says whether its check ran."""

from contextlib import suppress
from dataclasses import replace

from avpack.core import activity, files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.hashing import HashingReader, chunks
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.qc import dif, dv, framemd5, integrity, logs, signals
from avpack.qc.framemd5 import FrameHashes
from avpack.qc.matroska import SliceScan
from avpack.qc.opening import kind_of
from avpack.qc.signals import Signals
from avpack.qc.specification import properties
from avpack.qc.subject import Subject
from avpack.tools import decode
from avpack.tools.probe import Media, probe
from avpack.tools.reports import ffv1_settings

_INPUT_LOGS = ("decklink-log", "vrecord-log", "ffmpeg-log")


class Case:
    """One master under examination, with what has been found and checked so far."""

    def __init__(
        self, subject: Subject, media: Media, rules: Rules, findings: list[Finding], slices: SliceScan | None
    ) -> None:
        self.subject, self.media, self.rules = subject, media, rules
        self.findings, self.slices = findings, slices
        self.checks: list[Check] = []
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


def check_container(case: Case) -> None:
    if crcs := case.technical.get("slice_crcs"):
        case.checks.append(Check("slice CRCs", crcs == "yes", "" if crcs == "yes" else "the file has none"))
    if scan := case.slices:
        case.findings += integrity.check_container(case.media, scan, list(case.findings), case.merge)
        case.checks.append(
            Check(
                "container CRCs",
                bool(scan.checked_clusters),
                "" if scan.checked_clusters else "the file has none",
            )
        )


def check_decoding(case: Case, decoded: decode.Decoded, measured: Signals) -> None:
    early_end = list(integrity.check_length(case.media, decoded, measured.sound_seconds))
    cut = next((f for f in case.findings if f.code is Code.TRUNCATED and not case.media.frames), None)
    if cut:  # the headers have said it; the decode adds where
        case.findings[case.findings.index(cut)] = replace(
            cut, start=round(decoded.seconds, 3), end=case.media.duration
        )
    else:
        case.findings += early_end
    if not cut and not early_end and not measured.is_partial(decoded.frames):
        used = signals.tracks_in_use(measured, case.media, case.rules.qc)
        case.findings += integrity.check_evenness(case.media, decoded.seconds, used)
    at_the_cut = [said for said in decoded.complaints if cut and "prematurely" in said[1]]
    complaints = [said for said in decoded.complaints if said not in at_the_cut]
    if case.slices and case.slices.bad and case.technical.get("slice_crcs") == "yes":
        # The scan names the very frames. The decoder's threads tell of the same ones, less exactly.
        case.findings += integrity.check_slices(case.media, case.slices, case.merge, case.patience)
        complaints = integrity.unexplained(
            complaints, [seconds - case.media.start for seconds in case.slices.bad]
        )
    case.findings += integrity.check_complaints(case.media, complaints, case.merge)
    case.checks.append(Check("decoding", True))
    check_container(case)


def check_frame_hashes(case: Case, own: list[FrameHashes]) -> None:
    path, video = case.subject.sidecars.get("framemd5"), case.media.video
    if path is None:
        note = "none came with it"
    elif video is None:
        note = "hashes of sound depend on packet sizes, and cannot be compared"
    elif case.supplied is None:
        note = "the list is unreadable"
    elif (found := framemd5.compare(case.supplied, own, path.name, video, case.merge)) is None:
        note = f"{video.codec} is lossy, so hashes from the capture can never match"
        case.findings.append(Finding(Code.NOT_CHECKED, f"{path.name} was not compared: {note}.", str(path)))
    else:
        note = ""
        case.findings += found
    case.checks.append(Check("supplied frame hashes", not note, note))


def check_capture(case: Case, own: FrameHashes | None) -> None:
    """Frames and signal that were lost before they reached the file."""
    if not case.media.video:
        return
    sidecars, megabytes = case.subject.sidecars, case.rules.limits.log_megabytes
    gaps: list[Finding] = []
    if case.supplied and not case.supplied.unread:
        gaps += framemd5.dropped_frames(
            case.supplied.numbers, sidecars["framemd5"].name, case.rate, case.merge
        )
    if own and not gaps and not any(finding.severity == "error" for finding in case.findings):
        gaps += framemd5.dropped_frames(own.numbers, "the master's own timing", case.rate, case.merge)
    case.findings += gaps
    present = [kind for kind in ("capture-log", *_INPUT_LOGS) if kind in sidecars]
    problems = []
    for kind in present:
        try:
            if kind in _INPUT_LOGS:
                case.findings += logs.check_input_log(
                    sidecars[kind], case.rate, case.media.duration, megabytes
                )
            else:
                case.findings += logs.check_settings_log(
                    sidecars[kind], case.rate, megabytes, gaps_known=bool(gaps)
                )
        except AvpackError as error:
            problems.append(Finding(Code.SIDECAR_UNREADABLE, str(error), str(sidecars[kind])))
    case.findings += problems
    note = "one is unreadable" if problems else "" if present else "none came with it"
    case.checks.append(Check("capture logs", not note, note))


def check_signals(case: Case, measured: Signals, why_not: str, how: str) -> None:
    excused = {*(case.kind.not_faults if case.kind else ())}
    if case.media.video and case.media.video.full_range:
        excused.add(Code.OUT_OF_RANGE)
    case.findings += [
        f for f in signals.check_signals(measured, case.media, case.rules.qc) if f.code not in excused
    ]
    if case.media.video:
        case.checks.append(Check("picture", bool(measured.picture), how if measured.picture else why_not))
    if 0 < len(measured.tracks) < len(case.media.audio):
        case.checks.append(
            Check("sound", False, f"only {len(measured.tracks)} of its tracks could be checked")
        )
    elif case.media.audio:
        case.checks.append(Check("sound", bool(measured.tracks), how if measured.tracks else why_not))


def check_dv(case: Case) -> tuple[list[Finding], str | None]:
    video = case.media.video
    if not video or video.codec != "dvvideo":
        return [], None
    if video.width != 720 or "422" in video.pixel_format:
        case.checks.append(Check("DV blocks", False, "only 25 Mbit/s DV is read"))
        return [], None
    activity.begin("Reading DV blocks", case.media.size)
    with files.naming(case.media.path), case.media.path.open("rb") as file:
        raw = case.media.container == "dv"  # FFmpeg may lose its way in damaged raw DV
        table = dif.read_frames(
            chunks(HashingReader(file, ())) if raw else decode.packets(case.media, case.patience)
        )
    case.checks.append(Check("DV blocks", bool(table), "" if table else "it holds no whole frame"))
    return dv.check_dv(case.media.path.name, table, case.rules.qc) if table else ([], None)


def note_format_change(case: Case, measured_frames: int) -> None:
    """FFmpeg builds its filters anew when the picture changes size, and they start their files again."""
    note = f"the picture changes format, and only its last {measured_frames:,} frames were measured"
    case.checks = [
        replace(c, ran=False, note=note) if c.name in ("picture", "sound") else c for c in case.checks
    ]
    case.findings.append(Finding(Code.OFF_SPEC, f"In {case.media.path.name} {note}. Split it at the change."))


def check_soundtrack(case: Case) -> None:
    media, path = case.media, case.subject.soundtrack
    if not path or not media.duration:
        return
    with suppress(AvpackError):  # its own examination says what is wrong with it
        seconds = probe(path, case.patience).duration
        if seconds and abs(seconds - media.duration) > 2 * case.rules.qc.derivative.seconds:
            message = (
                f"The frames of {media.path.name} last {media.duration:.1f} s at {case.rate:g} a second, and "
                f"{path.name} lasts {seconds:.1f} s. Check that no frames are missing, and the frame rate."
            )
            case.findings.append(Finding(Code.OFF_SPEC, message))
