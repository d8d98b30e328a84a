"""The stores that a store's AIPs were copied to, and those that it was filled from.

Each is noted before the first copy is begun, so a withdrawal finds a copy that no pointer names yet.
"""

import json
import os
from contextlib import suppress
from typing import Literal

from avpack.storage.store import Store, token

Role = Literal["replica", "vault", "origin"]
"""The role of a related store.

A vault is one that `import` has filled from this one; an origin is the other end of either copy.
"""

_FOLDER = ".avpack/related"


def note(source: Store, target: Store, role: Literal["replica", "vault"]) -> None:
    """Note in both stores that the AIPs of `source` are copied to `target`."""
    _write(target, source, "origin")
    _write(source, target, role)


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


def _write(store: Store, other: Store, role: Role) -> None:
    path = f"{_FOLDER}/{token(f'{store.url} {role} {other.url}')}.json"
    if not store.backend.exists(path):
        noted = {"format_version": 1, "store": store.url, "role": role, "url": other.url}
        store.backend.write(path, json.dumps(noted).encode(), shared=True)
