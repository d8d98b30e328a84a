"""A package as a submission. Its digests and events come from its record, so nothing is read."""

from collections import defaultdict

from avpack.aip.dublin_core import Fields
from avpack.aip.submission import Member, Submission
from avpack.capture.placing import DOCUMENTS
from avpack.core.events import digest_calculation, name_change
from avpack.core.hashing import Fixity, hash_file
from avpack.core.names import clean
from avpack.package.folder import Package
from avpack.package.record import Record

_USES = {"master": "original", "frame": "original", "access": "access"}


def submit_package(package: Package) -> Submission:
    record, description = package.record, package.record.description
    properties = {key: getattr(description, key) for key in ("collection", "location", "event", "format")}
    submission = Submission(clean(record.name), description=dublin_core(record))
    submission.properties = {key: value for key, value in properties.items() if value}
    submission.space.claim(f"{submission.metadata_folder}/directory_tree.txt")
    submission.space.claim(f"{submission.documentation_folder}/METS.xml")

    members: dict[str, Member] = {}
    frames: dict[str, list[Member]] = defaultdict(list)
    for file in record.files:
        wanted, use = _place(file.path, submission)
        fixity = Fixity(file.size, {"sha256": file.sha256, "md5": file.md5})
        member = Member(
            submission.space.claim(wanted), _USES.get(file.role, use), package.folder / file.path, fixity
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
    members[record.path] = Member(
        submission.space.claim(_place(record.path, submission)[0]), "metadata", own, hash_file(own)
    )
    submission.members = sorted(members.values(), key=lambda member: (member.use != "original", member.path))
    for member in submission.members:
        if not member.frames and not any(
            event.type == "message digest calculation" for event in member.events
        ):
            member.events.append(digest_calculation(member.fixity.sha256))
    submission.empty_folders = [
        submission.space.folder(f"objects/{folder}") for folder in record.empty_folders
    ]
    return submission


def sequence_of(frames: list[Member]) -> Member:
    """One member for many frames. It has their total size, and the first one's format."""
    first = frames[0]
    origin = first.origin and first.origin.rpartition("/")[0]
    size = Fixity(sum(frame.fixity.size for frame in frames), {})
    return Member(first.path.rpartition("/")[0], "original", first.content, size, origin, frames=frames)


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


def _place(path: str, submission: Submission) -> tuple[str, str]:
    if path.startswith(f"{DOCUMENTS}/"):
        return submission.documentation_folder + path.removeprefix(DOCUMENTS), "submissionDocumentation"
    if path.startswith("metadata/"):
        return submission.metadata_folder + path.removeprefix("metadata"), "metadata"
    return path, "original"
