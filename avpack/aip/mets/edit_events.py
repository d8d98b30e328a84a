"""The PREMIS events of edits from the review page. Each has its edit's ID, so that none is applied twice."""

import re

from avpack.aip.mets.document import Mets
from avpack.core.events import PremisEvent

_ID = re.compile(r'step="review"; edit="([-0-9a-f]{36})"')


def edit_event(edit_id: str, operator: str, time: str) -> PremisEvent:
    """Return the event of one edit."""
    note = "The description or the rights were edited in a review."
    detail = f'program="avpack"; step="review"; edit="{edit_id}"'
    return PremisEvent("metadata modification", detail, "success", note, operator, time)


def edit_ids(mets: Mets) -> list[str]:
    """Return the IDs of the edits that a METS has."""
    found = (_ID.search(detail.text or "") for detail in mets.root.iter("{*}eventDetail"))
    return list(dict.fromkeys(match[1] for match in found if match))
