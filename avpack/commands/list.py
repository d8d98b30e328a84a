"""The `list` command."""

from contextlib import suppress

from avpack.core.names import folded
from avpack.core.results import AipLocation, ItemResult, Result
from avpack.pipeline.arguments import command
from avpack.pipeline.item_result import aip_details
from avpack.pipeline.options import Location
from avpack.pipeline.stores import open_store, tidy
from avpack.storage.store import quads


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
    root = opened.url
    items = []
    for entry in sorted(entries, key=lambda entry: (folded(entry.name), entry.stored)):
        folder = f"{root}/{quads(entry.uuid)}"
        pointer = f"{folder}/pointer.{entry.uuid}.xml" if entry.stored else None
        aip = AipLocation(entry.uuid, f"{folder}/{entry.file}", pointer)
        items.append(ItemResult(entry.name, aip=aip, details=dict(aip_details(entry))))
    return Result(tuple(items), places={"store": root})
