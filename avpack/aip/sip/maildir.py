"""Maildirs among a transfer's objects: attachments become files, and each mailbox gets an mbox for access."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from lxml import etree

from avpack.aip.mail_rights import MAILBOX_ENDING, attachment_event, mailbox_event
from avpack.aip.sip.model import Sip, SipFile
from avpack.core import activity, files, xml
from avpack.core.events import PremisEvent, digest_calculation, new_uuid, program
from avpack.core.findings import Code, Finding
from avpack.core.hashing import hash_bytes, hash_file
from avpack.core.names import clean, split_extension
from avpack.core.rules import Rules
from avpack.core.version import __version__
from avpack.core.xml import Element

if TYPE_CHECKING:
    from email.message import Message

_LOG = "attachmentExtraction.xml"
_HEADER_LINE = re.compile(rb"(?:\xef\xbb\xbf)?(?:From |[!-9;-~]+:)")
_MAIL_HEADER = re.compile(rb"^(?:from|date|message-id|received):", re.IGNORECASE | re.MULTILINE)


def open_mailboxes(sip: Sip, scratch: Path, rules: Rules) -> list[Finding]:
    """The messages stay as they are, and where they are."""
    findings: list[Finding] = []
    mailboxes = _mailboxes(sip)
    if not mailboxes:
        return findings
    log = etree.Element("ArchivematicaMaildirAttachmentExtractionRecord")
    activity.begin("Reading mail")
    for folder, messages in mailboxes.items():
        name = folder.removeprefix("objects/").removeprefix("Maildir/") if folder != "objects" else sip.name
        record = xml.add(log, "subDir", dir=name)
        for message in messages:
            activity.advance()
            if message.fixity.size > rules.limits.message_megabytes * 1e6:
                findings.append(_not_unpacked(message, "it is larger than limits.message_megabytes"))
                continue
            try:
                sip.members += _attachments(message, name, record, sip, scratch)
            except (ValueError, LookupError, RecursionError) as error:
                findings.append(
                    _not_unpacked(message, f"it is not well-formed mail ({type(error).__name__})")
                )
        sip.members += _mailbox_files(folder, name, messages, sip, scratch)
    sip.logs[_LOG] = xml.serialize(log)
    return findings


def _mailboxes(sip: Sip) -> dict[str, list[SipFile]]:
    """By folder. A copy may have lost its empty folders, so one that holds mail is enough."""
    mailboxes = defaultdict(list)
    for file in sip.originals():
        folder, _, state = file.path.rpartition("/")[0].rpartition("/")
        if state in ("cur", "new") and isinstance(file.content, Path) and _is_mail(file.content):
            mailboxes[folder].append(file)
    return mailboxes


def _is_mail(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(1 << 16)
    return bool(_HEADER_LINE.match(start) and _MAIL_HEADER.search(start))


def _not_unpacked(message: SipFile, cause: str) -> Finding:
    text = f"The attachments of {message.origin} were not extracted: {cause}. The message is stored whole."
    return Finding(Code.NOT_UNPACKED, text, str(message.content))


def _attachments(message: SipFile, mailbox: str, record: Element, sip: Sip, scratch: Path) -> list[SipFile]:
    from email import message_from_bytes

    assert isinstance(message.content, Path)
    parsed = message_from_bytes(message.content.read_bytes())
    entry = xml.add(record, "msg")
    xml.add(entry, "Message-ID", _decoded(parsed["Message-ID"]))
    xml.add(entry, "Extracted-from", message.path)
    for header in ("Subject", "Date", "To", "From"):
        xml.add(entry, header, _decoded(parsed[header]))
    state = message.path.split("/")[-2]
    attachments = []
    for name, part, content in _named_parts(parsed):
        uuid = new_uuid()
        files.write_bytes(scratch / uuid / _safe(name), content)
        fixity = hash_bytes(content)
        path = sip.space.claim(f"objects/attachments/{mailbox}/{state}/{uuid}_{_safe(name)}")
        events = [attachment_event(message.uuid, message.path, name), digest_calculation(fixity.sha256)]
        attachments.append(
            SipFile(path, "original", scratch / uuid / _safe(name), fixity, events=events, uuid=uuid)
        )
        described = xml.add(entry, "attachment")
        xml.add(described, "name", name)
        xml.add(described, "content_type", part.get_content_type())
        xml.add(described, "size", str(len(content)))
    return attachments


def _named_parts(message: "Message") -> Iterator[tuple[str, "Message", bytes]]:
    """A forwarded message is a file, and so is each of its own attachments."""
    for part in message.walk():
        name = _decoded(part.get_filename())
        if not name or name == "rtf-body.rtf":  # Outlook's copy of the text
            continue
        content = part.get_payload(decode=True)
        if part.get_content_type() == "message/rfc822" and part.is_multipart():
            content = list(part.walk())[1].as_bytes()
        if isinstance(content, bytes):
            yield name, part, content


def _decoded(header: object) -> str:
    from email.errors import MessageError
    from email.header import decode_header, make_header

    text = str(header or "")
    try:
        return str(make_header(decode_header(text))) if "=?" in text else text
    except (MessageError, LookupError, ValueError):
        return text


def _safe(name: str) -> str:
    """The sender chose the name, so only its last part is used, cleaned and cut short."""
    stem, extension = split_extension(clean(re.split(r"[/\\]", name)[-1]))
    return stem[:100] + extension


def _mailbox_files(folder: str, name: str, messages: list[SipFile], sip: Sip, scratch: Path) -> list[SipFile]:
    """An original that stands for the mailbox, as in Archivematica, and the mbox as its access copy."""
    text = f"This file stands for the mailbox in {folder}. Its access copy holds the messages.\n".encode()
    fixity = hash_bytes(text)
    stub = SipFile(sip.space.claim(f"objects/attachments/{name}{MAILBOX_ENDING}"), "original", text, fixity)
    stub.events += [mailbox_event(folder), digest_calculation(fixity.sha256)]
    mbox = scratch / f"{stub.uuid}.mbox"
    _write_mbox(mbox, messages)
    path = sip.space.claim(f"objects/attachments/{name}.mbox")
    event = PremisEvent("normalization", program("avpack", __version__), note=f"%SIPDirectory%{path}")
    stub.events.append(event)
    fixity = hash_file(mbox)
    events = [PremisEvent("creation"), digest_calculation(fixity.sha256)]
    return [stub, SipFile(path, "access", mbox, fixity, events=events, source=stub, derivation=event.uuid)]


def _write_mbox(path: Path, messages: list[SipFile]) -> None:
    import mailbox

    files.make_folder(path.parent)
    with closing(mailbox.mbox(path)) as mbox:
        # A Maildir name begins with the time of delivery.
        for message in sorted(messages, key=lambda message: message.name):
            assert isinstance(message.content, Path)
            with message.content.open("rb") as content:
                mbox.add(content)
