"""A spare copy of the deposits that a pointer file records, for the day that the pointer is lost."""

import json

from avpack.storage.store import Store

_FOLDER = ".avpack/deposits"


def path_of(uuid: str) -> str:
    """Return the note's path in the store. It lies apart from the pointer, so that one mishap seldom takes both."""
    return f"{_FOLDER}/{uuid}.json"


def keep(store: Store, uuid: str, handovers: tuple[str, ...]) -> None:
    """Make the note say what the pointer says."""
    if recall(store, uuid) != handovers:
        text = json.dumps({"format_version": 1, "handovers": handovers})
        store.backend.write(path_of(uuid), text.encode())


def recall(store: Store, uuid: str) -> tuple[str, ...]:
    """Return the stored form of each deposit; none if there is no note, or a damaged one."""
    if not store.backend.exists(path_of(uuid)):
        return ()
    try:
        return tuple(map(str, json.loads(store.backend.read(path_of(uuid)))["handovers"]))
    except (ValueError, TypeError, KeyError):
        return ()
