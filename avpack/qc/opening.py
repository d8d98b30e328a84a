"""What must be known of a master before it is decoded: its streams, its kind and its field order."""

from fractions import Fraction

from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.rule_models import Kind
from avpack.core.rules import Rules
from avpack.qc import dpx
from avpack.qc.specification import guess_kind
from avpack.qc.subject import Subject
from avpack.tools import decode
from avpack.tools.graphs import AccessJob
from avpack.tools.probe import Media, Scan, probe, probe_sequence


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
