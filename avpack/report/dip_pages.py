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
    """One DIP as its collection's page shows it."""

    folder: str
    title: str
    thumbnail: str | None


def dip_page(name: str, dip: Dip, *, owner: bool = False) -> bytes:
    """A DIP's index.html: its description, and a player for each file that a browser can show."""
    facts = []
    for wanted, label in _LABELS.items():
        facts += [(label, value) for field, value in dip.description if field == wanted]
    titles = [value for field, value in dip.description if field == "dc:title"]
    files = [(file, _PLAYERS.get(file.path.rpartition(".")[2].lower())) for file in dip.delivered]
    return render(
        "dip.html",
        title=titles[0] if titles else name,
        facts=facts,
        files=files,
        owner=owner,
        masters=dip.masters,
    )


def collection_page(name: str, cards: Sequence[Card], *, owner: bool = False) -> bytes:
    """An item without a title is shown as "VHS 01": the heading has the rest of its name."""
    shown = []
    for card in sorted(cards, key=lambda card: card.folder):
        if card.title.startswith(f"{name}_"):
            card = replace(card, title=card.title.removeprefix(f"{name}_").replace("_", " "))
        shown.append(card)
    return render("collection.html", title=name, cards=shown, owner=owner)
