"""What a capture station wrote about its own work: vrecord's settings log and the scanner's project."""

from datetime import datetime
from pathlib import Path

from avpack.core import xml
from avpack.core.events import PremisEvent, program
from avpack.core.findings import Code
from avpack.core.sheets import column_key
from avpack.core.text import printable, utc_time
from avpack.core.text_encoding import lines, read_limited, readings

_SETTINGS = ("computer_name", "video_input_choice", "audio_input_choice", "standard_choice", "video_bit_depth_choice",
             "audio_mapping_choice", "container_choice", "video_codec_choice", "datetime_end")  # fmt: skip
_UNDATED = "The station gives no time, so this is the time of its file"


def read_settings(path: Path, megabytes: float) -> dict[str, str]:
    """vrecord's `name: value` lines. They look like YAML, but nothing in them is escaped."""
    text = next(readings(read_limited(path, megabytes)))
    settings = {}
    for line in lines(text):
        name, _, value = line.partition(":")
        if value.strip():
            settings[column_key(name)] = printable(value.strip())
    return settings


def vrecord_capture(log: Path, megabytes: float, /) -> PremisEvent | None:
    """The capture event that a settings log describes; None if the log is not vrecord's."""
    settings = read_settings(log, megabytes)
    notes = [f"{key}={settings[key]}" for key in _SETTINGS if key in settings]
    if not notes and not settings.keys() & {"vrecord_version", "datetime_start"}:
        return None
    try:
        time = datetime.fromisoformat(settings.get("datetime_start", "")).isoformat()
    except ValueError:
        time = utc_time(log.stat().st_mtime)
        notes.append(_UNDATED)
    technician = settings.get("technician", "N/A")
    detail = program("vrecord", settings.get("vrecord_version", "unknown"))
    return PremisEvent(
        "capture",
        detail,
        note="; ".join(notes),
        person=None if technician == "N/A" else technician,
        time=time,
    )


def scanner_capture(project: Path, megabytes: float, /) -> PremisEvent | None:
    """The capture event that a .cdir project describes; None if it is not a ScanStation's."""
    root = xml.parse(read_limited(project, megabytes), project.name, Code.SIDECAR_UNREADABLE)
    if xml.local_name(root) != "Lasergraphics":
        return None
    values = {key: xml.text_of(root, f"Global/{key}") for key in ("module", "name", "reel", "lab")}
    notes = [f"{key}={value}" for key, value in values.items() if value]
    detail = program("Lasergraphics ScanStation", root.get("version", "unknown"))
    return PremisEvent(
        "capture", detail, note="; ".join([*notes, _UNDATED]), time=utc_time(project.stat().st_mtime)
    )
