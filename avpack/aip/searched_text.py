"""The words that were read in an AIP's pictures, which its pointer repeats so that `list` finds them."""

import json
import re
from contextlib import suppress

from avpack.aip.bag.entries import Bag, Entry
from avpack.capture.layout import RECORD_ENDING
from avpack.core.names import folded

OCR_FOLDER = "objects/metadata/OCRfiles"
_MOST_CHARACTERS = 50_000  # every command reads the whole index
_MOST_BYTES = 1 << 20
# An address or a long number may be personal, and a pointer is no place for it.
_PERSONAL = re.compile(r"[^\s@]{0,64} ?@ ?\S+|\d(?:[-–. ()/]{0,3}\d){8,}|\d{3}[-–. ]\d{4}|\d{7,}")


def searched_words(bag: Bag) -> str:
    """Each word once, in lower case."""
    words: dict[str, None] = {}
    length = 0
    for path, entry in bag.entries.items():
        text = _text_of(path, entry) if length <= _MOST_CHARACTERS else ""
        for word in re.findall(r"\w+(?:[-'./]\w+)*", folded(_PERSONAL.sub(" ", text))):
            length += 0 if word in words else len(word) + 1
            words[word] = None
    return " ".join(words)[:_MOST_CHARACTERS]


def _text_of(path: str, entry: Entry) -> str:
    if path.startswith(f"data/{OCR_FOLDER}/"):
        with entry.open() as file:
            return file.read(_MOST_BYTES).decode(errors="replace")
    if path.startswith("data/objects/metadata/") and path.endswith(RECORD_ENDING):
        with entry.open() as file, suppress(ValueError, AttributeError, TypeError):
            return " ".join((json.loads(file.read(entry.fixity.size)).get("suggestions") or {}).values())
    return ""
