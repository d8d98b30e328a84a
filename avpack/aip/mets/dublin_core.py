"""Descriptions in dmdSecs, and their versions."""

import copy
from collections.abc import Sequence
from typing import TypeAlias

from lxml import etree

from avpack.aip.mets.document import M, Mets, link, wrap
from avpack.aip.mets.premis import XSI
from avpack.core import xml
from avpack.core.events import new_uuid
from avpack.core.xml import Element

Fields: TypeAlias = tuple[tuple[str, str], ...]
"""Names such as dc:title and dcterms:spatial, or a custom name with no prefix, each with a value."""

NAMESPACES = {"dc": "http://purl.org/dc/elements/1.1/", "dcterms": "http://purl.org/dc/terms/"}
_PREFIXES = {f"{{{namespace}": f"{prefix}:" for prefix, namespace in NAMESPACES.items()}
_SCHEMA = f"{NAMESPACES['dcterms']} https://dublincore.org/schemas/xmls/qdc/2008/02/11/dcterms.xsd"
_LATER_SPELLING = ("update", "original-superseded", "update-superseded", "deleted")


def overlaid(base: Fields, given: Fields) -> Fields:
    """Each name in `given` replaces that name in `base`; the others stay."""
    names = {name for name, _ in given}
    return (*given, *(pair for pair in base if pair[0] not in names))


def read_description(mets: Mets, div: Element) -> Fields:
    """A div's fields as they now stand: its latest Dublin Core, and then its latest custom fields."""
    fields: list[tuple[str, str]] = []
    for custom in (False, True):
        latest = _latest(_versions(mets, div, custom=custom))
        if latest is not None:
            fields += map(_field, _elements(latest))
    return tuple(fields)


def versions_of_field(mets: Mets, div: Element, field: str) -> list[tuple[str, list[str]]]:
    """The CREATED and the values of each version of a div's description that has this field."""
    found = []
    for version in _versions(mets, div, custom=":" not in field):
        if values := [value for name, value in map(_field, _elements(version)) if name == field]:
            found.append((version.get("CREATED", ""), values))
    return found


def describe(mets: Mets, holders: Sequence[Element], fields: Fields) -> None:
    """Lay `fields` over the description on a div and its file. What changes nothing adds no version.

    A field with an empty value is removed.
    """
    for custom in (False, True):
        names = {name for name, _ in fields if (":" not in name) == custom}
        given = [(name, value) for name, value in fields if name in names and value]
        versions = _versions(mets, holders[0], custom=custom)
        latest = _latest(versions)
        previous = [] if latest is None else _elements(latest)
        replaced = [(name, value) for name, value in map(_field, previous) if name in names]
        if sorted(given) == sorted(replaced):
            continue
        section = mets.add_top("dmdSec", CREATED=mets.time, STATUS="original")
        if versions:
            _follow(mets, versions, section)
        parent = wrap(section, "OTHER", "CUSTOM") if custom else _dublin_core(wrap(section, "DC"))
        for name, value in given:
            prefix, _, local = name.rpartition(":")
            xml.add(parent, f"{{{NAMESPACES[prefix]}}}{local}" if prefix else local, value)
        parent.extend(copy.deepcopy(element) for element in previous if _field(element)[0] not in names)
        if custom and not len(parent):  # the schema wants an element there, and this one is not read
            _dublin_core(parent)
        for holder in holders:
            link(holder, "DMDID", section)


def _dublin_core(parent: Element) -> Element:
    element = etree.SubElement(parent, f"{{{NAMESPACES['dcterms']}}}dublincore", nsmap=NAMESPACES)
    element.set(f"{{{XSI}}}schemaLocation", _SCHEMA)
    return element


def _follow(mets: Mets, versions: list[Element], section: Element) -> None:
    """A METS that already has Archivematica's later spelling is continued in it."""
    later = any(dmd.get("STATUS") in _LATER_SPELLING for dmd in mets.root.iterfind(f"{M}dmdSec"))
    group = next(filter(None, (version.get("GROUPID") for version in versions)), None) or new_uuid()
    for version in versions:
        status = version.get("STATUS") or "original"
        if later:
            status = {"original": "original-superseded", "update": "update-superseded"}.get(status, status)
        version.attrib.update({"STATUS": status, "GROUPID": version.get("GROUPID") or group})
        if created := version.get("CREATED") or mets.only("metsHdr").get("CREATEDATE"):
            version.set("CREATED", created)
    section.attrib.update({"STATUS": "update" if later else "updated", "GROUPID": group})


def _versions(mets: Mets, div: Element, *, custom: bool) -> list[Element]:
    wanted = f"{M}mdWrap[@OTHERMDTYPE='CUSTOM']" if custom else f"{M}mdWrap[@MDTYPE='DC']"
    return [section for section in mets.linked(div, "DMDID") if section.find(wanted) is not None]


def _latest(versions: list[Element]) -> Element | None:
    standing = [version for version in versions if not version.get("STATUS", "").endswith("superseded")]
    latest = max(reversed(standing), key=lambda version: version.get("CREATED", ""), default=None)
    return None if latest is None or latest.get("STATUS") == "deleted" else latest


def _elements(section: Element) -> list[Element]:
    data = f"{M}mdWrap/{M}xmlData"
    found = section.findall(f"{data}/{{*}}dublincore/*") or section.findall(f"{data}/*")
    return [element for element in found if xml.local_name(element) != "dublincore"]


def _field(element: Element) -> tuple[str, str]:
    namespace, _, local = element.tag.rpartition("}")
    return _PREFIXES.get(namespace, "") + local, element.text or ""
