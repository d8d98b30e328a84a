"""Whether an access copy is a true copy of its master, in length and in sound."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.rules import Rules
from avpack.qc import endings
from avpack.tools.decode import loudest_level
from avpack.tools.probe import Media, probe


def check_copy(
    path: Path, master: Media, loudest: float | None, rules: Rules, other_parts: Sequence[Path] = ()
) -> Iterator[Finding]:
    """`loudest` is the master's level where it was decoded. One copy may span `other_parts` too."""
    patience, limits = rules.limits.tool_seconds, rules.qc.derivative
    if not path.stat().st_size:
        return  # the listing has named it
    if cut := endings.cut_off(path, endings.promised_size(path)):
        yield cut
        return
    try:
        copy = probe(path, patience)
    except AvpackError as error:
        if error.finding.code is not Code.DECODE_ERROR:
            raise
        yield error.finding
        return
    problems = []
    if copy.duration and master.duration and abs(copy.duration - master.duration) > limits.seconds:
        whole = master.duration + sum(_duration(part, patience) for part in other_parts)
        if abs(copy.duration - whole) > limits.seconds * (1 + len(other_parts)):
            problems.append(f"it lasts {copy.duration:.1f} s and the master {master.duration:.1f} s")
    if master.video and not copy.video and path.suffix.lower() in (".mp4", ".m4v", ".mov"):
        problems.append("it has no picture")
    audible = loudest is None or loudest > rules.qc.sound.silence
    if master.audio and audible and not copy.audio:
        problems.append("it has no sound")
    elif master.audio and audible and loudest is not None:
        level = loudest_level(copy, patience)
        if loudest - level > limits.level:
            silent = level < rules.qc.sound.silence
            problems.append("it is silent" if silent else f"it is {loudest - level:.0f} dB quieter")
    if problems:
        message = (
            f"{path.name} does not match {master.path.name}: {', and '.join(problems)}. Make the copy again."
        )
        yield Finding(Code.DERIVATIVE_MISMATCH, message, str(path))


def _duration(path: Path, patience: float) -> float:
    with suppress(AvpackError):
        return probe(path, patience).duration or 0
    return 0
