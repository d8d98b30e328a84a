"""The sheet that says which files of the backlog go into which AIP, and where."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from avpack.aip.arrangement import BacklogTransfer, Choice
from avpack.aip.originals import Original
from avpack.aip.sheets.matches import WHOLE
from avpack.aip.sheets.rows import SheetReader
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded, split_extension
from avpack.core.sheets import Row, Sheet, column_key
from avpack.core.text import some

COLUMNS = ("transfer", "file", "aip", "path", "level")
_OTHER_HEADERS = {"new_path": "path", "level_of_description": "level", "aip_name": "aip", "filename": "file"}
_RESERVED = ("metadata", "submissiondocumentation")


@dataclass(frozen=True)
class Line:
    """A row that names an AIP. Without a file, it only gives the level of a folder."""

    transfer: str
    file: str
    aip: str
    path: str
    level: str
    sheet: Sheet
    row: Row

    def refuse(self, cause: str) -> AvpackError:
        """An error that names the sheet and the row."""
        return self.sheet.refuse(self.row, cause)

    def is_about(self, uuid: str, name: str) -> bool:
        """Whether its file may be in this transfer."""
        return (
            not self.transfer or self.transfer.lower() == uuid or folded(clean(self.transfer)) == folded(name)
        )


def starting_rows(transfer: BacklogTransfer, called: str, taken: Container[str]) -> list[list[str]]:
    """A row for each original that is not in an AIP yet."""
    paths = (original.master.path for original in transfer.originals if original.uuid not in taken)
    return [[called, path, "", "", ""] for path in dict.fromkeys(paths)]


def read_lines(path: Path, reader: SheetReader, findings: list[Finding]) -> list[Line]:
    """The rows that name an AIP. The files of the others stay in the backlog."""

    def keys(cells: tuple[str, ...]) -> list[str]:
        return [_OTHER_HEADERS.get(column_key(cell), column_key(cell)) for cell in cells]

    known = {level.lower(): level for level in reader.rules.processing.levels_of_description}
    lines = []
    for sheet in reader.read(
        path, findings, lambda cells: {"file", "aip"} <= {*keys(cells)}, "file and aip columns"
    ):
        columns = keys(sheet.header)
        if twice := [column for column in COLUMNS if columns.count(column) > 1]:
            raise AvpackError(f"{path}: the column {twice[0]} is there twice. Remove one.", file=path)
        if unread := [
            cell for cell, key in zip(sheet.header, columns, strict=True) if cell and key not in COLUMNS
        ]:
            message = (
                f"{path.name} has columns that were not read: {some(unread)}. It takes {', '.join(COLUMNS)}."
            )
            findings.append(Finding(Code.NOT_CHECKED, message, str(path)))
        for row in sheet.rows:
            cells = dict(zip(columns, row.cells, strict=True))
            transfer, file, aip, new_path, level = (
                cells.get(name, "").replace("\xa0", " ") for name in COLUMNS
            )
            if not aip and (new_path or level):
                raise sheet.refuse(
                    row, "it has a path or a level, but no aip. Name the AIP, or empty those cells."
                )
            if level and level.lower() not in known:
                message = (
                    f"{path.name}, {sheet.place_of(row)}: {level} is not among processing.levels_of_description. "
                    "It was used as typed; AtoM refuses a level that it does not know."
                )
                findings.append(Finding(Code.NAME_MISMATCH, message, str(path)))
            if aip:
                # The starting sheet guards a name that Excel would take for a formula.
                transfer = transfer.removeprefix("'")
                lines.append(Line(transfer, file, aip, new_path, known.get(level.lower(), level), sheet, row))
    return lines


class Chooser:
    """Finds the files that rows name. Each can be chosen once."""

    def __init__(self, transfers: Sequence[BacklogTransfer], taken: Mapping[str, Mapping[str, str]]) -> None:
        """`taken` has, for each transfer's UUID, the name of the AIP that each arranged original is in."""
        self._taken = taken
        self._chosen: dict[str, Line] = {}
        self._paths = {transfer: _by_spelling(transfer.originals) for transfer in transfers}

    def choose(self, lines: Iterable[Line]) -> tuple[list[Choice], dict[str, str]]:
        """The files of one AIP, and the levels of its folders."""
        choices = []
        levels = {}
        about_folders = {}
        for line in lines:
            if not line.file:
                levels[_new_path(line)] = line.level
                about_folders[_new_path(line)] = line
                continue
            transfer, originals, folder = self._find(line)
            for original in originals:
                self._claim(line, transfer, original)
                path = _destination(line, original.master.path, folder, is_folder=original.first.is_frame)
                choices.append(Choice(transfer, original, path, "" if folder else line.level))
            if folder and line.level:
                levels[_new_path(line) if line.path else folder] = line.level
        for folder, line in about_folders.items():
            if not any(f"{choice.path}/".startswith(f"{folder}/") for choice in choices):
                raise line.refuse(
                    f"it names no file, and no file of {line.aip} goes into {folder}. Correct the path."
                )
        return choices, levels

    def _find(self, line: Line) -> tuple[BacklogTransfer, list[Original], str]:
        """A row's originals. The last value is their folder, if that is what the row names."""
        transfers = [transfer for transfer in self._paths if line.is_about(transfer.uuid, transfer.name)]
        if not transfers:
            raise line.refuse(
                f"the backlog has no transfer called {line.transfer}. `avpack list` shows what it has."
            )
        typed = _inside_objects(line.file)
        found = []
        for transfer in transfers:
            if originals := self._paths[transfer].get(typed) or self._paths[transfer].get(folded(typed)):
                found.append((transfer, originals, ""))
                continue
            folder = "/".join(map(clean, typed.split("/")))
            inside = [o for o in transfer.originals if folded(o.master.path).startswith(f"{folded(folder)}/")]
            if inside:
                found.append((transfer, inside, inside[0].master.path[: len(folder)]))
        if not found:
            raise line.refuse(
                f"{line.file} is no original in {line.transfer or 'the backlog'}. Check the spelling."
            )
        if len(found) > 1:
            several = some([f"{transfer.name} ({transfer.uuid})" for transfer, _, _ in found])
            raise line.refuse(f"{line.file} is in {several}. Put one name or UUID in the transfer column.")
        return found[0]

    def _claim(self, line: Line, transfer: BacklogTransfer, original: Original) -> None:
        name = original.master.path
        if aip := self._taken.get(transfer.uuid, {}).get(original.uuid):
            raise line.refuse(f"{name} is already in the AIP {aip}. A file is arranged once; remove the row.")
        earlier = self._chosen.setdefault(original.uuid, line)
        if earlier is not line:
            place = earlier.sheet.place_of(earlier.row)
            raise line.refuse(f"{place} takes {name} too. A file is arranged once; remove one of the two.")


def _by_spelling(originals: Sequence[Original]) -> dict[str, list[Original]]:
    """By its path in the bag, or else by the one that it was submitted under, in any letter case."""
    stored: dict[str, list[Original]] = {}
    submitted: dict[str, list[Original]] = {}
    for original in originals:
        stored.setdefault(original.master.path, []).append(original)
        if not original.first.is_frame:
            submitted.setdefault(folded(original.first.original_path()), []).append(original)
    unique = {path: found for path, found in submitted.items() if len(found) == 1}
    return unique | {folded(path): found for path, found in stored.items()} | stored


def _inside_objects(typed: str) -> str:
    parts = [part.strip() for part in re.split(r"[/\\]", typed) if part.strip() not in ("", ".")]
    if parts and parts[0].lower() == WHOLE:
        parts = parts[1:]
    return "/".join([WHOLE, *parts])


def _new_path(line: Line) -> str:
    path = _inside_objects(line.path)
    parts = path.split("/")
    if ".." in parts or re.match(r"[/\\]|[A-Za-z]:[/\\]", line.path):
        raise line.refuse(f"the path {line.path} leads out of the AIP. Write it as Folder/name.")
    if len(parts) > 1 and parts[1].lower() in _RESERVED:
        raise line.refuse(f"an AIP keeps its own files in {parts[1]}. Choose another folder.")
    return path


def _destination(line: Line, path: str, folder: str, *, is_folder: bool) -> str:
    if not line.path:
        return path
    new_path = _new_path(line)
    if folder:
        return new_path + path.removeprefix(folder)
    name = path.rpartition("/")[2]
    if line.path.endswith(("/", "\\")) or new_path == WHOLE:
        return f"{new_path}/{name}"
    extension = split_extension(name)[1]
    if not is_folder and not new_path.lower().endswith(extension.lower()):
        raise line.refuse(
            f"the path {line.path} lacks the ending {extension}. Add it, or end a folder with a slash."
        )
    return new_path
