"""A family's copy of one tape: its parts joined and cut to the programme, with its title and chapters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from avpack.capture.naming import Names
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.rules import Rules
from avpack.core.stretches import Stretch, seconds_of
from avpack.core.text import timecode
from avpack.handoff import cuts
from avpack.handoff.tape_parts import TapePart
from avpack.qc import captions, chapters
from avpack.tools import ffmetadata, splicing
from avpack.tools.decode import skim
from avpack.tools.ffmetadata import Chapter
from avpack.tools.probe import probe_if_media
from avpack.tools.splicing import Part


@dataclass(frozen=True)
class PlainCopy:
    """What the family's page says of one file."""

    seconds: float
    chapters: tuple[Chapter, ...]
    left_out: tuple[str, ...]
    """Each cut, in words."""


def write_plain_copy(
    tape: Sequence[TapePart], tags: Mapping[str, str], target: Path, scratch: Path, rules: Rules
) -> PlainCopy:
    """Write the parts as one file, and play it against what it should hold."""
    limits, timeout = rules.handoff.plain, rules.limits.tool_seconds
    parts = [
        Part(each.media, cuts.kept(each.media.duration or 0, each.measured.idle or (), each.bounds, limits))
        for each in tape
    ]
    if len(parts) > 1 or not parts[0].is_whole:
        # What a person has cut is not to be seen, so that gets no slack.
        slack = limits.slack_seconds if not any(each.bounds for each in tape) else 0.05
        parts = splicing.at_key_frames(parts, slack, timeout) or parts
    offsets = [sum(seconds_of(part.stretches) for part in parts[:place]) for place in range(len(parts) + 1)]
    starts = list(_chapter_starts(tape, parts, offsets, rules))
    is_dated = any(each.measured.dates for each in tape)
    marks = chapters.ending_at_the_next(starts, offsets[-1]) if len(starts) > 1 or is_dated else []
    cues = [
        captions.moved(each.captions, partial(cuts.after_cutting, stretches=part.stretches), offset)
        for each, part, offset in zip(tape, parts, offsets, strict=False)
        if each.captions
    ]
    text = b"\n\n".join([b"WEBVTT", *cues]) if any(cues) else None
    files.make_folder(target.parent)
    splicing.splice(parts, ffmetadata.of(tags, marks), text, target, scratch, rules.access, timeout)
    _prove(target, parts, rules)
    return PlainCopy(offsets[-1], tuple(marks), tuple(_cuts_in_words(tape, parts, rules)))


def _chapter_starts(
    tape: Sequence[TapePart], parts: Sequence[Part], offsets: Sequence[float], rules: Rules
) -> Iterator[tuple[float, str]]:
    """Yield the start and the title of each recording that the copy has. Sound has one for each side."""
    number = 1
    for place, (each, part) in enumerate(zip(tape, parts, strict=True)):
        if not part.media.video:
            yield offsets[place], (label := _label(each, place, rules))[0].upper() + label[1:]
            continue
        recordings = [
            recording
            for recording in each.measured.recordings or [Stretch(0, part.media.duration or 0)]
            if cuts.after_cutting(recording.end, part.stretches)
            > cuts.after_cutting(recording.start, part.stretches)
        ]
        for recording, title in zip(
            recordings, chapters.titles(recordings, each.measured.dates, rules, number), strict=True
        ):
            yield offsets[place] + cuts.after_cutting(recording.start, part.stretches), title
        number += len(recordings)


def _label(part: TapePart, place: int, rules: Rules) -> str:
    """Return "side A", or "part 2"."""
    before, side, letter = Names(rules).split_endings(part.original.master.stem).part.partition("side")
    return f"side {letter.strip('-_')[:1].upper()}" if side and before == "_" else f"part {place + 1}"


def _cuts_in_words(tape: Sequence[TapePart], parts: Sequence[Part], rules: Rules) -> Iterator[str]:
    for place, (each, part) in enumerate(zip(tape, parts, strict=True)):
        length = part.media.duration or 0
        whose = _label(each, place, rules) if len(tape) > 1 else "the tape"
        for start, end in cuts.left_out(length, part.stretches):
            is_at_an_end = start == 0 or end == length
            what = "colour bars or blank tape" if start == 0 and part.media.video else "blank tape"
            what = (
                "that the archive found to be no part of the recording"
                if each.bounds and is_at_an_end
                else f"of {what}"
            )
            where = (
                "the start"
                if start == 0
                else "the end"
                if end == length
                else timecode(start).partition(".")[0]
            )
            seconds = end - start
            how_long = f"{seconds / 60:.0f} minutes" if seconds >= 100 else f"{max(seconds, 1):.0f} s"
            yield f"{how_long} {what}, at {where} of {whose}"


def _prove(path: Path, parts: Sequence[Part], rules: Rules) -> None:
    """Refuse a copy whose picture or sound is not as long as all that was to be kept, or that is damaged."""
    timeout, seconds = rules.limits.tool_seconds, sum(seconds_of(part.stretches) for part in parts)
    copy = probe_if_media(path, timeout)
    if (
        copy
        and not skim(copy, timeout)[1]
        and abs((copy.duration or 0) - seconds) < rules.qc.derivative.seconds
    ):
        frames = sum(count for part in parts for count in part.frames)
        written = int(copy.report["streams"][copy.video.index]["nb_frames"]) if copy.video else 0
        has_every_track = len(copy.audio) == max(len(part.media.audio) for part in parts)
        if (
            has_every_track
            and (written == frames or not frames)
            and bool(written) == bool(parts[0].media.video)
        ):
            return
    message = (
        "The family's copy did not come out whole, and was not delivered. Use `avpack dip` without --plain."
    )
    raise AvpackError(message, Code.TOOL_FAILED)
