"""A package as a SIP. Its digests and events come from its record, so nothing is read."""

from collections import defaultdict

from avpack.aip.mets.dublin_core import Fields
from avpack.aip.mets.properties import Properties
from avpack.aip.sip.model import Sip, SipFile
from avpack.capture.placement import DOCUMENTS
from avpack.core.events import digest_calculation, name_change
from avpack.core.hashing import Fixity, hash_file
from avpack.core.names import clean
from avpack.package import reviews, takes
from avpack.package.folder import Package
from avpack.package.record import Record

_USES = {"master": "original", "frame": "original", "access": "access"}


def sip_from_package(package: Package) -> Sip:
    """Masters become originals, and the package's record is stored as metadata."""
    record = package.record
    description = record.description
    sip = Sip(clean(record.name), description=dublin_core(record), is_package=True)
    sip.properties = Properties(
        collection=description.collection or "",
        location=description.location or "",
        event=description.event or "",
        format=description.format or "",
        former_names=" ".join(record.former_names),
        reviews=len(reviews.events(record)) or None,
    )
    sip.space.claim(f"{sip.metadata_folder}/directory_tree.txt")
    sip.space.claim(f"{sip.documentation_folder}/METS.xml")

    files = _recorded_files(package, sip)
    _link_access_copies(record, files)
    for path, examination in record.examinations.items():
        files[path].technical = dict(examination.technical)
        if examination.audio_md5:
            files[path].technical["audio_md5"] = ", ".join(examination.audio_md5)
        files[path].thumbnail = examination.thumbnail
    for path in takes.passed_over(record) & record.examinations.keys():
        files[path].technical["lesser_take"] = "yes"

    own = package.folder / record.path
    wanted, _ = _place(record.path, sip)
    files[record.path] = SipFile(sip.space.claim(wanted), "metadata", own, hash_file(own))
    sip.members = sorted(files.values(), key=lambda file: (file.use != "original", file.path))
    for file in sip.members:
        has_digest_event = any(event.type == "message digest calculation" for event in file.events)
        if not file.frames and not has_digest_event:
            file.events.append(digest_calculation(file.fixity.sha256))
    sip.empty_folders = [sip.space.folder(f"objects/{folder}") for folder in record.empty_folders]
    return sip


def _recorded_files(package: Package, sip: Sip) -> dict[str, SipFile]:
    """By path in the package. The frames of a sequence become one file."""
    record = package.record
    files: dict[str, SipFile] = {}
    frames: dict[str, list[SipFile]] = defaultdict(list)
    for file in record.files:
        wanted, use = _place(file.path, sip)
        fixity = Fixity(file.size, {"sha256": file.sha256, "md5": file.md5})
        sip_file = SipFile(
            sip.space.claim(wanted), _USES.get(file.role, use), package.folder / file.path, fixity
        )
        sip_file.origin = file.origin and f"objects/{file.origin.replace('../', '')}"
        sip_file.events = list(record.events.get(file.path, ()))
        if sip_file.path != wanted:
            sip_file.events.append(name_change(file.path, sip_file.path))
        if file.role == "frame" and file.master:
            frames[file.master].append(sip_file)
        else:
            files[file.path] = sip_file
    for path, sequence in frames.items():
        files[path] = sequence_of(sequence)
        files[path].events = list(record.events.get(path, ()))
    return files


def _link_access_copies(record: Record, files: dict[str, SipFile]) -> None:
    """Each gets its master, and the master's event that made it."""
    for file in record.files:
        master = files.get(file.master or "")
        if file.role != "access" or master is None:
            continue
        files[file.path].source = master
        for event in master.events:
            if event.type == "normalization" and event.note.endswith(file.path):
                files[file.path].derivation = event.uuid
                break


def sequence_of(frames: list[SipFile]) -> SipFile:
    """One file for many frames. It has their total size, and the first one's format."""
    first = frames[0]
    origin = first.origin and first.origin.rpartition("/")[0]
    size = Fixity(sum(frame.fixity.size for frame in frames), {})
    return SipFile(first.path.rpartition("/")[0], "original", first.content, size, origin, frames=frames)


def dublin_core(record: Record) -> Fields:
    """What a package's record says of it, as a description. Its date is that of the earliest recording."""
    description = record.description
    recorded = min(filter(None, (exam.recorded for exam in record.examinations.values())), default=None)
    pairs = (
        ("dc:identifier", record.name),
        ("dc:title", description.title or record.name),
        ("dc:description", description.embedded),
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
