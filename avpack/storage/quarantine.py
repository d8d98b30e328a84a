"""A store's notes of when each item's quarantine began."""

import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code
from avpack.storage.store import Store, token

FORMAT_VERSION = 1


def serve_quarantine(store: Store, name: str, fingerprint: str, days: float) -> list[PremisEvent]:
    """Return the events of a quarantine that is over, or refuse while it lasts. Changed content starts it again."""
    path = _quarantine_path(name)
    begun = None
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
        noted = json.loads(store.backend.read(path))
        if noted["fingerprint"] == fingerprint:
            begun = datetime.fromisoformat(noted["since"])
    if begun is None:
        begun = datetime.now(UTC)
        noted = {
            "format_version": FORMAT_VERSION,
            "name": name,
            "fingerprint": fingerprint,
            "since": begun.isoformat(),
        }
        store.backend.write(path, json.dumps(noted).encode())
    end = begun + timedelta(days)
    if end > datetime.now(UTC):
        message = f"{name} is in quarantine until {end.astimezone():%Y-%m-%d %H:%M}. Run the same command after that."
        raise AvpackError(message, Code.QUARANTINED)
    return [PremisEvent("quarantine", f"{days:g} days", time=begun.isoformat()), PremisEvent("unquarantine")]


def end_quarantine(store: Store, name: str) -> None:
    """Forget when an item's quarantine began, if the store has a note of it."""
    store.backend.remove(_quarantine_path(name))


def _quarantine_path(name: str) -> str:
    return f".avpack/quarantine/{token(name)}.json"
