"""Which rows of the sheets are about a SIP, and about which of its files."""

from avpack.aip.mail_rights import MAILBOX_ENDING, MailFile, spread_rights
from avpack.aip.mets.dublin_core import overlaid
from avpack.aip.sheets.matches import WHOLE, Matched, Placed, Sheets, spellings
from avpack.aip.sip.model import Sip


def match_rows(sip: Sip, given: Sheets) -> Matched:
    """What came inside a transfer is applied first, so that --metadata and --rights have the last word."""
    matched = Matched(dict(sip.descriptions))
    for part in sip.transfers() if sip.parts else ():
        # In a transfer's own sheet, objects is that transfer. In the others it is the whole.
        rows = (*part.own_rows, *(row for row in given.rows if row.key.lower() != WHOLE))
        _take(matched, _match(part, Sheets(rows), as_submitted=True), part.home)
    sheets = Sheets((*sip.own_rows, *given.rows)) if sip.own_rows else given
    whole = _match(sip, sheets, as_submitted=not sip.parts)
    earlier = set(matched.rows)
    whole.rows = [row for row in whole.rows if row not in earlier]
    _take(matched, whole, WHOLE)
    if matched.rights and any(file.path.endswith(MAILBOX_ENDING) for file in sip.members):
        spread_rights([MailFile(file.uuid, file.path, file.events) for file in sip.originals()], matched)
    return matched


def _match(sip: Sip, sheets: Sheets, *, as_submitted: bool) -> Matched:
    if not sheets.rows:
        return Matched()
    files = (file for member in sip.members for file in member.files())
    pairs = ((file.origin if as_submitted and file.origin else file.path, file.path) for file in files)
    return sheets.match([sip.properties.collection, sip.name], spellings(pairs))


def _take(matched: Matched, more: Matched, home: str) -> None:
    """`home` is the folder that stands for the whole of what `more` is about."""
    for path, fields in more.descriptions.items():
        target = home if path == WHOLE else path
        matched.descriptions[target] = overlaid(matched.descriptions.get(target, ()), fields)
    for path, statements in more.rights.items():
        matched.rights[home if path == WHOLE else path] += statements
    matched.rows += more.rows
    matched.placed += [Placed(each.row, home) if each.path == WHOLE != home else each for each in more.placed]
