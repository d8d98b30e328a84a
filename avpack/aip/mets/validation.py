"""Whether an AIP's METS tells the truth about the files in its bag."""

import io
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from lxml import etree

from avpack.aip.bag.inventory import Inventory
from avpack.aip.bag.tag_files import RESTORE
from avpack.aip.mets import premis
from avpack.aip.mets.contents import checksum_of, current_object, real_path
from avpack.aip.mets.document import HREF, M, Mets
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding


class _Listed(NamedTuple):
    """One entry of the fileSec. A deleted file has no href."""

    href: str | None
    digests: dict[str, str]


def check_mets(inventory: Inventory, mets_path: str, named: set[str | None]) -> Iterator[Finding]:
    """`named` holds the files that the bag's own check has already reported."""
    if mets_path in named:
        return
    try:
        listed = _file_entries(inventory.texts[mets_path], mets_path)
    except AvpackError as error:
        yield error.finding
        return
    described = set()
    deleted = []
    for href, digests in listed:
        if href is None:
            deleted.append(digests)
            continue
        path = f"data/{real_path(href, inventory.files)}"
        described.add(path)
        if path in named:
            continue
        if path not in inventory.files:
            yield _mismatch(path, "is in the METS, but not in the bag")
        elif _disagree(digests, inventory.files[path].digests):
            yield _mismatch(path, "has another checksum in the METS than it has now")
    for path, fixity in inventory.files.items():
        if not path.startswith("data/objects/") or path in described or path in named:
            continue
        if any(agree(digests, fixity.digests) for digests in deleted):
            yield _renormalized(path)
        else:
            yield _mismatch(path, "is in the bag, but not in the METS")


def agree(stated: Mapping[str, str], found: Mapping[str, str]) -> bool:
    """Whether digests show the same content. With no algorithm in common, they do not."""
    return any(found.get(name) == digest for name, digest in stated.items()) and not _disagree(stated, found)


def _file_entries(data: bytes, name: str) -> list[_Listed]:
    """Each element is dropped once it is read, since the tree of a long image sequence takes a gigabyte."""
    by_section: dict[str, dict[str, str]] = {}
    entries = []
    parts = etree.iterparse(
        io.BytesIO(data),
        tag=(f"{M}amdSec", f"{M}file", f"{M}div"),
        resolve_entities=False,
        no_network=True,
        huge_tree=True,
    )
    try:
        for _, element in parts:
            if element.tag == f"{M}amdSec":
                described = current_object(element)
                by_section[element.get("ID", "")] = {} if described is None else premis.digests_of(described)
            elif element.tag == f"{M}file" and element.getparent().tag == f"{M}fileGrp":
                location = element.find(f"{M}FLocat")
                is_deleted = element.getparent().get("USE") == "deleted"
                if is_deleted or location is not None:
                    href = None if is_deleted else location.get(HREF, "")
                    entries.append((href, checksum_of(element), element.get("ADMID", "")))
            element.clear()
    except etree.XMLSyntaxError:
        Mets.parse(data, name)  # which says what is wrong with it
        raise
    if parts.root.tag != f"{M}mets" or parts.root.getroottree().docinfo.internalDTD is not None:
        Mets.parse(data, name)
    listed = []
    for href, checksum, sections in entries:
        stated = next((by_section[section] for section in sections.split() if section in by_section), {})
        listed.append(_Listed(href, checksum or stated))
    return listed


def _disagree(stated: Mapping[str, str], found: Mapping[str, str]) -> bool:
    """Only an algorithm that both sides have can tell."""
    return any(digest and name in found and found[name] != digest for name, digest in stated.items())


def _mismatch(path: str, problem: str) -> Finding:
    return Finding(Code.METS_MISMATCH, f"{path} {problem}: the bag was changed after ingest. {RESTORE}", path)


def _renormalized(path: str) -> Finding:
    message = (
        f"{path} is intact, but the METS calls it deleted: Archivematica leaves the old copy in the bag when it "
        "normalizes again. `avpack reingest` lists it again, and with --delete erases it."
    )
    return Finding(Code.RENORMALIZED, message, path)
