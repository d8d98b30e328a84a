"""The rows of a transfer's metadata.csv, rights.csv and file_labels.csv, from an AIP's METS.

Each function is given the files' paths in the transfer, and returns no row where there is nothing to say.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from datetime import date
from functools import cache

from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.dublin_core import Fields, read_description
from avpack.aip.mets.rights import Statement
from avpack.aip.mets.statements import statements_in
from avpack.aip.sheets.rows import RIGHTS_COLUMNS
from avpack.core.findings import Code, Finding
from avpack.core.text import some


def descriptions(
    contents: Contents, folders: Mapping[str, str], places: Mapping[MetsFile, str]
) -> list[Sequence[str]]:
    """A row for each folder and file that is described. A field with several values repeats its column."""
    divs = {path: contents.folder_div(folder) for folder, path in folders.items()}
    for file, path in places.items():
        div = contents.item_div(file)
        divs[path] = div if div is not None and div.get("DMDID") else file.element
    described = {path: _numbered(read_description(contents.mets, div)) for path, div in divs.items()}
    columns = list(dict.fromkeys(column for cells in described.values() for column in cells))
    if not columns:
        return []
    rows = [
        [path, *(cells.get(column, "") for column in columns)] for path, cells in described.items() if cells
    ]
    return [["filename", *(name.replace(":", ".") for name, _ in columns)], *rows]


def _numbered(fields: Fields) -> dict[tuple[str, int], str]:
    seen: Counter[str] = Counter()
    cells = {}
    for name, value in fields:
        if value.strip():
            seen[name] += 1
            cells[name, seen[name]] = value
    return cells


def rights(places: Mapping[MetsFile, str], findings: list[Finding]) -> list[Sequence[str]]:
    """A row for each file and statement, since Archivematica takes none about a folder."""
    rows: list[Sequence[str]] = []
    crowded = []
    read = cache(statements_in)  # the frames of a sequence share theirs
    for file, path in places.items():
        statements = sorted(read(file.amd), key=_leniency)
        rows += [(path, *astuple(_complete(statement))) for statement in statements]
        if len({(each.basis, each.grant_act.lower()) for each in statements}) < len(statements):
            crowded.append(file.name)
    if crowded:
        message = (
            f"{some(crowded)}: several rights statements have the same basis and act. Archivematica reads only "
            "the first, which is the strictest. Enter the others from metadata/rights.csv there by hand."
        )
        findings.append(Finding(Code.RIGHTS_UNCLEAR, message, count=len(crowded)))
    return [("file", *RIGHTS_COLUMNS), *rows] if rows else []


def _complete(statement: Statement) -> Statement:
    """Archivematica cannot read a statute that has no jurisdiction."""
    if statement.basis == "Statute" and not statement.jurisdiction:
        return replace(statement, jurisdiction="unknown")
    return statement


def _leniency(statement: Statement) -> tuple[bool, int]:
    end = statement.grant_end_date
    is_over = end[:4].isdigit() and end < date.today().isoformat()[: len(end)]
    return is_over, {"Disallow": 0, "Conditional": 1}.get(statement.grant_restriction, 2)


def labels(contents: Contents, places: Mapping[MetsFile, str]) -> list[Sequence[str]]:
    """A row for each file whose label is not simply its name."""
    rows: list[Sequence[str]] = []
    for file, path in places.items():
        div = contents.item_div(file)
        label = "" if div is None else div.get("LABEL", "")
        if label not in ("", file.name):
            rows.append((path.removeprefix("objects/"), label))
    return rows
