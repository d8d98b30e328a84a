"""The reason for an item's advice, in words for a volunteer: what is wrong, how much of it, and where to look first."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from avpack.core.findings import Code, Finding, ranked
from avpack.core.stretches import joined, seconds_of
from avpack.core.text import counted, timecode

IN_WORDS = {
    Code.CHECKSUM_MISMATCH: "a file differs from its checksum",
    Code.TRUNCATED: "a file is cut off",
    Code.FRAMEMD5_MISMATCH: "frames differ from those that were captured",
    Code.DECODE_ERROR: "a file is damaged",
    Code.EMPTY_FILE: "a file is empty",
    Code.MISSING_FILE: "a file is missing",
    Code.NO_MASTER: "the master is missing",
    Code.VIRUS_FOUND: "a file has a virus",
    Code.UNPLACED: "a file was left out",
    Code.RIGHTS_WITHHELD: "its rights hold something back",
    Code.RIGHTS_UNCLEAR: "its rights are unclear",
    Code.SENSITIVE_CONTENT: "it may hold personal data",
    Code.HEAD_CLOG: "half of the picture's lines are noise",
    Code.SNOW: "the picture is lost in snow",
    Code.TRACKING_NOISE: "a band of noise crosses the picture",
    Code.BLUE_SCREEN: "the deck shows blue in place of the picture",
    Code.UNSTABLE_PICTURE: "the picture is unsteady",
    Code.COLOUR_LOSS: "the picture loses its colour",
    Code.COLOUR_UNLOCKED: "the colours keep changing",
    Code.VIDEO_LEVEL: "the picture is too bright or too dark",
    Code.PUMPING_GAIN: "the brightness rises and falls",
    Code.REPEATED_FRAMES: "the picture stutters now and then",
    Code.FIELD_ORDER: "movement judders",
    Code.DROPPED_FRAMES: "frames are missing",
    Code.SIGNAL_LOSS: "the station had no signal",
    Code.DV_ONE_HEAD: "one of the deck's heads reads badly",
    Code.DV_CONCEALED: "the deck could not read parts of the picture",
    Code.DV_AUDIO_ERRORS: "the deck could not read parts of the sound",
    Code.SILENT_CHANNEL: "one side of the sound is silent",
    Code.HUM: "the sound hums or buzzes",
    Code.AUDIO_LEVEL: "the sound, or one side of it, is too quiet",
    Code.AUDIO_GAP: "the sound drops out",
    Code.AUDIO_SWITCHING: "the sound keeps changing its tone",
    Code.AUDIO_DIPS: "the sound keeps fading",
    Code.LOST_SAMPLES: "the sound skips now and then",
    Code.MUFFLED_SOUND: "the sound is muffled",
    Code.AUDIBLE_TIMECODE: "timecode screeches in the sound",
    Code.AUDIO_CLICKS: "the sound clicks",
    Code.AUDIO_PHASE: "the two sides of the sound cancel each other",
    Code.DERIVATIVE_MISMATCH: "the viewing copy differs from the master",
    Code.FREEZE: "the picture is frozen",
    Code.DROPOUT: "streaks flash across the picture",
    Code.BLACK: "the picture is black",
    Code.SILENCE: "the tape's sound is missing",
    Code.AUDIO_CLIPPING: "loud sound is distorted",
    Code.OUT_OF_RANGE: "the picture is far too bright, dark or vivid",
    Code.DV_FORMAT_CHANGE: "the tape changes its format",
    Code.DV_TIMECODE_BREAK: "the tape's timecode jumps",
    Code.ASSUMED: "its header gives an impossible speed",
    Code.OFF_SPEC: "the file is not in the format that the archive asks for",
    Code.CHECKSUM_UNREADABLE: "a checksum list cannot be read",
    Code.SIDECAR_UNREADABLE: "a log or report that came with it cannot be read",
    Code.TOOL_MISSING: "a program is not installed",
    Code.NOT_SAMPLED: "it could not be read in full",
    Code.NOT_SCANNED: "a file was not scanned for viruses",
    Code.NOT_NORMALIZED: "a copy could not be made",
    Code.NOT_UNPACKED: "an archive could not be unpacked",
    Code.NAME_MISMATCH: "its names disagree",
    Code.BAD_DATE: "one of its dates is no date",
    Code.UNMATCHED_ROW: "a row of a sheet was not used",
    Code.REPLICA_BEHIND: "a second copy is not up to date",
    Code.ONE_DEVICE: "its copies lie on one drive",
    Code.RENORMALIZED: "its METS lists a copy that was made anew",
    Code.JUNK_FOUND: "it holds system junk",
    Code.REPAIRED: "it had to be repaired",
    Code.NOT_APPLIED: "something is left to do, which its warning names",
    Code.NOT_RECORDED: "a result could not be saved",
    Code.NOT_CHECKED: "it was not fully checked",
}
_BY_SUBJECT = {
    (Code.VIDEO_LEVEL, "white"): "the bright parts of the picture are washed out",
    (Code.VIDEO_LEVEL, "black"): "the dark parts of the picture have lost their detail",
    (Code.VIDEO_LEVEL, "dim"): "the picture is too dark",
}
DAMAGE_CURE = "copy it again from the station, or capture it again"
_TOLD = 2
_NEARLY_ALL = 0.95


def reason(
    findings: Iterable[Finding],
    grave: Collection[Code] = (),
    affected: Mapping[Code, float] | None = None,
    programme: float = 0,
) -> str:
    """Return one or two sentences on an item's faults; nothing, if it has none.

    With `grave`, only those are told. `affected` has the seconds of each fault, out of `programme`.
    """
    by_code = defaultdict(list)
    for finding in ranked(findings):
        if finding.severity != "info" and (finding.code in grave or not grave):
            by_code[finding.code].append(finding)
    if not by_code:
        return ""
    seconds = {code: _seconds(alike, (affected or {}).get(code)) for code, alike in by_code.items()}
    codes = sorted(by_code, key=lambda code: (code.severity != "error", -seconds[code]))
    told = [_words(by_code[code][0]) + _extent(seconds[code], programme) for code in codes]
    text = ", and ".join(told[:_TOLD])
    text = f"{text[0].upper()}{text[1:]}."
    if len(told) > _TOLD:
        text += f" It has {counted(len(told) - _TOLD, 'more kind')} of fault."
    is_everywhere = seconds[codes[0]] > _NEARLY_ALL * programme > 0
    return text if is_everywhere else text + _first_place([by_code[code] for code in codes])


def _words(finding: Finding) -> str:
    words = IN_WORDS.get(finding.code, "something needs attention")
    return _BY_SUBJECT.get((finding.code, finding.subject), words)


def _seconds(alike: list[Finding], affected: float | None) -> float:
    """Return how long the findings of one code last. Where some are only summed in a line, `affected` tells."""
    by_file = defaultdict(list)
    for finding in alike:
        if finding.stretch:
            by_file[finding.file].append(finding.stretch)
    listed = sum(seconds_of(joined(stretches)) for stretches in by_file.values())
    if affected is None:
        return listed
    return min(listed, affected) if all(finding.stretch for finding in alike) else affected


def _extent(seconds: float, programme: float) -> str:
    if seconds < 0.1:
        return ""
    share = seconds / programme if programme else 0
    if share > _NEARLY_ALL:
        return " throughout"
    length = f"{seconds / 60:.0f} minutes" if seconds >= 100 else f"{seconds:.{int(seconds < 10)}f} s"
    return f" for {length}" + (f" ({share:.0%} of the programme)" if share >= 0.01 else "")


def _first_place(groups: list[list[Finding]]) -> str:
    """Return the sentence that names the longest stretch of the first fault that has a time."""
    timed = [[finding for finding in alike if finding.start is not None] for alike in groups]
    if not any(timed):
        return ""
    longest = max(next(filter(None, timed)), key=lambda finding: (finding.end or 0) - (finding.start or 0))
    has_parts = len({finding.file for alike in timed for finding in alike}) > 1
    part = f" in {os.path.basename(longest.file or '')}" if has_parts else ""
    return f" Look first at {timecode(longest.start or 0)}{part}."
