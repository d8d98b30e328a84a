"""The files of a bag that hold text which was read by machine: OCR files, and a package's suggestions."""

import json
import re
from contextlib import suppress

from avpack.capture.layout import RECORD_ENDING

OCR_FOLDER = "objects/metadata/OCRfiles"
_LONGEST_OCR = 1 << 20
_LONGEST_RECORD = 1 << 30
_SUGGESTIONS = re.compile(rb'"suggestions":\s*\{\s*"')


def bytes_wanted(path: str) -> int:
    """How much of the file at this path of a bag `text_in` needs; 0 for one that has no such text."""
    if path.startswith(f"data/{OCR_FOLDER}/"):
        return _LONGEST_OCR
    is_record = path.startswith("data/objects/metadata/") and path.endswith(RECORD_ENDING)
    return _LONGEST_RECORD if is_record else 0


def text_in(path: str, content: bytes | bytearray) -> str:
    """Empty for a record that is damaged, or has no suggestions."""
    if path.startswith(f"data/{OCR_FOLDER}/"):
        return content[:_LONGEST_OCR].decode(errors="replace")
    if _SUGGESTIONS.search(content):  # a film's record lists every frame, and is slow to parse
        with suppress(ValueError, AttributeError, TypeError, RecursionError):
            return " ".join((json.loads(content).get("suggestions") or {}).values())
    return ""
