"""Transcribes pictures, and examines text for personal data. The rules turn each on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from avpack.aip.bag.machine_read import OCR_FOLDER
from avpack.aip.sensitive_content import examination_event
from avpack.aip.sip.model import SipFile
from avpack.aip.sip.normalization import derive
from avpack.core import activity, files
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, program
from avpack.core.findings import Code, Finding, condensed
from avpack.core.names import NameSpace, split_extension
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.core.text import counted
from avpack.reading import ocr, personal_data

READ_USES = ("original", "submissionDocumentation")
"""Documentation counts, since the photo of a tape's label is there."""


@dataclass
class TextSource:
    """A submitted file, with its copies and any text that was read from it."""

    file: SipFile
    copies: list[tuple[str, Path]] = field(default_factory=list)
    """The use and content of each."""
    known_kinds: Sequence[str] = ()
    """What an earlier examination found."""


def readings_of(members: Sequence[SipFile]) -> list[TextSource]:
    """One for each original and each document, apart from image sequences."""
    readings = {file.uuid: TextSource(file) for file in members if file.use in READ_USES and not file.frames}
    for file in members:
        if file.use not in READ_USES and file.group in readings and isinstance(file.content, Path):
            readings[file.group].copies.append((file.use, file.content))
    return list(readings.values())


def transcribe(
    readings: Sequence[TextSource], space: NameSpace, scratch: Path, rules: Rules
) -> tuple[list[SipFile], list[Finding], Check]:
    """An OCR file for each photograph or scan that has text, and no such file yet."""
    made: list[SipFile] = []
    findings: list[Finding] = []
    activity.begin("Reading text")
    for reading in readings:
        picture = _picture(reading, rules)
        if picture is None or any(use == "text/ocr" for use, _ in reading.copies):
            continue
        try:
            text = ocr.read_image(picture, rules)
        except AvpackError as error:
            if error.finding.code is Code.TOOL_MISSING:
                return made, [*findings, error.finding], Check("OCR", False, "its engine is not installed")
            findings.append(error.finding)
            text = ""
        file = reading.file
        detail = program(*ocr.engine())
        if not text.strip():
            file.events.append(PremisEvent("transcription", detail, "not transcribed"))
            continue
        path = space.claim(f"{OCR_FOLDER}/{split_extension(file.name)[0][:150]}-{file.uuid}.txt")
        content = scratch / f"ocr-{file.uuid}.txt"
        files.write_bytes(content, f"{text}\n".encode(errors="replace"))
        event = PremisEvent("transcription", detail, "transcribed", f"%SIPDirectory%{path}")
        made.append(derive(file, path, "text/ocr", content, event))
        reading.copies.append(("text/ocr", content))
    note = f"{counted(len(findings), 'picture')} could not be read" if findings else ""
    return made, findings, Check("OCR", not findings, note)


def examine(readings: Sequence[TextSource], rules: Rules) -> tuple[list[Finding], Check]:
    """A finding and an event for each file with personal data. Of documents, only OCR text is examined."""
    findings = []
    activity.begin("Examining contents")
    for reading in readings:
        file = reading.file
        paths = [content for use, content in reading.copies if use != "license"]
        if file.use == "original" and isinstance(file.content, Path):
            paths.insert(0, file.content)
        kinds = list(
            dict.fromkeys(kind for path in paths for kind in personal_data.kinds_in_file(path, rules))
        )
        if kinds:
            findings.append(personal_data.finding(file.path, kinds))
        if kinds != list(reading.known_kinds):
            file.events.append(examination_event(kinds))
    check = Check("personal data", True, "in plain text and OCR text only")
    return condensed(findings, rules.qc.listed_per_code), check


def _picture(reading: TextSource, rules: Rules) -> Path | None:
    """The file itself, or else a copy of it that is a picture."""
    file = reading.file
    if isinstance(file.content, Path) and ocr.is_image(file.name, rules):
        return file.content
    return next((content for _, content in reading.copies if ocr.is_image(content.name, rules)), None)
