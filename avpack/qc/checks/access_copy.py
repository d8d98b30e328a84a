"""Whether an access copy is a true copy of its master, in length and in sound."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.rules import Rules
from avpack.qc.checks.copy_proof import proof
from avpack.qc.evidence import Evidence
from avpack.qc.formats import truncation
from avpack.tools.decode import skim
from avpack.tools.media import Media
from avpack.tools.probe import probe, probe_if_media

_CLEARLY_LIVE = 20  # dB above silence

_Problem = tuple[str, str]
"""Its name in the finding's subject, and its words."""


@dataclass(frozen=True)
class Played:
    """What the decode of a master showed."""

    picture_seconds: float
    sound_seconds: float
    levels: Sequence[float]
    """The loudest of each channel, over all tracks."""


def access_copies(evidence: Evidence) -> Iterator[Finding]:
    """Each copy that came with the master, and the one that was just made."""
    signals, played = evidence.signals, None
    if evidence.decoded:
        levels = [float(channel.max()) for track in signals.tracks for channel in track.level]
        played = Played(evidence.decoded.seconds, signals.sound_seconds, levels)
    for copy in evidence.subject.access:
        yield from check_copy(copy, evidence.media, evidence.rules, played, evidence.subject.other_parts)
    if evidence.new_copy:
        yield from proof(evidence)


def check_copy(
    path: Path, master: Media, rules: Rules, played: Played | None = None, other_parts: Sequence[Path] = ()
) -> Iterator[Finding]:
    """Without `played` only the headers are read. One copy may span the item's other parts too."""
    if not path.stat().st_size:
        return  # the listing has named it
    if cut := truncation.cut_off(path, truncation.promised_size(path)):
        yield cut
        return
    try:
        copy = probe(path, rules.limits.tool_seconds)
    except AvpackError as error:
        if error.finding.code is not Code.DECODE_ERROR:
            raise
        yield replace(error.finding, subject="unreadable")
        return
    problems = dict(_lengths(copy, master, rules, played, other_parts))
    problems.update(_streams(copy, master, rules, played))
    if played:
        problems.update(_content(copy, played, rules))
    if problems:
        differences = ", and ".join(problems.values())
        message = f"{path.name} does not match {master.path.name}: {differences}. Make the copy again."
        yield Finding(Code.DERIVATIVE_MISMATCH, message, str(path), subject=" ".join(sorted(problems)))


def _lengths(
    copy: Media, master: Media, rules: Rules, played: Played | None, other_parts: Sequence[Path]
) -> Iterator[_Problem]:
    if not copy.duration or not master.duration:
        return
    margin = rules.qc.derivative.seconds
    picture = copy.video and copy.stream_seconds(copy.video.index)
    # The copy of a film has its soundtrack too, which may be longer.
    length = picture if picture and not master.audio else copy.duration
    if abs(length - master.duration) > margin:
        whole = master.duration + sum(_duration(part, rules) for part in other_parts)
        if abs(length - whole) > margin * (1 + len(other_parts)):
            yield "length", f"it lasts {length:.1f} s and the master {master.duration:.1f} s"
    elif played:
        sound = max((copy.stream_seconds(track.index) or 0 for track in copy.audio), default=0)
        for what, own, masters in (
            ("picture", picture, played.picture_seconds),
            ("sound", sound, played.sound_seconds),
        ):
            if own and masters - own > margin:
                yield f"{what}-length", f"its {what} lasts {own:.1f} s and the master's {masters:.1f} s"


def _streams(copy: Media, master: Media, rules: Rules, played: Played | None) -> Iterator[_Problem]:
    if master.video and not copy.video and copy.path.suffix.lower() in (".mp4", ".m4v", ".mov"):
        yield "no-picture", "it has no picture"
    live = sum(level > rules.qc.sound.silence for level in played.levels) if played else None
    if (live or (master.audio and live is None)) and not copy.audio:
        yield "no-sound", "it has no sound"
    # Two mono tracks may well have become one stereo track.
    elif live and len(copy.audio) < len(master.audio) and sum(track.channels for track in copy.audio) < live:
        yield "tracks", f"it has {len(copy.audio)} of the master's {len(master.audio)} sound tracks"


def _content(copy: Media, played: Played, rules: Rules) -> Iterator[_Problem]:
    series, is_damaged = skim(copy, rules.limits.tool_seconds)
    levels = [max(channel) for channel in series]
    silence = rules.qc.sound.silence
    if is_damaged:
        yield "damaged", "it is damaged"
    if not levels or max(played.levels, default=silence) <= silence:
        return
    if (quieter := max(played.levels) - max(levels)) > rules.qc.derivative.level:
        yield "level", "it is silent" if max(levels) < silence else f"it is {quieter:.0f} dB quieter"
    elif min(levels) < silence < min(played.levels) - _CLEARLY_LIVE:
        yield "silent-channel", "one of its channels is silent"


def _duration(path: Path, rules: Rules) -> float:
    media = probe_if_media(path, rules.limits.tool_seconds)
    return (media and media.duration) or 0
