"""The virus scan as a step: an event for each file that ClamAV read whole, and for no other."""

from collections.abc import Sequence
from pathlib import Path

from avpack.aip.sip.model import SipFile
from avpack.core import released_words
from avpack.core.events import PremisEvent, program
from avpack.core.findings import Code, Finding
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.tools import clamav
from avpack.tools.locate import CLAMSCAN


def scan_files(members: Sequence[SipFile], rules: Rules) -> tuple[list[Finding], Check]:
    """A sequence passes only if every frame did. The check says how many files were passed over."""
    files = [file for sip_file in members for file in sip_file.files()]
    on_disk = {file.content: file for file in files if isinstance(file.content, Path)}
    limits = rules.limits
    findings = []
    results = clamav.scan(
        list(on_disk), rules.processing.virus_database, limits.virus_megabytes, limits.tool_seconds
    )
    by_file = {on_disk[path]: result for path, result in results.items()}
    for file, result in by_file.items():
        if result.outcome == "infected":
            message = f"ClamAV found {result.note} in {file.name}. Do not open it; take it out and run again."
            findings.append(
                Finding(
                    Code.VIRUS_FOUND,
                    message,
                    str(file.content),
                    subject=result.note,
                    file_key=file.fixity.sha256,
                    former=released_words.virus(result.note, file.name),
                )
            )
        elif result.outcome != "clean":
            message = (
                f"{file.name} was not scanned for viruses: {result.note}. Scan it another way if you must."
            )
            findings.append(Finding(Code.NOT_SCANNED, message, str(file.content)))
    detail = program("ClamAV (clamscan)", CLAMSCAN.version())
    for sip_file in members:
        own = [by_file[file] for file in sip_file.files() if file in by_file]
        if found := [result.note for result in own if result.outcome == "infected"]:
            sip_file.events.append(PremisEvent("virus check", detail, "Fail", ", ".join(found)))
        elif own and all(result.outcome == "clean" for result in own):
            sip_file.events.append(PremisEvent("virus check", detail, "Pass"))
    passed_over = sum(finding.code is Code.NOT_SCANNED for finding in findings)
    return findings, Check("virus scan", not passed_over, f"{passed_over} passed over" if passed_over else "")
