"""The stores that a store's AIPs were copied to, and those that it was filled from.

Each is noted before the first copy is begun, so a withdrawal finds a copy that no pointer names yet.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Literal

from avpack.storage.store import Store, token

Role = Literal["replica", "vault", "origin", "event"]
"""The role of a related store.

A vault is one that `import` has filled from this one; an origin is the other end of either copy. An event is
no store, but an output folder whose tapes go into this one.
"""

_FOLDER = ".avpack/related"


def note(source: Store, target: Store, role: Literal["replica", "vault"]) -> None:
    """Note in both stores that the AIPs of `source` are copied to `target`."""
    _write(target, source.url, "origin")
    _write(source, target.url, role)


def note_event(store: Store, out: Path) -> None:
    """Note an output folder, which knows of the tapes that have not reached the store. OUT/store needs no note."""
    if store.backend.local() != out / "store":
        _write(store, str(out), "event")


def known(store: Store, *roles: Role) -> list[str]:
    """Return the URLs of the related stores. A store that was copied by hand has none of its original's."""
    urls = []
    for name in store.backend.names(_FOLDER):
        if name.startswith("."):
            continue
        with suppress(ValueError, LookupError, TypeError):  # the pointers name each finished replica too
            noted = json.loads(store.backend.read(f"{_FOLDER}/{name}"))
            was_moved = "://" not in noted["store"] and not os.path.exists(noted["store"])
            if noted["role"] in roles and (noted["store"] == store.url or was_moved):
                urls.append(noted["url"])
    return sorted(set(urls))


def _write(store: Store, url: str, role: Role) -> None:
    path = f"{_FOLDER}/{token(f'{store.url} {role} {url}')}.json"
    if not store.backend.exists(path):
        noted = {"format_version": 1, "store": store.url, "role": role, "url": url}
        store.backend.write(path, json.dumps(noted).encode(), shared=True)
