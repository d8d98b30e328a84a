"""Trouble that vrecord noted while it was capturing."""

import re
from collections.abc import Iterator
from pathlib import Path

from avpack.capture.stations import read_settings
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.text import counted
from avpack.core.text_encoding import stream_lines
from avpack.qc.checks.frame_hashes import dropped
from avpack.qc.checks.needs import INPUT_LOGS
from avpack.qc.evidence import Evidence, NotChecked
from avpack.qc.measure.spans import Span

_SIGNAL = re.compile(r"Frame\sreceived\s\(#(\d+)\)\W+(No\sinput\ssignal|Input\sreturned)", re.IGNORECASE)
_RECAPTURE = "Recapture with nothing else running on the station."


def capture_logs(evidence: Evidence) -> Iterator[Finding]:
    """Frames and signal that were lost before they reached the file."""
    sidecars = evidence.subject.sidecars
    megabytes = evidence.rules.limits.log_megabytes
    gaps_known = any(finding.code is Code.DROPPED_FRAMES and finding.count for finding in evidence.findings)
    unreadable = False
    for kind in ("capture-log", *INPUT_LOGS):
        if kind not in sidecars:
            continue
        try:
            if kind in INPUT_LOGS:
                yield from _input_log(sidecars[kind], kind, evidence.rate, evidence.media.duration, megabytes)
            else:
                yield from _settings_log(sidecars[kind], evidence.rate, megabytes, gaps_known=gaps_known)
        except AvpackError as error:
            unreadable = True
            yield Finding(Code.SIDECAR_UNREADABLE, str(error), str(sidecars[kind]))
    if unreadable:
        raise NotChecked("one is unreadable")


def _settings_log(path: Path, rate: float, megabytes: float, *, gaps_known: bool) -> Iterator[Finding]:
    """`gaps_known` says that the frame hashes have already shown the gaps that this log repeats."""
    settings = read_settings(path, megabytes)
    if not settings:
        message = f"{path.name} holds no settings, so it tells nothing of the capture. It is kept as it is."
        yield Finding(Code.SIDECAR_UNREADABLE, message, str(path), subject="no-settings")
    gaps = re.findall(r"(\d+)(?:-(\d+))?", settings.get("pts_discontinuity", ""))
    if not gaps_known:
        yield from (dropped([(int(first), int(last or first))], path.name, rate) for first, last in gaps)
        missing = re.match(r"\d+", settings.get("ffmpeg_missing_frames", ""))
        count = int(missing[0]) if missing and not gaps else 0
        if count:
            message = f"{path.name} counts {counted(count, 'missing frame')}. {_RECAPTURE}"
            yield Finding(Code.DROPPED_FRAMES, message, count=count, subject=f"missing={count}")
    if settings.get("decklink_input_buffer_overrun", "").lower().startswith("yes"):
        yield Finding(
            Code.DROPPED_FRAMES,
            f"{path.name} tells of a buffer overrun, which loses frames. {_RECAPTURE}",
            subject="overrun",
        )


def _input_log(
    path: Path, kind: str, rate: float, duration: float | None, megabytes: float
) -> Iterator[Finding]:
    """An outage is two lines, whose frame numbers give its length. Their "dropped" tally counts events."""
    lost_at = None
    overruns = 0
    for line in stream_lines(path, megabytes):
        if "input buffer overrun" in " ".join(line.lower().split()):
            overruns += 1
        if signal := _SIGNAL.search(line):
            seconds = (int(signal[1]) - 1) / rate
            if signal[2].lower().startswith("no"):
                if lost_at is None:
                    lost_at = seconds
            elif lost_at is not None:
                yield _outage(lost_at, seconds, rate, path, kind)
                lost_at = None
    if lost_at is not None:
        yield _outage(lost_at, max(duration or 0, lost_at), rate, path, kind)
    if overruns:
        message = (
            f"{path.name} tells of {counted(overruns, 'buffer overrun')}, each a lost frame. {_RECAPTURE}"
        )
        yield Finding(Code.DROPPED_FRAMES, message, count=overruns, subject=f"log={kind} overruns={overruns}")


def _outage(start: float, end: float, rate: float, log: Path, kind: str) -> Finding:
    span = Span(start, end, slice(0))
    step = (
        "At the very start this is often harmless." if not start else "Check the cables and the tape there."
    )
    message = f"The capture card had no signal {span.where}, as {log.name} shows. {step}"
    return span.finding(Code.SIGNAL_LOSS, message, round(span.seconds * rate), subject=f"log={kind}")
