"""What must be known of a master before it is decoded: its streams, its kind and its field order."""

from fractions import Fraction

from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.rule_models import Kind
from avpack.core.rules import Rules
from avpack.qc.formats import dpx
from avpack.qc.subject import Subject
from avpack.tools import decode
from avpack.tools.ffmpeg_args import AccessRequest
from avpack.tools.probe import Media, Scan, probe, probe_if_media, probe_sequence


def open_media(subject: Subject, rules: Rules, findings: list[Finding]) -> Media:
    timeout = rules.limits.tool_seconds
    if not subject.frames:
        return probe(subject.path, timeout)
    survey = dpx.survey(subject.path, subject.frames)
    findings += survey.findings
    if not survey.intact_frames:
        raise AvpackError(
            f"{subject.path.name} has no readable frame. Scan it again.", Code.DECODE_ERROR, subject.path
        )
    rate = survey.rate or Fraction(rules.access.sequence_rate).limit_denominator(1001)
    return probe_sequence(subject.path, survey.intact_frames, rate, timeout)


def kind_of(subject: Subject, media: Media, rules: Rules) -> Kind | None:
    """The kind that its name gives, else the one that its codec suggests."""
    if subject.kind:
        return rules.kinds.get(subject.kind)
    codec = media.video.codec if media.video else media.audio[0].codec.partition("_")[0]
    return next((kind for kind in rules.kinds.values() if codec in kind.guess_from), None)


def scan_of(media: Media, kind: Kind | None, rules: Rules) -> Scan:
    unflagged = kind is None or kind.interlaced
    return decode.field_order(media, may_be_unflagged=unflagged, timeout=rules.limits.tool_seconds)


def open_soundtrack(subject: Subject, rules: Rules) -> Media | None:
    """None too for one that is no media; its own examination says what is wrong with it."""
    if subject.soundtrack is None:
        return None
    return probe_if_media(subject.soundtrack, rules.limits.tool_seconds)


def access_request(subject: Subject, scan: Scan, rules: Rules) -> AccessRequest:
    """How this master's access copy is to be made."""
    return AccessRequest(rules.access, scan, open_soundtrack(subject, rules))
