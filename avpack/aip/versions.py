"""Compares two versions of one AIP by what their METS files record."""

from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import M
from avpack.aip.originals import was_generated
from avpack.core.xml import Element


def is_later(new: Contents, old: Contents) -> bool:
    """Whether `new` goes on from `old`: it has all that happened to the files of `old`, and something more."""
    # Archivematica drops the sections of deleted files, so those do not count.
    sections = {file.amd for file in old.files if file.amd is not None}
    history = {uuid for amd in sections for uuid in _events(amd)}
    known = _events(new.mets.root)
    if not history <= known:
        return False
    return bool(known - _events(old.mets.root)) or _modified(new) > _modified(old)


def lost_files(old: Contents, had: Inventory, has: Inventory) -> list[str]:
    """The names of the files whose content the later version lacks, apart from those that software made."""
    kept = {fixity.sha256 for fixity in has.files.values()}
    lost = [file for file in old.files if had.files[f"data/{file.path}"].sha256 not in kept]
    return [
        file.name
        for file in lost
        if file.use == "original" or not (was_generated(file) or _is_own_record(file))
    ]


def _is_own_record(file: MetsFile) -> bool:
    """Whether this is a package's record or checksum list, which avpack made and a rename writes again."""
    described = file.premis_object()
    was_supplied = described is None or described.original_name.startswith("%transferDirectory%")
    return file.path.startswith("objects/metadata/transfers/") and not was_supplied


def _events(element: Element) -> set[str]:
    return {(value.text or "").strip() for value in element.iter("{*}eventIdentifierValue")}


def _modified(contents: Contents) -> str:
    header = contents.mets.root.find(f"{M}metsHdr")
    return "" if header is None else header.get("LASTMODDATE", "")
