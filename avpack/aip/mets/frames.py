"""The frames of an image sequence in a new METS, written as text while the document is saved.

Each frame has a small amdSec of its own, as Archivematica's readers expect. The events, rights and
technical description are the sequence's, in an amdSec that its folder's div names. As a tree, the
elements of 100,000 frames would take a gigabyte.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.sax.saxutils import escape

from avpack.aip.mets import premis
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import Mets, wrap
from avpack.aip.mets.premis import FileObject
from avpack.core.text import printable
from avpack.core.xml import Element
from avpack.tools.identify import FileFormat

_IN_ATTRIBUTES = {'"': "&quot;", "\n": "&#10;", "\t": "&#9;"}


class Frame(NamedTuple):
    """All that the METS says of one frame."""

    uuid: str
    href: str
    name: str
    size: int
    sha256: str
    original_name: str
    identifiers: tuple[tuple[str, str], ...] = ()

    def describe(self, mets: Mets, file_format: FileFormat) -> Element:
        """Its own amdSec as an element, for a METS that is edited further."""
        described = FileObject(
            self.uuid,
            self.size,
            {"sha256": self.sha256},
            file_format,
            self.original_name,
            identifiers=self.identifiers,
        )
        amd = mets.add_top("amdSec")
        premis.write_object(wrap(mets.add_section(amd, "techMD"), "PREMIS:OBJECT"), described)
        return amd


@dataclass(frozen=True)
class Frames:
    """The frames in one folder that belong to one sequence."""

    folder: str
    group: str
    count: int
    each: Callable[[], Iterator[Frame]]

    def describe_and_list(self, contents: Contents, file_format: FileFormat) -> None:
        """Give each its amdSec, its entry in the fileSec, and its div."""
        mets = contents.mets
        first_amd = mets.reserve("amdSec", self.count)
        first_technical = mets.reserve("techMD", self.count)
        format_text = _format(file_format)

        def sections() -> Iterator[str]:
            for place, frame in enumerate(self.each()):
                yield _amd_section(frame, first_amd + place, first_technical + place, format_text)

        mets.defer_top("amdSec", sections)
        self.list_in(contents, first_amd)

    def list_in(self, contents: Contents, first_amd: int | None = None) -> None:
        """Give each its entry in the fileSec, and its div."""

        def entries() -> Iterator[str]:
            for place, frame in enumerate(self.each()):
                described = "" if first_amd is None else f' ADMID="amdSec_{first_amd + place}"'
                yield (
                    f'<mets:file ID="file-{frame.uuid}" GROUPID="Group-{self.group}"{described}'
                    f' SIZE="{frame.size}" CHECKSUM="{frame.sha256}" CHECKSUMTYPE="SHA-256">'
                    f'<mets:FLocat xlink:href="{_text(frame.href)}" LOCTYPE="OTHER" OTHERLOCTYPE="SYSTEM"/>'
                    "</mets:file>\n"
                )

        def divs() -> Iterator[str]:
            for frame in self.each():
                pointer = f'<mets:fptr FILEID="file-{frame.uuid}"/>'
                yield f'<mets:div TYPE="Item" LABEL="{_text(frame.name)}">{pointer}</mets:div>\n'

        def names() -> Iterator[str]:
            for frame in self.each():
                yield f'<mets:div TYPE="Item" LABEL="{_text(frame.name)}"/>\n'

        contents.mets.defer(contents.file_group("original"), entries)
        contents.mets.defer(contents.folder_div(self.folder), divs)
        if (normative := contents.normative_div(self.folder)) is not None:
            contents.mets.defer(normative, names)


def _text(value: str) -> str:
    return escape(printable(value), _IN_ATTRIBUTES)


def _tag(name: str, *inside: str) -> str:
    return f"<premis:{name}>{''.join(inside)}</premis:{name}>"


def _format(file_format: FileFormat) -> str:
    version = _tag("formatVersion", _text(file_format.version)) if file_format.version else ""
    parts = [_tag("formatDesignation", _tag("formatName", _text(file_format.name)), version)]
    if file_format.puid:
        key = _tag("formatRegistryKey", _text(file_format.puid))
        parts.append(_tag("formatRegistry", _tag("formatRegistryName", "PRONOM"), key))
    return _tag("format", *parts)


def _amd_section(frame: Frame, number: int, technical: int, format_text: str) -> str:
    identifier = _tag("objectIdentifierType", "UUID") + _tag("objectIdentifierValue", frame.uuid)
    fixity = _tag("fixity", _tag("messageDigestAlgorithm", "sha256"), _tag("messageDigest", frame.sha256))
    facts = (_tag("compositionLevel", "0"), fixity, _tag("size", str(frame.size)), format_text)
    return (
        f'<mets:amdSec ID="amdSec_{number}"><mets:techMD ID="techMD_{technical}">'
        '<mets:mdWrap MDTYPE="PREMIS:OBJECT"><mets:xmlData>'
        f'<premis:object xmlns:premis="{premis.NAMESPACE}" xsi:type="premis:file" version="3.0"'
        f' xsi:schemaLocation="{premis.SCHEMA}">'
        f"{_tag('objectIdentifier', identifier)}{_tag('objectCharacteristics', *facts)}"
        f"{_tag('originalName', _text(frame.original_name))}"
        "</premis:object></mets:xmlData></mets:mdWrap></mets:techMD></mets:amdSec>\n"
    )
