"""The one place where text that people and tools saved becomes a string."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from avpack.core.errors import AvpackError
from avpack.core.findings import Code

LEGACY_ENCODINGS = ("cp1252", "mac_roman", "cp850", "cp437", "cp1250", "cp1251")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(path: Path, megabytes: float) -> None:
    """Refuse a file that is over its limit, before any of it is read."""
    if path.stat().st_size > megabytes * 1e6:
        raise AvpackError(
            f"{path.name} is larger than {megabytes:g} MB, far more than such a file needs, and was not read. "
            "If it is what its name says, raise the limit under [limits] in a rules file.",
            Code.OVER_LIMIT,
            path,
        )


def read_limited(path: Path, megabytes: float) -> bytes:
    """All of a file's bytes, unless it is too large to be what it should be."""
    check_size(path, megabytes)
    return path.read_bytes()


def marked_encoding(start: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show, by a mark or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def as_unicode(data: bytes) -> str | None:
    """The text, or None where it is in some legacy code page."""
    if encoding := marked_encoding(data):
        return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None


def readings(data: bytes) -> Iterator[str]:
    """Each text that the bytes could be, the likeliest first."""
    text = as_unicode(data)
    if text is not None:
        yield text
    else:
        if re.search(rb"[\xc2-\xc5][\x80-\xbf]", data):  # UTF-8 with a stray byte
            yield data.decode(errors="replace")
        yield from (data.decode(encoding, "replace") for encoding in LEGACY_ENCODINGS)


def lines(text: str) -> list[str]:
    """Split at LF, CRLF or bare CR only: other separators can be part of a file name."""
    return re.split(r"\r\n|\r|\n", text)


def stream_lines(path: Path, megabytes: float) -> Iterator[str]:
    """The trimmed lines of a long file whose meaning lies in its ASCII."""
    check_size(path, megabytes)
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(4096)) or "utf-8"
    with path.open(encoding=encoding, errors="replace") as text:
        yield from (line.strip() for line in text)
