"""A store's backlog: transfers that wait to be arranged into AIPs.

It is a store of its own, in the folder backlog/, so its bags are packed, replicated and audited as AIPs are.
"""

import re

from avpack.core.errors import AvpackError, explain
from avpack.storage.store import Store, connected, quads

FOLDER = "backlog"
_LEAVING = ".avpack/leaving"


def backlog_of(store: Store) -> Store:
    """Return a store's backlog, which need not exist yet."""
    return Store(f"{store.location.rstrip('/')}/{FOLDER}")


def store_around(backlog_url: str) -> str:
    """Return the path or URL of the store whose backlog this is."""
    return re.sub(rf"[/\\]{FOLDER}$", "", backlog_url)


def owner_of(location: str) -> str:
    """Return the store that a backlog belongs to. Any other store is its own, even one that is called backlog."""
    around = store_around(location)
    return around if around != location and connected(around) else location


def remove(backlog: Store, uuid: str) -> None:
    """Take a transfer out for good. A note is written first, so that a later command can finish it."""
    backlog.backend.write(f"{_LEAVING}/{uuid}", b'{"format_version": 1}')
    finish_removals(backlog)


def leaving(backlog: Store) -> list[str]:
    """Return the UUIDs of the transfers whose removal has begun, and that so may be half erased."""
    return [uuid for uuid in backlog.backend.names(_LEAVING) if re.fullmatch(r"[-0-9a-f]{36}", uuid)]


def finish_removals(backlog: Store) -> None:
    """Finish removing each transfer whose removal has begun."""
    for uuid in leaving(backlog):
        try:
            backlog.backend.remove(quads(uuid))
            backlog.entries(rebuild=True)
            backlog.backend.remove(f"{_LEAVING}/{uuid}")
        except OSError as error:
            folder = backlog.backend.url(quads(uuid))
            cause = explain(error, folder)
            message = (
                f"The transfer in {folder} is arranged, but could not leave the backlog. {cause.message}"
            )
            raise AvpackError(message, cause.code, folder) from error
