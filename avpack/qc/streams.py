"""What must be known of a master before it is decoded: its streams, its kind and its field order."""

from collections.abc import Sequence

from avpack.capture.naming import Names
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.rule_models import Kind
from avpack.core.rules import Rules
from avpack.qc import assumptions
from avpack.qc.formats import frame_headers
from avpack.qc.subject import Subject
from avpack.tools.ffmpeg_args import Sound
from avpack.tools.media import Media, Scan
from avpack.tools.probe import first_frame_scan, probe, probe_if_media, probe_sequence


def open_media(subject: Subject, rules: Rules, findings: list[Finding]) -> Media:
    """Raises a decode-error for what is no media at all."""
    timeout = rules.limits.tool_seconds
    if not subject.frames:
        media = _within_limits(probe(subject.path, timeout, subject.pieces), rules)
        media = assumptions.with_likely_rate(media, rules, findings)
        kind = rules.kinds.get(subject.kind or "")
        return assumptions.with_likely_shape(media, rules, findings, is_tape=bool(kind and kind.tape))
    survey = frame_headers.survey(subject.path, subject.frames)
    findings += survey.findings
    if not survey.intact_frames:
        message = f"{subject.path.name} has no readable frame. Scan it again."
        raise AvpackError(message, Code.DECODE_ERROR, subject.path)
    rate = assumptions.sequence_rate(survey, subject.path.name, rules, findings)
    media = probe_sequence(subject.path, survey.intact_frames, rate, timeout)
    return assumptions.turned_as_stored(_within_limits(media, rules), survey, findings)


def _within_limits(media: Media, rules: Rules) -> Media:
    """Refuse a frame that would fill the memory, before anything is decoded."""
    video, most = media.video, rules.limits.frame_megapixels
    if video and video.width * video.height > most * 1e6:
        message = (
            f"{media.path.name} says that its frames are {video.width}x{video.height}, which is over {most:g} "
            "megapixels. If that is wrong, its header is damaged: copy it again from the station. If it is right, "
            "raise limits.frame_megapixels in a rules file."
        )
        raise AvpackError(message, Code.OVER_LIMIT, media.path)
    return media


def kind_of(subject: Subject, media: Media, rules: Rules) -> Kind | None:
    """The kind that its name gives, else the one that the media suggest."""
    given, guessed = rules.kinds.get(subject.kind or ""), guessed_kind(media, rules)
    if guessed and (given is None or guessed in given.among):
        return rules.kinds[guessed]
    return given


def guessed_kind(media: Media, rules: Rules) -> str | None:
    """By the codec. Fields mean tape, whatever the codec, and RGB means film."""
    video = media.video
    codec = video.codec if video else media.audio[0].codec.partition("_")[0]
    names = [name for name, kind in rules.kinds.items() if codec in kind.guess_from]
    if video and video.scan in ("tff", "bff"):
        names = [name for name in names if rules.kinds[name].tape]
    elif video and video.pixel_format.startswith(("gbr", "rgb", "bgr")):
        names = [name for name, kind in rules.kinds.items() if not kind.tape]
    return next(iter(names), None)


def declared_scan(media: Media, timeout: float) -> Scan:
    """From the picture's own flags, else from the container's."""
    if not media.video or media.frames:
        return "progressive"
    scan = first_frame_scan(media, timeout)
    return media.video.scan if scan == "unknown" else scan


def sounds_of(*media: Media) -> tuple[Sound, ...]:
    """Every sound track of these files."""
    return tuple(Sound(each, track) for each in media for track in each.audio)


def separate_sounds(soundtracks: Sequence[Media], rules: Rules) -> tuple[Sound, ...]:
    """Every track of a picture's sound files, each with the language that its file's name gives."""
    names = Names(rules)
    return tuple(
        each._replace(language=names.language(each.media.path.stem)) for each in sounds_of(*soundtracks)
    )


def open_soundtracks(subject: Subject, rules: Rules) -> tuple[Media, ...]:
    """Without one that is no media; its own examination says what is wrong with it."""
    opened = (probe_if_media(path, rules.limits.tool_seconds) for path in subject.soundtracks)
    return tuple(media for media in opened if media)
