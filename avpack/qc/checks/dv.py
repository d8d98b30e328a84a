"""What a DV tape's own blocks tell: errors that the deck hid, breaks, and the camera's recordings."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.qc_rules import DvLimits
from avpack.core.text import counted, timecode
from avpack.qc.evidence import Evidence
from avpack.qc.formats import dif, dv_recordings
from avpack.qc.formats.dif import UNSET, BlockTable, decimal
from avpack.qc.measure.spans import Timeline

_AUDIO_RATES = {0: "48 kHz", 1: "44.1 kHz", 2: "32 kHz"}
_SECTOR_BLOCKS = 6  # the least that a drive loses at once


def dv_blocks(evidence: Evidence) -> Iterator[Finding]:
    """Damage, breaks and changes of format, and a note where each recording starts."""
    table = evidence.dv_blocks
    assert table
    timeline = dv_recordings.timeline_of(table, evidence.merge)
    yield from _overwritten(evidence.name, table, timeline)
    yield from _block_errors(table, timeline)
    yield from _one_head(table, evidence.limits.dv)
    yield from _timecode_breaks(table, timeline)
    yield from _format_changes(table, timeline)
    for seconds, when in dv_recordings.recordings(table, evidence.limits):
        yield _at(seconds, Code.DV_RECORDING, f"A recording starts at {timecode(seconds)}{_dated(when)}.")


def _at(seconds: float, code: Code, message: str, subject: str = "") -> Finding:
    return Finding(code, message, None, round(float(seconds), 3), round(float(seconds), 3), subject=subject)


def _dated(when: datetime | None) -> str:
    return (
        f", made {when:%Y-%m-%d %H:%M:%S} by the camera's clock" if when else ", with no date from the camera"
    )


def _overwritten(name: str, table: BlockTable, timeline: Timeline) -> Iterator[Finding]:
    """A deck labels even the blocks that it cannot read, so blocks without a label are the file's damage."""
    hit = table["foreign"] >= _SECTOR_BLOCKS
    for span in timeline.spans(hit):
        frames = int(hit[span.frames].sum())
        message = (
            f"{name} holds zeros or misplaced data in {counted(frames, 'frame')} {span.where}. "
            "Copy it again from the capture station, or recapture it."
        )
        yield span.finding(Code.DECODE_ERROR, message, frames)


def _block_errors(table: BlockTable, timeline: Timeline) -> Iterator[Finding]:
    for column, code, what in (
        ("concealed", Code.DV_CONCEALED, "video block"),
        ("audio_errors", Code.DV_AUDIO_ERRORS, "audio block"),
    ):
        for span in timeline.spans(table[column] > 0):
            blocks = int(table[column][span.frames].sum())
            message = (
                f"The deck could not read {counted(blocks, what)} {span.where}. "
                "Another pass, or another deck, often reads them."
            )
            yield span.finding(code, message, blocks)


def _one_head(table: BlockTable, limits: DvLimits) -> Iterator[Finding]:
    """Two heads take turns at the tracks, so damage on every other track is the deck's, not the tape's."""
    total = int(table["concealed"].sum())
    if total < limits.one_head_blocks:
        return
    even = int(table["concealed_even"].sum())
    share = max(even, total - even) / total
    if share >= limits.one_head_share:
        message = (
            f"{share:.0%} of the unread blocks are on the {'even' if 2 * even > total else 'odd'} tracks, "
            "which points at one playback head. Clean the heads, or use another deck, and transfer again."
        )
        yield Finding(Code.DV_ONE_HEAD, message, count=total)


def _timecode_breaks(table: BlockTable, timeline: Timeline) -> Iterator[Finding]:
    places = np.flatnonzero((table["timecode"] != UNSET) & (decimal(table["timecode"], 1, 0x3F) < 30))
    packs = table["timecode"][places]
    pal = table["pal"][places]
    hours = decimal(packs, 4)
    minutes = decimal(packs, 3)
    seconds = decimal(packs, 2)
    frames = decimal(packs, 1, 0x3F)
    all_minutes = hours * 60 + minutes
    counts = (all_minutes * 60 + seconds) * np.where(pal, 25, 30) + frames
    drop_frame = (packs >> 30 & 1) * (1 - pal)
    counts -= drop_frame * 2 * (all_minutes - all_minutes // 10)

    def shown(at: int) -> str:
        separator = ";" if drop_frame[at] else ":"
        return f"{hours[at]:02}:{minutes[at]:02}:{seconds[at]:02}{separator}{frames[at]:02}"

    broken = np.zeros(len(timeline.times), bool)
    broken[places[1:][np.diff(counts) != np.diff(places)]] = True
    for span in timeline.spans(broken):
        first, last = np.searchsorted(places, [span.frames.start, span.frames.stop - 1])
        message = (
            f"The tape's timecode jumps from {shown(first - 1)} to {shown(last)} {span.where}. "
            "Unless the camera was stopped there, frames were lost: transfer that part again."
        )
        yield span.finding(Code.DV_TIMECODE_BREAK, message)


def _format_changes(table: BlockTable, timeline: Timeline) -> Iterator[Finding]:
    rate = table["audio_rate"]
    settings = (
        (
            "aspect",
            "picture",
            dif.is_wide(table),
            {0: "4:3", 1: "16:9"},
        ),
        (
            "audio-rate",
            "sound",
            np.where(np.isin(rate >> 3, list(_AUDIO_RATES)), rate >> 3, UNSET),
            _AUDIO_RATES,
        ),
        ("system", "video system", table["pal"], {0: "NTSC", 1: "PAL"}),
    )
    for subject, what, values, names in settings:
        places = np.flatnonzero(values != UNSET)
        for before in np.flatnonzero(np.diff(values[places])):
            old = names[int(values[places[before]])]
            new = names[int(values[places[before + 1]])]
            seconds = timeline.times[places[before + 1]]
            advice = (
                "FFmpeg may fail to decode what follows: split the file there, as dvpackager does."
                if subject == "system"
                else "Check that part of the access copy."
            )
            message = (
                f"The {what} changes from {old} to {new} at {timecode(seconds)}, "
                f"and a file declares only one. {advice}"
            )
            yield _at(seconds, Code.DV_FORMAT_CHANGE, message, subject)
