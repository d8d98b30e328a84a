"""Finishes the access copy whose picture the decode has encoded."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.qc import access_sound
from avpack.qc.access_sound import Channel
from avpack.tools import decode, ffmetadata, ffmpeg_args
from avpack.tools.ffmetadata import Chapter
from avpack.tools.ffmpeg_args import DecodeRequest

_NAME = "access.mp4"
_CHAPTERS = "chapters.txt"


@dataclass(frozen=True)
class NewCopy:
    """An access copy, with what it should hold."""

    path: Path
    channels: list[Channel]
    has_captions: bool


def finish(
    request: DecodeRequest,
    folder: Path,
    channels: list[Channel],
    captions: bytes | None,
    marks: Sequence[Chapter],
    timeout: float,
) -> NewCopy:
    """Join the picture, the sound, the captions, which are WebVTT, and the chapters."""
    assert request.recipe
    mixes = access_sound.plan(channels)
    sounds = [access_sound.write(mix, folder, f"mix-{number}.int16") for number, mix in enumerate(mixes)]
    picture = ffmpeg_args.ACCESS_PICTURE if request.media.video else None
    text = "copy-captions.vtt" if captions else None
    if text and captions:
        files.write_bytes(folder / text, captions)
    if marks:
        files.write_bytes(folder / _CHAPTERS, ffmetadata.of({}, marks))
    arguments = ffmpeg_args.access_copy(
        picture, sounds, text, _CHAPTERS if marks else None, request.recipe, _NAME
    )
    decode.join_copy(arguments, request.media.path, folder, timeout)
    return NewCopy(folder / _NAME, channels, bool(captions))


def not_made(master: Path, error: AvpackError) -> Finding:
    """The warning for a copy that failed. The master is checked and stored all the same."""
    message = (
        f"{master.name} got no access copy. {error.cause.rstrip('.')}. Check the recipe under [access] in the rules; "
        "`avpack reingest --type partial` then adds the copy."
    )
    return Finding(Code.NOT_NORMALIZED, message, str(master))
