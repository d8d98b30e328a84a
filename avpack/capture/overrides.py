"""Names that a technician gives to items whose own names fit no rule."""

from collections.abc import Mapping
from pathlib import Path

from avpack.capture.naming import Identity, Names
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import folded, split_extension
from avpack.core.sheets import column_key, read_sheets

_PATH_COLUMNS = ("source", "path", "folder", "file")
_NAME_COLUMNS = ("name", "new_name", "package", "package_name")


def read_names(path: Path, megabytes: float, encoding: str | None) -> dict[str, str]:
    """A mapping sheet: a `source` column with a folder or file, and a `name` column."""

    def columns(cells: tuple[str, ...]) -> list[int]:
        keys = [column_key(cell) for cell in cells]
        return [
            keys.index(found) for known in (_PATH_COLUMNS, _NAME_COLUMNS) for found in known if found in keys
        ]

    def is_header(cells: tuple[str, ...]) -> bool:
        keys = set(map(column_key, cells))
        return bool(keys & set(_PATH_COLUMNS) and keys & set(_NAME_COLUMNS))

    sheets = read_sheets(path, megabytes, [], is_header, "the columns source and name", encoding)
    names: dict[str, str] = {}
    for sheet in sheets:
        source_column, *_, name_column = columns(sheet.header)
        for row in sheet.rows:
            source, name = row.cells[source_column], row.cells[name_column]
            if not source or not name:
                raise sheet.refuse(row, "both source and name are needed. Fill in the empty one.")
            if names.setdefault(source, name) != name:
                raise sheet.refuse(
                    row, f"{source} already has the name {names[source]}. Keep one of the two rows."
                )
    return names


class Overrides:
    """Each key is a folder or media file: its whole path, or the end of it."""

    def __init__(self, given: Mapping[str, str], names: Names) -> None:
        self._identities: dict[tuple[str, ...], tuple[str, Identity]] = {}
        self._used: set[str] = set()
        for source, name in given.items():
            identity = names.parse(name)
            if identity is None:
                raise AvpackError(
                    f"{name!r}, given for {source}, is no package name: {names.diagnose(name)}."
                )
            path = Path(source.replace("\\", "/"))
            for spelling in (path, path.resolve()) if path.exists() else (path,):
                self._identities[tuple(map(folded, spelling.parts))] = source, identity

    def for_path(self, path: Path) -> Identity | None:
        if not self._identities:
            return None
        for spelling in (path, path.parent / split_extension(path.name)[0]):
            parts = tuple(map(folded, spelling.parts))
            for start in range(len(parts)):
                if given := self._identities.get(parts[start:]):
                    self._used.add(given[0])
                    return given[1]
        return None

    def unused(self) -> list[Finding]:
        return [
            Finding(
                Code.UNMATCHED_ROW,
                f"A name was given for {source}, but no item is there. Check the spelling.",
            )
            for source, _ in self._identities.values()
            if source not in self._used
        ]
