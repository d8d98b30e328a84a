"""The evidence on a master that needs no decode: its headers and blocks, and a report that came with it."""

from dataclasses import replace
from pathlib import Path

from avpack.core import activity
from avpack.core.errors import collecting
from avpack.core.findings import Finding
from avpack.core.rules import Rules
from avpack.qc import dv_stream, signals, streams
from avpack.qc.evidence import Evidence
from avpack.qc.formats import framemd5, matroska, truncation
from avpack.qc.formats.matroska import SliceScan
from avpack.qc.subject import Subject
from avpack.qc.technical import ffv1_properties, properties
from avpack.tools.media import Media
from avpack.tools.probe import ffv1_header


def from_headers(
    subject: Subject, media: Media, rules: Rules, findings: list[Finding], slices: SliceScan | None
) -> Evidence:
    """All that can be read without decoding."""
    evidence = Evidence(subject, media, rules, streams.kind_of(subject, media, rules), properties(media))
    evidence.findings = findings
    evidence.sounds = streams.sounds_of(media)
    evidence.soundtracks = streams.open_soundtracks(subject, rules)
    if not subject.frames:
        evidence.promised_size = truncation.promised_size(subject.path)
    video = media.video
    if video is None:
        return evidence
    if video.codec == "ffv1":
        evidence.ffv1 = ffv1_header(media, evidence.timeout)
        evidence.technical |= ffv1_properties(evidence.ffv1)
        evidence.slices = slices or _scan_slices(media)
    if dv_stream.is_dv25(media):
        evidence.dv_blocks = dv_stream.read_blocks(media, evidence.timeout)
    if evidence.dv_blocks:
        evidence.media = dv_stream.in_usual_shape(media, evidence.dv_blocks)
    if path := subject.sidecars.get("framemd5"):
        evidence.supplied_hashes, problems = framemd5.read_supplied(path, video, rules.limits.list_megabytes)
        evidence.findings += problems
    return evidence


def for_other_picture(first: Evidence, place: int) -> Evidence:
    """For one of the file's further picture tracks, as if it were a master without sound."""
    video = first.media.other_videos[place]
    media = replace(first.media, video=video, other_videos=(), audio=(), captions=())
    hashes = first.subject.sidecars.get("framemd5")
    evidence = Evidence(
        Subject(media.path, first.subject.kind), media, first.rules, first.kind, properties(media)
    )
    if hashes and first.supplied_hashes:
        listed = framemd5.read_hashes(hashes, video.rate, first.rules.limits.list_megabytes, place + 1)
        if len(listed.numbers):
            evidence.subject.sidecars["framemd5"] = hashes
            evidence.supplied_hashes = listed
    return evidence


def from_supplied_report(evidence: Evidence, scratch: Path) -> None:
    """Take the measurements from a QCTools report that came with the master, if one did."""
    sidecars = evidence.subject.sidecars
    if report := sidecars.get("qctools") or sidecars.get("qctools-mkv"):
        with collecting(evidence.findings, report, optional=True):
            shape = signals.Shape.of(evidence.media)
            evidence.signals = signals.from_report(
                report,
                shape,
                scratch,
                evidence.limits,
                evidence.timeout,
                is_tape=evidence.is_tape,
            )


def _scan_slices(media: Media) -> SliceScan | None:
    if media.container != "matroska":
        return None
    activity.begin("Checking CRCs", media.size)
    return matroska.read_through(media.path, ())[1]
