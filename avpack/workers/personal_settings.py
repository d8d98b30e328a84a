"""A person's own defaults, in a TOML file. Only the command line reads it, so that a script means what it says."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avpack.core import files
from avpack.core.errors import AvpackError, explain
from avpack.core.text_encoding import as_unicode, lines, read_limited
from avpack.workers.options import FORMATS
from avpack.workers.setting_keys import KEYS, Key, key_called

if TYPE_CHECKING:
    from tomlkit import TOMLDocument

_LARGEST_MEGABYTES = 1
_CHOICES = {"format": FORMATS, "date-order": ("mdy", "dmy"), "level": tuple("123456789")}


def settings_file() -> Path:
    """Return the file that AVPACK_SETTINGS names, or else the one in the system's usual place."""
    if named := os.environ.get("AVPACK_SETTINGS"):
        return Path(named).expanduser().absolute()
    import platformdirs

    return platformdirs.user_config_path("avpack", appauthor=False) / "settings.toml"


def read_personal() -> dict[str, Any]:
    """Return the settings in the file, by their fields in Options. A path in it may start at the file's folder."""
    path = settings_file()
    values = {}
    for name, value in _document(path).unwrap().items() if path.exists() else ():
        try:
            key = key_called(name, personal=True)
            words = value if isinstance(value, list) else [value]
            if not all(type(word) in (str, int) for word in words):
                raise AvpackError(f"{key.name} must be text in quotation marks.")
            values[key.field] = checked(key, [str(word) for word in words], path.parent)
        except AvpackError as error:
            raise AvpackError(f"{path}: {error} Correct the file.", file=path) from None
    return {field: value for field, value in values.items() if value is not None}


def write_personal(values: Mapping[str, Any]) -> None:
    """Set values in the file by their fields; None drops one. The person's comments stay."""
    path = settings_file().resolve()
    document = _document(path)
    for key in KEYS:
        if key.field not in values:
            continue
        value = values[key.field]
        written = next((name for name in document if name.lower().replace("_", "-") == key.name), key.name)
        if value is None:
            document.pop(written, None)
        else:
            document[written] = list(value) if key.is_list else value
    files.write_whole(path, document.as_string().encode())


def checked(key: Key, words: Sequence[str], start: Path) -> Any:
    """Return a setting's value from the words that were typed; None if they are blank. Paths begin at `start`."""
    words = [word.strip() for word in words if word.strip()]
    if not words:
        return None
    if len(words) > 1 and not key.is_list:
        raise AvpackError(
            f"{key.name} takes one value, and was given {len(words)}. Put quotation marks around a value with spaces."
        )
    if (choices := _CHOICES.get(key.name)) and words[0] not in choices:
        raise AvpackError(f"{key.name} cannot be {words[0]!r}. Use one of {', '.join(choices)}.")
    if key.is_file or key.field in ("store", "replicas"):
        words = [
            word if "://" in word else os.path.abspath(start / Path(word).expanduser()) for word in words
        ]
    if key.is_list:
        return tuple(words)
    return int(words[0]) if key.name == "level" else words[0]


def _document(path: Path) -> "TOMLDocument":
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    try:
        text = as_unicode(read_limited(path, _LARGEST_MEGABYTES)) if path.exists() else ""
        if text is None:
            raise AvpackError(f"{path} is in a legacy code page. Save it as UTF-8 and run again.", file=path)
        return tomlkit.parse("\n".join(lines(text)))
    except OSError as error:
        raise AvpackError.of([explain(error, path)]) from None
    except (TOMLKitError, RecursionError) as error:
        raise AvpackError(
            f"{path} is not valid TOML: {error}. Correct it, or remove it.", file=path
        ) from None
