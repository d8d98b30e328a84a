"""The dated records that a store keeps of its audits."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from avpack.core.errors import ArchivedError
from avpack.core.events import new_uuid
from avpack.core.results import AipLocation, ItemResult
from avpack.core.text import now
from avpack.core.verdict import Status
from avpack.storage.index import Indexed
from avpack.storage.store import Store

FORMAT_VERSION = 1
_AUDITS = "audits"


def record_audit(store: Store, items: Sequence[ItemResult], operator: str) -> str:
    """Write one audit's results to a new file, whose name sorts by time. Returns its path or URL."""
    time = now()
    stamp = time[: len("YYYY-MM-DDThh:mm:ss.mmm")].replace(":", "")
    path = f"{_AUDITS}/{stamp}Z-{new_uuid()[:8]}.json"
    record = {
        "format_version": FORMAT_VERSION,
        "time": time,
        "operator": operator,
        "items": [i.to_json() for i in items],
    }
    store.backend.write(path, json.dumps(record, indent=1).encode(), shared=True)
    return store.backend.url(path)


class Audited(NamedTuple):
    """When an AIP was last audited, and how that ended."""

    time: str
    status: Status
    damaged_in: Sequence[str] = ()
    """The stores whose copy was damaged or missing when it was last read."""


def last_audits(store: Store, entries: Iterable[Indexed]) -> dict[str, Audited]:
    """Return each AIP's last audit, by UUID. Records are read back only to the day of the oldest AIP not yet met."""
    unmet = {entry.uuid: entry.stored[:10] for entry in entries}
    audits = {}
    for name in reversed(store.backend.names(_AUDITS)):
        if not unmet or name < min(unmet.values()):
            break
        # An unreadable record only makes its AIPs due sooner.
        with suppress(ValueError, LookupError, TypeError, ArchivedError):
            record = json.loads(store.backend.read(f"{_AUDITS}/{name}"))
            for item in record["items"]:
                uuid = item["aip"]["uuid"] if item["aip"] else item.get("uuid")
                if unmet.pop(uuid or "", None) is not None:
                    audits[uuid] = _audited(record["time"], item)
    return audits


def _audited(time: str, item: dict[str, Any]) -> Audited:
    damaged_in = tuple(item.get("damaged_in", ()))
    return Audited(time, "failed" if damaged_in else item["status"], damaged_in)


def forget(store: Store, uuid: str) -> None:
    """Take all that the audits say of a withdrawn AIP out of their records, but for its UUID and its status."""
    for name in store.backend.names(_AUDITS):
        path = f"{_AUDITS}/{name}"
        if name.startswith("."):
            continue
        data = store.backend.read(path)
        if uuid.encode() not in data:
            continue
        try:
            record = json.loads(data)
            items = [_without_words(item, uuid) for item in record["items"]]
        except (ValueError, LookupError, TypeError):
            continue  # it is no record that avpack wrote
        if items != record["items"]:
            if not store.backend.local():
                store.backend.erase(path)  # a versioned bucket would keep the earlier text
            store.backend.write(path, json.dumps(record | {"items": items}, indent=1).encode(), shared=True)


def _without_words(item: dict[str, Any], uuid: str) -> dict[str, Any]:
    if uuid not in (item.get("uuid"), item["aip"] and item["aip"]["uuid"]):
        return item
    bare = ItemResult(uuid, aip=AipLocation(uuid, "", None), details={"state": "withdrawn"})
    return bare.to_json() | {"status": item["status"]}
