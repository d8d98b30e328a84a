"""The folders of a delivery: one for each DIP, and one with a page for each collection."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.report.dip_pages import Card
from avpack.storage.store import Store, StoredAip
from avpack.workers.item_result import ItemBuilder


def _destinations(store: Store, texts: Sequence[str], out: Path) -> list[tuple[Path, StoredAip]]:
    """Each AIP with the folder for its DIP, which is its collection's where that was asked for."""
    wanted = {}
    for text in texts:
        for stored in store.find(text, collections=True):
            collection = stored.properties.collection
            home = out
            if collection and folded(collection) in (folded(text), folded(clean(text))):
                home = out / clean(collection)
            wanted[home, stored.uuid] = home, stored
    return list(wanted.values())


def _strangers(home: Path, members: Sequence[StoredAip]) -> Iterator[Finding]:
    """A DIP from before a rename or a withdrawal would go home with the wrong family."""
    uuids = {stored.uuid for stored in members}
    for mets in sorted(home.glob("*/METS.*.xml")):
        if mets.name.split(".")[1] not in uuids:
            message = (
                f"{mets.parent} is a DIP of an item that is no longer in this collection. "
                "Remove it before you hand the folder over."
            )
            yield Finding(Code.UNPLACED, message, str(mets.parent))


def _cards(results: Sequence[ItemBuilder]) -> list[Card]:
    cards = []
    for result in results:
        if made := result.details.get("dip"):
            title = result.details.get("title") or result.name
            cards.append(Card(Path(made).name, title, _first_thumbnail(Path(made))))
    return cards


def _first_thumbnail(folder: Path) -> str | None:
    return next((f"thumbnails/{path.name}" for path in sorted(folder.glob("thumbnails/[!.]*.jpg"))), None)
