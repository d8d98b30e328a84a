"""The SWORD documents that pass between a depositor and LOCKSS-O-Matic.

Elements are read by their local names, because its namespaces have changed over the years.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from lxml import etree

from avpack.aip.mets.handovers import CHECKSUM_TYPES, Chunk, Handover
from avpack.core import xml
from avpack.core.xml import Element

ENTRY_TYPE = "application/atom+xml;type=entry"
_ATOM = "http://www.w3.org/2005/Atom"
_LOM = "http://lockssomatic.info/SWORD2"
_STATEMENT = "http://purl.org/net/sword/terms/statement"
_KILOBYTE = 1000


@dataclass(frozen=True)
class Service:
    """What the service document asks of a deposit."""

    collection: str
    largest: int | None
    """In bytes, for one file."""
    checksum_types: dict[str, str]
    """The server's own spelling of those that avpack knows. SHA-1 comes first: agreement is judged by it alone."""
    properties: tuple[str, ...]
    """Those that each file must have."""


@dataclass(frozen=True)
class Statement:
    """How far the boxes have got."""

    state: Literal["fetching", "agreement", "disagreement", "wrong checksum"]
    copies: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By the chunk's name."""


def read_service(root: Element) -> Service | None:
    """None if it names no collection, or a size that is no number."""
    collection = root.find(".//{*}collection")
    kilobytes = xml.text_of(root, ".//{*}maxUploadSize") or "0"
    if collection is None or not collection.get("href") or not re.fullmatch(r"[0-9]{1,15}", kilobytes):
        return None
    offered = {
        _algorithm(name): name for name in xml.text_of(root, ".//{*}uploadChecksumType").split() or ["md5"]
    }
    definitional = root.iterfind(".//{*}property[@definitional='true']")
    return Service(
        collection=collection.get("href", "").strip(),
        largest=int(kilobytes) * _KILOBYTE or None,
        checksum_types={
            algorithm: offered[algorithm] for algorithm in ("sha1", *CHECKSUM_TYPES) if algorithm in offered
        },
        properties=tuple(element.get("name", "") for element in definitional),
    )


def deposit_entry(
    handover: Handover,
    service: Service,
    title: str,
    author: str,
    properties: Mapping[str, str],
    *,
    closing: bool = False,
) -> bytes:
    """Asks for the chunks to be fetched or, with `closing`, not to be fetched again. The server checks both alike."""
    entry = _entry(handover)
    xml.add(entry, f"{{{_ATOM}}}title", title)
    xml.add(entry, f"{{{_ATOM}}}updated", handover.time)
    xml.add(xml.add(entry, f"{{{_ATOM}}}author"), f"{{{_ATOM}}}name", author)
    xml.add(entry, f"{{{_ATOM}}}summary", f"Archival Information Package {title}", type="text")
    for chunk in handover.chunks:
        content = xml.add(
            entry,
            f"{{{_LOM}}}content",
            chunk.url,
            size=str(math.ceil(chunk.size / _KILOBYTE)),
            checksumType=service.checksum_types.get(chunk.algorithm, chunk.algorithm),
            checksumValue=chunk.digest,
            **({"recrawl": "false"} if closing else {}),
        )
        for name, value in properties.items():
            xml.add(content, f"{{{_LOM}}}property", name=name, value=value)
    return xml.serialize(entry)


def receipt_links(root: Element) -> tuple[str, str]:
    """The addresses of the statement, and for editing; empty where one is missing."""
    links = {link.get("rel"): link.get("href", "").strip() for link in root.iterfind("{*}link")}
    return links.get(_STATEMENT, ""), links.get("edit", "")


def read_statement(root: Element, chunks: tuple[Chunk, ...]) -> Statement | None:
    """In the older form, with every server's word, or in the newer, with one for all. None for neither."""
    if root.find(".//{*}serverlist") is not None:
        return _by_server(root, chunks)
    terms = {category.get("term", "").strip() for category in root.iter("{*}category")}
    if terms & {"disagreement", "failed"}:
        return Statement("disagreement")
    if "inProgress" in terms:
        return Statement("fetching")
    if "agreement" not in terms:
        return None
    links = [link.get("href", "") for link in root.iter("{*}originalDeposit")]
    copies = {
        chunk.name: tuple(link for link in links if link.endswith(f"/{chunk.name}")) for chunk in chunks
    }
    return Statement("agreement", copies)


def _by_server(root: Element, chunks: tuple[Chunk, ...]) -> Statement:
    listed = {content.get("id", "").strip(): content for content in root.iter("{*}content")}
    states = set()
    copies = {}
    for chunk in chunks:
        servers = list(listed[chunk.url].iter("{*}server")) if chunk.url in listed else []
        # A file that no server has is not agreed on.
        states |= {_state(server, chunk) for server in servers} or {"fetching"}
        copies[chunk.name] = tuple(filter(None, (server.get("src", "").strip() for server in servers)))
    for state in ("wrong checksum", "disagreement"):
        if state in states:
            return Statement(state)
    return Statement("agreement", copies) if states == {"agreement"} else Statement("fetching")


def _state(server: Element, chunk: Chunk) -> str:
    """Servers can agree with each other on a copy that is not ours."""
    state = server.get("state", "").strip()
    is_comparable = _algorithm(server.get("checksumType") or chunk.algorithm) == chunk.algorithm
    digest = server.get("checksumValue", "").strip().lower()
    if state == "agreement" and is_comparable and digest not in ("", chunk.digest):
        return "wrong checksum"
    return "disagreement" if state == "failed" else state


def _algorithm(name: str) -> str:
    return name.strip(" ,").lower().replace("-", "")


def _entry(handover: Handover) -> Element:
    entry = etree.Element(f"{{{_ATOM}}}entry", nsmap={None: _ATOM, "lom": _LOM})  # type: ignore[dict-item]
    xml.add(entry, f"{{{_ATOM}}}id", f"urn:uuid:{handover.identifier}")
    return entry
