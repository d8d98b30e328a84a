"""Loads the built-in rules and lays a user's file over them."""

import difflib
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from avpack.core.errors import AvpackError, explain
from avpack.core.rule_models import Rules
from avpack.core.text_encoding import as_unicode, lines, read_limited

__all__ = ["Rules", "load_rules"]

_LARGEST_MEGABYTES = 4


def load_rules(overlay: Path | None = None) -> Rules:
    """The built-in rules, with `overlay` merged in table by table. An error names the wrong settings."""
    if overlay is None:
        return _default_rules()
    own = _read(overlay)
    try:
        return Rules.model_validate(_merged(_built_in(), own))
    except ValidationError as error:
        mistakes = "; ".join(dict.fromkeys(_describe(dict(problem)) for problem in error.errors()[:5]))
        raise AvpackError(f"{overlay}: {mistakes}. Correct the file and run again.", file=overlay) from None


@cache
def _default_rules() -> Rules:
    return Rules.model_validate(_built_in())


@cache
def _built_in() -> dict[str, Any]:
    package = Path(__file__).parents[1]
    # The wheel carries rules/ inside the package; a checkout has it alongside.
    folder = package / "rules" if (package / "rules").is_dir() else package.parent / "rules"
    tables: dict[str, Any] = {}
    for file in sorted(folder.glob("[!.]*.toml")):
        tables |= tomllib.loads(file.read_text(encoding="utf-8"))
    if not tables:
        raise AvpackError(f"avpack's built-in rules are not in {folder}. Install avpack again.", file=folder)
    return tables


def _read(path: Path) -> dict[str, Any]:
    try:
        text = as_unicode(read_limited(path, _LARGEST_MEGABYTES))
        if text is None:
            raise AvpackError(f"{path} is in a legacy code page. Save it as UTF-8 and run again.", file=path)
        return tomllib.loads("\n".join(lines(text)))
    except FileNotFoundError:
        raise AvpackError(f"The rules file {path} does not exist. Check the path.", file=path) from None
    except OSError as error:
        raise AvpackError.of([explain(error, path)]) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise AvpackError(
            f"{path} is not valid TOML: {error}. Correct it and run again.", file=path
        ) from None


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """New entries come first, so that a user's patterns are tried before the built-in ones."""
    merged = {key: value for key, value in own.items() if key not in base} | base
    for key in own.keys() & base.keys():
        both_tables = isinstance(own[key], dict) and isinstance(base[key], dict)
        merged[key] = _merged(base[key], own[key]) if both_tables else own[key]
    return merged


def _describe(problem: dict[str, Any]) -> str:
    path = [str(part) for part in problem["loc"] if part != "[key]"]
    message = problem["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    message = message.replace("valid tuple", "list").replace("valid dictionary", "table")
    if problem["type"] == "missing":
        message = "this key is needed"
    elif problem["type"] == "extra_forbidden":
        table = _built_in()
        for part in path[:-1]:
            table = table.get(part) or next(iter(table.values()), {})
        close = difflib.get_close_matches(path[-1], list(table) if isinstance(table, dict) else [], n=1)
        message = "there is no such key"
        if close:
            message += f" (did you mean {close[0]}?)"
    elif path == ["format_version"]:
        message = "this avpack reads version 1; a later version needs a later avpack"
    return f"{'.'.join(path)}: {message}" if path else message
