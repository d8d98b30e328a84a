"""Changes a DIP into the form that AtoM's parser reads rightly. The stored METS stays as it is."""

from pathlib import Path

from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import M, Mets
from avpack.aip.mets.dublin_core import NAMESPACES
from avpack.aip.originals import Original, originals_of
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.rules import Rules
from avpack.core.xml import Element
from avpack.handoff.dip import Dip


def require_known_levels(mets: Mets, name: str, rules: Rules) -> None:
    """AtoM would accept such a DIP, and then drop it unseen."""
    known = {level.lower() for level in rules.handoff.atom.levels}
    for div in mets.root.iterfind(f"{M}structMap[@LABEL='Hierarchical']/{M}div//{M}div[@TYPE]"):
        if div.get("TYPE", "").lower() not in known:
            raise AvpackError(
                f'{name} is arranged by the level "{div.get("TYPE")}", for which AtoM would drop it. '
                "Add that level in AtoM, and to handoff.atom.levels in a rules file.",
                Code.SEND_FAILED,
            )


def adapt(dip: Dip, folder: Path, contents: Contents, mets_name: str) -> list[Finding]:
    """Leave one file in objects/ for each original, and write the METS with its current descriptions first."""
    findings = []
    kept = set()
    by_uuid = {original.uuid: original for original in originals_of(contents)}
    for delivered in dip.delivered:
        name = delivered.path.rpartition("/")[2]
        uuid = "-".join(name.split("-")[:5])
        original = by_uuid.pop(uuid, None)
        if original is None:
            message = (
                f"AtoM takes one file for each original, so {name} was not sent. Attach it there by hand."
            )
            findings.append(Finding(Code.NOT_APPLIED, message))
            continue
        if original.first.is_frame:
            _reduce_to_first_frame(contents, original)
            name = name.replace(uuid, original.first.uuid, 1)
            files.publish(folder / delivered.path, folder / "objects" / name)
            if delivered.thumbnail:
                files.publish(
                    folder / delivered.thumbnail, folder / "thumbnails" / f"{original.first.uuid}.jpg"
                )
        _link_one_section(contents.mets, original.first)
        kept.add(name)
    for path in list((folder / "objects").glob("[!.]*")):
        if path.name not in kept:  # AtoM might take the captions for the film
            files.remove(path)
    for holder in contents.mets.root.iterfind(f".//{M}*[@DMDID]"):
        # Of equals, the later one in the document is the newer.
        sections = sorted(contents.mets.linked(holder, "DMDID"), key=_standing)[::-1]
        if sections:
            holder.set("DMDID", " ".join(section.get("ID", "") for section in sections))
    for description in contents.mets.root.iterfind(f"{M}dmdSec//{{*}}dublincore"):
        _as_atom_reads(description)
    files.write_bytes(folder / mets_name, contents.mets.to_bytes())
    return findings


def _as_atom_reads(description: Element) -> None:
    """AtoM takes a place only from `coverage`, and keeps only the last creator."""
    for place in description.findall("{*}spatial"):
        place.tag = f"{{{NAMESPACES['dc']}}}coverage"
    if creators := description.findall("{*}creator"):
        creators[-1].text = "; ".join(filter(None, (each.text for each in creators)))
        for each in creators[:-1]:
            description.remove(each)


def _standing(section: Element) -> tuple[bool, bool, str]:
    """AtoM reads only the first description that a div names, whatever its status."""
    is_dublin_core = section.find(f"{M}mdWrap[@MDTYPE='DC']") is not None
    return is_dublin_core, not section.get("STATUS", "").endswith("superseded"), section.get("CREATED", "")


def _link_one_section(mets: Mets, file: MetsFile) -> None:
    """AtoM follows a single ADMID, to the UUID by which it finds the access copy."""
    sections = mets.linked(file.element, "ADMID")
    if not sections:
        return
    file.element.set("ADMID", sections[0].get("ID", ""))
    for identifier in sections[0].iterfind(f"{M}techMD//{{*}}object/{{*}}objectIdentifier"):
        value = identifier.find("{*}objectIdentifierValue")
        if value is not None and identifier.findtext("{*}objectIdentifierType") == "UUID":
            value.text = file.uuid


def _reduce_to_first_frame(contents: Contents, sequence: Original) -> None:
    """AtoM knows no sequences, so the first frame stands for the film."""
    gone = {frame.element.get("ID") for frame in sequence.files[1:]}
    doomed = [frame.element for frame in sequence.files[1:]]
    for pointer in contents.mets.root.iter(f"{M}fptr"):
        div = pointer.getparent()
        if pointer.get("FILEID") in gone and div is not None:
            doomed.append(div if len(div) == 1 else pointer)
    for element in doomed:
        parent = element.getparent()
        if parent is not None:
            parent.remove(element)
