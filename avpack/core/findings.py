"""The catalogue of everything avpack can say about an item."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Literal, Self

from avpack.core import released_words
from avpack.core.stretches import Stretch
from avpack.core.text import printable, timecode

Severity = Literal["error", "warning", "info"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "info")


class Code(StrEnum):
    """A stable name for a kind of finding. Within a severity, the more serious come first."""

    severity: Severity

    def __new__(cls, value: str, severity: Severity = "error") -> Self:
        code = str.__new__(cls, value)
        code._value_ = value
        code.severity = severity
        return code

    # The item's content is in doubt. It is held until someone accepts it.
    CHECKSUM_MISMATCH = "checksum-mismatch"
    TRUNCATED = "truncated"
    FRAMEMD5_MISMATCH = "framemd5-mismatch"
    DECODE_ERROR = "decode-error"
    EMPTY_FILE = "empty-file"
    MISSING_FILE = "missing-file"
    NO_MASTER = "no-master"
    VIRUS_FOUND = "virus-found"
    # The work could not be done, or a stored package is damaged.
    NAME_CLASH = "name-clash"
    NOT_PACKAGED = "not-packaged"
    EXTRA_FILE = "extra-file"
    INVALID_PACKAGE = "invalid-package"
    METS_MISMATCH = "mets-mismatch"
    MISSING_AIP = "missing-aip"
    MISSING_POINTER = "missing-pointer"
    NOT_STORED = "not-stored"
    DAMAGED_COPY = "damaged-copy"
    TOO_FEW_COPIES = "too-few-copies"
    STILL_WRITING = "still-writing"
    NO_SPACE = "no-space"
    IO_ERROR = "io-error"
    TOOL_FAILED = "tool-failed"
    SEND_FAILED = "send-failed"
    OVER_LIMIT = "over-limit"
    BUSY = "busy"
    QUARANTINED = "quarantined"
    INTERRUPTED = "interrupted"
    REFUSED = "refused"
    INTERNAL_ERROR = "internal-error"

    UNPLACED = "unplaced", "warning"
    RIGHTS_WITHHELD = "rights-withheld", "warning"
    RIGHTS_UNCLEAR = "rights-unclear", "warning"
    SENSITIVE_CONTENT = "sensitive-content", "warning"
    STATION_FAULT = "station-fault", "warning"
    HEAD_CLOG = "head-clog", "warning"
    SNOW = "snow", "warning"
    TRACKING_NOISE = "tracking-noise", "warning"
    BLUE_SCREEN = "blue-screen", "warning"
    UNSTABLE_PICTURE = "unstable-picture", "warning"
    COLOUR_LOSS = "colour-loss", "warning"
    COLOUR_UNLOCKED = "colour-unlocked", "warning"
    VIDEO_LEVEL = "video-level", "warning"
    PUMPING_GAIN = "pumping-gain", "warning"
    REPEATED_FRAMES = "repeated-frames", "warning"
    FIELD_ORDER = "field-order", "warning"
    DROPPED_FRAMES = "dropped-frames", "warning"
    SIGNAL_LOSS = "signal-loss", "warning"
    DV_ONE_HEAD = "dv-one-head", "warning"
    DV_CONCEALED = "dv-concealed", "warning"
    DV_AUDIO_ERRORS = "dv-audio-errors", "warning"
    SILENT_CHANNEL = "silent-channel", "warning"
    HUM = "hum", "warning"
    AUDIO_LEVEL = "audio-level", "warning"
    AUDIO_GAP = "audio-gap", "warning"
    AUDIO_SWITCHING = "audio-switching", "warning"
    AUDIO_DIPS = "audio-dips", "warning"
    LOST_SAMPLES = "lost-samples", "warning"
    MUFFLED_SOUND = "muffled-sound", "warning"
    AUDIBLE_TIMECODE = "audible-timecode", "warning"
    AUDIO_CLICKS = "audio-clicks", "warning"
    AUDIO_PHASE = "audio-phase", "warning"
    DERIVATIVE_MISMATCH = "derivative-mismatch", "warning"
    FREEZE = "freeze", "warning"
    DROPOUT = "dropout", "warning"
    BLACK = "black", "warning"
    SILENCE = "silence", "warning"
    AUDIO_CLIPPING = "audio-clipping", "warning"
    OUT_OF_RANGE = "out-of-range", "warning"
    DV_FORMAT_CHANGE = "dv-format-change", "warning"
    DV_TIMECODE_BREAK = "dv-timecode-break", "warning"
    ASSUMED = "assumed", "warning"
    OFF_SPEC = "off-spec", "warning"
    CHECKSUM_UNREADABLE = "checksum-unreadable", "warning"
    SIDECAR_UNREADABLE = "sidecar-unreadable", "warning"
    TOOL_MISSING = "tool-missing", "warning"
    NOT_SAMPLED = "not-sampled", "warning"
    LEFT_WAITING = "left-waiting", "warning"
    NOT_SCANNED = "not-scanned", "warning"
    NOT_NORMALIZED = "not-normalized", "warning"
    NOT_UNPACKED = "not-unpacked", "warning"
    NAME_MISMATCH = "name-mismatch", "warning"
    BAD_DATE = "bad-date", "warning"
    UNMATCHED_ROW = "unmatched-row", "warning"
    REPLICA_BEHIND = "replica-behind", "warning"
    ONE_DEVICE = "one-device", "warning"
    RENORMALIZED = "renormalized", "warning"
    JUNK_FOUND = "junk-found", "warning"
    REPAIRED = "repaired", "warning"
    NOT_APPLIED = "not-applied", "warning"
    NOT_RECORDED = "not-recorded", "warning"

    ACCEPTED = "accepted", "info"
    NOT_CHECKED = "not-checked", "info"
    ALREADY_STORED = "already-stored", "info"
    WITHDRAWN = "withdrawn", "info"
    SUPERSEDED = "superseded", "info"
    DEPOSIT_STATE = "deposit-state", "info"
    KEPT_UNREAD = "kept-unread", "info"
    REPLACED = "replaced", "info"
    SETTING_USED = "setting-used", "info"
    COLLECTION_MERGED = "collection-merged", "info"
    NAME_INFERRED = "name-inferred", "info"
    ENCODING_GUESSED = "encoding-guessed", "info"
    EMPTY_FOLDER = "empty-folder", "info"
    WORN_TAPE = "worn-tape", "info"
    UNUSED_BITS = "unused-bits", "info"
    BLANK_END = "blank-end", "info"
    BARS = "bars", "info"
    DV_RECORDING = "dv-recording", "info"
    JUNK_SKIPPED = "junk-skipped", "info"


_PLACE = {code: place for place, code in enumerate(Code)}
ACCEPTABLE = frozenset(code for code in Code if _PLACE[code] < _PLACE[Code.NAME_CLASH])
"""Errors that --accept overrides: they describe the item, not a failure to handle it."""


@dataclass(frozen=True)
class Finding:
    """One thing worth telling. `start` and `end` are seconds from the start of `file`."""

    code: Code
    message: str
    file: str | None = None
    start: float | None = None
    end: float | None = None
    count: int | None = None
    milder: Severity | None = None
    """A severity other than its code's. It is mostly a lower one, as for a few stray dropouts."""
    subject: str = field(default="", compare=False)
    """Which of the things that its code can say of one file, such as "track=2 channel=1". It is never reworded."""
    file_key: str | None = field(default=None, compare=False)
    """What stands for the file in its key, where the file's name will not do because it can change."""
    former: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """Digests of the messages and file names by which the first two releases knew it."""
    in_doubt: bool = field(default=False, compare=False, repr=False)
    """It is slight, or may be on the tape, so it is worth a look but never another capture."""

    def __post_init__(self) -> None:
        # Findings go to JSON, XML and terminals, none of which takes every byte a name may hold.
        object.__setattr__(self, "message", printable(self.message))
        object.__setattr__(self, "subject", printable(self.subject))
        if self.file is not None:
            object.__setattr__(self, "file", printable(self.file))

    @property
    def identity(self) -> str:
        """A digest of its code, file and subject: what it is about, whatever its words and its time."""
        return digest_of(self.code.value, self.file_key or os.path.basename(self.file or ""), self.subject)

    @property
    def key(self) -> str:
        """Its identity with its start, which is rounded so that a second decode gives the same."""
        return digest_of(self.identity, "" if self.start is None else f"{self.start:.1f}")

    @property
    def stretch(self) -> Stretch | None:
        """The part of its file that it is about, if it has a time."""
        return None if self.start is None else Stretch(self.start, self.end or self.start)

    @property
    def severity(self) -> Severity:
        """That of its code, unless this finding is milder."""
        return self.milder or self.code.severity

    def to_json(self) -> dict[str, Any]:
        """The finding as --json gives it."""
        return {
            "code": self.code.value,
            "severity": self.severity,
            "message": self.message,
            "file": self.file,
            "start": self.start,
            "end": self.end,
            "count": self.count,
        }


def digest_of(*parts: object) -> str:
    """Return a short digest, for a key or for a subject that would be too long."""
    return hashlib.sha256(printable("\n".join(map(str, parts))).encode()).hexdigest()[:12]


def ranked(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Worst first, then in time order, with repeats left out."""

    def rank(finding: Finding) -> tuple[int, int, float]:
        return SEVERITIES.index(finding.severity), _PLACE[finding.code], finding.start or 0.0

    return tuple(sorted(dict.fromkeys(findings), key=rank))


def errors(findings: Iterable[Finding]) -> list[Finding]:
    """Those whose severity is error."""
    return [finding for finding in findings if finding.severity == "error"]


def condensed(findings: Iterable[Finding], most: int) -> list[Finding]:
    """The `most` weightiest findings of each code, and one line for the rest, whose counts it sums."""
    by_kind: dict[tuple[Code, Severity], list[Finding]] = defaultdict(list)
    for finding in findings:
        by_kind[finding.code, finding.severity].append(finding)
    kept = []
    for alike in by_kind.values():
        alike.sort(key=lambda f: (f.count or 0, (f.end or 0) - (f.start or 0)), reverse=True)
        if len(alike) <= most + 1:
            kept += alike
        else:
            kept += [*alike[:most], _summed(alike[most:])]
    return kept


def _summed(rest: list[Finding]) -> Finding:
    message = f"{len(rest):,} more findings of this kind are not listed"
    starts = [finding.start for finding in rest if finding.start is not None]
    if starts:
        message += f". They are smaller, and lie between {timecode(min(starts))} and {timecode(max(starts))}"
    message += ". To see them all, raise qc.listed_per_code in a rules file."
    first = rest[0]
    file = first.file if all(finding.file == first.file for finding in rest) else None
    count = sum(finding.count or 1 for finding in rest)
    subject = "unlisted=" + digest_of(*sorted(f"{f.subject} {f.start or 0:.1f}" for f in rest))
    former = () if starts else released_words.more_findings(len(rest))
    return Finding(
        first.code, message, file, count=count, milder=first.milder, subject=subject, former=former
    )


def under(folder: str | os.PathLike[str], findings: Iterable[Finding]) -> list[Finding]:
    """The findings with relative file paths made absolute. `folder` may be a URL."""
    base = os.fspath(folder)

    def absolute(file: str) -> str:
        return f"{base}/{file}" if "://" in base else os.path.normpath(os.path.join(base, file))

    return [replace(f, file=absolute(f.file)) if f.file and "://" not in f.file else f for f in findings]
