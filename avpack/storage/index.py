"""A store's index: a cache of what its pointer files say, which can always be rebuilt from them.

It is a folder of small files that are written once and never changed, so that several machines can add
to it, on S3 too, without a lock. Each line counts on from the one before it for its UUID, and the highest
wins. Two laptops' clocks differ, so none is asked.
"""

import json
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

from anyascii import anyascii

from avpack.aip.mets.properties import Properties
from avpack.core.errors import ArchivedError
from avpack.core.events import new_uuid
from avpack.core.names import folded
from avpack.storage.backend import Backend

INDEX_FOLDER = ".avpack/index/1"
_TRIES = 5
_SEARCHED = ("title", "date", "collection", "location", "event", "format", "former_names", "words", "text")


@dataclass(frozen=True)
class Indexed:
    """A line of the index: enough of a pointer to list and find its AIP. A line with no name says that it is gone."""

    uuid: str
    name: str
    file: str
    """The AIP's own name in its quad folder."""
    packing: str = ""
    encrypted: bool = False
    size: int | None = None
    stored: str = ""
    properties: dict[str, str] = field(default_factory=dict)
    replicas: list[str] = field(default_factory=list)
    revision: int = 0
    written: int = field(default=0, compare=False)
    """A counter that is one more than that of the line which this one follows."""

    @property
    def described(self) -> Properties:
        """The properties, which the index keeps as text."""
        return Properties.from_texts(self.properties)

    def matches(self, text: str) -> bool:
        """Return whether each word of `text` is in the AIP's names, UUID, descriptions or OCR text, accents aside."""
        searched = folded(
            "\n".join((self.name, self.uuid, *(self.properties.get(name, "") for name in _SEARCHED)))
        )
        if not searched.isascii():
            searched += f"\n{_plain(searched)}"
        return all(word in searched or _plain(word) in searched for word in _words(text))


@cache
def _words(text: str) -> list[str]:
    """A name has _ for an apostrophe, and a description's words are kept without their punctuation."""
    typed = folded(text)
    return re.findall(r"\w+(?:[-./]\w+)*", typed) or typed.split()


def _plain(text: str) -> str:
    return text if text.isascii() else anyascii(text).lower() or text


_parsed: dict[str, list[Indexed]] = {}
"""Segments by URL. They never change, so a long run reads each only once."""


class Index:
    """The segments of one store's index, read as a whole."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def read(self) -> dict[str, Indexed] | None:
        """Return the AIPs by UUID; None where there is no index, or a damaged one."""
        segments, entries = self._merge() or ([], {})
        return {uuid: entry for uuid, entry in entries.items() if entry.name} if segments else None

    def add(self, entries: Iterable[Indexed]) -> None:
        """Write a new segment. Its entries stand in for older ones with the same UUID."""
        try:
            written = self._written()
        except ArchivedError:  # no line can be counted on from, so only the clock is left
            written = defaultdict(time.time_ns)
        self._write(replace(entry, written=written[entry.uuid] + 1) for entry in entries)

    def forget(self, uuid: str) -> None:
        """Take an AIP out. A line says so, or a compaction beside this one would bring it back."""
        self.add([Indexed(uuid, "", "")])

    def replace(self, rebuild: Callable[[], list[Indexed]]) -> None:
        """Write the index anew. Whatever another process adds meanwhile counts higher, and stays."""
        earlier = self._segments()
        written: dict[str, int] = defaultdict(int)
        with suppress(ArchivedError):
            written = self._written()
        self._write(replace(entry, written=written[entry.uuid]) for entry in rebuild())
        self._remove(earlier)

    def compact(self) -> None:
        """Merge the segments into one, so that a later read opens one file."""
        merged = self._merge()
        if merged is None:
            return
        segments, entries = merged
        if len(segments) > 1:
            self._write(entries.values())
            self._remove(segments)

    def _written(self) -> dict[str, int]:
        _, entries = self._merge() or ([], {})
        return defaultdict(int, {uuid: entry.written for uuid, entry in entries.items()})

    def _write(self, entries: Iterable[Indexed]) -> None:
        text = "".join(f"{json.dumps(vars(entry))}\n" for entry in entries)
        self._backend.write(f"{INDEX_FOLDER}/{new_uuid()}.jsonl", text.encode(), shared=True)

    def _segments(self) -> list[str]:
        names = self._backend.names(INDEX_FOLDER)
        return [
            f"{INDEX_FOLDER}/{name}" for name in names if name.endswith(".jsonl") and not name.startswith(".")
        ]

    def _merge(self) -> tuple[list[str], dict[str, Indexed]] | None:
        for _ in range(_TRIES):
            segments = self._segments()
            try:
                entries = [entry for segment in segments for entry in self._read_segment(segment)]
                entries.sort(key=lambda entry: (entry.written, entry.revision))
                return segments, {entry.uuid: entry for entry in entries}
            except FileNotFoundError:
                continue  # another process has just compacted it
            except (ValueError, TypeError):
                break
        return None

    def _read_segment(self, path: str) -> list[Indexed]:
        url = self._backend.url(path)
        entries = _parsed.get(url)
        if entries is None:
            lines = self._backend.read(path).splitlines()
            as_array = b"[%s]" % b",".join(lines)
            entries = [Indexed(**values) for values in json.loads(as_array)]
            _parsed[url] = entries
        return entries

    def _remove(self, segments: list[str]) -> None:
        for segment in segments:
            _parsed.pop(self._backend.url(segment), None)
            with suppress(FileNotFoundError):
                self._backend.remove(segment)
