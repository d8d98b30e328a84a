"""The options that an event's runs were given. Later commands go on with them, so a forgotten flag changes nothing."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from avpack.catalog.event_folder import EventFolder
from avpack.core import files, locks
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.storage.store import Store, connected
from avpack.workers.arguments import listed, path_of
from avpack.workers.options import DEFAULT_LEVEL, Location, Options
from avpack.workers.setting_keys import KEYS, in_words

_FILE = ".avpack/event.json"

STORING = tuple(key.field for key in KEYS if key.field != "store")
"""The options that bear on how an item is stored."""
PACKAGING = ("rules", "operator", "location", "event", "encoding")
CORRECTING = ("rules", "operator")


@dataclass(frozen=True)
class EventSettings:
    """The settings that an event remembers. A field that has the name of an option has its last value."""

    store: str | None = None
    """The event's store: empty for OUT/store, so that the folder can be moved; None until a run has chosen one."""
    other_stores: tuple[str, ...] = ()
    """The stores that its items were stored in before or besides, where a withdrawal must look too."""
    replicas: tuple[str, ...] = ()
    rules: str = ""
    operator: str = ""
    location: str = ""
    event: str = ""
    metadata: str = ""
    rights: str = ""
    encoding: str = ""
    date_order: str = ""
    policies: tuple[str, ...] = ()
    format: str = ""
    level: int | None = None
    encrypt: str = ""
    names: dict[str, str] = field(default_factory=dict)
    """The names that --name has given, by the path of the source."""
    format_version: Literal[1, 2] = 2

    def values(self) -> dict[str, Any]:
        """Return the options that are set, by their fields."""
        values = {key.field: getattr(self, key.field) for key in KEYS}
        return {name: value for name, value in values.items() if value}


def read_settings(event: EventFolder) -> EventSettings:
    """Return the settings that this event's runs saved, or the defaults."""
    path = event.path / _FILE
    try:
        return TypeAdapter(EventSettings).validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return EventSettings(store=_unsaved_store(event))
    except ValidationError:
        message = f"{path} is damaged. Remove it, and run again with the event's --store and other options."
        raise AvpackError(message, Code.INVALID_PACKAGE, path) from None


def store_of(event: EventFolder, given: Location | None, findings: list[Finding]) -> Store:
    """Return the store that was given, or else the event's. It may not exist, or not be connected."""
    remembered = None if given else read_settings(event).store
    if remembered:
        findings.append(_taken({"store": remembered}))
    return Store(given or remembered or event.path / "store")


def stores_of(event: EventFolder) -> list[str]:
    """Return the URL of every store that the event's items were stored in."""
    known = read_settings(event)
    own = str(event.path / "store") if (event.path / "store").is_dir() else ""
    return list(filter(None, (own, known.store, *known.other_stores)))


def recalled(event: EventFolder, options: Options, wanted: Iterable[str], findings: list[Finding]) -> Options:
    """Return the options, with the event's value for each wanted one that was not given. Replicas add up."""
    given = _given(options)
    taken = {name: value for name, value in read_settings(event).values().items() if name in wanted}
    replicas = [url for url in taken.pop("replicas", ()) if url not in given.get("replicas", ())]
    taken = {name: value for name, value in taken.items() if name not in given}
    _require_files(event, taken)
    if taken or replicas:
        findings.append(_taken(taken | ({"replicas": replicas} if replicas else {})))
    connected = [url for url in replicas if _is_connected(url, findings)]
    return replace(options, **taken, replicas=[*listed(options.replicas), *connected])


def remember(event: EventFolder, options: Options, store: Store | None, names: Mapping[str, str]) -> None:
    """Save a command's options and its store. What it was not given stays as it is."""
    with _changing(event):
        known = read_settings(event)
        given = _given(options)
        given["replicas"] = tuple(dict.fromkeys((*known.replicas, *given.get("replicas", ()))))
        if store:
            given["store"] = store.url
        _write(event, known, given | {"names": known.names | dict(names)})


def remember_other_store(event: EventFolder, store: Store) -> None:
    """Note a store that `ingest` puts the event's packages in."""
    with _changing(event):
        known = read_settings(event)
        if store.url not in stores_of(event) and store.backend.local() != event.path / "store":
            _write(event, known, {"other_stores": (*known.other_stores, store.url)})


def change_settings(event: EventFolder, values: Mapping[str, Any]) -> None:
    """Set options by their fields. None drops one."""
    defaults = asdict(EventSettings(store=""))
    with _changing(event):
        changes = {name: defaults[name] if value is None else value for name, value in values.items()}
        if changes.get("store"):
            changes["store"] = Store(changes["store"]).url
        if "replicas" in changes:
            changes["replicas"] = tuple(Store(url).url for url in changes["replicas"])
        _write(event, read_settings(event), changes)


def _changing(event: EventFolder) -> AbstractContextManager[None]:
    return locks.locked(locks.on_this_machine(f"settings {event.path}"), str(event.path), wait=True)


def _write(event: EventFolder, known: EventSettings, changes: dict[str, Any]) -> None:
    settings = replace(known, **changes)
    if settings.store == str(event.path / "store"):
        settings = replace(settings, store="")
    earlier = dict.fromkeys((*settings.other_stores, known.store))
    settings = replace(settings, other_stores=tuple(url for url in earlier if url and url != settings.store))
    if settings != known or not (event.path / _FILE).exists():
        content = asdict(replace(settings, format_version=2))
        files.write_whole(event.path / _FILE, json.dumps(content, indent=1).encode())


def _given(options: Options) -> dict[str, Any]:
    """Return the options that were given, as they are saved."""
    given: dict[str, Any] = {}
    for key in KEYS:
        value = getattr(options, key.field, None)
        if not value or value is DEFAULT_LEVEL:
            continue
        if key.field == "replicas":
            value = tuple(Store(each).url for each in listed(value))
        elif key.field == "policies":
            value = tuple(str(path_of(each)) for each in listed(value))
        elif key.is_file:
            value = str(path_of(value))
        given[key.field] = value
    return given


def _require_files(event: EventFolder, taken: Mapping[str, Any]) -> None:
    """Refuse if a file that the event's settings name is missing.

    Going on without a file would store items under other rules, or without their bans.
    """
    for key in KEYS:
        if not key.is_file:
            continue
        for path in listed(taken.get(key.field, ())):
            if not os.path.exists(path):
                raise AvpackError(
                    f"This event's earlier runs used --{key.name} {path}, which is not there now. Put it back, "
                    f"or give its new place with `avpack settings {key.name} FILE --out {event.path}`. "
                    f"To go on without it, use `avpack settings --unset {key.name} --out {event.path}`.",
                    file=path,
                )


def _is_connected(url: str, findings: list[Finding]) -> bool:
    """Return whether a replica can be reached, and warn if not. It must not be made anew in its place."""
    if connected(url):
        return True
    message = (
        f"The replica {url} cannot be reached, so new AIPs get no copy there now. "
        "The first `avpack run` with it connected makes the copies."
    )
    findings.append(Finding(Code.REPLICA_BEHIND, message, url))
    return False


def _taken(values: Mapping[str, Any]) -> Finding:
    return Finding(Code.SETTING_USED, f"As in this event's earlier runs: {in_words(values)}.")


def _unsaved_store(event: EventFolder) -> str | None:
    """Return the store of an event whose settings do not name it.

    Format version 1 named its store only in the report, and version 2 saved nothing if it used no option.
    """
    if (event.path / "store").is_dir():
        return ""
    with suppress(OSError, ValueError, LookupError, TypeError):
        url = str(json.loads((event.path / "report.json").read_bytes())["places"]["store"])
        return "" if url == str(event.path / "store") else url
    return None
