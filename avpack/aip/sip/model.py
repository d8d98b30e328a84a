"""What is about to become an AIP, whether it came as a package or as a transfer."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path

from avpack.aip.bag.entries import Tags
from avpack.aip.mets.document import Reference
from avpack.aip.mets.dublin_core import Fields
from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.rows import SheetRow
from avpack.core.events import PremisEvent, new_uuid
from avpack.core.findings import Finding
from avpack.core.fingerprint import CaptureId, capture_of, fingerprint
from avpack.core.hashing import Fixity
from avpack.core.names import NameSpace, folded, split_extension
from avpack.core.results import Check
from avpack.core.xml import Element
from avpack.tools.identify import FileFormat


@dataclass(eq=False, slots=True)
class SipFile:
    """One file, or one image sequence."""

    path: str
    """From the AIP's data folder."""
    use: str
    content: Path | bytes
    fixity: Fixity
    origin: str | None = None
    """Its path as it was submitted; None for a file that avpack made."""
    events: list[PremisEvent] = field(default_factory=list)
    source: "SipFile | None" = None
    """The original that this is a copy of."""
    derivation: str = ""
    """The UUID of the original's event that made this copy."""
    frames: "list[SipFile]" = field(default_factory=list)
    file_format: FileFormat | None = None
    technical: dict[str, str] = field(default_factory=dict)
    thumbnail: bytes | None = None
    label: str = ""
    uuid: str = field(default_factory=new_uuid)
    identifiers: tuple[tuple[str, str], ...] = ()
    """The type and value of each that the depositor gave it."""
    companion_of: "SipFile | None" = None
    """The original that it belongs with, though it is no copy of it, as a licence does."""
    rights_references: tuple[Reference, ...] = ()

    @property
    def group(self) -> str:
        """The UUID of its original, or else its own."""
        return (self.source or self.companion_of or self).uuid

    @property
    def name(self) -> str:
        """The last part of its path in the AIP, which may differ from the name it came with."""
        return self.path.rpartition("/")[2]

    def files(self) -> "list[SipFile]":
        """The frames of a sequence, or else just this file."""
        return self.frames or [self]


@dataclass
class Sip:
    """The files for one AIP and what is known of them, which each step of ingest adds to."""

    name: str
    members: list[SipFile] = field(default_factory=list)
    space: NameSpace = field(default_factory=NameSpace)
    """Hands out the files' paths."""
    description: Fields = ()
    properties: Properties = field(default_factory=Properties)
    """Collection, event and the like, by which the store finds it."""
    own_rows: list[SheetRow] = field(default_factory=list)
    """From the sheets that came inside it."""
    empty_folders: list[str] = field(default_factory=list)
    bag_info: Tags = ()
    structure: Element | None = None
    """The depositor's own METS with a structMap."""
    findings: list[Finding] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    transfer_uuid: str = field(default_factory=new_uuid)
    events: list[PremisEvent] = field(default_factory=list)
    """Those of the whole, which each original gets."""
    is_package: bool = False
    """It is a capture package, and not a transfer."""
    identifiers: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """The depositor's, by folder; objects stands for the whole."""
    descriptions: dict[str, Fields] = field(default_factory=dict)
    """Of files and folders, by path: what they came with. Sheets are laid over it."""
    references: dict[str, list[Reference]] = field(default_factory=dict)
    """By path: the descriptions that lie in other METS files."""
    logs: dict[str, bytes] = field(default_factory=dict)
    """By file name, beside the usual ones."""
    parts: "list[Sip]" = field(default_factory=list)
    """The transfers that were combined into it."""
    home: str = "objects"
    """The folder that holds its objects; a deeper one if it is part of a larger SIP."""

    @property
    def transfer(self) -> str:
        """Its name and transfer UUID, as Archivematica names a transfer's folders."""
        return f"{self.name}-{self.transfer_uuid}"

    @property
    def metadata_folder(self) -> str:
        """Where the AIP keeps the sidecars, logs and sheets that came with it."""
        return f"objects/metadata/transfers/{self.transfer}"

    @property
    def documentation_folder(self) -> str:
        """Where the AIP keeps its submission documentation, and the transfer's own METS."""
        return f"objects/submissionDocumentation/transfer-{self.transfer}"

    def transfers(self) -> "list[Sip]":
        """Its parts, each with the files that it now has; or else itself."""
        parts = []
        for part in self.parts:
            folders = (f"{part.home}/", f"{part.metadata_folder}/", f"{part.documentation_folder}/")
            parts.append(
                replace(part, members=[file for file in self.members if f"{file.path}/".startswith(folders)])
            )
        return parts or [self]

    def originals(self) -> list[SipFile]:
        """The files that are to be preserved, without their copies, metadata and documentation."""
        return [file for file in self.members if file.use == "original"]

    def forget_frames(self) -> None:
        """Free the memory that a long image sequence takes, once the bag lists its frames."""
        for member in self.members:
            member.frames.clear()
        self.space = NameSpace()

    def fingerprint(self) -> str:
        """Return the digests that stand for what was submitted, whatever the files are called."""
        return fingerprint(self._supplied())

    def capture(self) -> CaptureId:
        """Return the capture that it holds."""
        return capture_of(self._supplied())

    def _supplied(self) -> list[tuple[bool, str]]:
        supplied = []
        for sip_file in self.members:
            is_original = sip_file.use == "original"
            supplied += [(is_original, file.fixity.sha256) for file in sip_file.files() if file.origin]
        return supplied

    def names_digest(self) -> str:
        """Unlike the fingerprint, this changes when a submitted file is renamed or moved."""
        named = []
        for sip_file in self.members:
            named += [(folded(file.origin), file.fixity.sha256) for file in sip_file.files() if file.origin]
        return hashlib.sha256(repr(sorted(named)).encode()).hexdigest()[:16]


def preservation_name(original: str, uuid: str, extension: str) -> str:
    """The original's stem and the copy's UUID, as Archivematica names a preservation copy."""
    return f"{split_extension(original)[0][:150]}-{uuid}{extension}"
