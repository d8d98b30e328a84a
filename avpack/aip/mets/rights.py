"""PREMIS rights statements: writing them, superseding them, and asking what they forbid."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from lxml import etree

from avpack.aip.mets import premis
from avpack.aip.mets.document import M, Mets, current, wrap
from avpack.aip.mets.premis import add
from avpack.core import xml
from avpack.core.events import new_uuid
from avpack.core.xml import Element

BASES = ("Copyright", "License", "Statute", "Donor", "Policy", "Other")
RESTRICTIONS = ("Allow", "Disallow", "Conditional")
SHARING = "disseminate"
"""The act that the review page asks a donor about."""

_RESTRICTING = ("Disallow", "Conditional")
_OWN_COLUMNS = {
    "Copyright": ("status", "jurisdiction", "determination_date"),
    "License": ("terms",),
    "Statute": ("jurisdiction", "citation", "determination_date"),
}


class Grant(NamedTuple):
    """What a statement decides, apart from its notes and papers. Basis and act are in lower case."""

    basis: str
    act: str = ""
    restriction: str = ""
    start: str = ""
    end: str = ""

    @property
    def subject(self) -> tuple[str, str]:
        """Only statements that have this in common can take each other's place."""
        return self.basis, self.act

    @property
    def is_ban(self) -> bool:
        """A condition withholds a file too."""
        return self.restriction in _RESTRICTING

    def holds_on(self, today: date) -> bool:
        """A date that cannot be compared, such as OPEN, never ends a term."""
        day = today.isoformat()
        not_yet = self.start[:4].isdigit() and self.start > day
        over = self.end[:4].isdigit() and self.end < day[: len(self.end)]
        return not not_yet and not over


class Written(NamedTuple):
    """One act of a rightsMD, or the whole of one that names no act."""

    section: Element
    granted: Element | None
    grant: Grant
    gist: tuple[tuple[str, str], ...]

    @property
    def note(self) -> str:
        """Its first note, of whatever kind."""
        return next((text for name, text in self.gist if name.endswith("Note")), "")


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

    def grant(self) -> Grant:
        """What it decides."""
        act = self.grant_act.lower()
        return Grant(
            self.basis.lower(), act, self.grant_restriction, self.grant_start_date, self.grant_end_date
        )


def gist_of(statement: Statement) -> tuple[tuple[str, str], ...]:
    """All that it says, to compare with what is written."""
    return _gist(_write(etree.Element("draft"), statement, ""))


def written_in(sections: Iterable[Element]) -> list[Written]:
    """What these rightsMDs say. One of Archivematica's may be about several acts."""
    found = []
    for section in sections:
        for statement in section.iter("{*}rightsStatement"):
            basis, grants = _basis(statement), statement.findall("{*}rightsGranted")
            common = tuple(pair for part in statement if part not in grants for pair in _gist(part))
            found += [Written(section, each, _grant(basis, each), common + _gist(each)) for each in grants]
            if not grants:
                found.append(Written(section, None, Grant(basis), common))
    return found


def add_rights(mets: Mets, amd: Element, uuid: str, statements: Sequence[Statement]) -> None:
    """Give a file the statements that it does not have yet."""
    if not statements:
        return
    standing = {each.gist for each in written_in(current(amd, "rightsMD"))}
    groups = {e.grant.subject: e.section.get("GROUPID") for e in written_in(amd.iterfind(f"{M}rightsMD"))}
    for gist, statement in {gist_of(statement): statement for statement in statements}.items():
        if gist not in standing:
            subject = statement.grant().subject
            groups[subject] = group = groups.get(subject) or new_uuid()
            section = mets.add_section(amd, "rightsMD", CREATED=mets.time, STATUS="current", GROUPID=group)
            _write(wrap(section, "PREMIS:RIGHTS"), statement, uuid)


def supersede(mets: Mets, replaced: Sequence[Written]) -> None:
    """These no longer count. What their sections say of other acts goes on in new ones."""
    for section in dict.fromkeys(each.section for each in replaced):
        group, amd = section.get("GROUPID") or new_uuid(), section.getparent()
        section.attrib.update({"STATUS": "superseded", "GROUPID": group})
        gone = [each in replaced for each in written_in([section])]
        if all(gone) or amd is None:
            continue
        rest = mets.add_section(amd, "rightsMD", CREATED=mets.time, STATUS="current", GROUPID=group)
        rest.extend(copy.deepcopy(child) for child in section)
        for each, is_gone in zip(written_in([rest]), gone, strict=True):
            if is_gone and each.granted is not None and (parent := each.granted.getparent()) is not None:
                parent.remove(each.granted)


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
    return [
        (xml.text_of(granted, "{*}act"), grant.restriction)
        for section in current(amd, "rightsMD")
        for granted in section.iter("{*}rightsGranted")
        if (grant := _grant("", granted)).is_ban and grant.holds_on(today)
    ]


def _grant(basis: str, granted: Element) -> Grant:
    act, restriction = xml.text_of(granted, "{*}act"), xml.text_of(granted, "{*}restriction")
    start, end = xml.text_of(granted, "*/{*}startDate"), xml.text_of(granted, "*/{*}endDate")
    return Grant(basis, act.lower(), restriction.capitalize(), start, end)


def _basis(section: Element) -> str:
    return (
        xml.text_of(section, ".//{*}otherRightsBasis") or xml.text_of(section, ".//{*}rightsBasis")
    ).lower()


def _gist(element: Element) -> tuple[tuple[str, str], ...]:
    """What a statement says, without the identifiers that differ each time it is written."""
    parts = ((xml.local_name(part), (part.text or "").strip()) for part in element.iter())
    return tuple(
        (name, text) for name, text in parts if text and not name.startswith(("rightsStatementId", "linking"))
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
