"""The `settings` command."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from avpack.catalog.event_folder import EventFolder
from avpack.catalog.settings import change_settings, read_settings, store_of
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.results import ItemResult, Result
from avpack.workers.arguments import command, listed, path_of
from avpack.workers.options import Location, Locations
from avpack.workers.personal_settings import checked, read_personal, settings_file, write_personal
from avpack.workers.setting_keys import KEYS, key_called


@command
def settings(
    values: Mapping[str, Locations | int] | None = None,
    *,
    unset: str | Sequence[str] = (),
    out: Location | None = None,
) -> Result:
    """Set or drop this person's defaults, or with `out` those that an event remembers. Returns all that are set.

    `values` is by the flags' names. No other function reads a person's defaults.
    """
    event = EventFolder(path_of(out)).require() if out else None
    changes = {key_called(str(name), personal=not event).field: None for name in listed(unset)}
    for name, given in (values or {}).items():
        key = key_called(name, personal=not event)
        words = [str(given)] if isinstance(given, int) else [os.fspath(each) for each in listed(given)]
        changes[key.field] = value = checked(key, words, Path.cwd())
        for path in listed(value or ()) if key.is_file else ():
            if not os.path.isfile(path):
                raise AvpackError(
                    f"{path} does not exist, so {key.name} was not set. Check the path.", file=path
                )
    findings = []
    if changes and event:
        before = store_of(event, None, [])
        change_settings(event, changes)
        if (after := store_of(event, None, [])).url != before.url and before.exists():
            message = (
                f"The event's AIPs are in {before.url}. Unless you first run `avpack import {before.url} --store "
                f"{after.url}`, the next run stores each tape a second time, without its titles and bans."
            )
            findings.append(Finding(Code.NOT_APPLIED, message))
    elif changes:
        write_personal(changes)
    known = read_settings(event).values() if event else read_personal()
    items = [
        ItemResult(key.name, details={"value": list(known[key.field]) if key.is_list else known[key.field]})
        for key in KEYS
        if key.field in known
    ]
    places = {"event": str(event.path)} if event else {"settings": str(settings_file())}
    return Result(tuple(items), tuple(findings), places)
