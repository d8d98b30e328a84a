"""Makes preservation and access copies of a member. A preservation copy is kept only if proved equal."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from avpack.aip.sip.characterization import media_of
from avpack.aip.sip.model import SipFile, preservation_name
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, digest_calculation, new_uuid, program
from avpack.core.findings import Code, Finding
from avpack.core.hashing import STANDARD, hash_file
from avpack.core.names import NameSpace
from avpack.core.rules import Rules
from avpack.qc.decode_pass import ACCESS
from avpack.qc.driver import examine
from avpack.qc.subject import Subject
from avpack.tools import decode, ffmpeg_args
from avpack.tools.locate import FFMPEG
from avpack.tools.media import Media
from avpack.tools.probe import probe

_COPY = "preservation.mkv"


def normalization(path: str, arguments: Sequence[str]) -> PremisEvent:
    """The event for a copy that was made with these options."""
    detail = f'{program("FFmpeg", FFMPEG.version())}; options="{" ".join(arguments)}"'
    return PremisEvent("normalization", detail, note=f"%SIPDirectory%{path}")


def preservation_copy(
    original: SipFile, space: NameSpace, scratch: Path, rules: Rules, findings: list[Finding]
) -> SipFile | None:
    """None for what needs no copy, and for a copy that was discarded."""
    media = media_of(original, rules)
    if not media or not media.video or media.video.codec in rules.preservation.keep:
        return None
    uuid, timeout = new_uuid(), rules.limits.tool_seconds
    folder = scratch / uuid
    try:
        arguments = ffmpeg_args.preservation_copy(media, rules.preservation, _COPY)
        made = decode.run_with_heartbeat(
            "Making a preservation copy", arguments, media, folder, timeout, rules.qc.harmless_messages
        )
        if made.complaints:
            cause = f"the source does not decode cleanly ({made.complaints[0][1]})"
        else:
            same = _content(media, media, folder, timeout) == _content(
                probe(folder / _COPY, timeout), media, folder, timeout
            )
            cause = "" if same else "its pictures or sound were not exactly the source's"
    except AvpackError as error:
        if error.finding.code is Code.NO_SPACE:
            raise
        cause = error.cause.rstrip(".")
    if cause:
        files.remove(folder)
        message = f"The preservation copy of {original.name} was discarded: {cause}. The original is stored as it is."
        findings.append(Finding(Code.NOT_NORMALIZED, message, str(original.content)))
        return None
    path = space.beside(original.path, preservation_name(original.name, uuid, ".mkv"))
    copy = derive(
        original, path, "preservation", folder / _COPY, normalization(path, rules.preservation.video)
    )
    copy.events.append(
        PremisEvent(
            "validation",
            program("FFmpeg", FFMPEG.version()),
            "Pass",
            "Every frame and audio sample equals the source's",
        )
    )
    return replace(copy, uuid=uuid)


def access_copy(subject: Subject, folder: Path, rules: Rules, findings: list[Finding]) -> Path | None:
    """A proved copy of a stored master. None, with a warning, where none can be made."""
    examined = examine(subject, folder, rules, make=[ACCESS])
    about_copies = (Code.DERIVATIVE_MISMATCH, Code.NOT_NORMALIZED)
    found = [finding for finding in examined.examination.findings if finding.code in about_copies]
    if ACCESS not in examined.made and not found:
        found.append(
            Finding(Code.NOT_NORMALIZED, f"{subject.path.name} does not play, so it got no access copy.")
        )
    findings += found
    return examined.made.get(ACCESS)


def derive(original: SipFile, path: str, use: str, content: Path, event: PremisEvent) -> SipFile:
    """A copy as a member, linked to its original by the event."""
    fixity = hash_file(content, STANDARD)
    original.events.append(event)
    events = [PremisEvent("creation"), digest_calculation(fixity.sha256)]
    return SipFile(path, use, content, fixity, events=events, source=original, derivation=event.uuid)


def _content(media: Media, source: Media, folder: Path, timeout: float) -> tuple[object, ...]:
    """Hashed in the source's pixel format, so that any conversion on the way shows as a difference."""
    assert source.video and media.video
    arguments = ffmpeg_args.content_hashes(media, source.video.pixel_format)
    decoded = decode.run_with_heartbeat(
        "Comparing the copy with its source", arguments, media, folder, timeout
    )
    sound = [(track.channels, track.rate) for track in media.audio]
    return (
        (folder / ffmpeg_args.AUDIO_HASHES).read_bytes(),
        decoded.frames,
        media.video.width,
        media.video.height,
        sound,
    )
