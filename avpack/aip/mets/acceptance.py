"""The PREMIS event that says who accepted which errors."""

import re
from collections.abc import Sequence

from avpack.aip.mets import premis
from avpack.aip.mets.document import Mets
from avpack.core.events import PremisEvent
from avpack.core.findings import ACCEPTABLE, Finding
from avpack.core.released_words import digests
from avpack.core.verdict import Acceptance, quoted

_TYPE = "acceptance"
_MARKS = re.compile(r'errors="([-:. 0-9a-z]*)"')
_QUOTATION = re.compile(f" ({'|'.join(sorted(ACCEPTABLE))}): ")


def acceptance_event(operator: str, seen: Sequence[Finding]) -> PremisEvent:
    """The note is for people. The detail has the marks by which a later run knows each error again."""
    marks = " ".join(Acceptance.of(operator, seen).marks)
    note = f"{operator} accepted this item in spite of these errors. {' '.join(map(quoted, seen))}"
    return PremisEvent(_TYPE, f'--accept; errors="{marks}"', "Accepted", note)


def read_acceptance(mets: Mets) -> Acceptance:
    """All that the METS records as accepted."""
    acceptance = Acceptance()
    for kind in mets.root.iter("{*}eventType"):
        element = kind.getparent()
        if kind.text != _TYPE or element is None:
            continue
        event = premis.read_event(element)
        agents = map(premis.read_agent, element.iterfind("{*}linkingAgentIdentifier"))
        operator = next((agent.identifier for agent in agents if agent.identifier_type == "operator"), "")
        if marks := _MARKS.search(event.detail):
            acceptance = acceptance.joined(Acceptance(operator, tuple(marks[1].split())))
        else:
            acceptance = acceptance.joined(Acceptance(operator, _quoted_marks(event.note)))
    return acceptance


def _quoted_marks(note: str) -> tuple[str, ...]:
    """Make marks, as the second release wrote them, from a note of the first, which only quotes each error."""
    _, *parts = _QUOTATION.split(note)
    return tuple(f"{code}:{words}" for code, words in zip(parts[::2], digests(*parts[1::2]), strict=True))
