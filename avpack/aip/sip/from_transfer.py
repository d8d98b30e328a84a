"""A transfer as a SIP: a standard Archivematica transfer, a plain folder, a bag's payload or one file."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.rows import SheetReader
from avpack.aip.sip import side_files, supplied_copies
from avpack.aip.sip.characterization import is_media
from avpack.aip.sip.checksum_lists import read_lists
from avpack.aip.sip.from_package import sequence_of
from avpack.aip.sip.model import Sip, SipFile
from avpack.capture import checksums, sequences
from avpack.capture.checksums import Expected, Outcome
from avpack.capture.layout import Layout
from avpack.capture.scan import Found, scan
from avpack.core import activity, released_words, xml
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, digest_calculation, name_change
from avpack.core.findings import Code, Finding, condensed, errors
from avpack.core.hashing import Fixity, hash_file
from avpack.core.names import NameSpace, clean, folded
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.core.text import counted, printable, some
from avpack.core.text_encoding import read_limited
from avpack.package import sources
from avpack.qc.formats import truncation

_DOCUMENTATION = "metadata/submissiondocumentation/"
_READ = ("metadata/metadata.csv", "metadata/metadata.xlsx", "metadata/metadata.json", "metadata/rights.csv",
         "metadata/rights.xlsx", "metadata/file_labels.csv", "metadata/mets_structmap.xml",
         "metadata/identifiers.json", "metadata/premis.xml")  # fmt: skip


@dataclass(frozen=True)
class Transfer:
    """Something to be stored that is not a capture package, as it lies on disk."""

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
        top, _, below = inside.partition("/")
        return below if top == "data" else f"metadata/bag/{inside}"


def sip_from_transfer(transfer: Transfer, reader: SheetReader) -> Sip:
    """Hashes each file and gives it its place in the AIP, by Archivematica's folder conventions."""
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
    identifiers = []
    if path := extras.get("metadata/identifiers.json"):
        identifiers = side_files.read_identifiers(path, rules.limits.log_megabytes)
    events = []
    if path := extras.get("metadata/premis.xml"):
        events = side_files.read_events(path, rules.limits.log_megabytes, sip.findings)
    expected = read_lists(found, rules, sip.findings)
    sources.require_at_rest(
        [f for f in listing.files if f.path not in transfer.verified], rules.limits.settle_seconds
    )
    algorithms = {"sha256", *(line.algorithm for line in expected)}
    files = _hashed_files(transfer, found, algorithms, sip)
    sources.require_at_rest(listing.files)
    _check_lists(expected, files, sip, rules.qc.listed_per_code)

    sip.members = sorted(files.values(), key=lambda file: file.path)
    supplied_copies.pair_copies(sip, reader)
    _join_sequences(sip, {file.path: file for file in listing.files}, Layout(rules))
    _label(sip, labels, extras.get("metadata/file_labels.csv"))
    side_files.attach(sip, identifiers, events)
    read = {extras[name] for name in _READ if name in extras} | {line.list_path for line in expected}
    sip.findings += side_files.kept_unread(sip, read)
    _check_truncation(sip, rules)
    if not sip.originals():
        message = f"{title} holds no objects. Check the path, or use --accept to store what there is."
        former = released_words.no_objects(title)
        sip.findings.append(Finding(Code.NO_MASTER, message, str(transfer.root), file_key=".", former=former))
    _note_empty_folders(sip, transfer, listing.empty_folders)
    sip.properties = Properties(names=sip.names_digest())
    return sip


def new_file(wanted: str, use: str, content: Path, fixity: Fixity, origin: str, space: NameSpace) -> SipFile:
    """A submitted file under a clean, free path, with events for its digest and any change of name."""
    file = SipFile(
        path=space.claim(wanted),
        use=use,
        content=content,
        fixity=fixity,
        origin=printable(origin),
        events=[digest_calculation(fixity.sha256)],
    )
    if file.path != wanted:
        file.events.append(name_change(f"%transferDirectory%{file.origin}", f"%SIPDirectory%{file.path}"))
    return file


def _hashed_files(
    transfer: Transfer, found: Mapping[str, Found], algorithms: set[str], sip: Sip
) -> dict[str, SipFile]:
    """By path on disk. A bag's file is read again only for an algorithm that its check did not use."""
    activity.begin("Calculating checksums", sum(file.size for file in found.values()))
    standard = any(path.lower().startswith("objects/") for path in found)
    files = {}
    # Names that are already clean go first, and so keep them.
    for path, file in sorted(found.items(), key=lambda pair: clean(pair[1].name) != pair[1].name):
        known = transfer.verified.get(file.path)
        fixity = known if known and algorithms <= known.digests.keys() else hash_file(file.path, algorithms)
        sip_file = _placed_file(path, file, fixity, sip, standard)
        if known and not path.startswith("metadata/bag/"):
            detail = 'program="avpack"; module="BagIt"'
            sip_file.events.append(
                PremisEvent("fixity check", detail, "Pass", "Compared with the bag's manifest")
            )
        files[file.path.as_posix()] = sip_file
    return files


def _placed_file(path: str, file: Found, fixity: Fixity, sip: Sip, standard: bool) -> SipFile:
    """Only in a `standard` transfer, one with objects/, is a folder called logs not the donor's own."""
    lower = path.lower()
    origin = path
    if lower.startswith(_DOCUMENTATION):
        wanted = f"{sip.documentation_folder}/{_without(_DOCUMENTATION, path)}"
        use = "submissionDocumentation"
    elif (
        lower.startswith("metadata/")
        or (standard and lower.startswith("logs/"))
        or lower == "processingmcp.xml"
    ):
        wanted = f"{sip.metadata_folder}/{_without('metadata/', path)}"
        use = "metadata"
    else:
        origin = wanted = f"objects/{_without('objects/', path)}"
        is_documentation = wanted.lower().startswith("objects/submissiondocumentation/")
        use = "submissionDocumentation" if is_documentation else "original"
    return new_file(wanted, use, file.path, fixity, origin, sip.space)


def _without(prefix: str, path: str) -> str:
    """As str.removeprefix, whatever the path's case."""
    return path[len(prefix) :] if path.lower().startswith(prefix) else path


def _check_truncation(sip: Sip, rules: Rules) -> None:
    for file in sip.originals():
        if not isinstance(file.content, Path) or file.frames or not is_media(file.name, rules):
            continue
        if finding := truncation.cut_off(file.content, truncation.promised_size(file.content)):
            sip.findings.append(finding)


def _note_empty_folders(sip: Sip, transfer: Transfer, folders: Iterable[Path]) -> None:
    for folder in folders:
        path = transfer.place_of(folder)
        if path.partition("/")[0].lower() not in ("", "logs", "metadata") and path.lower() != "objects":
            inside = re.sub("(?i)^objects/", "", path)
            sip.empty_folders.append(sip.space.folder(f"objects/{inside}"))
            sip.findings.append(
                Finding(Code.EMPTY_FOLDER, f"{path} is an empty folder. The METS records it.", str(folder))
            )


def _read_sheets(sip: Sip, extras: Mapping[str, Path], reader: SheetReader) -> dict[str, str]:
    findings = sip.findings
    if path := extras.get("metadata/metadata.json"):
        sip.own_rows += side_files.json_descriptions(path, reader, findings)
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
    outcomes = checksums.judge(expected, {path: file.fixity.digests for path, file in members.items()})
    sip.findings += condensed((checksums.failure(o) for o in outcomes if not o.passed), most)
    by_file: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        by_file[outcome.file or ""].append(outcome)
    for path, file in members.items():
        file.events += sources.list_events(by_file.get(path, ()))
    unlisted = [
        file.name
        for file in members.values()
        if file.use == "original" and not any(e.type == "fixity check" for e in file.events)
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
    for file in sip.originals():
        if isinstance(file.content, Path) and layout.role(Path(), file.content.name).kind == "frame":
            by_folder[file.content.parent / layout.role(Path(), file.content.name).stem].append(file)
    for frames in by_folder.values():
        if len(frames) > 1:
            frames.sort(key=lambda frame: sequences.frame_number(frame.name))
            sip.findings += sequences.listing_faults([found[cast(Path, frame.content)] for frame in frames])
            whole = sequence_of(frames)
            whole.events = _sample_events(frames)
            for frame in frames:
                frame.events.clear()
            inside = set(frames)
            sip.members = [whole, *(file for file in sip.members if file not in inside)]


def _sample_events(frames: list[SipFile]) -> list[PremisEvent]:
    """One event of each type and outcome stands for all frames. A digest is about one frame alone."""
    sample = {}
    for frame in reversed(frames):  # so that the earliest frame's event is the one that stays
        for event in frame.events:
            if event.type != "message digest calculation":
                sample[event.type, event.outcome] = event
    return list(sample.values())


def _label(sip: Sip, labels: Mapping[str, str], sheet: Path | None) -> None:
    by_origin = {folded(file.origin or ""): file for file in sip.members}
    for path, label in labels.items():
        origin = "objects/" + path.replace("\\", "/").removeprefix("objects/")
        if file := by_origin.get(folded(origin)):
            file.label = label
        else:
            message = f"file_labels.csv labels {path}, which is not among the objects. Check the spelling."
            sip.findings.append(Finding(Code.UNMATCHED_ROW, message, str(sheet)))
