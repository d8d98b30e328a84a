"""The options that an event remembers, and that a person can set once in the settings file."""

import difflib
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from avpack.core.errors import AvpackError


@dataclass(frozen=True)
class Key:
    """A setting, with its flag and its field."""

    name: str
    """The flag, without the dashes."""
    field: str
    """The field in Options."""
    is_file: bool = False
    is_list: bool = False
    is_personal: bool = True
    """The settings file may have it. The others differ from one event to the next."""


KEYS = (
    Key("store", "store"),
    Key("replica", "replicas", is_list=True),
    Key("rules", "rules", is_file=True),
    Key("operator", "operator"),
    Key("location", "location", is_personal=False),
    Key("event", "event", is_personal=False),
    Key("metadata", "metadata", is_file=True, is_personal=False),
    Key("rights", "rights", is_file=True, is_personal=False),
    Key("encoding", "encoding"),
    Key("date-order", "date_order"),
    Key("policy", "policies", is_file=True, is_list=True),
    Key("format", "format"),
    Key("level", "level"),
    Key("encrypt", "encrypt"),
)


def key_called(name: str, *, personal: bool) -> Key:
    """Return the setting of this name, or refuse. With `personal`, it must be one for the settings file."""
    keys = {key.name: key for key in KEYS}
    key = keys.get(name.lower().replace("_", "-").removeprefix("--"))
    if key is None:
        names = [each.name for each in KEYS if each.is_personal or not personal]
        close = difflib.get_close_matches(name, names, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"The settings are {', '.join(names)}."
        raise AvpackError(f"There is no setting called {name}. {hint}")
    if personal and not key.is_personal:
        raise AvpackError(
            f"{key.name} differs from one event to the next, so only an event can keep it, with --out."
        )
    return key


def in_words(values: Mapping[str, Any]) -> str:
    """Return settings, given by their fields, as the flags that they stand for."""
    flags = []
    for key in KEYS:
        if key.field in values:
            given = values[key.field] if key.is_list else [values[key.field]]
            flags += [f"--{key.name} {shlex.quote(str(value))}" for value in given]
    return " ".join(flags)
