"""The pages that play a DIP, and that list the DIPs of a collection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from avpack.handoff.dip import Dip
from avpack.report.pages import render

_PLAYERS = {"mp4": "video", "m4v": "video", "mov": "video", "webm": "video", "mp3": "audio", "m4a": "audio",
            "jpg": "img", "jpeg": "img", "png": "img", "gif": "img"}  # fmt: skip
_LABELS = {"dc:description": "About", "dc:date": "Date", "dc:creator": "Made by", "dc:subject": "Subject",
           "dc:source": "Original", "dc:coverage": "Place", "dc:rights": "Rights"}  # fmt: skip


@dataclass(frozen=True)
class Card:
    folder: str
    title: str
    thumbnail: str | None


def dip_page(name: str, dip: Dip) -> bytes:
    facts = [
        (label, value) for key, label in _LABELS.items() for field, value in dip.description if field == key
    ]
    files = [(file, _PLAYERS.get(file.path.rpartition(".")[2].lower())) for file in dip.delivered]
    return render(
        "dip.html", title=dict(reversed(dip.description)).get("dc:title", name), facts=facts, files=files
    )


def collection_page(name: str, cards: Sequence[Card]) -> bytes:
    """An item without a title is shown as "VHS 01": the heading has the rest of its name."""
    shown = [
        replace(card, title=card.title.removeprefix(f"{name}_").replace("_", " "))
        if card.title.startswith(f"{name}_")
        else card
        for card in sorted(cards, key=lambda card: card.folder)
    ]
    return render("collection.html", title=name, cards=shown)
