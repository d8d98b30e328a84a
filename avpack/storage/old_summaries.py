"""What `list` needs of an AIP whose pointer, from format version 1 or 2, has neither its words nor its length.

That is read once from the METS of a folder AIP, and kept beside the index. The file may be deleted at any time.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from avpack.aip import summary
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import Mets
from avpack.aip.mets.packings import FOLDER
from avpack.core import activity
from avpack.core.errors import AvpackError
from avpack.storage.index import Indexed
from avpack.storage.store import Store, quads

FILE = ".avpack/index/old-summaries-1.json"
_FIELDS = ("words", "seconds", "date")


def completed(store: Store, entries: Iterable[Indexed], *, may_read: bool) -> list[Indexed]:
    """Return all of a store's entries with what their pointers lack. Without `may_read`, no METS is opened."""
    entries, kept = list(entries), _kept(store)
    known = {}
    for entry in entries:
        if "words" not in entry.properties and entry.packing == FOLDER.name:
            key = f"{entry.uuid} {entry.revision}"
            if texts := kept.get(key) or (_from_mets(store, entry) if may_read else None):
                known[key] = texts
    if known != kept:
        with suppress(OSError):  # a store on a read-only drive can still be searched
            store.backend.write(FILE, json.dumps(known).encode(), shared=True)
    return [
        replace(entry, properties=texts | entry.properties)
        if (texts := known.get(f"{entry.uuid} {entry.revision}"))
        else entry
        for entry in entries
    ]


def _kept(store: Store) -> dict[str, dict[str, str]]:
    with suppress(OSError, ValueError, AttributeError):
        kept = json.loads(store.backend.read(FILE))
        return {key: {name: str(text) for name, text in texts.items()} for key, texts in kept.items()}
    return {}


def _from_mets(store: Store, entry: Indexed) -> dict[str, str] | None:
    activity.advance()
    path = f"{quads(entry.uuid)}/{entry.file}/data/METS.{entry.uuid}.xml"
    with suppress(OSError, AvpackError):  # an audit tells of that
        texts = summary.of_mets(Contents(Mets.parse(store.backend.read(path), path), entry.file)).to_texts()
        return {name: texts.get(name, "") for name in _FIELDS}
    return None
