"""PREMIS rights statements: writing them, superseding them, and asking what they forbid."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from lxml import etree

from avpack.aip.mets import premis
from avpack.aip.mets.document import Mets, current, wrap
from avpack.aip.mets.premis import add
from avpack.core import xml
from avpack.core.events import new_uuid
from avpack.core.xml import Element

BASES = ("Copyright", "License", "Statute", "Donor", "Policy", "Other")
RESTRICTIONS = ("Allow", "Disallow", "Conditional")

_RESTRICTING = ("Disallow", "Conditional")
_OWN_COLUMNS = {
    "Copyright": ("status", "jurisdiction", "determination_date"),
    "License": ("terms",),
    "Statute": ("jurisdiction", "citation", "determination_date"),
}


@dataclass(frozen=True)
class Statement:
    """The fields are the columns of Archivematica's rights.csv."""

    basis: str
    status: str = ""
    determination_date: str = ""
    jurisdiction: str = ""
    start_date: str = ""
    end_date: str = ""
    terms: str = ""
    citation: str = ""
    note: str = ""
    grant_act: str = ""
    grant_restriction: str = ""
    grant_start_date: str = ""
    grant_end_date: str = ""
    grant_note: str = ""
    doc_id_type: str = ""
    doc_id_value: str = ""
    doc_id_role: str = ""


def set_rights(mets: Mets, amd: Element, uuid: str, statements: Sequence[Statement]) -> None:
    """The statements replace a file's earlier ones of the same basis. One that says the same is left."""
    for basis in dict.fromkeys(statement.basis for statement in statements):
        earlier = [section for section in current(amd, "rightsMD") if _basis(section) == basis.lower()]
        group = next(filter(None, (section.get("GROUPID") for section in earlier)), None) or new_uuid()
        wanted = {_gist(_write(etree.Element("draft"), s, uuid)): s for s in statements if s.basis == basis}
        for section in earlier:
            if wanted.pop(_gist(section), None) is None:
                section.attrib.update({"STATUS": "superseded", "GROUPID": section.get("GROUPID") or group})
        for statement in wanted.values():
            section = mets.add_section(amd, "rightsMD", CREATED=mets.time, STATUS="current", GROUPID=group)
            _write(wrap(section, "PREMIS:RIGHTS"), statement, uuid)


def inherit_rights(mets: Mets, amd: Element, uuid: str, others: Sequence[Element]) -> None:
    """Give a file that is added later the statements that cover every other original."""
    if not others:
        return
    gists = [{_gist(section): section for section in current(other, "rightsMD")} for other in others]
    for gist, section in gists[0].items():
        # A pointer to rights in another file has no gist, and is about its own file alone.
        if gist and all(gist in known for known in gists):
            own = mets.add_section(amd, "rightsMD", STATUS="current", GROUPID=new_uuid())
            own.extend(copy.deepcopy(child) for child in section)
            for value in own.iter("{*}rightsStatementIdentifierValue", "{*}linkingObjectIdentifierValue"):
                value.text = uuid if xml.local_name(value).startswith("linking") else new_uuid()


def restrictions(amd: Element, today: date) -> list[tuple[str, str]]:
    """Each act that is disallowed or conditional today, with which of the two."""
    found = []
    day = today.isoformat()
    for section in current(amd, "rightsMD"):
        for granted in section.iter("{*}rightsGranted"):
            act = xml.text_of(granted, "{*}act")
            restriction = xml.text_of(granted, "{*}restriction").capitalize()
            start = xml.text_of(granted, "*/{*}startDate")
            end = xml.text_of(granted, "*/{*}endDate")
            # A date that cannot be compared, such as OPEN, never lifts a restriction.
            not_yet = start[:4].isdigit() and start > day
            over = end[:4].isdigit() and end < day[: len(end)]
            if restriction in _RESTRICTING and not not_yet and not over:
                found.append((act, restriction))
    return found


def _basis(section: Element) -> str:
    return (
        xml.text_of(section, ".//{*}otherRightsBasis") or xml.text_of(section, ".//{*}rightsBasis")
    ).lower()


def _gist(element: Element) -> tuple[tuple[str, str], ...]:
    """What a statement says, without the identifiers that differ each time it is written."""
    said = ((xml.local_name(part), (part.text or "").strip()) for part in element.iter())
    return tuple(
        (name, text) for name, text in said if text and not name.startswith(("rightsStatementId", "linking"))
    )


def _write(parent: Element, statement: Statement, uuid: str) -> Element:
    element = premis.root(parent, "rightsStatement", versioned=False)
    premis.add_identifier(element, "rightsStatementIdentifier", new_uuid())
    add(element, "rightsBasis", statement.basis if statement.basis in _OWN_COLUMNS else "Other")
    _write_basis(element, statement)
    if statement.grant_act:
        granted = add(element, "rightsGranted")
        add(granted, "act", statement.grant_act)
        _optional(granted, "restriction", statement.grant_restriction)
        term = "termOfRestriction" if statement.grant_restriction in _RESTRICTING else "termOfGrant"
        _dates(granted, term, statement.grant_start_date, statement.grant_end_date)
        _optional(granted, "rightsGrantedNote", statement.grant_note)
    premis.add_identifier(element, "linkingObjectIdentifier", uuid)
    return element


def _write_basis(parent: Element, statement: Statement) -> None:
    """The schema orders the parts differently for each basis."""
    prefix = statement.basis.lower() if statement.basis in _OWN_COLUMNS else "otherRights"
    information = add(parent, f"{prefix}Information")

    def documentation() -> None:
        if statement.doc_id_type or statement.doc_id_value or statement.doc_id_role:
            name = f"{prefix}DocumentationIdentifier"
            identifier = premis.add_identifier(
                information, name, statement.doc_id_value, statement.doc_id_type
            )
            _optional(identifier, f"{prefix}DocumentationRole", statement.doc_id_role)

    def notes() -> None:
        _optional(information, f"{prefix}Note", statement.note)
        # A column that this basis has no element for is kept as a note.
        for column in ("status", "jurisdiction", "determination_date", "terms", "citation"):
            if getattr(statement, column) and column not in _OWN_COLUMNS.get(statement.basis, ()):
                add(information, f"{prefix}Note", f"{column}: {getattr(statement, column)}")

    def dates() -> None:
        _dates(information, f"{prefix}ApplicableDates", statement.start_date, statement.end_date)

    if prefix == "copyright":
        add(information, "copyrightStatus", statement.status or "unknown")
        add(information, "copyrightJurisdiction", statement.jurisdiction)
        _optional(information, "copyrightStatusDeterminationDate", statement.determination_date)
        notes()
        documentation()
        dates()
    elif prefix == "statute":
        add(information, "statuteJurisdiction", statement.jurisdiction)
        add(information, "statuteCitation", statement.citation)
        _optional(information, "statuteInformationDeterminationDate", statement.determination_date)
        notes()
        documentation()
        dates()
    elif prefix == "license":
        documentation()
        add(information, "licenseTerms", statement.terms)
        notes()
        dates()
    else:
        documentation()
        add(information, "otherRightsBasis", statement.basis)
        dates()
        notes()


def _optional(parent: Element, name: str, text: str) -> None:
    if text:
        add(parent, name, text)


def _dates(parent: Element, name: str, start: str, end: str) -> None:
    if start or end:
        dates = add(parent, name)
        add(dates, "startDate", start)
        _optional(dates, "endDate", end)
