"""Finds out what each member is: its PRONOM format and, for media, its properties and a thumbnail."""

from collections.abc import Iterable
from pathlib import Path

from avpack.aip.sip.model import SipFile
from avpack.core import activity
from avpack.core.rules import Rules
from avpack.qc import stills
from avpack.qc.technical import properties
from avpack.tools.identify import identification, identify
from avpack.tools.media import Media
from avpack.tools.probe import probe_if_media


def is_media(name: str, rules: Rules) -> bool:
    """Whether it is picture or sound, going by its extension."""
    extension = name.rpartition(".")[2].lower()
    return (
        extension in (*rules.files.masters, *rules.files.access, *rules.files.other_media)
        and ".qctools." not in name
    )


def media_of(member: SipFile, rules: Rules) -> Media | None:
    """None for a file that is no audio or video, whatever its name says."""
    if not isinstance(member.content, Path) or not is_media(member.name, rules):
        return None
    return probe_if_media(member.content, rules.limits.tool_seconds)


def characterize(members: Iterable[SipFile], rules: Rules) -> None:
    """Give each its PRONOM format and, where it lacks them, its properties and a thumbnail."""
    activity.begin("Identifying formats")
    for member in members:
        activity.advance()
        if not isinstance(member.content, Path):
            continue
        member.file_format = identify(member.content)
        member.events.append(identification(member.file_format))
        needs_picture = member.use == "original" and not member.thumbnail
        if (needs_picture or not member.technical) and (media := media_of(member, rules)):
            member.technical = member.technical or properties(media)
            if needs_picture and media.video:
                middle = (media.duration or 0) / 2
                member.thumbnail = stills.thumbnail_at(media, middle, rules.limits.tool_seconds)
        elif needs_picture:
            member.thumbnail = stills.image_thumbnail(member.content)
