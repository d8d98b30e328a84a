"""A DSpace export among a transfer's objects: a zip for each item and collection, each with a mets.xml."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from avpack.aip.mets.document import HREF, M, Reference
from avpack.aip.mets.dublin_core import Fields, overlaid
from avpack.aip.sip.inner_archives import unpack_archives
from avpack.aip.sip.model import Sip, SipFile
from avpack.core import released_words, xml
from avpack.core.errors import AvpackError
from avpack.core.events import fixity_check
from avpack.core.findings import Code, Finding
from avpack.core.hashing import BY_LENGTH, hash_file
from avpack.core.rules import Rules
from avpack.core.text import counted, some
from avpack.core.text_encoding import read_limited
from avpack.core.xml import Element

_METS = "mets.xml"
_MARK = b'TYPE="DSpace '
_MARK_WITHIN = 4096
_USES = {"LICENSE": "license", "CC-LICENSE": "license", "TEXT": "text/ocr"}
_ELEMENTS = ("title", "creator", "subject", "description", "publisher", "contributor", "date", "type", "format",
             "identifier", "source", "language", "relation", "coverage", "rights")  # fmt: skip
_QUALIFIED = {
    ("contributor", "author"): "dc:creator",
    ("title", "alternative"): "dcterms:alternative",
    ("date", "accessioned"): "dcterms:dateAccepted",
    ("date", "available"): "dcterms:available",
    ("format", "extent"): "dcterms:extent",
    ("description", "provenance"): "",  # DSpace's log of who submitted it, with their e-mail addresses
}


@dataclass(frozen=True)
class _Export:
    """One item or collection: its mets.xml, and the files beside that by the names they came with."""

    mets: SipFile
    root: Element
    files: dict[str, SipFile]

    @property
    def is_item(self) -> bool:
        return self.root.get("TYPE") == "DSpace ITEM"

    def reference(self, section: str, kind: str = "") -> Reference:
        """A pointer to its own sections of this kind."""
        identifiers = " ".join(element.get("ID", "") for element in self.root.iter(f"{M}{section}"))
        label = f"{_METS}-{(self.mets.companion_of or self.mets).uuid}"
        return Reference(self.mets.path, label, f"xpointer(id('{identifiers}'))", kind)


def open_exports(sip: Sip, scratch: Path, rules: Rules) -> list[Finding]:
    """Unpack and verify each item, and take over its handle and description. The zips are kept too."""
    zips = [file for file in sip.originals() if _is_packed_export(file)]
    unpacked, findings = unpack_archives(zips, sip.space, scratch, rules, nested=False, then="")
    if findings:
        return [Finding(Code.INVALID_PACKAGE, _unopened(finding), finding.file) for finding in findings]
    sip.members += unpacked
    for archive in zips:
        archive.use = "submissionDocumentation"
    exports = list(_exports(sip, rules))
    collections = [export for export in exports if not export.is_item]
    for export in exports:
        findings += _verify(export)
        originals = _group(export)
        description = _description(export.root)
        folder = export.mets.path.rpartition("/")[0]
        if not export.is_item and len(collections) == 1 and folder != "objects":
            folder = folder.rpartition("/")[0]  # which holds its items
        sip.descriptions[folder] = overlaid(sip.descriptions.get(folder, ()), description)
        if not export.is_item:
            sip.references.setdefault(folder, []).append(export.reference("dmdSec"))
            findings += _absent_items(export, exports)
        for original in originals:
            sip.descriptions[original.path] = description
            sip.references[original.path] = [export.reference("dmdSec")]
    for export in exports:
        rights = tuple(each.reference("rightsMD", "METSRIGHTS") for each in (export, *collections))
        for file in export.files.values():
            if file.use == "original":
                file.rights_references = rights
    return findings


def _unopened(finding: Finding) -> str:
    return f"A DSpace export could not be verified. {finding.message}"


def _is_packed_export(file: SipFile) -> bool:
    if not isinstance(file.content, Path) or not file.name.lower().endswith(".zip"):
        return False
    try:
        with zipfile.ZipFile(file.content) as archive, archive.open(_METS) as mets:
            return _MARK in mets.read(_MARK_WITHIN)
    except Exception:  # zipfile raises whatever a damaged header leads to
        return file.content.name.startswith("ITEM@")


def _exports(sip: Sip, rules: Rules) -> Iterator[_Export]:
    originals = sip.originals()
    if not any(file.name == _METS for file in originals):
        return
    by_folder: dict[str, dict[str, SipFile]] = {}
    for file in originals:
        by_folder.setdefault(file.path.rpartition("/")[0], {})[(file.origin or "").rpartition("/")[2]] = file
    for files in by_folder.values():
        mets = files.pop(_METS, None)
        if mets is None or not isinstance(mets.content, Path):
            continue
        with mets.content.open("rb") as stream:
            if _MARK not in stream.read(_MARK_WITHIN):
                continue
        data = read_limited(mets.content, rules.limits.log_megabytes)
        yield _Export(mets, xml.parse(data, mets.origin or _METS), files)


def _entries(export: _Export) -> Iterator[tuple[Element, str]]:
    """Each file element, with the name of its bitstream."""
    for entry in export.root.iterfind(f"{M}fileSec//{M}file"):
        location = entry.find(f"{M}FLocat")
        href = "" if location is None else location.get(HREF, "")
        yield entry, href if href in export.files else unquote(href)


def _verify(export: _Export) -> Iterator[Finding]:
    listing = export.mets.origin
    unlisted = dict(export.files)
    for entry, name in _entries(export):
        file = export.files.get(name)
        subject = f"export={listing} file={name}"
        if file is None or not isinstance(file.content, Path):
            message = f"{listing} lists {name}, which is not there. Export the item again."
            former = released_words.lost_from_export(listing, name)
            yield Finding(Code.MISSING_FILE, message, listing, subject=subject, former=former)
            continue
        stated = entry.get("CHECKSUM", "").lower()
        algorithm = entry.get("CHECKSUMTYPE", "").lower().replace("-", "")
        if not stated:
            continue
        if algorithm not in BY_LENGTH.values():
            raise AvpackError(
                f"{listing} gives {name} a checksum of a kind that avpack does not know "
                f"({entry.get('CHECKSUMTYPE')}). Export the item again with MD5.",
                Code.INVALID_PACKAGE,
                listing,
            )
        unlisted.pop(name, None)
        passed = hash_file(file.content, [algorithm]).digests[algorithm] == stated
        file.events.append(fixity_check(passed, f"Compared with {stated} in {_METS}", algorithm))
        if not passed:
            message = f"{name} does not match its {algorithm.upper()} in {listing}. Export the item again."
            former = released_words.changed_in_export(listing, name, algorithm)
            yield Finding(Code.CHECKSUM_MISMATCH, message, file.origin, subject=subject, former=former)
    if unlisted:
        message = (
            f"{listing} gives no checksum for {some(list(unlisted))}, so damage before today would not show."
        )
        yield Finding(Code.NOT_CHECKED, message, listing, count=len(unlisted))


def _group(export: _Export) -> list[SipFile]:
    """Sort its files into their uses, under their real names as labels. Returns the originals."""
    names = {
        amd.get("ID"): xml.text_of(amd, ".//{*}originalName") for amd in export.root.iterfind(f"{M}amdSec")
    }
    listed = []
    for entry, name in _entries(export):
        group = entry.getparent()
        if (file := export.files.get(name)) and group is not None:
            file.use = _USES.get(group.get("USE", ""), "original")
            file.label = names.get(entry.get("ADMID"), "")
            listed.append((entry.get("GROUPID"), file))
    originals = [file for _, file in listed if file.use == "original"]
    by_group = {group: file for group, file in reversed(listed) if file.use == "original"}
    first = next(iter(originals), None)
    for group_id, file in listed:
        if file.use != "original":
            file.companion_of = by_group.get(group_id, first)
    export.mets.use = "submissionDocumentation"
    export.mets.companion_of = first
    return originals


def _description(root: Element) -> Fields:
    """Its DIM record as Dublin Core, with its own handle and that of its parent."""
    fields = []
    record = root.find(f"{M}dmdSec/{M}mdWrap[@OTHERMDTYPE='DIM']")
    for field in () if record is None else record.iter("{*}field"):
        element = field.get("element", "")
        name = _QUALIFIED.get((element, field.get("qualifier", "")), f"dc:{element}")
        if name and field.get("mdschema") == "dc" and element in _ELEMENTS:
            fields.append((name, (field.text or "").strip()))
    fields.insert(0, ("dc:identifier", root.get("OBJID", "")))
    parent = xml.text_of(root, f"{M}amdSec/{M}sourceMD//{{*}}field[@qualifier='isPartOf']")
    fields.append(("dcterms:isPartOf", parent))
    return tuple(dict.fromkeys(field for field in fields if field[1]))


def _absent_items(collection: _Export, exports: list[_Export]) -> Iterator[Finding]:
    present = {export.root.get("OBJID", "").removeprefix("hdl:") for export in exports}
    pointers = collection.root.iterfind(f".//{M}div[@TYPE='DSpace ITEM']/{M}mptr[@LOCTYPE='HANDLE']")
    if absent := [handle for pointer in pointers if (handle := pointer.get(HREF, "")) not in present]:
        message = (
            f"The DSpace collection lists {counted(len(absent), 'item')} that this export lacks: {some(absent)}. "
            "Export them too if they are wanted."
        )
        yield Finding(Code.NOT_CHECKED, message, collection.mets.origin, count=len(absent))
