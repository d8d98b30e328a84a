"""A transfer as a sip: a standard Archivematica transfer, a plain folder, a bag's payload or one file."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.rows import SheetReader
from avpack.aip.sip import supplied_copies
from avpack.aip.sip.characterization import is_media
from avpack.aip.sip.checksum_lists import read_lists
from avpack.aip.sip.from_package import sequence_of
from avpack.aip.sip.model import Sip, SipFile
from avpack.capture import checksums, sequences
from avpack.capture.checksums import Expected, Outcome
from avpack.capture.layout import Layout
from avpack.capture.scan import Found, scan
from avpack.core import activity, xml
from avpack.core.errors import AvpackError
from avpack.core.events import Event, digest_calculation, name_change
from avpack.core.findings import Code, Finding, condensed, errors
from avpack.core.hashing import Fixity, hash_file
from avpack.core.names import NameSpace, clean, folded
from avpack.core.results import Check
from avpack.core.text import counted, printable, some
from avpack.core.text_encoding import read_limited
from avpack.package import sources
from avpack.qc.formats import truncation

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


def sip_from_transfer(transfer: Transfer, reader: SheetReader) -> Sip:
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
    sip = Sip(clean(transfer.name)[:150], findings=listing.findings, bag_info=transfer.bag_info)
    sip.description = (("dc:identifier", sip.name), ("dc:title", title))
    sip.space.claim(f"{sip.metadata_folder}/directory_tree.txt")
    sip.space.claim(f"{sip.documentation_folder}/METS.xml")

    # Whatever can be wrong with the small files shows before the large ones are read.
    extras = {folded(path): file.path for path, file in found.items() if path.count("/") == 1}
    labels = _read_sheets(sip, extras, reader)
    expected = read_lists(found, rules, sip.findings)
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
        members[file.path.as_posix()] = member = _member(path, file, fixity, sip, standard)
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
    _check_lists(expected, members, sip, rules.qc.listed_per_code)

    sip.members = sorted(members.values(), key=lambda member: member.path)
    supplied_copies.pair_copies(sip, reader)
    _join_sequences(sip, {file.path: file for file in listing.files}, Layout(rules))
    _label(sip, labels, extras.get("metadata/file_labels.csv"))
    for member in sip.originals():
        if isinstance(member.content, Path) and not member.frames and is_media(member.name, rules):
            sip.findings += filter(
                None, [truncation.cut_off(member.content, truncation.promised_size(member.content))]
            )
    if not sip.originals():
        message = f"{title} holds no objects. Check the path, or use --accept to store what there is."
        sip.findings.append(Finding(Code.NO_MASTER, message, str(transfer.root)))
    for folder in listing.empty_folders:
        path = transfer.place_of(folder)
        if path.partition("/")[0].lower() not in ("", "logs", "metadata") and path != "objects":
            sip.empty_folders.append(sip.space.folder(f"objects/{path.removeprefix('objects/')}"))
            sip.findings.append(
                Finding(Code.EMPTY_FOLDER, f"{path} is an empty folder. The METS records it.", str(folder))
            )
    sip.properties = Properties(names=sip.names_digest())
    return sip


def new_file(wanted: str, use: str, content: Path, fixity: Fixity, origin: str, space: NameSpace) -> SipFile:
    member = SipFile(
        space.claim(wanted), use, content, fixity, printable(origin), [digest_calculation(fixity.sha256)]
    )
    if member.path != wanted:
        member.events.append(
            name_change(f"%transferDirectory%{member.origin}", f"%SIPDirectory%{member.path}")
        )
    return member


def _member(path: str, file: Found, fixity: Fixity, sip: Sip, standard: bool) -> SipFile:
    """Only in a `standard` transfer, one with objects/, is a folder called logs not the donor's own."""
    lower, origin = path.lower(), path
    if lower.startswith(_DOCUMENTATION):
        wanted, use = (
            f"{sip.documentation_folder}/{path[len(_DOCUMENTATION) :]}",
            "submissionDocumentation",
        )
    elif (
        lower.startswith("metadata/")
        or (standard and lower.startswith("logs/"))
        or lower == "processingmcp.xml"
    ):
        inside = path[len("metadata/") :] if lower.startswith("metadata/") else path
        wanted, use = f"{sip.metadata_folder}/{inside}", "metadata"
    else:
        origin = wanted = f"objects/{path[len('objects/') :] if lower.startswith('objects/') else path}"
        use = (
            "submissionDocumentation"
            if wanted.lower().startswith("objects/submissiondocumentation/")
            else "original"
        )
    return new_file(wanted, use, file.path, fixity, origin, sip.space)


def _read_sheets(sip: Sip, extras: Mapping[str, Path], reader: SheetReader) -> dict[str, str]:
    findings = sip.findings
    for name, read in (("metadata", reader.descriptions), ("rights", reader.rights)):
        for extension in ("csv", "xlsx"):
            if path := extras.get(f"metadata/{name}.{extension}"):
                sip.own_rows += read(path, findings)
    if path := extras.get("metadata/mets_structmap.xml"):
        sip.structure = xml.parse(
            read_limited(path, reader.rules.limits.log_megabytes), str(path), Code.REFUSED
        )
    path = extras.get("metadata/file_labels.csv")
    return reader.labels(path, findings) if path else {}


def _check_lists(expected: list[Expected], members: Mapping[str, SipFile], sip: Sip, most: int) -> None:
    outcomes = checksums.judge(expected, {path: member.fixity.digests for path, member in members.items()})
    sip.findings += condensed((checksums.failure(o) for o in outcomes if not o.passed), most)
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
        sip.findings.append(Finding(Code.NOT_CHECKED, message, count=len(unlisted)))
    sip.checks.append(
        Check(sources.CHECK, not unlisted, f"none for {counted(len(unlisted), 'file')}" if unlisted else "")
    )


def _join_sequences(sip: Sip, found: Mapping[Path, Found], layout: Layout) -> None:
    """The frames of a sequence are described once."""
    by_folder: dict[Path, list[SipFile]] = defaultdict(list)
    for member in sip.originals():
        if isinstance(member.content, Path) and layout.role(Path(), member.content.name).kind == "frame":
            by_folder[member.content.parent / layout.role(Path(), member.content.name).stem].append(member)
    for frames in by_folder.values():
        if len(frames) > 1:
            frames.sort(key=lambda frame: sequences.frame_number(frame.name))
            sip.findings += sequences.listing_faults([found[cast(Path, frame.content)] for frame in frames])
            whole, inside = sequence_of(frames), set(frames)
            # One event of each kind and outcome stands for all frames.
            sample = {
                (e.type, e.outcome): e
                for frame in reversed(frames)
                for e in frame.events
                if "digest" not in e.type
            }
            whole.events = list(sample.values())
            sip.members = [whole, *(member for member in sip.members if member not in inside)]


def _label(sip: Sip, labels: Mapping[str, str], sheet: Path | None) -> None:
    by_origin = {folded(member.origin or ""): member for member in sip.members}
    for path, label in labels.items():
        if member := by_origin.get(folded("objects/" + path.replace("\\", "/").removeprefix("objects/"))):
            member.label = label
        else:
            message = f"file_labels.csv labels {path}, which is not among the objects. Check the spelling."
            sip.findings.append(Finding(Code.UNMATCHED_ROW, message, str(sheet)))
