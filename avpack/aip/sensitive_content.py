"""What an AIP records of personal data in a file: the kinds, and never the values."""

import re
from collections.abc import Sequence

from avpack.aip.mets.contents import MetsFile
from avpack.aip.mets.document import events_in
from avpack.core.events import PremisEvent, program
from avpack.core.version import __version__

_TYPE = "content examination"
_KIND = re.compile(r'kind="([^"]*)"')


def examination_event(kinds: Sequence[str]) -> PremisEvent:
    """With no kinds, it takes back what an earlier examination found."""
    note = "; ".join(f'kind="{kind}"' for kind in kinds)
    return PremisEvent(_TYPE, program("avpack", __version__), "Positive" if kinds else "Negative", note)


def sensitive_kinds(original: MetsFile) -> list[str]:
    """What the latest examination found in an original, in its copies or in its OCR text."""
    amd = original.amd
    notes = [] if amd is None else [event.note for event in events_in(amd) if event.type == _TYPE]
    return _KIND.findall(notes[-1]) if notes else []
