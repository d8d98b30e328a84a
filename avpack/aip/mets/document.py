"""A METS document, edited in place: its IDs, the order of its sections, and their wrappers.

Ingest starts from an empty one and re-ingest from a stored one, so whatever else is in it survives.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from lxml import etree

from avpack.aip.mets import premis
from avpack.aip.mets.premis import Agent, Agents
from avpack.core import xml
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, new_uuid
from avpack.core.findings import Code
from avpack.core.xml import Element

NAMESPACE = "http://www.loc.gov/METS/"
XLINK = "http://www.w3.org/1999/xlink"
M = f"{{{NAMESPACE}}}"
HREF = f"{{{XLINK}}}href"
PHYSICAL = {"TYPE": "physical", "LABEL": "Archivematica default"}
NORMATIVE = {"TYPE": "logical", "LABEL": "Normative Directory Structure"}

_SCHEMA = f"{NAMESPACE} http://www.loc.gov/standards/mets/version1121/mets.xsd"
_ORDER = ("metsHdr", "dmdSec", "amdSec", "techMD", "rightsMD", "sourceMD", "digiprovMD", "fileSec", "structMap",
          "structLink", "behaviorSec")  # fmt: skip
_DATES = ("CREATED", "CREATEDATE", "LASTMODDATE")
_DEFERRED = new_uuid()  # marks the place of text that is not part of the tree
_RANK = {f"{M}{name}": rank for rank, name in enumerate(_ORDER)}


class Reference(NamedTuple):
    """A pointer to sections of another METS file in the AIP."""

    path: str
    label: str
    pointer: str
    kind: str = ""

    def write(self, section: Element) -> None:
        """As the mdRef of a section."""
        attributes = {HREF: self.path, "LABEL": self.label, "XPTR": self.pointer, "MDTYPE": "OTHER"}
        if self.kind:
            attributes["OTHERMDTYPE"] = self.kind
        xml.add(section, f"{M}mdRef", LOCTYPE="OTHER", OTHERLOCTYPE="SYSTEM", **attributes)


def _now(timespec: str) -> str:
    """UTC without a zone, as Archivematica writes it."""
    return datetime.now(UTC).replace(tzinfo=None).isoformat(timespec=timespec)


def _just_after(stamp: str) -> str:
    """Later as a moment, and also as text, which is how dates are compared."""
    moment = datetime.fromisoformat(stamp)
    if moment.tzinfo:
        later = max(moment.replace(tzinfo=None), moment.astimezone(UTC).replace(tzinfo=None))
        moment = later + timedelta(seconds=1)
    return (moment + timedelta(microseconds=1)).isoformat(timespec="microseconds")


class Mets:
    """Keeps sections in the schema's order and IDs unique. `revising` is for one that was stored before."""

    def __init__(self, root: Element, *, revising: bool) -> None:
        self.root = root
        self.revising = revising
        self.time = _now("microseconds" if revising else "seconds")
        """The CREATED of new sections."""
        if revising:
            self.come_after(root)
        self.by_id = {identifier: e for e in root.iter(f"{M}*") if (identifier := e.get("ID"))}
        self._numbers: Counter[str] = Counter()
        self._deferred: list[Callable[[], Iterable[str]]] = []
        for identifier in self.by_id:
            if numbered := re.fullmatch(r"(\w+)_(\d{1,9})", identifier):
                self._numbers[numbered[1]] = max(self._numbers[numbered[1]], int(numbered[2]))
        self._last = {_RANK[child.tag]: child for child in root if child.tag in _RANK}

    @classmethod
    def new(cls, **attributes: str) -> "Mets":
        """A document with only a header. The attributes go on its root."""
        root = etree.Element(f"{M}mets", attributes, {"mets": NAMESPACE, "xlink": XLINK, "xsi": premis.XSI})
        root.set(f"{{{premis.XSI}}}schemaLocation", _SCHEMA)
        xml.add(root, f"{M}metsHdr", CREATEDATE=_now("seconds"))
        return cls(root, revising=False)

    @classmethod
    def parse(cls, data: bytes, name: str) -> "Mets":
        """A stored document, ready to be revised. `name` is what an error calls it."""
        root = xml.parse(data, name)
        if root.tag != f"{M}mets":
            raise AvpackError(
                f"{name} is not a METS document. Restore it from another copy.", Code.INVALID_PACKAGE, name
            )
        return cls(root, revising=True)

    def come_after(self, element: Element) -> None:
        """Put `time` after every date in an element. The latest CREATED counts, and clocks can be wrong."""
        stamps = {e.get(name, "") for e in element.iter(f"{M}*") for name in _DATES}
        for stamp in stamps:
            with suppress(ValueError, OverflowError):
                self.time = max(self.time, _just_after(stamp))

    def to_bytes(self) -> bytes:
        """The whole XML. A revised one gets a LASTMODDATE."""
        return b"".join(self.pieces())

    def pieces(self) -> Iterator[bytes]:
        """The XML bit by bit, with the sealed and deferred text in its places."""
        if self.revising:
            self.only("metsHdr").set("LASTMODDATE", self.time)
        first, *rest = xml.serialize(self.root).split(f"<!--{_DEFERRED} ".encode())
        yield first
        for piece in rest:
            number, _, following = piece.partition(b"-->")
            for text in self._deferred[int(number)]():
                yield text.encode()
            yield following

    def defer(self, parent: Element, texts: Callable[[], Iterable[str]]) -> Element:
        """Append XML that `texts` gives only when the document is saved. Returns the mark of its place."""
        mark = etree.Comment(f"{_DEFERRED} {len(self._deferred)}")
        self._deferred.append(texts)
        parent.append(mark)
        return mark

    def defer_top(self, name: str, texts: Callable[[], Iterable[str]]) -> None:
        """As `defer`, for children of the root, after the others of their kind."""
        self._put_in_order(self.defer(self.root, texts), name)

    def reserve(self, kind: str, count: int) -> int:
        """Set aside a run of IDs for deferred text. Returns the first one's number."""
        first = self._numbers[kind] + 1
        self._numbers[kind] += count
        return first

    def seal(self, amd: Element) -> None:
        """Keep a finished amdSec as text, which takes far less memory."""
        etree.indent(amd, level=1)
        text = etree.tostring(amd, encoding="unicode", with_tail=False)
        inside = text[text.index(">") + 1 : text.rindex("</")].strip()
        for section in amd:
            self.by_id[section.get("ID", "")] = amd
        del amd[:]
        amd.text = None
        self.defer(amd, lambda: [inside])

    def new_id(self, element: Element) -> str:
        """Give an element the next free ID of its kind, such as amdSec_3."""
        kind = xml.local_name(element)
        self._numbers[kind] += 1
        identifier = f"{kind}_{self._numbers[kind]}"
        element.set("ID", identifier)
        self.by_id[identifier] = element
        return identifier

    def only(self, name: str) -> Element:
        """The metsHdr or the fileSec, which is made if there is none."""
        found = self._last.get(_RANK[f"{M}{name}"])
        return self.add_top(name) if found is None else found

    def add_top(self, name: str, /, **attributes: str) -> Element:
        """A child of the root, after the others of its kind. Those that can repeat get an ID."""
        element = xml.add(self.root, f"{M}{name}", **attributes)
        self._put_in_order(element, name)
        if name not in ("metsHdr", "fileSec"):
            self.new_id(element)
        return element

    def _put_in_order(self, element: Element, name: str) -> None:
        rank = _RANK[f"{M}{name}"]
        if earlier := [known for known in self._last if known <= rank]:
            self._last[max(earlier)].addnext(element)
        else:
            self.root.insert(0, element)
        self._last[rank] = element

    def add_section(self, amd: Element, name: str, **attributes: str) -> Element:
        """A techMD, rightsMD, sourceMD or digiprovMD, in its place in an amdSec."""
        rank = _RANK[f"{M}{name}"]
        later = None
        if name != "digiprovMD":  # which comes last anyway
            later = next((child for child in amd if _RANK.get(child.tag, 0) > rank), None)
        if self.revising:
            attributes = {"CREATED": self.time} | attributes
        section = xml.add(amd, f"{M}{name}", ID="", **attributes)
        if later is not None:
            later.addprevious(section)
        self.new_id(section)
        return section

    def add_events(self, amd: Element, events: Iterable[PremisEvent], agents: Agents) -> None:
        """The events, and then each of their agents that this amdSec does not describe yet."""
        known = {
            (xml.text_of(agent, "{*}agentIdentifierType"), xml.text_of(agent, "{*}agentIdentifierValue"))
            for agent in amd.iter("{*}agentIdentifier")
        }
        involved: dict[Agent, None] = {}
        for event in events:
            premis.write_event(
                wrap(self.add_section(amd, "digiprovMD"), "PREMIS:EVENT"), event, agents.of(event)
            )
            involved |= dict.fromkeys(agents.of(event))
        for agent in involved:
            if (agent.identifier_type, agent.identifier) not in known:
                premis.write_agent(wrap(self.add_section(amd, "digiprovMD"), "PREMIS:AGENT"), agent)

    def linked(self, element: Element, attribute: str) -> list[Element]:
        """The sections that an ADMID or DMDID names. Real files have some that name nothing."""
        return [self.by_id[name] for name in (element.get(attribute) or "").split() if name in self.by_id]


def wrap(section: Element, kind: str, other: str | None = None) -> Element:
    """Returns the mdWrap's xmlData, in which a section holds XML of another standard."""
    attributes = {"MDTYPE": kind}
    if other:
        attributes["OTHERMDTYPE"] = other
    return xml.add(xml.add(section, f"{M}mdWrap", **attributes), f"{M}xmlData")


def link(element: Element, attribute: str, section: Element) -> None:
    """Add a section's ID to an ADMID or DMDID, which lists IDs with spaces between them."""
    element.set(attribute, " ".join([*(element.get(attribute) or "").split(), section.get("ID", "")]))


def add_location(file: Element, href: str) -> None:
    """METS has no location type for a plain path, which is therefore OTHER and SYSTEM."""
    kind = {"LOCTYPE": "URL"} if "://" in href else {"LOCTYPE": "OTHER", "OTHERLOCTYPE": "SYSTEM"}
    xml.add(file, f"{M}FLocat", **{HREF: href}, **kind)


def current(amd: Element, name: str) -> list[Element]:
    """No STATUS means current."""
    return [section for section in amd.iterfind(f"{M}{name}") if section.get("STATUS") != "superseded"]


def events_in(amd: Element) -> list[PremisEvent]:
    """The PREMIS events of an amdSec, in the order they were written. Each has its own digiprovMD."""
    return [
        premis.read_event(event) for event in amd.iterfind(f"{M}digiprovMD/{M}mdWrap/{M}xmlData/{{*}}event")
    ]
