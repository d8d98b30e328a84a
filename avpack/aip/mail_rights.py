"""Mail is in an AIP three times: as a message, as its attachments, and in an mbox. Rights must reach them all."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from avpack.aip.mets.rights import Statement
from avpack.aip.sheets.matches import Matched
from avpack.core.events import PremisEvent, program
from avpack.core.version import __version__

MAILBOX_ENDING = ".archivematicaMaildir"
_ATTACHED = re.compile(r"Unpacked from: \{([-0-9a-f]{36})\}")
_STANDS_FOR = "Stands for the mailbox "


class MailFile(NamedTuple):
    """An original, whose events tell whether it is an attachment or stands for a mailbox."""

    uuid: str
    path: str
    events: Sequence[PremisEvent]


def attachment_event(message_uuid: str, message_path: str, name: str) -> PremisEvent:
    """In Archivematica's words. The note keeps the name that the sender gave it."""
    return PremisEvent(
        "unpacking", f"Unpacked from: {{{message_uuid}}}{message_path}", note=f'Original name="{name}"'
    )


def mailbox_event(folder: str) -> PremisEvent:
    """The making of the file that stands for a mailbox."""
    return PremisEvent("creation", program("avpack", __version__), note=_STANDS_FOR + folder)


def spread_rights(originals: Sequence[MailFile], matched: Matched) -> None:
    """A message's rights cover its attachments. A restriction also covers whatever holds the same content."""
    paths = {file.uuid: file.path for file in originals}
    attachments = []
    stubs = {}
    for file in originals:
        for event in file.events:
            if (found := _ATTACHED.match(event.detail)) and found[1] in paths:
                attachments.append((paths[found[1]], file.path))
            elif event.type == "creation" and event.note.startswith(_STANDS_FOR):
                stubs[event.note.removeprefix(_STANDS_FOR)] = file.path
    of_messages = {message: matched.rights_over(message) for message, _ in attachments}
    for message, attachment in attachments:
        _extend(matched, message, _restricting(matched.rights_over(attachment)))
        _extend(matched, attachment, of_messages[message])
    for folder, stub in stubs.items():
        _extend(matched, stub, matched.rights_over(folder))
    for file in originals:
        if stub := stubs.get(file.path.rsplit("/", 2)[0], ""):
            _extend(matched, stub, _restricting(matched.rights_over(file.path)))


def _restricting(statements: list[Statement]) -> list[Statement]:
    return [each for each in statements if each.grant_restriction in ("Disallow", "Conditional")]


def _extend(matched: Matched, path: str, statements: list[Statement]) -> None:
    if statements:
        matched.rights[path] = list(dict.fromkeys([*matched.rights.get(path, ()), *statements]))
