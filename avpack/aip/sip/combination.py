"""Several transfers or packages as one SIP. Each gets a folder of its own, so equal paths never collide."""

from collections.abc import Sequence
from dataclasses import replace

from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.matches import WHOLE
from avpack.aip.sip.model import Sip
from avpack.core.events import name_change
from avpack.core.names import NameSpace, clean
from avpack.core.text import printable

_SHARED_FIELDS = ("dcterms:isPartOf", "dcterms:spatial", "dcterms:provenance", "dcterms:medium")


def combined(name: str, parts: Sequence[Sip]) -> Sip:
    """The parts' files are moved, and each keeps its own metadata and submission documentation."""
    sip = Sip(clean(name)[:150], parts=list(parts), is_package=all(part.is_package for part in parts))
    folders = NameSpace(["objects/metadata", "objects/submissionDocumentation"])
    captures = " ".join(part.capture() for part in parts)
    for part in parts:
        part.home = folders.claim(f"objects/{part.name}")
        _move(part)
        sip.members += part.members
        sip.empty_folders += [_moved(folder, part) for folder in part.empty_folders]
        sip.findings += part.findings
        sip.checks += part.checks
        sip.descriptions[part.home] = part.description
        sip.identifiers |= {_moved(folder, part): known for folder, known in part.identifiers.items()}
    taken = [file.path for member in sip.members for file in member.files()]
    for part in parts:
        taken += [f"{part.metadata_folder}/directory_tree.txt", f"{part.documentation_folder}/METS.xml"]
    sip.space = NameSpace([*taken, *sip.empty_folders])

    shared = [
        field
        for field in parts[0].description
        if field[0] in _SHARED_FIELDS and all(field in part.description for part in parts)
    ]
    sip.description = (("dc:identifier", sip.name), ("dc:title", printable(name)), *shared)
    sip.properties = Properties(names=sip.names_digest(), parts=captures)
    if len({part.properties.collection for part in parts}) == 1:
        sip.properties = replace(sip.properties, collection=parts[0].properties.collection)
    return sip


def _move(part: Sip) -> None:
    for member in part.members:
        earlier = member.path
        for file in (member, *member.frames):
            file.path = _moved(file.path, part)
        if member.path != earlier:
            member.events.append(name_change(f"%SIPDirectory%{earlier}", f"%SIPDirectory%{member.path}"))


def _moved(path: str, part: Sip) -> str:
    if path.startswith((f"{part.metadata_folder}/", f"{part.documentation_folder}/")):
        return path
    return part.home + path.removeprefix(WHOLE)
