"""Text reading and content examination, as a step of ingest and of re-ingest."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from avpack.aip.originals import Original
from avpack.aip.revision import Revision
from avpack.aip.sensitive_content import sensitive_kinds
from avpack.aip.sip.characterization import is_media
from avpack.aip.sip.model import Sip, SipFile
from avpack.aip.sip.text_reading import READ_USES, TextSource, examine, readings_of, transcribe
from avpack.core.names import NameSpace
from avpack.core.rules import Rules
from avpack.workers.item_result import ItemBuilder


def read_sip(sip: Sip, scratch: Path, rules: Rules, result: ItemBuilder) -> None:
    """Read and examine the text in the files of a new AIP."""
    sip.members += _read(readings_of(sip.members), sip.space, scratch, rules, result)


def read_revision(revision: Revision, scratch: Path, rules: Rules, result: ItemBuilder) -> None:
    """Read and examine the text in a stored AIP's files and in those being added. Audio and video are not fetched."""
    copies = defaultdict(list)
    for file in revision.contents.files:
        if file.use not in READ_USES and not is_media(file.name, rules):
            copies[file.group].append(file)
    added_copies = defaultdict(list)
    for added in revision.added:
        if added.source and isinstance(added.content, Path):
            added_copies[added.source.uuid].append((added.use, added.content))
    readings = readings_of(revision.added)
    for file in revision.contents.files:
        if file.use not in READ_USES or file.is_frame or is_media(file.name, rules):
            continue
        stored = Original([file], copies[file.uuid])
        stand_in = revision.stand_in(stored)
        stand_in.use = file.use
        contents = [(copy.use, revision.local(f"data/{copy.path}")) for copy in stored.copies]
        readings.append(
            TextSource(stand_in, contents + added_copies[file.uuid], sensitive_kinds(stored.first))
        )
    revision.added += _read(readings, revision.space, scratch, rules, result)


def _read(
    readings: Sequence[TextSource], space: NameSpace, scratch: Path, rules: Rules, result: ItemBuilder
) -> list[SipFile]:
    made: list[SipFile] = []
    if rules.reading.ocr:
        made, findings, check = transcribe(readings, space, scratch, rules)
        result.findings += findings
        result.checks.append(check)
    if rules.reading.examine_contents:
        findings, check = examine(readings, rules)
        result.findings += findings
        result.checks.append(check)
    return made
