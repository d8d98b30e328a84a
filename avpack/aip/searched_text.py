"""The words that were read in an AIP's pictures, which its pointer repeats so that `list` finds them."""

import re
from collections.abc import Iterable, Iterator

from avpack.aip.bag import machine_read
from avpack.aip.bag.entries import Bag
from avpack.core.hashing import chunks
from avpack.core.names import folded

_MOST_CHARACTERS = 50_000  # every command reads the whole index
# An address or a long number may be personal, and a pointer is no place for it.
_PERSONAL = re.compile(r"[^\s@]{0,64} ?@ ?\S+|\d(?:[-–. ()/]{0,3}\d){8,}|\d{3}[-–. ]\d{4}|\d{7,}")


def searched_words(bag: Bag) -> str:
    """Of a bag that is about to be stored."""
    return words_in(_texts_of(bag))


def words_in(texts: Iterable[str]) -> str:
    """Each word once, in lower case."""
    words: dict[str, None] = {}
    length = 0
    for text in texts:
        for word in re.findall(r"\w+(?:[-'./]\w+)*", folded(_PERSONAL.sub(" ", text))):
            length += 0 if word in words else len(word) + 1
            words[word] = None
        if length > _MOST_CHARACTERS:
            break
    return " ".join(words)[:_MOST_CHARACTERS]


def _texts_of(bag: Bag) -> Iterator[str]:
    for path, entry in bag.entries.items():
        if machine_read.has_text(path):
            ending = machine_read.Ending(path)
            with entry.open() as file:
                for piece in chunks(file):
                    ending.write(piece)
            yield ending.text()
