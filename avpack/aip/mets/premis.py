"""PREMIS 3 objects, events and agents, laid out as Archivematica writes them. Version 2 is read too."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lxml import etree

from avpack.core import xml
from avpack.core.events import PremisEvent
from avpack.core.processing_rules import Archive
from avpack.core.version import __version__
from avpack.core.xml import Element
from avpack.tools.identify import UNKNOWN, FileFormat

NAMESPACE = "http://www.loc.gov/premis/v3"
XSI = "http://www.w3.org/2001/XMLSchema-instance"
TECHNICAL = "urn:avpack:technical:1"
SCHEMA = f"{NAMESPACE} http://www.loc.gov/standards/premis/v3/premis.xsd"


class Agent(NamedTuple):
    """A person, organization or program that took part in an event. Events link to it by identifier."""

    identifier_type: str
    identifier: str
    name: str
    type: str


@dataclass(frozen=True)
class ForeignEvent(PremisEvent):
    """An event that someone else recorded, with the agents that they named."""

    agents: tuple[Agent, ...] = ()


@dataclass(frozen=True)
class Agents:
    """The archive and the operator, on whose behalf events are recorded."""

    archive: Archive
    operator: str

    def of(self, event: PremisEvent) -> list[Agent]:
        """Who took part in an event: as a rule avpack, the archive and one person."""
        if isinstance(event, ForeignEvent):
            return list(event.agents)
        person = event.person or self.operator
        software = Agent("preservation system", f"avpack-{__version__}", "avpack", "software")
        organization = Agent("repository code", self.archive.code, self.archive.name, "organization")
        operator = Agent("operator", person, person, "person")
        if event.type == "capture":  # it happened before avpack or its operator came in
            return [organization, operator] if event.person else [organization]
        return [software, organization, operator]


class Relationship(NamedTuple):
    """A link to another object, such as a copy's original, with the event that made it. Both are UUIDs."""

    subtype: str
    object: str
    event: str = ""
    type: str = "derivation"


@dataclass(frozen=True)
class FileObject:
    """What PREMIS records of one file: its fixity, its format, and where it came from."""

    uuid: str
    size: int | None
    digests: dict[str, str]
    file_format: FileFormat = UNKNOWN
    original_name: str = ""
    created: str = ""
    technical: dict[str, str] = field(default_factory=dict)
    relationships: tuple[Relationship, ...] = ()
    extensions: tuple[Element, ...] = ()
    """Other tools' characterization, carried over from an earlier version."""
    composition_level: int = 0
    properties: tuple[tuple[str, str], ...] = ()
    application: tuple[str, str] | None = None
    encrypted: bool = False
    identifiers: tuple[tuple[str, str], ...] = ()
    """The type and value of each that it has beside its UUID."""


def root(parent: Element, name: str, *, versioned: bool = True) -> Element:
    """Start an object, event, agent or rights statement, which declares its own namespace and schema."""
    element = etree.SubElement(parent, f"{{{NAMESPACE}}}{name}", nsmap={"premis": NAMESPACE})
    element.set(f"{{{XSI}}}schemaLocation", SCHEMA)
    if versioned:
        element.set("version", "3.0")
    return element


def add(parent: Element, name: str, text: str | None = None) -> Element:
    """Append a child in the PREMIS namespace."""
    return xml.add(parent, f"{{{NAMESPACE}}}{name}", text)


def add_identifier(parent: Element, name: str, value: str, kind: str = "UUID") -> Element:
    """PREMIS spells every identifier X as an element X that holds an XType and an XValue."""
    identifier = add(parent, name)
    add(identifier, f"{name}Type", kind)
    add(identifier, f"{name}Value", value)
    return identifier


def write_entity(parent: Element, uuid: str, name: str, identifiers: Sequence[tuple[str, str]] = ()) -> None:
    """An intellectual entity is the object that stands for the AIP as a whole, or for a folder."""
    entity = root(parent, "object")
    entity.set(f"{{{XSI}}}type", "premis:intellectualEntity")
    add_identifier(entity, "objectIdentifier", uuid)
    for kind, value in identifiers:
        add_identifier(entity, "objectIdentifier", value, kind)
    add(entity, "originalName", name)


def write_object(parent: Element, file: FileObject) -> None:
    """A file's object, with its parts in the order that the schema demands."""
    element = root(parent, "object")
    element.set(f"{{{XSI}}}type", "premis:file")
    add_identifier(element, "objectIdentifier", file.uuid)
    for kind, value in file.identifiers:
        add_identifier(element, "objectIdentifier", value, kind)
    for kind, value in file.properties:
        significant = add(element, "significantProperties")
        add(significant, "significantPropertiesType", kind)
        add(significant, "significantPropertiesValue", value)
    _write_characteristics(add(element, "objectCharacteristics"), file)
    if file.original_name:
        add(element, "originalName", file.original_name)
    for related in file.relationships:
        relationship = add(element, "relationship")
        add(relationship, "relationshipType", related.type)
        add(relationship, "relationshipSubType", related.subtype)
        add_identifier(relationship, "relatedObjectIdentifier", related.object)
        # Archivematica's full re-ingest stops at a relationship without this element.
        add_identifier(relationship, "relatedEventIdentifier", related.event)


def _write_characteristics(parent: Element, file: FileObject) -> None:
    add(parent, "compositionLevel", str(file.composition_level))
    for algorithm, digest in file.digests.items():
        fixity = add(parent, "fixity")
        add(fixity, "messageDigestAlgorithm", algorithm)
        add(fixity, "messageDigest", digest)
    if file.size is not None:
        add(parent, "size", str(file.size))
    file_format = add(parent, "format")
    designation = add(file_format, "formatDesignation")
    add(designation, "formatName", file.file_format.name)
    if file.file_format.version:
        add(designation, "formatVersion", file.file_format.version)
    if file.file_format.puid:
        registry = add(file_format, "formatRegistry")
        add(registry, "formatRegistryName", "PRONOM")
        add(registry, "formatRegistryKey", file.file_format.puid)
    if file.created:
        application = add(parent, "creatingApplication")
        if file.application:
            add(application, "creatingApplicationName", file.application[0])
            add(application, "creatingApplicationVersion", file.application[1])
        add(application, "dateCreatedByApplication", file.created)
    if file.encrypted:
        inhibitors = add(parent, "inhibitors")
        add(inhibitors, "inhibitorType", "GPG")
        add(inhibitors, "inhibitorTarget", "All content")
    if file.technical or file.extensions:
        extension = add(parent, "objectCharacteristicsExtension")
        extension.extend(copy.deepcopy(element) for element in file.extensions)
        if file.technical:
            technical = etree.SubElement(extension, f"{{{TECHNICAL}}}technical", nsmap={"av": TECHNICAL})
            for key, value in file.technical.items():
                xml.add(technical, f"{{{TECHNICAL}}}{key}", value)


def digests_of(element: Element) -> dict[str, str]:
    """An object's digests. Algorithms get hashlib's spelling, so SHA-256 becomes sha256."""
    digests = {}
    for fixity in element.iterfind("*/{*}fixity"):
        algorithm = xml.text_of(fixity, "{*}messageDigestAlgorithm").lower().replace("-", "")
        digests[algorithm] = xml.text_of(fixity, "{*}messageDigest").lower()
    return digests


def read_object(element: Element) -> FileObject:
    """From PREMIS 2 or 3."""

    def text(name: str, within: Element | None = element) -> str:
        return xml.text_of(within, name)

    facts = element.find("{*}objectCharacteristics")
    extensions = [e for e in element.iterfind("*/{*}objectCharacteristicsExtension/*") if xml.local_name(e)]
    own = [e for e in extensions if e.tag == f"{{{TECHNICAL}}}technical"]
    size = text("{*}size", facts)
    level = text("{*}compositionLevel", facts)
    return FileObject(
        uuid=text("{*}objectIdentifier/{*}objectIdentifierValue"),
        size=int(size) if size.isdecimal() else None,
        digests=digests_of(element),
        file_format=FileFormat(
            text("{*}format/*/{*}formatName", facts) or UNKNOWN.name,
            text("{*}format/*/{*}formatVersion", facts),
            text("{*}format/*/{*}formatRegistryKey", facts) or None,
        ),
        original_name=text("{*}originalName"),
        created=text("{*}creatingApplication/{*}dateCreatedByApplication", facts),
        technical={xml.local_name(child): child.text or "" for parent in own for child in parent},
        relationships=tuple(
            Relationship(
                text("{*}relationshipSubType", related),
                text("*/{*}relatedObjectIdentifierValue", related),
                text("*/{*}relatedEventIdentifierValue", related),
                text("{*}relationshipType", related),
            )
            for related in element.iterfind("{*}relationship")
        ),
        extensions=tuple(e for e in extensions if e not in own),
        composition_level=int(level) if level.isdecimal() else 0,
        properties=tuple(
            (text("{*}significantPropertiesType", p), text("{*}significantPropertiesValue", p))
            for p in element.iterfind("{*}significantProperties")
        ),
        identifiers=tuple(
            (text("{*}objectIdentifierType", other), text("{*}objectIdentifierValue", other))
            for other in element.findall("{*}objectIdentifier")[1:]
        ),
    )


def write_event(parent: Element, event: PremisEvent, agents: Sequence[Agent]) -> None:
    """An event only links to its agents; `write_agent` describes each of them."""
    element = root(parent, "event")
    add_identifier(element, "eventIdentifier", event.uuid)
    add(element, "eventType", event.type)
    add(element, "eventDateTime", event.time)
    add(add(element, "eventDetailInformation"), "eventDetail", event.detail)
    outcome = add(element, "eventOutcomeInformation")
    add(outcome, "eventOutcome", event.outcome)
    add(add(outcome, "eventOutcomeDetail"), "eventOutcomeDetailNote", event.note)
    for agent in agents:
        add_identifier(element, "linkingAgentIdentifier", agent.identifier, agent.identifier_type)


def read_event(element: Element) -> PremisEvent:
    """From PREMIS 2 or 3, without its links to agents."""

    def text(name: str) -> str:
        return xml.text_of(element, f".//{{*}}{name}")

    return PremisEvent(
        type=text("eventType"),
        detail=text("eventDetail"),
        outcome=text("eventOutcome"),
        note=text("eventOutcomeDetailNote"),
        time=text("eventDateTime"),
        uuid=text("eventIdentifierValue"),
    )


def read_agent(element: Element) -> Agent:
    """From an agent, or from an event's link to one."""
    prefix = "linkingAgent" if xml.local_name(element).startswith("linking") else "agent"
    names = (f"{prefix}IdentifierType", f"{prefix}IdentifierValue", "agentName", "agentType")
    return Agent(*(xml.text_of(element, f".//{{*}}{name}") for name in names))


def write_agent(parent: Element, agent: Agent) -> None:
    """The name and type behind an identifier that events link to."""
    element = root(parent, "agent")
    add_identifier(element, "agentIdentifier", agent.identifier, agent.identifier_type)
    add(element, "agentName", agent.name)
    add(element, "agentType", agent.type)
