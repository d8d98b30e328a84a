"""A package as a sip. Its digests and events come from its record, so nothing is read."""

from collections import defaultdict

from avpack.aip.mets.dublin_core import Fields
from avpack.aip.mets.properties import Properties
from avpack.aip.sip.model import Sip, SipFile
from avpack.capture.placement import DOCUMENTS
from avpack.core.events import digest_calculation, name_change
from avpack.core.hashing import Fixity, hash_file
from avpack.core.names import clean
from avpack.package.folder import Package
from avpack.package.record import Record

_USES = {"master": "original", "frame": "original", "access": "access"}


def sip_from_package(package: Package) -> Sip:
    record, description = package.record, package.record.description
    sip = Sip(clean(record.name), description=dublin_core(record), is_package=True)
    sip.properties = Properties(
        collection=description.collection or "",
        location=description.location or "",
        event=description.event or "",
        format=description.format or "",
    )
    sip.space.claim(f"{sip.metadata_folder}/directory_tree.txt")
    sip.space.claim(f"{sip.documentation_folder}/METS.xml")

    members: dict[str, SipFile] = {}
    frames: dict[str, list[SipFile]] = defaultdict(list)
    for file in record.files:
        wanted, use = _place(file.path, sip)
        fixity = Fixity(file.size, {"sha256": file.sha256, "md5": file.md5})
        member = SipFile(
            sip.space.claim(wanted), _USES.get(file.role, use), package.folder / file.path, fixity
        )
        member.origin = file.origin and f"objects/{file.origin.replace('../', '')}"
        member.events = list(record.events.get(file.path, ()))
        if member.path != wanted:
            member.events.append(name_change(file.path, member.path))
        if file.role == "frame" and file.master:
            frames[file.master].append(member)
        else:
            members[file.path] = member
    for path, sequence in frames.items():
        members[path] = sequence_of(sequence)
        members[path].events = list(record.events.get(path, ()))
    for file in record.files:
        if file.role == "access" and (master := members.get(file.master or "")):
            members[file.path].source = master
            made_by = (
                e.uuid for e in master.events if e.type == "normalization" and e.note.endswith(file.path)
            )
            members[file.path].derivation = next(made_by, "")
    for path, examination in record.examinations.items():
        members[path].technical = dict(examination.technical)
        members[path].technical |= (
            {"audio_md5": ", ".join(examination.audio_md5)} if examination.audio_md5 else {}
        )
        members[path].thumbnail = examination.thumbnail

    own = package.folder / record.path
    members[record.path] = SipFile(
        sip.space.claim(_place(record.path, sip)[0]), "metadata", own, hash_file(own)
    )
    sip.members = sorted(members.values(), key=lambda member: (member.use != "original", member.path))
    for member in sip.members:
        if not member.frames and not any(
            event.type == "message digest calculation" for event in member.events
        ):
            member.events.append(digest_calculation(member.fixity.sha256))
    sip.empty_folders = [sip.space.folder(f"objects/{folder}") for folder in record.empty_folders]
    return sip


def sequence_of(frames: list[SipFile]) -> SipFile:
    """One member for many frames. It has their total size, and the first one's format."""
    first = frames[0]
    origin = first.origin and first.origin.rpartition("/")[0]
    size = Fixity(sum(frame.fixity.size for frame in frames), {})
    return SipFile(first.path.rpartition("/")[0], "original", first.content, size, origin, frames=frames)


def dublin_core(record: Record) -> Fields:
    description = record.description
    recorded = min(filter(None, (exam.recorded for exam in record.examinations.values())), default=None)
    pairs = (
        ("dc:identifier", record.name),
        ("dc:title", description.title or record.name),
        ("dcterms:isPartOf", description.collection),
        ("dc:source", description.format_label),
        ("dcterms:medium", description.format),
        ("dcterms:spatial", description.location),
        ("dcterms:provenance", description.event),
        ("dc:date", recorded),
    )
    return tuple((name, value) for name, value in pairs if value)


def _place(path: str, sip: Sip) -> tuple[str, str]:
    if path.startswith(f"{DOCUMENTS}/"):
        return sip.documentation_folder + path.removeprefix(DOCUMENTS), "submissionDocumentation"
    if path.startswith("metadata/"):
        return sip.metadata_folder + path.removeprefix("metadata"), "metadata"
    return path, "original"
