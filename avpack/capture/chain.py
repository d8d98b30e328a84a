"""The capture chain: the devices of a station's profile, and what a master's own tags say of its making."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from avpack.core.events import PremisEvent
from avpack.core.names import folded, matches
from avpack.core.rules import Rules
from avpack.core.text import printable, utc_time
from avpack.tools.media import Media

_DEVICES = ("deck", "corrector", "converter")
_UNDATED = "No log gives the time, so this is the time of the master's file"
_LONGEST = 4000


def tags_of(media: Media) -> dict[str, str]:
    """Return a master's tags by names in lower case. FFmpeg gives the fields of a bext chunk as tags too."""
    own = {name.lower(): text for name, text in media.report["format"].get("tags", {}).items()}
    for stream in media.report["streams"]:
        for name, text in stream.get("tags", {}).items():
            if name.lower() == "timecode":
                own.setdefault("timecode", text)
    if "coding_history" in own or "time_reference" in own:
        own.setdefault("description", own.get("comment", ""))
    return {name: printable(text.replace("\r\n", "\n").strip()) for name, text in own.items() if text.strip()}


def with_chain(
    logged: PremisEvent | None, tags: Mapping[str, str], source: Path, modified: float, rules: Rules
) -> PremisEvent | None:
    """Return a master's capture event, from its station's log, its profile and its tags; None if all are silent."""
    known = facts_in(logged) if logged else {}
    facts = _profile(known.get("computer_name", ""), source, rules)
    facts |= {name.strip("_"): tags[name] for name in rules.capture.tags if name in tags}
    if logged and logged.person:
        facts["technician"] = logged.person
    if not facts or (facts.keys() == {"timecode"} and not logged):  # that alone tells of no capture
        return logged
    # A semicolon parts the facts in the note. The master keeps its own spelling.
    notes = [f"{name}={' '.join(text.replace(';', ',').split())[:_LONGEST]}" for name, text in facts.items()]
    if logged:
        return replace(logged, note="; ".join(filter(None, (logged.note, *notes))))
    return PremisEvent("capture", note="; ".join([*notes, _UNDATED]), time=utc_time(modified))


def facts_in(capture: PremisEvent) -> dict[str, str]:
    """Return the `name=value` parts of a capture event's note."""
    parts = (part.partition("=") for part in capture.note.split("; "))
    return {name: value for name, _, value in parts if value}


def _profile(computer: str, source: Path, rules: Rules) -> dict[str, str]:
    """Return a station's name and devices. A drive can be carried to another station, so the computer comes first."""
    stations = rules.stations.items()
    by_computer = [
        (name, each) for name, each in stations if computer and folded(each.computer) == folded(computer)
    ]
    by_drive = [
        (name, each)
        for name, each in stations
        if each.drive
        and not (computer and each.computer)
        and any(matches(part, [each.drive]) for part in source.parts)
    ]
    for name, station in (*by_computer, *by_drive):
        devices = {role: getattr(station, role) for role in _DEVICES}
        return {"station": name} | {role: device.in_words() for role, device in devices.items() if device}
    return {}
