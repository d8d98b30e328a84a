"""Which originals their rights keep from being handed out, and why."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path, PurePosixPath

from avpack.aip.mets.rights import restrictions
from avpack.aip.originals import Original
from avpack.capture.naming import Names
from avpack.core.findings import Code, Finding
from avpack.core.names import split_extension
from avpack.core.rules import Rules
from avpack.qc.subject import Subject
from avpack.tools.probe import probe_if_media


def withheld(
    originals: Sequence[Original],
    subjects: Mapping[Original, Subject],
    acts: Sequence[str],
    *,
    conditions_met: bool,
) -> dict[Original, str]:
    """The originals that a restriction on one of `acts` holds back today, each with the reason.

    A reason reads on from "NAME was left out: ".
    """
    bans = {original: _ban(original, acts, conditions_met) for original in originals}
    if not any(bans.values()):
        return {}
    bans = _with_their_archives(bans)
    by_path = {subjects[original].path: ban for original, ban in bans.items() if ban and original in subjects}
    # A film's access copy carries its soundtrack, so a ban on either withholds it.
    for original, subject in subjects.items():
        if not bans[original]:
            joined = (*subject.soundtracks, *subject.pieces)
            bans[original] = next((by_path[path] for path in joined if path in by_path), "")
    return {original: ban for original, ban in bans.items() if ban}


def unclear(original: Original, rules: Rules) -> Iterator[Finding]:
    """A warning for each restriction on an act that the rules do not know."""
    known = (*rules.processing.dissemination_acts, *rules.processing.handling_acts)
    for act in dict.fromkeys(act for act, _ in _restrictions(original) if not is_among(act, known)):
        message = (
            f'{original.master.name} was delivered, but its rights restrict "{act}". Check that before you '
            "hand it over; processing.dissemination_acts lists the acts that withhold a file."
        )
        yield Finding(Code.RIGHTS_UNCLEAR, message)


def _restrictions(original: Original) -> list[tuple[str, str]]:
    described = (file.amd for file in (original.first, *original.copies_for("access")))
    return [pair for amd in described if amd is not None for pair in restrictions(amd, date.today())]


def is_among(act: str, words: Sequence[str]) -> bool:
    """Return whether an act has any of these words, or beginnings of words, in it."""
    return any(word.lower() in act.lower() for word in words)


def _ban(original: Original, acts: Sequence[str], conditions_met: bool) -> str:
    found = [(act, restriction) for act, restriction in _restrictions(original) if is_among(act, acts)]
    if act := next((act for act, restriction in found if restriction == "Disallow"), None):
        return f'its rights disallow "{act}". If that has changed, record it with `avpack reingest --rights`.'
    if found and not conditions_met:
        act, _ = found[0]
        return f'its rights make "{act}" conditional. If the conditions are met, use --accept.'
    return ""


def _with_their_archives(bans: dict[Original, str]) -> dict[Original, str]:
    """An archive is kept beside what was unpacked from it, and would give a withheld file away."""
    paths = {original: PurePosixPath(original.first.original_path()) for original in bans}
    above = {parent: ban for original, ban in bans.items() if ban for parent in paths[original].parents}
    return {original: ban or above.get(paths[original], "") for original, ban in bans.items()}


def may_show_another_part(
    copy: Path, original: Original, allowed: Sequence[Original], banned: Sequence[Original], rules: Rules
) -> bool:
    """Return whether an access copy may run on into a part that is banned, or is no longer in the AIP.

    `allowed` and `banned` are the AIP's originals that play.
    """
    came_as = split_extension(original.first.original_path().rpartition("/")[2])[0]
    if not banned and not Names(rules).split_endings(came_as).part:
        return False
    if original.seconds is None:
        return not all(other.copies_for("access") for other in banned)
    shown = [original, *(each for each in allowed if not (banned or each.copies_for("access")))]
    longest = sum((each.seconds or 0) + rules.qc.derivative.seconds for each in shown)
    media = probe_if_media(copy, rules.limits.tool_seconds)
    return not (media and media.duration) or media.duration > longest
