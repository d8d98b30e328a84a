"""A transfer as a submission: a standard Archivematica transfer, a plain folder, a bag's payload or one file."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from avpack.aip import pairing
from avpack.aip.characterizing import is_media
from avpack.aip.from_package import sequence_of
from avpack.aip.sheet_reading import SheetReader
from avpack.aip.submission import Member, Submission
from avpack.aip.transfer_lists import read_lists
from avpack.capture import checksums, sequences
from avpack.capture.checksums import Expected, Outcome
from avpack.capture.layout import Layout
from avpack.capture.scan import Found, scan
from avpack.core import activity, xml
from avpack.core.decoding import read_limited
from avpack.core.errors import AvpackError
from avpack.core.events import Event, digest_calculation, name_change
from avpack.core.findings import Code, Finding, condensed, errors
from avpack.core.hashing import Fixity, hash_file
from avpack.core.names import NameSpace, clean, folded
from avpack.core.results import Check
from avpack.core.text import counted, printable, some
from avpack.package import sources
from avpack.qc import endings

_DOCUMENTATION = "metadata/submissiondocumentation/"


@dataclass(frozen=True)
class Transfer:
    name: str
    """As it was typed."""
    root: Path
    """A folder, or one file."""
    verified: Mapping[Path, Fixity] = field(default_factory=dict)
    """The files of a bag that has just been checked."""
    bag_info: tuple[tuple[str, str], ...] = ()
    is_bag: bool = False

    def place_of(self, path: Path) -> str:
        """A bag's payload is the transfer, and its tag files are part of that transfer's metadata."""
        inside = path.relative_to(self.root if self.root.is_dir() else self.root.parent).as_posix()
        if not self.is_bag:
            return inside
        return inside[len("data/") :] if f"{inside}/".startswith("data/") else f"metadata/bag/{inside}"


def submit_transfer(transfer: Transfer, reader: SheetReader) -> Submission:
    rules = reader.rules
    listing = scan([transfer.root], rules)
    if obstacles := errors(listing.findings):
        raise AvpackError.of(obstacles)
    found = {transfer.place_of(file.path): file for file in listing.files}
    if len(found) < len(listing.files):
        raise AvpackError(
            f"{transfer.name} has its own metadata/bag folder, where avpack keeps tag files. Rename it."
        )
    title = printable(transfer.name)
    submission = Submission(clean(transfer.name)[:150], findings=listing.findings, bag_info=transfer.bag_info)
    submission.description = (("dc:identifier", submission.name), ("dc:title", title))
    submission.space.claim(f"{submission.metadata_folder}/directory_tree.txt")
    submission.space.claim(f"{submission.documentation_folder}/METS.xml")

    # Whatever can be wrong with the small files shows before the large ones are read.
    extras = {folded(path): file.path for path, file in found.items() if path.count("/") == 1}
    labels = _read_sheets(submission, extras, reader)
    expected = read_lists(found, rules, submission.findings)
    sources.require_at_rest(
        [f for f in listing.files if f.path not in transfer.verified], rules.limits.settle_seconds
    )
    algorithms = {"sha256", *(line.algorithm for line in expected)}
    activity.begin("Calculating checksums", sum(file.size for file in found.values()))
    members, standard = {}, any(path.lower().startswith("objects/") for path in found)
    # Names that are already clean go first, and so keep them.
    for path, file in sorted(found.items(), key=lambda pair: clean(pair[1].name) != pair[1].name):
        known = transfer.verified.get(file.path)
        fixity = known if known and algorithms <= known.digests.keys() else hash_file(file.path, algorithms)
        members[file.path.as_posix()] = member = _member(path, file, fixity, submission, standard)
        if known and not path.startswith("metadata/bag/"):
            member.events.append(
                Event(
                    "fixity check",
                    'program="avpack"; module="BagIt"',
                    "Pass",
                    "Compared with the bag's manifest",
                )
            )
    sources.require_at_rest(listing.files)
    _check_lists(expected, members, submission, rules.qc.listed_per_code)

    submission.members = sorted(members.values(), key=lambda member: member.path)
    pairing.pair_copies(submission, reader)
    _join_sequences(submission, {file.path: file for file in listing.files}, Layout(rules))
    _label(submission, labels, extras.get("metadata/file_labels.csv"))
    for member in submission.originals():
        if isinstance(member.content, Path) and not member.frames and is_media(member.name, rules):
            submission.findings += filter(
                None, [endings.cut_off(member.content, endings.promised_size(member.content))]
            )
    if not submission.originals():
        message = f"{title} holds no objects. Check the path, or use --accept to store what there is."
        submission.findings.append(Finding(Code.NO_MASTER, message, str(transfer.root)))
    for folder in listing.empty_folders:
        path = transfer.place_of(folder)
        if path.partition("/")[0].lower() not in ("", "logs", "metadata") and path != "objects":
            submission.empty_folders.append(
                submission.space.folder(f"objects/{path.removeprefix('objects/')}")
            )
            submission.findings.append(
                Finding(Code.EMPTY_FOLDER, f"{path} is an empty folder. The METS records it.", str(folder))
            )
    return submission


def new_member(wanted: str, use: str, content: Path, fixity: Fixity, origin: str, space: NameSpace) -> Member:
    member = Member(
        space.claim(wanted), use, content, fixity, printable(origin), [digest_calculation(fixity.sha256)]
    )
    if member.path != wanted:
        member.events.append(
            name_change(f"%transferDirectory%{member.origin}", f"%SIPDirectory%{member.path}")
        )
    return member


def _member(path: str, file: Found, fixity: Fixity, submission: Submission, standard: bool) -> Member:
    """Only in a `standard` transfer, one with objects/, is a folder called logs not the donor's own."""
    lower, origin = path.lower(), path
    if lower.startswith(_DOCUMENTATION):
        wanted, use = (
            f"{submission.documentation_folder}/{path[len(_DOCUMENTATION) :]}",
            "submissionDocumentation",
        )
    elif (
        lower.startswith("metadata/")
        or (standard and lower.startswith("logs/"))
        or lower == "processingmcp.xml"
    ):
        inside = path[len("metadata/") :] if lower.startswith("metadata/") else path
        wanted, use = f"{submission.metadata_folder}/{inside}", "metadata"
    else:
        origin = wanted = f"objects/{path[len('objects/') :] if lower.startswith('objects/') else path}"
        use = (
            "submissionDocumentation"
            if wanted.lower().startswith("objects/submissiondocumentation/")
            else "original"
        )
    return new_member(wanted, use, file.path, fixity, origin, submission.space)


def _read_sheets(submission: Submission, extras: Mapping[str, Path], reader: SheetReader) -> dict[str, str]:
    findings = submission.findings
    for name, read in (("metadata", reader.descriptions), ("rights", reader.rights)):
        for extension in ("csv", "xlsx"):
            if path := extras.get(f"metadata/{name}.{extension}"):
                submission.own_rows += read(path, findings)
    if path := extras.get("metadata/mets_structmap.xml"):
        submission.structure = xml.parse(
            read_limited(path, reader.rules.limits.log_megabytes), str(path), Code.REFUSED
        )
    path = extras.get("metadata/file_labels.csv")
    return reader.labels(path, findings) if path else {}


def _check_lists(
    expected: list[Expected], members: Mapping[str, Member], submission: Submission, most: int
) -> None:
    outcomes = checksums.judge(expected, {path: member.fixity.digests for path, member in members.items()})
    submission.findings += condensed((checksums.failure(o) for o in outcomes if not o.passed), most)
    by_file: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        by_file[outcome.file or ""].append(outcome)
    for path, member in members.items():
        member.events += sources.list_events(by_file.get(path, ()))
    unlisted = [
        m.name
        for m in members.values()
        if m.use == "original" and not any(e.type == "fixity check" for e in m.events)
    ]
    if unlisted and expected:
        message = f"No supplied checksum covers {some(unlisted)}, so damage before today would not show."
        submission.findings.append(Finding(Code.NOT_CHECKED, message, count=len(unlisted)))
    submission.checks.append(
        Check(sources.CHECK, not unlisted, f"none for {counted(len(unlisted), 'file')}" if unlisted else "")
    )


def _join_sequences(submission: Submission, found: Mapping[Path, Found], layout: Layout) -> None:
    """The frames of a sequence are described once."""
    by_folder: dict[Path, list[Member]] = defaultdict(list)
    for member in submission.originals():
        if isinstance(member.content, Path) and layout.role(Path(), member.content.name).kind == "frame":
            by_folder[member.content.parent / layout.role(Path(), member.content.name).stem].append(member)
    for frames in by_folder.values():
        if len(frames) > 1:
            frames.sort(key=lambda frame: sequences.frame_number(frame.name))
            submission.findings += sequences.listing_faults(
                [found[cast(Path, frame.content)] for frame in frames]
            )
            whole, inside = sequence_of(frames), set(frames)
            # One event of each kind and outcome stands for all frames.
            sample = {
                (e.type, e.outcome): e
                for frame in reversed(frames)
                for e in frame.events
                if "digest" not in e.type
            }
            whole.events = list(sample.values())
            submission.members = [whole, *(member for member in submission.members if member not in inside)]


def _label(submission: Submission, labels: Mapping[str, str], sheet: Path | None) -> None:
    by_origin = {folded(member.origin or ""): member for member in submission.members}
    for path, label in labels.items():
        if member := by_origin.get(folded("objects/" + path.replace("\\", "/").removeprefix("objects/"))):
            member.label = label
        else:
            message = f"file_labels.csv labels {path}, which is not among the objects. Check the spelling."
            submission.findings.append(Finding(Code.UNMATCHED_ROW, message, str(sheet)))
