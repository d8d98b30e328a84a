"""NAME.package.json: all that avpack knows about a package. Paths in it start at the package folder."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Final, Literal

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from avpack.capture.layout import RECORD_ENDING
from avpack.capture.placement import DOCUMENTS, MASTER_ROLES, Master, Role
from avpack.capture.plan import Description
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding
from avpack.core.fingerprint import CaptureId, capture_of
from avpack.core.results import Check
from avpack.core.stretches import Stretch
from avpack.core.text import now
from avpack.package import former_keys

FORMAT_VERSION: Final = 3
"""Each version only adds fields and finding codes. Findings have had subjects since version 3."""
_BASE64 = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")


@dataclass(frozen=True)
class RecordedFile:
    """One file of the package."""

    path: str
    role: Role
    size: int
    md5: str
    sha256: str
    origin: str | None = None
    """Its path from the item's folder on the capture drive; None for a file that avpack made."""
    stamp: str | None = None
    """Tells a later run that the source file is untouched, without reading it."""
    master: str | None = None
    sidecar: str | None = None
    pruned: bool = False
    """It was removed to free space, once its AIP was verified."""


@dataclass(frozen=True)
class Moment:
    """A picture of a finding, which begins at `seconds`."""

    seconds: float
    code: Code
    jpeg: bytes


@dataclass(frozen=True)
class Examination:
    """What QC learned of one master. It is kept whole, so that no report needs a second decode."""

    decoded: bool
    rules_digest: str
    findings: tuple[Finding, ...] = ()
    checks: tuple[Check, ...] = ()
    technical: dict[str, str] = field(default_factory=dict)
    duration: float | None = None
    recorded: str | None = None
    """The earliest date that a DV camera wrote on the tape."""
    audio_md5: tuple[str, ...] = ()
    """Of all samples of each track, at the track's own depth."""
    unobtainable: tuple[str, ...] = ()
    """Files that were asked of the decode and that it could not give, so no run tries again."""
    policies: dict[str, tuple[Finding, ...]] = field(default_factory=dict)
    """By the policy's path. Version 1 has only its file name."""
    thumbnail: bytes | None = None
    filmstrip: bytes | None = None
    moments: tuple[Moment, ...] = ()
    graphs: dict[str, bytes] = field(default_factory=dict)
    """Signal curves over the whole length, a byte a point."""
    time: str = field(default_factory=now)
    check_versions: dict[str, int] = field(default_factory=dict)
    changes: dict[Code, str] = field(default_factory=dict)
    """For each fault that is worth another capture, what to do differently."""
    recordings: tuple[Stretch, ...] | None = None
    """None until it is decoded, and in a record of format 1 or 2."""
    affected: dict[Code, float] = field(default_factory=dict)
    """The seconds of the recordings that the warnings of each code cover, the unlisted ones too."""
    station: str | None = None
    """The name of the computer that captured it, if its log says that."""
    blocks: str | None = None
    """A digest of an FFV1 Matroska file's picture and sound, by which it is known after it has gained tags."""
    dates: tuple[tuple[float, str], ...] = ()
    """The start of each recording that a DV camera has dated, with that day."""
    idle: tuple[Stretch, ...] | None = None
    """Where there is neither picture nor sound of a programme. None where that was not measured."""

    def all_findings(self) -> list[Finding]:
        """With those of the policies."""
        return [*self.findings, *(finding for found in self.policies.values() for finding in found)]

    def with_each_finding(self, change: Callable[[Finding], Finding]) -> "Examination":
        """The examination, with `change` applied to its findings and to those of the policies."""
        policies = {policy: tuple(map(change, found)) for policy, found in self.policies.items()}
        return replace(self, findings=tuple(map(change, self.findings)), policies=policies)


Decision = Literal["on the tape", "false alarm", "capture again", "taken back", "accepted"]


@dataclass(frozen=True)
class Review:
    """What a person decided about one finding, or about all errors. A later one takes an earlier one's place."""

    finding: str
    """Its key; empty for an acceptance."""
    decision: Decision
    operator: str
    note: str = ""
    change: str = ""
    """What to do differently, if it is to be captured again."""
    time: str = field(default_factory=now)


@with_config(_BASE64)
@dataclass(frozen=True)
class Record:
    """One package."""

    format_version: Literal[1, 2, 3]
    name: str
    source: str
    created: str
    description: Description
    masters: tuple[Master, ...]
    files: tuple[RecordedFile, ...]
    empty_folders: tuple[str, ...] = ()
    events: dict[str, tuple[PremisEvent, ...]] = field(default_factory=dict)
    """By file, or by the folder of an image sequence."""
    findings: tuple[Finding, ...] = ()
    checks: tuple[Check, ...] = ()
    examinations: dict[str, Examination] = field(default_factory=dict)
    former_names: tuple[str, ...] = ()
    reviews: tuple[Review, ...] = ()
    suggestions: dict[str, str] | None = None
    """What a machine has read: "label" and "date". None until it has looked."""
    was_rewritten: bool = False
    """Its station wrote to its files after it was packaged, and any run brings those to its AIP."""

    @property
    def path(self) -> str:
        """Of the record itself."""
        return f"metadata/{self.name}{RECORD_ENDING}"

    @property
    def md5_path(self) -> str:
        """Of the list of its objects."""
        return f"metadata/{self.name}.md5"

    @property
    def size(self) -> int:
        """Of all its files, in bytes."""
        return sum(file.size for file in self.files)

    @property
    def is_pruned(self) -> bool:
        """Whether some of its media is only in its AIP."""
        return any(file.pruned for file in self.files)

    @property
    def capture(self) -> CaptureId:
        """The capture that it holds."""
        return capture_of((file.role in MASTER_ROLES, file.sha256) for file in self.files if file.origin)

    def playable(self, master: str) -> str | None:
        """Return the path of a master's access copy, or its own if a browser can play that."""
        copies = (file.path for file in self.files if file.role == "access" and file.master == master)
        return next(copies, master if master.endswith((".mp4", ".m4v", ".m4a", ".mp3")) else None)

    def all_findings(self) -> list[Finding]:
        """Return the findings of the package and of each master, each of them `keyed`."""
        examined = (finding for each in self.examinations.values() for finding in each.all_findings())
        return [self.keyed(finding) for finding in (*self.findings, *examined)]

    def keyed(self, finding: Finding) -> Finding:
        """Return the finding with a key that outlasts a rename, and a move of the package."""
        if finding.file_key or not finding.file:
            return finding
        if finding.file.startswith(("objects/", "metadata/")):
            return replace(finding, file_key=renamed_path(finding.file, self.name, "*"))
        return replace(finding, file_key=finding.file.removeprefix(self.source) or ".")

    def paths_of(self, path: str) -> list[str]:
        """Return the path that a file has had under each of the package's names."""
        return [renamed_path(path, self.name, name) for name in (self.name, *self.former_names)]

    def all_checks(self) -> list[Check]:
        """Of the package and of each master."""
        checks = list(self.checks)
        for master, examination in self.examinations.items():
            policies = [Check(f"policy {Path(path).name}", True) for path in examination.policies]
            checks += [replace(check, file=master) for check in (*examination.checks, *policies)]
        return checks

    def with_events(self, path: str, *events: PremisEvent) -> "Record":
        """The record, with these events added to a file."""
        return replace(self, events=self.events | {path: (*self.events.get(path, ()), *events)})

    def with_examination(self, path: str, examination: Examination) -> "Record":
        """The record, with this examination of a master in place of any earlier one.

        What was accepted or decided about a finding without a subject passes to the one that says it again.
        A mark on a warning passes to those that a corrected check finds in the same stretch.
        """
        known = self.examinations.get(path)
        recorded = [finding for finding in known.all_findings() if finding.former] if known else []
        today = examination.all_findings()
        moves = []

        def succeeding(finding: Finding) -> Finding:
            old = former_keys.predecessor(finding, today, recorded)
            if old is None:
                return finding
            moves.append((self.keyed(old).key, self.keyed(finding).key))
            return replace(finding, former=tuple(dict.fromkeys((*old.former, *finding.former))))

        examinations = self.examinations | {path: examination.with_each_finding(succeeding)}
        marked = {review.finding for review in self.reviews} - {self.keyed(each).key for each in today}
        for old in known.findings if known else ():
            if (key := self.keyed(old).key) in marked:
                moves += [(key, self.keyed(new).key) for new in today if former_keys.is_part_of(new, old)]
        return replace(self, examinations=examinations, reviews=_moved(self.reviews, moves))

    def to_bytes(self) -> bytes:
        """Sealed, and in the present format."""
        content = _adapter().dump_json(replace(self, format_version=FORMAT_VERSION), indent=1)
        return b'{\n "sha256": "%s",%s\n' % (_seal(json.loads(content)).encode(), content[1:])


def renamed_name(name: str, old: str, new: str) -> str:
    """Return a file's name with `new` in place of `old`, if avpack named it after that package."""
    return re.sub(rf"^{re.escape(old)}(?![A-Za-z0-9])", lambda _: new, name)


def renamed_path(path: str, old: str, new: str) -> str:
    """Return a path in a package after a rename. Documents keep the names that they came with."""
    top, *parts = path.split("/")
    if path.startswith(f"{DOCUMENTS}/"):
        return path
    return "/".join([top, *(renamed_name(part, old, new) for part in parts)])


def read_record(path: Path) -> Record:
    """Refuses one that is damaged, edited or of a later format."""
    data = path.read_bytes()
    try:
        content = json.loads(data)
        if content["format_version"] > FORMAT_VERSION:
            message = f"{path.name} was written by a later avpack. Upgrade avpack to open this package."
            raise AvpackError(message, Code.INVALID_PACKAGE, path)
        if content.pop("sha256") != _seal(content):
            raise _damaged(path, "its content does not match its own checksum", Code.CHECKSUM_MISMATCH)
        record = _adapter().validate_json(data)
    except (ValueError, LookupError, TypeError, ValidationError):
        raise _damaged(path, "it is not a package record", Code.INVALID_PACKAGE) from None
    for inside in (record.path, *(file.path for file in record.files), *(m.path for m in record.masters)):
        if not inside.startswith(("objects/", "metadata/")) or ".." in inside.replace("\\", "/").split("/"):
            raise _damaged(path, f"{inside} is not a path in a package", Code.INVALID_PACKAGE)
    return record if record.format_version >= 3 else _with_subjects(record)


def _with_subjects(record: Record) -> Record:
    """Give each finding of an earlier format a subject, and each review the key that follows from it."""
    examinations = {
        path: each.with_each_finding(former_keys.upgraded) for path, each in record.examinations.items()
    }
    findings = tuple(map(former_keys.upgraded, record.findings))
    record = replace(record, findings=findings, examinations=examinations)
    moves = [(former_keys.released_key(each, record.name), each.key) for each in record.all_findings()]
    reviews = (replace(each, change=former_keys.cure(each.change)) for each in record.reviews)
    return replace(record, reviews=_moved(reviews, moves))


def _moved(reviews: Iterable[Review], moves: list[tuple[str, str]]) -> tuple[Review, ...]:
    """Return the reviews under new keys, given (old, new) pairs. One that findings shared is given to each."""
    moved = []
    for review in reviews:
        keys = dict.fromkeys(new for old, new in moves if old == review.finding) or [review.finding]
        moved += [replace(review, finding=key) for key in keys]
    return tuple(moved)


def _seal(content: object) -> str:
    """The record vouches for every other file, and this digest vouches for the record."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _damaged(path: Path, cause: str, code: Code) -> AvpackError:
    message = (
        f"{path.name} is damaged or was edited: {cause}. "
        "Restore it from the AIP, or move the package away and make it again from its source."
    )
    return AvpackError(message, code, path)


@cache
def _adapter() -> TypeAdapter[Record]:
    return TypeAdapter(Record)
