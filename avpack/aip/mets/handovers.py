"""What a pointer file records of deposits with other systems, so that none is made twice."""

from collections.abc import Iterable
from typing import Annotated, Literal
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from avpack.aip.mets.document import M, Mets, add_location
from avpack.core import xml

CHECKSUM_TYPES = {"sha512": "SHA-512", "sha256": "SHA-256", "sha1": "SHA-1", "md5": "MD5"}
"""As METS spells them, the strongest first."""

_STATES = ("unanswered", "accepted", "agreed", "closed")
_PlainName = Annotated[str, Field(pattern=r"^[\w(-][\w.()-]*$")]


class Chunk(BaseModel):
    """One file that LOCKSS fetches: the whole AIP, or a volume of it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    name: _PlainName
    url: str
    size: int
    algorithm: Literal["md5", "sha1", "sha256", "sha512"]
    digest: str
    copies: tuple[str, ...] = ()
    """Where the servers have it, once they agree."""


class Handover(BaseModel):
    """One version of an AIP, deposited at one address."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    format_version: Literal[1] = 1
    target: Literal["atom", "lockss"]
    address: str
    digest: str = ""
    """The AIP's at the time, which tells one version from another."""
    time: str = ""
    operator: str = ""
    state: Literal["unanswered", "accepted", "agreed", "closed"] = "unanswered"
    """It is recorded as unanswered before it is sent. Only LOCKSS goes on from accepted."""
    identifier: _PlainName | None = None
    largest: int | None = None
    """The most bytes that the server takes in one file."""
    chunks: tuple[Chunk, ...] = ()
    statement_url: str = ""
    edit_url: str = ""

    @classmethod
    def from_text(cls, text: str) -> "Handover | None":
        """From its stored form; None if that is damaged, or a later avpack's."""
        try:
            return cls.model_validate_json(text)
        except ValidationError:
            return None

    def to_text(self) -> str:
        """Its stored form."""
        return self.model_dump_json()


def merged(*records: Iterable[str] | None) -> tuple[str, ...]:
    """The stored forms in several records of one AIP: each deposit once, as far as it got, the oldest first."""
    texts = dict.fromkeys(text for record in records for text in record or ())
    read = {text: handover for text in texts if (handover := Handover.from_text(text))}
    furthest = {}
    for text, each in sorted(read.items(), key=lambda pair: (_STATES.index(pair[1].state), pair[1].time)):
        furthest[each.address, each.identifier or each.time] = text
    unread = [text for text in texts if text not in read]  # a later avpack's
    return (*sorted(furthest.values(), key=lambda text: read[text].time), *unread)


def add_copies(mets: Mets, file: xml.Element, texts: Iterable[str], digest: str) -> None:
    """Show the LOCKSS chunks and copies of this version, as Archivematica's Storage Service does."""
    for handover in map(Handover.from_text, texts):
        if handover is None or handover.digest != digest or handover.state == "unanswered":
            continue
        if len(handover.chunks) > 1:
            _add_chunks(mets, file, handover)
            continue
        steps = file.findall(f"{M}transformFile")
        for chunk in handover.chunks:
            _add_urls(file, chunk.copies)
        file.extend(steps)  # the schema wants them after every location


def _add_chunks(mets: Mets, file: xml.Element, handover: Handover) -> None:
    group = xml.add(mets.only("fileSec"), f"{M}fileGrp", USE="LOCKSS chunk")
    structure = mets.add_top("structMap", TYPE="logical", LABEL="LOCKSS")
    top = xml.add(structure, f"{M}div", TYPE="Archival Information Package")
    xml.add(xml.add(top, f"{M}div", TYPE="Local copy"), f"{M}fptr", FILEID=file.get("ID", ""))
    for order, chunk in enumerate(handover.chunks, 1):
        entry = xml.add(
            group,
            f"{M}file",
            SIZE=str(chunk.size),
            CHECKSUM=chunk.digest,
            CHECKSUMTYPE=CHECKSUM_TYPES[chunk.algorithm],
        )
        identifier = mets.new_id(entry)
        served = () if handover.state == "closed" else (chunk.url,)
        _add_urls(entry, (*served, *chunk.copies))
        div = xml.add(top, f"{M}div", TYPE="LOCKSS chunk", ORDER=str(order), LABEL=chunk.name)
        xml.add(div, f"{M}fptr", FILEID=identifier)


def _add_urls(file: xml.Element, urls: Iterable[str]) -> None:
    for url in urls:
        add_location(file, quote(url, safe="%/:?=&@+,;!$'()*"))
