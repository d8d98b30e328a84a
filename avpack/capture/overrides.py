"""Names that a technician gives to items whose own names fit no rule."""

from collections.abc import Mapping
from pathlib import Path

from avpack.capture.naming import Identity, Names
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import folded, split_extension
from avpack.core.processing_rules import Limits
from avpack.core.sheets import column_key, read_sheets

_PATH_COLUMNS = ("source", "path", "folder", "file")
_NAME_COLUMNS = ("name", "new_name", "package", "package_name")


def read_names(path: Path, limits: Limits, encoding: str | None) -> dict[str, str]:
    """A mapping sheet: a `source` column with a folder or file, and a `name` column."""

    def columns(cells: tuple[str, ...]) -> list[int]:
        headings = [column_key(cell) for cell in cells]
        return [
            next(headings.index(known) for known in choices if known in headings)
            for choices in (_PATH_COLUMNS, _NAME_COLUMNS)
        ]

    def is_header(cells: tuple[str, ...]) -> bool:
        headings = set(map(column_key, cells))
        return bool(headings & set(_PATH_COLUMNS) and headings & set(_NAME_COLUMNS))

    sheets = read_sheets(path, limits, [], is_header, "the columns source and name", encoding)
    names: dict[str, str] = {}
    for sheet in sheets:
        source_column, name_column = columns(sheet.header)
        for row in sheet.rows:
            source = row.cells[source_column]
            name = row.cells[name_column]
            if not source or not name:
                raise sheet.refuse(row, "both source and name are needed. Fill in the empty one.")
            if names.setdefault(source, name) != name:
                raise sheet.refuse(
                    row, f"{source} already has the name {names[source]}. Keep one of the two rows."
                )
    return names


class Overrides:
    """Each name is given for a folder or media file, by its whole path, or the end of it."""

    def __init__(
        self, given: Mapping[str, str], names: Names, remembered: Mapping[str, str] | None = None
    ) -> None:
        self.applied: dict[str, str] = {}
        """The given names, by the full path that each has matched."""
        self._remembered = {path: names.parse(name) for path, name in (remembered or {}).items()}
        self._identities: dict[tuple[str, ...], tuple[str, Identity]] = {}
        self._given = given
        self._used: set[str] = set()
        for source, name in given.items():
            identity = names.parse(name)
            if identity is None:
                raise AvpackError(
                    f"{name!r}, given for {source}, is no package name: {names.diagnose(name)}."
                )
            path = Path(source.replace("\\", "/"))
            spellings = [path]
            if path.exists():
                spellings.append(path.resolve())
            for spelling in spellings:
                self._identities[tuple(map(folded, spelling.parts))] = source, identity

    def for_path(self, path: Path) -> Identity | None:
        """The name given for a path, with or without its extension. The longest match wins."""
        if not self._identities:
            return self._remembered.get(str(path)) if self._remembered else None
        for spelling in (path, path.parent / split_extension(path.name)[0]):
            parts = tuple(map(folded, spelling.parts))
            for start in range(len(parts)):
                if given := self._identities.get(parts[start:]):
                    source, identity = given
                    self._used.add(source)
                    self.applied[str(path)] = self._given[source]
                    return identity
        return self._remembered.get(str(path))

    def unused(self) -> list[Finding]:
        """A finding for each given name that no path has matched so far."""
        return [
            Finding(
                Code.UNMATCHED_ROW,
                f"A name was given for {source}, but no item is there. Check the spelling.",
            )
            for source, _ in self._identities.values()
            if source not in self._used
        ]
