"""An event's output folder: where its packages are, and its log of corrections and edits."""

from dataclasses import dataclass
from pathlib import Path

from avpack.catalog.edits import Edit
from avpack.core import corrections, files, locks
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.events import new_uuid
from avpack.core.names import clean, folded
from avpack.package.folder import record_file

PACKAGES = "packages"
REPLACED = "replaced"
CORRECTIONS = "corrections"
WORK = ".avpack/work"
_EDITS = f"{CORRECTIONS}/edits"
_PACKAGE_FOLDERS = "[!.]*/[!.]*/[!.]*/[!.]*"  # location, event, collection, item
_DIGITS = 6


@dataclass(frozen=True)
class EventFolder:
    """The OUT of one or more runs."""

    path: Path

    @classmethod
    def around(cls, package: Path) -> "EventFolder | None":
        """Return the output folder that a package lies in; None for one that was moved out of it."""
        above = package.parents
        return cls(above[4]) if len(above) > 4 and above[3].name == PACKAGES else None

    def require(self) -> "EventFolder":
        """Return this folder, or refuse if no run has written to it."""
        signs = (PACKAGES, CORRECTIONS, "report.json", ".avpack/event.json")
        if not any((self.path / sign).exists() for sign in signs):
            raise AvpackError(
                f"{self.path} is not the output of a run. Give the folder that --out named.", file=self.path
            )
        return self

    def item_folders(self) -> list[Path]:
        """Return the folders that lie where packages do, whether or not they have a record."""
        return sorted((self.path / PACKAGES).glob(_PACKAGE_FOLDERS))

    def package_folders(self) -> list[Path]:
        """Return the folders of its packages, without reading any."""
        return [folder for folder in self.item_folders() if record_file(folder)]

    def package_folder(self, name: str) -> Path | None:
        """Return the folder of the package with this name."""
        named = (folder for folder in self.item_folders() if folded(folder.name) == folded(clean(name)))
        return next(filter(record_file, named), None)

    def set_aside_folders(self) -> list[Path]:
        """Return the packages that a later capture has replaced."""
        return sorted((self.path / REPLACED).glob("[!.]*/[!.]*"))

    def corrections(self) -> list[Correction]:
        """Return its corrections, in the order in which they were made."""
        paths = self._entries(CORRECTIONS)
        return [each for path in paths for each in corrections.from_bytes(path.read_bytes(), str(path))]

    def count_corrections(self) -> int:
        """Return a number that grows with each correction, and costs no reading."""
        return len(self._entries(CORRECTIONS))

    def add_corrections(self, made: list[Correction]) -> None:
        """Put corrections on record, all or none."""
        if made:
            self._append(CORRECTIONS, f"{made[0].kind}-{new_uuid()[:8]}", corrections.to_bytes(made))

    def edits(self) -> list[Edit]:
        """Return the edits that were made on the review page, in their order."""
        return [Edit.from_bytes(path.read_bytes(), str(path)) for path in self._entries(_EDITS)]

    def add_edit(self, edit: Edit) -> None:
        """Put an edit on record."""
        self._append(_EDITS, edit.id, edit.to_bytes())

    def erase_edit(self, edit: Edit) -> None:
        """Erase an edit of a withdrawn item, since its words are the family's too."""
        for path in (self.path / _EDITS).glob(f"*-{edit.id}.json"):
            files.remove(path)

    def _entries(self, log: str) -> list[Path]:
        return sorted((self.path / log).glob("[!.]*.json"), key=lambda path: (_number(path), path.name))

    def _append(self, log: str, label: str, content: bytes) -> None:
        """Write the next entry of a log.

        Entries are numbered, since the folder may go from one laptop's clock to another's.
        """
        with locks.locked(locks.on_this_machine(f"log {self.path}"), str(self.path), wait=True):
            number = max(map(_number, self._entries(log)), default=0) + 1
            files.write_whole(self.path / log / f"{number:0{_DIGITS}}-{label}.json", content, shared=True)


def _number(entry: Path) -> int:
    """Return the number of a log entry. Format version 1 named entries by their time; those get 0, and come first."""
    start = entry.name[:_DIGITS]
    return int(start) if start.isdecimal() else 0
