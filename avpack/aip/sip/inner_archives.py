"""Unpacks the archives among a transfer's objects. The archives themselves are kept too."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from avpack.aip.sip.from_transfer import new_file
from avpack.aip.sip.model import SipFile
from avpack.capture.scan import scan
from avpack.core import activity, files
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding
from avpack.core.hashing import hash_file
from avpack.core.names import NameSpace
from avpack.core.rules import Rules
from avpack.tools import archives
from avpack.tools.archives import Unpacker


def unpack_archives(
    originals: Sequence[SipFile],
    space: NameSpace,
    scratch: Path,
    rules: Rules,
    *,
    nested: bool = True,
    then: str = "It is stored without being unpacked.",
) -> tuple[list[SipFile], list[Finding]]:
    """The files in the archives among `originals`. One that is damaged, unsafe or over a limit gets a warning.

    `then` ends that warning, and says what becomes of the archive.
    """
    contents = []
    limits = rules.limits
    findings = []
    bytes_left = limits.unpack_gigabytes * 1e9
    files_left = float(limits.unpack_files)
    waiting = [(file, 1) for file in originals]
    for file, depth in waiting:
        extension = archives.extension_of(file.name)
        if not isinstance(file.content, Path) or not extension:
            continue
        folder = scratch / file.uuid
        unpacker = Unpacker(folder, file.name, bytes_left, files_left, limits.folder_depth)
        try:
            if depth > limits.unpack_depth:
                raise AvpackError(f"{file.name} lies inside more archives than limits.unpack_depth allows.")
            activity.begin(f"Unpacking {file.name}")
            files.make_folder(folder)
            with file.content.open("rb") as stream:
                archives.visit(stream, extension, unpacker, file.name)
            inside = _files_from(folder, file, space, rules)
        except AvpackError as error:
            if error.finding.code is Code.NO_SPACE:
                raise
            files.remove(folder)
            message = f"{error} {then}".rstrip()
            findings.append(Finding(Code.NOT_UNPACKED, message, str(file.content)))
            continue
        bytes_left = unpacker.bytes_left
        files_left = unpacker.files_left
        contents += inside
        if nested:
            waiting += [(unpacked, depth + 1) for unpacked in inside]
    return contents, findings


def archive_uuid(events: Iterable[PremisEvent]) -> str:
    """The UUID of the archive that a file with these events was unpacked from; empty if there is none."""
    details = (event.detail for event in events if event.type == "unpacking")
    return next((detail[-37:-1] for detail in details if detail.endswith(")")), "")


def _files_from(folder: Path, archive: SipFile, space: NameSpace, rules: Rules) -> list[SipFile]:
    listing = scan([folder], rules)
    unpacked = []
    home = space.beside(archive.path, f"{archive.name}_unpacked")
    for file in listing.files:
        inside = file.path.relative_to(folder).as_posix()
        wanted = f"{home}/{inside}"
        origin = f"{archive.origin}/{inside}"
        sip_file = new_file(wanted, "original", file.path, hash_file(file.path), origin, space)
        sip_file.events.insert(
            0, PremisEvent("unpacking", f"Unpacked from: {archive.origin} ({archive.uuid})")
        )
        unpacked.append(sip_file)
    return unpacked
