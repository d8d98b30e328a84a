"""The files of a bag that hold text which was read by machine: OCR files, and a package's suggestions."""

import json
from contextlib import suppress

from avpack.capture.layout import RECORD_ENDING

OCR_FOLDER = "objects/metadata/OCRfiles"
_MOST_BYTES = 1 << 20
_SUGGESTIONS = '"suggestions":'


def has_text(path: str) -> bool:
    """Whether the file at this path of a bag may hold such text."""
    is_record = path.startswith("data/objects/metadata/") and path.endswith(RECORD_ENDING)
    return is_record or path.startswith(f"data/{OCR_FOLDER}/")


class Ending:
    """Keeps the end of such a file. A film's record lists every frame, and its suggestions come last."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._kept = b""

    def write(self, piece: bytes) -> None:
        """Take the file's next bytes."""
        self._kept = (self._kept + piece)[-_MOST_BYTES:]

    def text(self) -> str:
        """Empty for a record that is damaged, or has no suggestions."""
        ending = self._kept.decode(errors="replace")
        if self._path.startswith(f"data/{OCR_FOLDER}/"):
            return ending
        with suppress(ValueError, AttributeError, TypeError, RecursionError):
            start = ending.rindex(_SUGGESTIONS) + len(_SUGGESTIONS)
            suggestions, _ = json.JSONDecoder().raw_decode(ending[start:].lstrip())
            return " ".join((suggestions or {}).values())
        return ""
