"""Fills in the flags that were not given from a person's settings file. What an event remembers comes before that."""

import os
from collections.abc import MutableMapping
from typing import Any

from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.workers.personal_settings import read_personal, settings_file
from avpack.workers.setting_keys import KEYS, in_words

_OF_AN_EVENT = ("run", "plan", "restructure", "review", "report", "rename", "withdraw")
# Another command would take these for an order to change stored AIPs, or to audit a replica.
_FOR_NEW_AIPS = {
    "format": ("run", "plan", "ingest", "arrange"),
    "level": ("run", "plan", "ingest", "arrange"),
    "encrypt": ("run", "plan", "ingest", "arrange"),
    "replica": ("run", "plan", "ingest", "arrange", "import"),
}


def fill_in(command: str, given: MutableMapping[str, Any]) -> list[Finding]:
    """Add the settings to a command's flags. Returns a note of what was taken."""
    findings: list[Finding] = []
    personal = read_personal() if command not in ("settings", "doctor") else {}
    remembered = _remembered(given["out"]) if personal and command in _OF_AN_EVENT and given["out"] else set()
    taken = {}
    for key in KEYS:
        flag = key.name.replace("-", "_")
        applies = flag in given and command in _FOR_NEW_AIPS.get(key.name, [command])
        if applies and key.field in personal and key.field not in remembered and given[flag] in (None, ()):
            taken[key.field] = given[flag] = personal[key.field]
    if "store" in taken and not _could_be_made(given["store"]):
        raise AvpackError(
            f"The store {given['store']}, which {settings_file()} names, is not connected. Connect it, or give --store."
        )
    if "replicas" in taken:
        for url in (url for url in given["replica"] if not _could_be_made(url)):
            message = (
                f"The replica {url}, which {settings_file()} names, is not connected, and gets no copies now."
            )
            findings.append(Finding(Code.REPLICA_BEHIND, message, url))
        given["replica"] = list(filter(_could_be_made, given["replica"]))
    if "store" in given and given["store"] is None and command not in _OF_AN_EVENT:
        raise AvpackError("No store was given. Give --store, or set one with `avpack settings store STORE`.")
    if taken:
        findings.append(Finding(Code.SETTING_USED, f"From {settings_file()}: {in_words(taken)}."))
    return findings


def _remembered(out: str) -> set[str]:
    """Return the fields that an event has a value for. An event that has used OUT/store has a store."""
    from avpack.catalog.event_folder import EventFolder
    from avpack.catalog.settings import read_settings
    from avpack.workers.arguments import path_of

    known = read_settings(EventFolder(path_of(out)))
    return {*known.values(), *(["store"] if known.store is not None else [])}


def _could_be_made(store: str) -> bool:
    """A store whose drive is not connected must not be made anew on this machine's own."""
    return "://" in store or os.path.isdir(os.path.dirname(store))
