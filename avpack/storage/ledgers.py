"""The dated notes that a store keeps about itself: audit results, and when an item's quarantine began."""

import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from avpack.core.errors import AvpackError
from avpack.core.events import Event, new_uuid
from avpack.core.findings import Code
from avpack.core.results import ItemResult
from avpack.core.text import now
from avpack.storage.store import Store, token

FORMAT_VERSION = 1
_AUDITS = "audits"


def record_audit(store: Store, items: Sequence[ItemResult], operator: str) -> str:
    time = now()
    key = f"{_AUDITS}/{time[:23].replace(':', '')}Z-{new_uuid()[:8]}.json"
    record = {
        "format_version": FORMAT_VERSION,
        "time": time,
        "operator": operator,
        "items": [i.to_json() for i in items],
    }
    store.backend.write(key, json.dumps(record, indent=1).encode(), shared=True)
    return store.backend.url(key)


def last_audits(store: Store, uuids: Collection[str]) -> dict[str, str]:
    """When each AIP was last audited. Older records are read only until every AIP has been met."""
    times: dict[str, str] = {}
    for name in reversed(store.backend.names(_AUDITS)):
        if all(uuid in times for uuid in uuids):
            break
        with suppress(
            ValueError, LookupError, TypeError
        ):  # an unreadable record only makes its AIPs due sooner
            record = json.loads(store.backend.read(f"{_AUDITS}/{name}"))
            times = {item["aip"]["uuid"]: record["time"] for item in record["items"] if item["aip"]} | times
    return times


def serve_quarantine(store: Store, name: str, fingerprint: str, days: float) -> list[Event]:
    """The events of a quarantine that is over. Changed content starts it again."""
    key, begun = _quarantine_key(name), None
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
        noted = json.loads(store.backend.read(key))
        begun = datetime.fromisoformat(noted["since"]) if noted["fingerprint"] == fingerprint else None
    if begun is None:
        begun = datetime.now(UTC)
        noted = {
            "format_version": FORMAT_VERSION,
            "name": name,
            "fingerprint": fingerprint,
            "since": begun.isoformat(),
        }
        store.backend.write(key, json.dumps(noted).encode())
    if (end := begun + timedelta(days)) > datetime.now(UTC):
        message = f"{name} is in quarantine until {end.astimezone():%Y-%m-%d %H:%M}. Run the same command after that."
        raise AvpackError(message, Code.QUARANTINED)
    return [Event("quarantine", f"{days:g} days", time=begun.isoformat()), Event("unquarantine")]


def end_quarantine(store: Store, name: str) -> None:
    store.backend.remove(_quarantine_key(name))


def _quarantine_key(name: str) -> str:
    return f".avpack/quarantine/{token(name)}.json"
