"""Reading XML safely, and building it from text that may hold anything."""

from typing import TypeAlias

from lxml import etree

from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.text import printable

Element: TypeAlias = etree._Element


def parse(data: bytes, name: str, code: Code = Code.INVALID_PACKAGE) -> Element:
    """Parse with no entities and no network. `name` is for the message if that fails."""
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, huge_tree=True, remove_blank_text=True
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        message = f"{name} is not well-formed XML ({error.msg}). Replace it with an intact copy."
        raise AvpackError(message, code, name) from None
    if root.getroottree().docinfo.internalDTD is not None and next(root.iter(etree.Entity), None) is not None:
        raise AvpackError(f"{name} uses XML entities, which avpack never expands. Remove them.", code, name)
    return root


def add(parent: Element, tag: str, text: str | None = None, /, **attributes: str) -> Element:
    """Append a child and return it. Characters that XML forbids are spelled out."""
    child = etree.SubElement(parent, tag, {key: printable(value) for key, value in attributes.items()})
    if text:
        child.text = printable(text)
    return child


def local_name(element: Element) -> str:
    """The tag without its namespace; empty for a comment or a processing instruction."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def text_of(element: Element | None, path: str) -> str:
    """The trimmed text at `path`; empty if that, or the element itself, is missing."""
    return "" if element is None else (element.findtext(path) or "").strip()


def serialize(root: Element) -> bytes:
    """The whole document as indented UTF-8, with its declaration."""
    return etree.tostring(root.getroottree(), xml_declaration=True, encoding="UTF-8", pretty_print=True)
