"""The `list` command."""

from contextlib import suppress

from avpack.core.names import folded
from avpack.core.results import AipLocation, ItemResult, Result
from avpack.storage.index import Indexed
from avpack.storage.store import quads
from avpack.workflow.job import command
from avpack.workflow.options import Location
from avpack.workflow.stores import open_store, tidy


@command
def list_aips(store: Location, text: str = "", *, rebuild: bool = False) -> Result:
    """The AIPs whose name, UUID, title, collection, place, event or format has every word of `text`.

    It reads the index alone, and verifies nothing. `rebuild` first makes the index anew from the pointers.
    """
    opened = open_store(store)
    entries = [entry for entry in opened.entries(rebuild=rebuild).values() if not text or entry.matches(text)]
    if rebuild or not opened.backend.exists("index.html"):
        with suppress(OSError):
            tidy(opened)
    root, items = opened.url, []
    for entry in sorted(entries, key=lambda entry: (folded(entry.name), entry.stored)):
        folder = f"{root}/{quads(entry.uuid)}"
        pointer = f"{folder}/pointer.{entry.uuid}.xml" if entry.stored else None
        aip = AipLocation(entry.uuid, f"{folder}/{entry.file}", pointer)
        items.append(ItemResult(entry.name, aip=aip, details=listed_details(entry)))
    return Result(tuple(items), places={"store": root})


def listed_details(entry: Indexed) -> dict[str, object]:
    described = {
        key: entry.properties.get(key) for key in ("title", "collection", "location", "event", "format")
    }
    return described | {
        "size": entry.size,
        "stored": entry.stored or None,
        "packing": entry.packing,
        "encrypted": entry.encrypted,
    }
