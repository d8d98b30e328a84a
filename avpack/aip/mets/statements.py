"""A file's PREMIS rights, read back into the columns of rights.csv."""

from collections.abc import Iterator
from dataclasses import replace

from avpack.aip.mets.document import current
from avpack.aip.mets.rights import BASES, Statement
from avpack.core import xml
from avpack.core.xml import Element

# By the ending of an element's name, whose beginning differs with the basis.
_ENDINGS = {
    "copyrightStatus": "status",
    "DeterminationDate": "determination_date",
    "Jurisdiction": "jurisdiction",
    "startDate": "start_date",
    "endDate": "end_date",
    "licenseTerms": "terms",
    "statuteCitation": "citation",
    "Note": "note",
    "DocumentationIdentifierType": "doc_id_type",
    "DocumentationIdentifierValue": "doc_id_value",
    "DocumentationRole": "doc_id_role",
}


def statements_in(amd: Element | None) -> list[Statement]:
    """Those that are not superseded. One that grants several acts becomes a statement for each."""
    found: list[Statement] = []
    for section in [] if amd is None else current(amd, "rightsMD"):
        for element in section.iter("{*}rightsStatement"):
            found += _read(element)
    return list(dict.fromkeys(found))


def _read(element: Element) -> Iterator[Statement]:
    statement = _basis(element)
    grants = [granted for granted in element.iterfind("{*}rightsGranted") if xml.text_of(granted, "{*}act")]
    if not grants:
        yield statement
    for granted in grants:
        yield replace(
            statement,
            grant_act=xml.text_of(granted, "{*}act"),
            grant_restriction=xml.text_of(granted, "{*}restriction").capitalize(),
            grant_start_date=xml.text_of(granted, "*/{*}startDate"),
            grant_end_date=xml.text_of(granted, "*/{*}endDate"),
            grant_note="; ".join(filter(None, map(_text, granted.iterfind("{*}rightsGrantedNote")))),
        )


def _basis(element: Element) -> Statement:
    cells: dict[str, str] = {}
    notes = []
    basis = xml.text_of(element, ".//{*}otherRightsBasis") or xml.text_of(element, "{*}rightsBasis")
    if basis.capitalize() not in BASES:
        notes.append(f"basis: {basis}")
        basis = "Other"
    informations = [child for child in element if xml.local_name(child).endswith("Information")]
    for part in (part for information in informations for part in information.iter()):
        name = xml.local_name(part)
        column = next((column for ending, column in _ENDINGS.items() if name.endswith(ending)), None)
        if column is None or not _text(part):
            continue
        if column == "note":
            notes.append(_text(part))
        elif column in cells:  # a row has room for only one
            notes.append(f"{column}: {_text(part)}")
        else:
            cells[column] = _text(part)
    return Statement(basis=basis.capitalize(), note="; ".join(notes), **cells)


def _text(element: Element) -> str:
    return (element.text or "").strip()
