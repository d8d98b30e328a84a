"""Links a transfer's ready-made access, service and preservation copies to their originals."""

import re
from collections import defaultdict
from pathlib import Path

from avpack.aip.sheets.rows import SheetReader
from avpack.aip.sip.model import Sip, SipFile, preservation_name
from avpack.core.events import PremisEvent, name_change
from avpack.core.findings import Code, Finding
from avpack.core.names import folded, split_extension

_FOLDERS = {
    "objects/manualnormalization/preservation/": "preservation",
    "objects/manualnormalization/access/": "access",
    "objects/access/": "access",
    "objects/service/": "service",
}
_TABLE = "objects/manualnormalization/normalization.csv"


def pair_copies(sip: Sip, reader: SheetReader) -> None:
    """A copy with no clear original stays an original itself, with a warning."""
    by_origin = {folded(file.origin or ""): file for file in sip.originals()}
    stated = _read_table(by_origin.pop(_TABLE, None), reader)
    copies = {origin: folder for origin in by_origin for folder in _FOLDERS if origin.startswith(folder)}
    by_stem: dict[str, list[SipFile]] = defaultdict(list)
    for origin, file in by_origin.items():
        if origin not in copies:
            by_stem[split_extension(origin)[0].removeprefix("objects/")].append(file)
    for origin, folder in copies.items():
        copy = by_origin[origin]
        use = _FOLDERS[folder]
        stem = split_extension(origin)[0].removeprefix(folder)
        candidates = by_stem.get(stem) or by_stem.get(re.sub("_me$", "_m", stem), [])
        if origin in stated:
            candidates = [by_origin[stated[origin]]] if stated[origin] in by_origin else []
        if len(candidates) != 1:
            cause = "several originals have its name" if candidates else "no original has its name"
            message = (
                f"{copy.origin} is stored as an original, not as a {use} copy, because {cause}. "
                "Rename it, or pair it in objects/manualNormalization/normalization.csv."
            )
            sip.findings.append(Finding(Code.NAME_MISMATCH, message, str(copy.content)))
            continue
        copy.use = use
        copy.source = candidates[0]
        if use == "preservation":
            name = preservation_name(copy.source.name, copy.uuid, split_extension(copy.name)[1])
            copy.path = sip.space.beside(copy.source.path, name)
            copy.events.append(name_change(f"%transferDirectory%{copy.origin}", f"%SIPDirectory%{copy.path}"))
        if "manualnormalization" in folder:
            event = PremisEvent("normalization", "manual normalization", note=f"%SIPDirectory%{copy.path}")
            copy.source.events.append(event)
            copy.derivation = event.uuid


def _read_table(table: SipFile | None, reader: SheetReader) -> dict[str, str]:
    """normalization.csv has no header; its columns are original, access and preservation."""
    if table is None or not isinstance(table.content, Path):
        return {}
    table.use = "metadata"
    original_of = {}
    for sheet in reader.read(table.content, []):
        for row in sheet.rows:
            if row.cells[0].startswith("#"):
                continue
            original, *copies = (folded(f"objects/{cell}") for cell in row.cells[:3])
            for copy in copies:
                original_of[copy] = original
    return original_of
