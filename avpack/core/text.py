"""Small conversions between values and the words that people read."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, which XML and terminals cannot take."""

    def spell(match: re.Match[str]) -> str:
        point = ord(match[0])
        if point < 0x100 or 0xDC80 <= point <= 0xDCFF:
            return f"\\x{point & 0xFF:02x}"
        return f"\\u{point:04x}"

    return _UNPRINTABLE.sub(spell, text)


def timecode(seconds: float) -> str:
    """Elapsed time as a player shows it: 1:02:03.4."""
    minutes, tenths = divmod(round(max(seconds, 0) * 10), 600)
    return f"{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}"


def byte_size(size: float) -> str:
    """In powers of 1,000, as drives are sold: 1.5 GB."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.95:
            return f"{size:.0f} {unit}" if unit == "bytes" else f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.1f} TB"


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun: 1 file, 1,200 files. `plural` is for a noun that takes more than an s."""
    if number != 1:
        noun = plural or f"{noun}s"
    return f"{number:,} {noun}"


def some(names: Sequence[str], most: int = 5) -> str:
    """A list for a sentence, cut short when it is long."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def number_ranges(numbers: Sequence[int], most: int = 8) -> str:
    """Ascending numbers as '5-7, 12'."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return some([str(a) if a == b else f"{a}-{b}" for a, b in runs], most)


def now() -> str:
    """The time in UTC, in ISO form and to the microsecond, so that times sort as text."""
    return datetime.now(UTC).isoformat(timespec="microseconds")


def utc_time(timestamp: float) -> str:
    """A file's time in ISO form, to the second. One that no calendar has becomes 1970."""
    try:
        return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    except (OverflowError, OSError, ValueError):  # a camera or drive with no clock
        return "1970-01-01T00:00:00Z"
