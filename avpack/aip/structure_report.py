"""The transfer structure report, directory_tree.txt."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

_Folder: TypeAlias = dict[str, "_Folder"]


def directory_tree(name: str, paths: Iterable[str]) -> bytes:
    """The paths drawn as a tree under `name`."""
    top: _Folder = {}
    for path in paths:
        folder = top
        for part in path.split("/"):
            folder = folder.setdefault(part, {})
    return "\n".join([name, *_lines(top, ""), ""]).encode()


def _lines(folder: _Folder, indent: str) -> Iterator[str]:
    for place, name in enumerate(sorted(folder), 1):
        is_last = place == len(folder)
        yield f"{indent}{'`-- ' if is_last else '|-- '}{name}"
        yield from _lines(folder[name], indent + ("    " if is_last else "|   "))
