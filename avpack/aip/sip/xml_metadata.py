"""Checks new XML metadata: that it is well-formed, and valid by any schema that came with it."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lxml import etree

from avpack.aip.mets.premis import XSI
from avpack.aip.sip.model import SipFile
from avpack.core import xml
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, program
from avpack.core.findings import Code, Finding
from avpack.core.text_encoding import read_limited
from avpack.core.xml import Element


class _Supplied(etree.Resolver):
    """Finds what a schema imports among the supplied ones, by file name, so that nothing is fetched."""

    def __init__(self, schemas: dict[str, bytes]) -> None:
        super().__init__()
        self._schemas = schemas

    def resolve(self, url: str | None, public_id: str | None, context: Any) -> Any:  # type: ignore[override]
        name = _last_part(url or "")
        return self.resolve_string(self._schemas.get(name, b"<missing/>"), context, base_url=name)


def check_xml(added: Sequence[SipFile], megabytes: float) -> Iterator[Finding]:
    """Refuses a file that fails. One that passes gets an event; metadata that has no schema gets a note."""
    papers = {
        file: file.content
        for file in added
        if file.use in ("metadata", "submissionDocumentation") and isinstance(file.content, Path)
    }
    schemas = {
        path.name: read_limited(path, megabytes) for path in papers.values() if path.suffix.lower() == ".xsd"
    }
    for file, path in papers.items():
        if path.suffix.lower() != ".xml" or not (schemas or file.use == "metadata"):
            continue
        root = xml.parse(read_limited(path, megabytes), str(path), Code.REFUSED)
        name = _schema_for(root, schemas)
        if name is None:
            message = (
                f"{path.name} is well-formed, but no schema for it was given. To have it checked, "
                "add its .xsd too."
            )
            yield Finding(Code.NOT_CHECKED, message, str(path))
            continue
        schema = _load(name, schemas)
        try:
            schema.assertValid(root)
        except etree.DocumentInvalid as error:
            raise AvpackError(
                f"{path} is not valid by {name}: {error}. Correct it and run again.",
                file=path,
            ) from None
        file.events.append(
            PremisEvent("validation", program("lxml", etree.__version__), "Pass", f"Valid by {name}")
        )


def _schema_for(root: Element, schemas: dict[str, bytes]) -> str | None:
    """The one that the document names, or else one for its namespace, best one that declares its root."""
    namespace = etree.QName(root).namespace
    named = (
        f"{root.get(f'{{{XSI}}}schemaLocation', '')} {root.get(f'{{{XSI}}}noNamespaceSchemaLocation', '')}"
    )
    parsed = {name: xml.parse(data, name, Code.REFUSED) for name, data in schemas.items()}
    fitting = [name for name, schema in parsed.items() if schema.get("targetNamespace") == namespace]
    by_name = [name for name in map(_last_part, named.split()) if name in parsed]
    declaring = [
        name for name in fitting if parsed[name].find(f"*[@name='{xml.local_name(root)}']") is not None
    ]
    return next(iter([*(name for name in by_name if name in fitting), *declaring, *fitting, *by_name]), None)


def _load(name: str, schemas: dict[str, bytes]) -> etree.XMLSchema:
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    parser.resolvers.add(_Supplied(schemas))
    try:
        return etree.XMLSchema(etree.fromstring(schemas[name], parser, base_url=name))
    except etree.LxmlError as error:
        raise AvpackError(
            f"The schema {name} cannot be used ({error}). Nothing is fetched, so add every schema that it imports."
        ) from None


def _last_part(location: str) -> str:
    return re.split(r"[/\\]", location)[-1]
