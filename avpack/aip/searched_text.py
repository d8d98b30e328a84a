"""The words of an AIP's OCR files, which its pointer repeats so that `list` finds them."""

import re

from avpack.aip.bag.entries import Bag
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
        if not path.startswith(f"data/{OCR_FOLDER}/") or length > _MOST_CHARACTERS:
            continue
        with entry.open() as file:
            text = file.read(_MOST_BYTES).decode(errors="replace")
        for word in re.findall(r"\w+(?:[-'./]\w+)*", folded(_PERSONAL.sub(" ", text))):
            length += 0 if word in words else len(word) + 1
            words[word] = None
    return " ".join(words)[:_MOST_CHARACTERS]
