"""The pointer file: a small METS beside an AIP that says where it is, its checksum, and how to open it.

avpack also keeps there, as PREMIS significant properties, what a search needs, so that the pointers
alone can rebuild a store's index.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from urllib.parse import quote, unquote

from avpack.aip.mets import handovers, premis
from avpack.aip.mets.document import HREF, NORMATIVE, PHYSICAL, M, Mets, add_location, current, wrap
from avpack.aip.mets.packings import FOLDER, Packing, packing_of
from avpack.aip.mets.premis import Agents, FileObject
from avpack.aip.mets.properties import Properties
from avpack.core import xml
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code
from avpack.core.hashing import BY_LENGTH
from avpack.core.text import now

FORMAT_VERSION = 1
UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_KIND = "Archival Information Package"
_OWN = "avpack:"
# The Storage Service reads the first event of these kinds, so one about an earlier file must go.
_ABOUT_THE_FILE = ("compression", "encryption")


@dataclass(frozen=True)
class Pointer:
    """What a pointer file says. The digest of an AIP that is a folder is that of its tag manifest."""

    uuid: str
    location: str
    """A path or URL; only its last part counts once a store has been moved."""
    packing: Packing
    size: int | None
    algorithm: str
    digest: str
    key: str | None = None
    """The fingerprint of the GnuPG key that it is encrypted to."""
    properties: Properties = field(default_factory=Properties)
    replicas: tuple[str, ...] = ()
    revision: int = 1
    """Goes up with each re-ingest, so that an old copy never repairs a newer one."""
    created: str = field(default_factory=now)
    application: tuple[str, str] | None = None
    history: bytes | None = None
    """The file that this was read from, whose events a later pointer keeps."""
    handovers: tuple[str, ...] | None = None
    """The stored form of each deposit with another system. None means: as its history has them."""

    @property
    def file_name(self) -> str:
        """The last part of the location, which may have been written on Windows."""
        return re.split(r"[/\\]", self.location.rstrip("/\\"))[-1]

    @property
    def name(self) -> str:
        """The item's name. Archivematica's pointers have it only in the file name, before the UUID."""
        return self.properties.name or self.file_name.partition(f"-{self.uuid}")[0]


def write_pointer(pointer: Pointer, events: Sequence[PremisEvent], agents: Agents) -> bytes:
    """A METS that describes the AIP as its one file. `events` follow those of the pointer's history."""
    if pointer.handovers is None and pointer.history:
        pointer = replace(pointer, handovers=read_pointer(pointer.history, "the earlier pointer").handovers)
    mets = Mets.new()
    amd = mets.add_top("amdSec")
    technical = mets.add_section(amd, "techMD", CREATED=mets.time, STATUS="current")
    premis.write_object(wrap(technical, "PREMIS:OBJECT"), _premis_object(pointer))
    if pointer.history:
        _keep_history(mets, amd, pointer)
    mets.add_events(amd, events, agents)
    file = _add_file(mets, amd, pointer)
    handovers.add_copies(mets, file, pointer.handovers or (), pointer.digest)
    return mets.to_bytes()


def _premis_object(pointer: Pointer) -> FileObject:
    own = [
        ("format_version", str(FORMAT_VERSION)),
        ("revision", str(pointer.revision)),
        *pointer.properties.to_texts().items(),
    ]
    own += [("replica", replica) for replica in pointer.replicas]
    own += [("handover", text) for text in pointer.handovers or ()]
    layers = 0 if pointer.packing == FOLDER else 1
    if pointer.key:
        layers += 1
    return FileObject(
        uuid=pointer.uuid,
        size=pointer.size,
        digests={pointer.algorithm: pointer.digest},
        file_format=pointer.packing.file_format,
        created=pointer.created,
        composition_level=layers,
        properties=tuple((_OWN + name, value) for name, value in own if value),
        application=pointer.application,
        encrypted=bool(pointer.key),
    )


def _add_file(mets: Mets, amd: xml.Element, pointer: Pointer) -> xml.Element:
    """The AIP's entry in the fileSec, with the steps that open it, and its place in both structMaps."""
    identifier = "file-" + re.sub(
        r"[^A-Za-z0-9_.-]", "_", f"{pointer.file_name.partition(pointer.uuid)[0]}{pointer.uuid}"
    )
    group = xml.add(mets.only("fileSec"), f"{M}fileGrp", USE=_KIND)
    file = xml.add(group, f"{M}file", ID=identifier, GROUPID=f"Group-{pointer.uuid}", ADMID=amd.get("ID", ""))
    # Recovery by hand needs the plain path, so only what no URI may hold is escaped.
    add_location(file, re.sub(r"[%#\[\]?]", lambda found: quote(found[0]), pointer.location))
    steps = [{"TRANSFORMTYPE": "decompression", "TRANSFORMALGORITHM": step} for step in pointer.packing.steps]
    if pointer.key:
        steps.insert(
            0, {"TRANSFORMTYPE": "decryption", "TRANSFORMALGORITHM": "GPG", "TRANSFORMKEY": pointer.key}
        )
    for order, step in enumerate(steps, 1):
        xml.add(file, f"{M}transformFile", TRANSFORMORDER=str(order), **step)
    for attributes in (PHYSICAL, NORMATIVE):
        div = xml.add(
            mets.add_top("structMap", **attributes),
            f"{M}div",
            TYPE=_KIND,
            LABEL=pointer.file_name,
        )
        if attributes is PHYSICAL:
            xml.add(div, f"{M}fptr", FILEID=identifier)
    return file


def _keep_history(mets: Mets, amd: xml.Element, pointer: Pointer) -> None:
    assert pointer.history
    same_file = read_pointer(pointer.history, "the earlier pointer").digest == pointer.digest
    earlier = Mets.parse(pointer.history, "the earlier pointer").root
    # Written anew and not copied, so that a pointer is PREMIS 3 throughout.
    for element in earlier.iterfind(f".//{M}xmlData/{{*}}event"):
        event = premis.read_event(element)
        if same_file or event.type not in _ABOUT_THE_FILE:
            agents = [premis.read_agent(link) for link in element.iterfind("{*}linkingAgentIdentifier")]
            premis.write_event(wrap(mets.add_section(amd, "digiprovMD"), "PREMIS:EVENT"), event, agents)
    for element in earlier.iterfind(f".//{M}xmlData/{{*}}agent"):
        premis.write_agent(
            wrap(mets.add_section(amd, "digiprovMD"), "PREMIS:AGENT"), premis.read_agent(element)
        )


def read_pointer(data: bytes, name: str) -> Pointer:
    """Ours, or Archivematica's from 1.7 on."""
    root = Mets.parse(data, name).root
    sections = [section for amd in root.iterfind(f"{M}amdSec") for section in current(amd, "techMD")]
    objects = [found for section in sections for found in section.iterfind(".//{*}object")]
    location = root.find(f"{M}fileSec//{M}FLocat")
    described = premis.read_object(objects[-1]) if objects else None
    stated = described.digests if described else {}
    digests = [(kind, digest) for kind, digest in stated.items() if BY_LENGTH.get(len(digest)) == kind]
    if described is None or location is None or not digests or not UUID.fullmatch(described.uuid):
        message = f"{name} lacks a UUID, checksum or location. `avpack verify --repair` rebuilds it."
        raise AvpackError(message, Code.INVALID_PACKAGE, name)
    own = [(kind.removeprefix(_OWN), value) for kind, value in described.properties if kind.startswith(_OWN)]
    properties = {kind: value for kind, value in own if kind not in ("replica", "handover")}
    if properties.pop("format_version", "1") != str(FORMAT_VERSION):
        raise AvpackError(
            f"{name} was written by a later avpack. Upgrade avpack to open this AIP.", file=name
        )
    revision = properties.pop("revision", "")
    href = unquote(location.get(HREF, ""))
    algorithm, digest = digests[0]
    steps = {step.get("TRANSFORMTYPE"): step for step in reversed(root.findall(f".//{M}transformFile"))}
    unpacking = steps["decompression"].get("TRANSFORMALGORITHM", "") if "decompression" in steps else ""
    program = xml.text_of(objects[-1], ".//{*}creatingApplicationName")
    version = xml.text_of(objects[-1], ".//{*}creatingApplicationVersion")
    return Pointer(
        uuid=described.uuid,
        location=href,
        packing=packing_of(href, unpacking),
        size=described.size,
        algorithm=algorithm,
        digest=digest,
        key=steps["decryption"].get("TRANSFORMKEY", "unknown") if "decryption" in steps else None,
        properties=Properties.from_texts(properties),
        replicas=tuple(value for kind, value in own if kind == "replica"),
        revision=int(revision) if revision.isdecimal() else 1,
        created=described.created,
        application=(program, version) if program else None,
        history=data,
        handovers=tuple(value for kind, value in own if kind == "handover"),
    )


def pointer_events(data: bytes) -> list[PremisEvent]:
    """The events of a pointer file that has been read before."""
    root = Mets.parse(data, "the pointer").root
    return [premis.read_event(element) for element in root.iterfind(f".//{M}xmlData/{{*}}event")]
