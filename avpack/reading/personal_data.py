"""Looks through text for card numbers and the like. Only the kind is ever told, never the value."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from avpack.core import activity
from avpack.core.findings import Code, Finding
from avpack.core.reading_rules import PersonalData
from avpack.core.rules import Rules
from avpack.core.text_encoding import as_unicode, marked_encoding

_SAMPLE_BYTES = 8192
_PIECE_CHARACTERS = 1 << 20
_OVERLAP = 512
"""More than any match is long, so that none is cut in two where a piece ends."""
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_DASHES = re.compile("[\u2010-\u2015\u2212]")


def kinds_in_text(text: str, rules: Rules) -> list[str]:
    """The kinds that occur, in plain words and in the order of the rules."""
    return _kinds_in([text], rules)


def kinds_in_file(path: Path, rules: Rules) -> list[str]:
    """The kinds that occur in a text file of any size. Of any other file only the start is read."""
    with path.open("rb") as file:
        encoding = _text_encoding(file.read(_SAMPLE_BYTES))
    if encoding is None:
        return []
    with path.open(encoding=encoding, errors="replace") as text:
        return _kinds_in(iter(lambda: text.read(_PIECE_CHARACTERS), ""), rules)


def finding(name: str, kinds: Sequence[str]) -> Finding:
    """The warning about one file."""
    message = (
        f"{name} seems to hold personal data ({', '.join(kinds)}). "
        "Read it before you hand it out, and restrict it in a rights sheet if need be."
    )
    return Finding(Code.SENSITIVE_CONTENT, message, name)


def _text_encoding(start: bytes) -> str | None:
    """How to read a file that begins so; None if it is not text."""
    encoding = marked_encoding(start)
    if encoding is None:
        # The sample may end inside a character. In all legacy code pages, digits and @ are ASCII's.
        is_utf8 = any(as_unicode(start[: len(start) - cut]) is not None for cut in range(4))
        encoding = "utf-8" if is_utf8 else "cp1252"
    sample = start.decode(encoding, "replace")
    return encoding if len(_CONTROL.findall(sample)) <= len(sample) / 100 else None


def _kinds_in(pieces: Iterable[str], rules: Rules) -> list[str]:
    kinds = rules.reading.personal_data
    found: set[str] = set()

    def search(text: str, start: int, end: int) -> None:
        found.update([name for name in kinds if name not in found and _occurs(kinds[name], text, start, end)])

    window = ""
    searched = 0
    for piece in pieces:
        activity.advance()
        window += _plain(piece)
        if len(window) > 2 * _OVERLAP:
            search(window, searched, len(window) - _OVERLAP)
            window = window[-2 * _OVERLAP :]
            searched = _OVERLAP
    search(window, searched, len(window))
    return [name for name in kinds if name in found]


def _plain(text: str) -> str:
    """With the dashes, fixed spaces and wide digits of word processors as ASCII has them."""
    return text if text.isascii() else _DASHES.sub("-", unicodedata.normalize("NFKC", text))


def _occurs(kind: PersonalData, text: str, start: int, end: int) -> bool:
    """Whether a match begins between `start` and `end`. The text around them is only context."""
    for pattern in kind.patterns:
        for match in re.compile(pattern, re.IGNORECASE).finditer(text, start):
            if match.start() < end and (not kind.check_digit or _passes_luhn(match[0])):
                return True
    return False


def _passes_luhn(number: str) -> bool:
    digits = [int(digit) for digit in reversed(number) if digit.isdecimal()]
    doubled = [sum(divmod(2 * digit, 10)) for digit in digits[1::2]]
    return (sum(digits[::2]) + sum(doubled)) % 10 == 0
