"""What avpack keeps in a pointer file beside the AIP's place and checksum, so that no search opens an AIP."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from avpack.core.fingerprint import CaptureId, capture_in


@dataclass(frozen=True)
class Properties:
    """Each field is a PREMIS significant property of that name. An empty one is not written."""

    name: str = ""
    title: str = ""
    date: str = ""
    collection: str = ""
    location: str = ""
    event: str = ""
    format: str = ""
    fingerprint: str = ""
    """The digests of the originals, and of all supplied files, with a colon between them."""
    names: str = ""
    """A digest of a transfer's file names."""
    sheets: str = ""
    """A digest of the descriptions and rights that were applied."""
    sheet_memory: str = ""
    """What sheets last said of the whole item, cell by cell, as digests."""
    rights: str = ""
    """The basis, act, restriction and term of each statement that all its originals have, as JSON."""
    bans: str = ""
    """The same, of each ban that any of its originals has. Format versions 1 and 2 have neither this nor the date."""
    members: int | None = None
    """How many files and image sequences it was made from."""
    unpacked_size: int | None = None
    accepted_by: str = ""
    accepted_errors: str = ""
    """The marks of an Acceptance, with spaces between them."""
    arranged: str = ""
    """The originals that it took from the backlog: TRANSFER:FILE,FILE for each transfer, all as UUIDs."""
    sources: str = ""
    """The fingerprints of those transfers, with spaces between them."""
    text: str = ""
    """The words of its OCR files. An encrypted AIP has none here."""
    words: str = ""
    """The words of its descriptions. An encrypted AIP has none here."""
    seconds: str = ""
    """How long its originals play. Format versions 1 and 2 have neither this nor the words."""
    former_names: str = ""
    """What it was called before a rename, with spaces between the names."""
    superseded: str = ""
    """The fingerprints of the captures that it held before this one, with spaces between them."""
    reviews: int | None = None
    """How many review events of its package it has."""
    edits: str = ""
    """The IDs of the edits from the review page that it has, with spaces between them."""
    parts: str = ""
    """The captures that were combined into it, with spaces between them."""
    media: str = ""
    """The media digests of its files that play, with spaces between them. Format versions 1 and 2 have none."""
    unknown: dict[str, str] = field(default_factory=dict)
    """Those of a later avpack, which are carried along."""

    @property
    def capture(self) -> CaptureId | None:
        """The capture that the AIP holds; None for one that other software made."""
        return capture_in(self.fingerprint)

    @classmethod
    def from_texts(cls, texts: Mapping[str, str]) -> "Properties":
        """From their stored form."""
        known: dict[str, Any] = {name: text for name, text in texts.items() if name in _NAMES}
        for name in _NUMBERS & known.keys():
            known[name] = int(known[name]) if known[name].isdecimal() else None
        return cls(**known, unknown={name: text for name, text in texts.items() if name not in _NAMES})

    def to_texts(self) -> dict[str, str]:
        """Their stored form."""
        return {name: str(value) for name, value in self._given().items()} | self.unknown

    def overlaid(self, later: "Properties") -> "Properties":
        """These, with every value that `later` gives in place of its own."""
        return replace(self, **later._given(), unknown=self.unknown | later.unknown)

    def _given(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in _NAMES}
        return {name: value for name, value in values.items() if value not in ("", None)}


_NAMES = tuple(each.name for each in fields(Properties) if each.name != "unknown")
_NUMBERS = {"members", "unpacked_size", "reviews"}
