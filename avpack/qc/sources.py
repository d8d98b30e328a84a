"""Where the evidence on a master comes from: its headers and blocks, a supplied report, and the one decode."""

from math import inf
from pathlib import Path

from avpack.core import activity, files
from avpack.core.errors import collecting
from avpack.core.findings import Finding
from avpack.core.hashing import HashingReader, chunks
from avpack.core.rules import Rules
from avpack.qc import charts, signals
from avpack.qc.evidence import Evidence
from avpack.qc.formats import dif, framemd5, matroska, qctools, truncation
from avpack.qc.formats.matroska import SliceScan
from avpack.qc.streams import access_request, kind_of, open_soundtrack, scan_of
from avpack.qc.subject import Subject
from avpack.qc.technical import ffv1_properties, properties
from avpack.tools import decode, ffmpeg_args
from avpack.tools.ffmpeg_args import DecodeRequest
from avpack.tools.probe import Media, ffv1_header

DECODED_SIDECARS = ("framemd5", "qctools", "graphs")
"""The kinds of sidecar that the decode can make."""
ACCESS = "access"
"""Stands beside them for the access copy."""


def from_headers(
    subject: Subject, media: Media, rules: Rules, findings: list[Finding], slices: SliceScan | None
) -> Evidence:
    """All that can be read without decoding."""
    evidence = Evidence(subject, media, rules, kind_of(subject, media, rules), properties(media))
    evidence.findings = findings
    evidence.soundtrack = open_soundtrack(subject, rules)
    if not subject.frames:
        evidence.promised_size = truncation.promised_size(subject.path)
    video = media.video
    if video is None:
        return evidence
    if video.codec == "ffv1":
        evidence.ffv1 = ffv1_header(media, evidence.timeout)
        evidence.technical |= ffv1_properties(evidence.ffv1)
        evidence.slices = slices or _scan_slices(media)
    if video.codec == "dvvideo" and video.width == 720 and "422" not in video.pixel_format:
        evidence.dv_blocks = _read_dv_blocks(media, evidence.timeout)
    if path := subject.sidecars.get("framemd5"):
        evidence.supplied_hashes, problems = framemd5.read_supplied(path, video, rules.limits.list_megabytes)
        evidence.findings += problems
    return evidence


def from_supplied_report(evidence: Evidence, scratch: Path) -> None:
    """Take the measurements from a QCTools report that came with the master, if one did."""
    sidecars = evidence.subject.sidecars
    if report := sidecars.get("qctools") or sidecars.get("qctools-mkv"):
        with collecting(evidence.findings, report, optional=True):
            evidence.signals = signals.from_report(
                report, evidence.media, scratch, evidence.merge, evidence.timeout
            )


def from_decode(evidence: Evidence, scratch: Path, make: set[str]) -> dict[str, Path]:
    """Decode once. Returns those of the files named in `make` that it could give."""
    media, video, subject = evidence.media, evidence.media.video, evidence.subject
    scan = scan_of(media, evidence.kind, evidence.rules)
    formats: tuple[str, ...] = ()
    if video:
        evidence.technical["scan"] = scan
        formats = framemd5.pixel_formats(evidence.supplied_hashes, video)
    request = DecodeRequest(
        media,
        formats,
        evidence.limits.extra_filters if "qctools" in make else (),  # no check uses them
        access_request(subject, scan, evidence.rules) if ACCESS in make else None,
    )
    decoded = decode.decode(request, scratch, evidence.timeout, evidence.limits.harmless_messages)
    folder = decoded.folder
    possible = {
        "framemd5": folder / ffmpeg_args.hashes_file(formats[0] if video else "audio"),
        "qctools": folder / "qctools.xml.gz",
        "graphs": folder / "graphs.jpeg",
        ACCESS: folder / ffmpeg_args.ACCESS,
    }
    made = {kind: path for kind, path in possible.items() if kind in make and decoded.frames}
    evidence.decoded = decoded
    evidence.new_copy = made.get(ACCESS)
    evidence.signals = signals.from_decode(media, folder, evidence.merge, made.get("qctools"))
    if video:
        paths = (folder / ffmpeg_args.hashes_file(name) for name in formats)
        evidence.own_hashes = [framemd5.read_hashes(path, video.rate, inf) for path in paths]
    if report := subject.sidecars.get("qctools"):
        with collecting(evidence.findings, report, optional=True):
            qctools.check_packing(report)
    if evidence.signals.is_partial(decoded.frames):
        made = {kind: path for kind, path in made.items() if kind not in ("qctools", "graphs")}
    if "graphs" in made:
        length = media.duration or decoded.seconds
        sheet = charts.sheet(evidence.name, evidence.signals.picture, evidence.signals.mix, length)
        files.write_bytes(made["graphs"], sheet)
    return made


def _scan_slices(media: Media) -> SliceScan | None:
    if media.container != "matroska":
        return None
    activity.begin("Checking CRCs", media.size)
    return matroska.read_through(media.path, ())[1]


def _read_dv_blocks(media: Media, timeout: float) -> dif.BlockTable:
    activity.begin("Reading DV blocks", media.size)
    if media.container != "dv":
        return dif.read_frames(decode.packets(media, timeout))
    with files.naming(media.path), media.path.open("rb") as file:  # FFmpeg may lose its way in damaged raw DV
        return dif.read_frames(chunks(HashingReader(file, ())))
