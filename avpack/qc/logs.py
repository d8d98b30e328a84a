"""Trouble that vrecord noted while it was capturing."""

import re
from collections.abc import Iterator
from pathlib import Path

from avpack.capture.stations import read_settings
from avpack.core.decoding import stream_lines
from avpack.core.findings import Code, Finding
from avpack.core.text import counted
from avpack.qc.framemd5 import dropped
from avpack.qc.spans import Span

_SIGNAL = re.compile(r"Frame\sreceived\s\(#(\d+)\)\W+(No\sinput\ssignal|Input\sreturned)", re.IGNORECASE)
_RECAPTURE = "Recapture with nothing else running on the station."


def check_settings_log(path: Path, rate: float, megabytes: float, *, gaps_known: bool) -> Iterator[Finding]:
    """`gaps_known` says that the frame hashes have already shown the gaps that this log repeats."""
    settings = read_settings(path, megabytes)
    if not settings:
        message = f"{path.name} holds no settings, so it tells nothing of the capture. It is kept as it is."
        yield Finding(Code.SIDECAR_UNREADABLE, message, str(path))
    gaps = re.findall(r"(\d+)(?:-(\d+))?", settings.get("pts_discontinuity", ""))
    if not gaps_known:
        yield from (dropped([(int(first), int(last or first))], path.name, rate) for first, last in gaps)
        missing = re.match(r"\d+", settings.get("ffmpeg_missing_frames", ""))
        if not gaps and missing and (count := int(missing[0])):
            message = f"{path.name} counts {counted(count, 'missing frame')}. {_RECAPTURE}"
            yield Finding(Code.DROPPED_FRAMES, message, count=count)
    if settings.get("decklink_input_buffer_overrun", "").lower().startswith("yes"):
        yield Finding(
            Code.DROPPED_FRAMES, f"{path.name} tells of a buffer overrun, which loses frames. {_RECAPTURE}"
        )


def check_input_log(path: Path, rate: float, duration: float | None, megabytes: float) -> Iterator[Finding]:
    """An outage is two lines, whose frame numbers give its length. Their "dropped" tally counts events."""
    lost_at, overruns = None, 0
    for line in stream_lines(path, megabytes):
        overruns += "input buffer overrun" in " ".join(line.lower().split())
        if signal := _SIGNAL.search(line):
            seconds = (int(signal[1]) - 1) / rate
            if signal[2].lower().startswith("no"):
                lost_at = seconds if lost_at is None else lost_at
            elif lost_at is not None:
                yield _outage(lost_at, seconds, rate, path)
                lost_at = None
    if lost_at is not None:
        yield _outage(lost_at, max(duration or 0, lost_at), rate, path)
    if overruns:
        message = (
            f"{path.name} tells of {counted(overruns, 'buffer overrun')}, each a lost frame. {_RECAPTURE}"
        )
        yield Finding(Code.DROPPED_FRAMES, message, count=overruns)


def _outage(start: float, end: float, rate: float, log: Path) -> Finding:
    span = Span(start, end, slice(0))
    step = (
        "At the very start this is often harmless." if not start else "Check the cables and the tape there."
    )
    message = f"The capture card had no signal {span.where}, as {log.name} shows. {step}"
    return span.finding(Code.SIGNAL_LOSS, message, round(span.seconds * rate))
