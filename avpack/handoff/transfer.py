"""Lays an AIP out as a standard transfer, in the places and forms that Archivematica reads."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import NORMATIVE, M
from avpack.aip.originals import Original, originals_of
from avpack.aip.summary import contents_of
from avpack.core.findings import Code, Finding
from avpack.core.names import NameSpace, folded, split_extension
from avpack.core.xml import Element
from avpack.handoff import transfer_sheets
from avpack.handoff.tables import delimited

CHECKSUMS = "metadata/checksum.sha256"
_MANUAL = "objects/manualNormalization"
_TABLE = f"{_MANUAL}/normalization.csv"
_DOCUMENTS = "metadata/submissionDocumentation"
_SIDECARS = "metadata/sidecars"
"""A folder of their own, so that an earlier metadata.csv or checksum list is not read again."""


@dataclass
class Transfer:
    """What a transfer holds. Its paths start at its own folder."""

    copies: dict[str, str] = field(default_factory=dict)
    """For each file that is copied, its path in the bag."""
    texts: dict[str, bytes] = field(default_factory=dict)
    folders: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def lay_out(inventory: Inventory) -> Transfer:
    """Find a place for every file of an AIP, but for its thumbnails and README. Nothing is written."""
    return _Layout(inventory).transfer


def checksum_list(digests: Mapping[str, str]) -> bytes:
    """From SHA-256 digests by path. Archivematica wants one line for each file in objects/, and no other."""
    objects = sorted(path for path in digests if path.startswith("objects/"))
    return "".join(f"{digests[path]}  {path.removeprefix('objects/')}\n" for path in objects).encode()


class _Layout:
    def __init__(self, inventory: Inventory) -> None:
        self.transfer = Transfer()
        # An original in a folder of one of these names would be taken for a copy.
        self._space = NameSpace(["objects/access", "objects/service", _MANUAL, f"{_DOCUMENTS}/METS.xml"])
        self._copies = NameSpace([_TABLE])
        self._places: dict[MetsFile, str] = {}
        self._pairs: dict[str, dict[str, str]] = {}
        contents = contents_of(inventory)
        originals = originals_of(contents)
        for original in originals:
            for file in original.files:
                self._put(file, self._space.claim(f"objects/{file.path.removeprefix('objects/')}"))
        self._stems = Counter(folded(_stem(path)) for path in self._places.values())
        for original in originals:
            for copy in original.copies:
                if copy.use in ("access", "service", "preservation"):
                    self._place_copy(copy, original)
        self._place_the_rest(contents, inventory)
        self._add_sheets(contents)

    def _put(self, file: MetsFile, path: str) -> None:
        self._places[file] = path
        self.transfer.copies[path] = f"data/{file.path}"

    def _place_copy(self, copy: MetsFile, original: Original) -> None:
        """A copy is known by its original's stem or, where that is shared, by a row of the table."""
        source = self._places[original.first].removeprefix("objects/")
        name = _stem(source) + split_extension(copy.name)[1]
        by_stem = f"objects/{copy.use}/{name}"
        is_clear = self._stems[folded(_stem(f"objects/{source}"))] == 1 and "." in source.rpartition("/")[2]
        if copy.use != "preservation" and is_clear and by_stem not in self._copies:
            self._put(copy, self._copies.claim(by_stem))
        elif copy.use != "service" and copy.use not in self._pairs.get(source, {}):
            self._put(copy, self._copies.claim(f"{_MANUAL}/{copy.use}/{name}"))
            self._pairs.setdefault(source, {})[copy.use] = self._places[copy].removeprefix("objects/")
        else:
            self._put(copy, self._space.claim(f"{_SIDECARS}/{copy.use}/{copy.name}"))
            message = (
                f"Archivematica cannot pair {copy.name} with {original.master.name}. "
                f"It is in {self._places[copy]}, where it will be kept but not read."
            )
            self.transfer.findings.append(Finding(Code.KEPT_UNREAD, message))

    def _place_the_rest(self, contents: Contents, inventory: Inventory) -> None:
        for file in contents.files:
            if file in self._places:
                continue
            inside = file.path.removeprefix("objects/")
            if file.use == "submissionDocumentation":
                wanted = f"{_DOCUMENTS}/{inside.removeprefix('submissionDocumentation/')}"
            else:
                wanted = f"{_SIDECARS}/{inside.removeprefix('metadata/')}"
            self._put(file, self._space.claim(wanted))
        placed = set(self.transfer.copies.values())
        for path in inventory.files:
            if path == inventory.mets_path:  # it has the events, for which a transfer has no sheet
                wanted = f"{_DOCUMENTS}/source-{path.removeprefix('data/')}"
            elif path.startswith(("data/logs/", "data/objects/")) and path not in placed:
                wanted = f"{_SIDECARS}/{path.removeprefix('data/')}"
            else:
                continue
            self.transfer.copies[self._space.claim(wanted)] = path

    def _add_sheets(self, contents: Contents) -> None:
        objects = {file: path for file, path in self._places.items() if path.startswith("objects/")}
        in_use = {
            str(up) for file in objects if file.use == "original" for up in PurePosixPath(file.path).parents
        }
        folders = {path: self._space.folder(path) for path in contents.folders() if path in in_use}
        self.transfer.folders = [self._space.folder(path) for path in _empty_folders(contents)]
        pairs = [
            (source, own.get("access", ""), own.get("preservation", ""))
            for source, own in self._pairs.items()
        ]
        sheets: dict[str, Sequence[Sequence[str]]] = {
            "metadata/metadata.csv": transfer_sheets.descriptions(contents, folders, objects),
            "metadata/rights.csv": transfer_sheets.rights(objects, self.transfer.findings),
            "metadata/file_labels.csv": transfer_sheets.labels(contents, objects),
            _TABLE: pairs,
        }
        self.transfer.texts = {path: delimited(rows) for path, rows in sheets.items() if rows}


def _stem(path: str) -> str:
    return split_extension(path)[0]


def _empty_folders(contents: Contents) -> list[str]:
    """Only the normative map has them, since a bag cannot."""
    found = []
    top = f"{M}structMap[@LABEL='{NORMATIVE['LABEL']}']/{M}div/{M}div[@LABEL='objects']"
    waiting: list[tuple[str, Element]] = [("objects", div) for div in contents.mets.root.iterfind(top)]
    while waiting:
        path, div = waiting.pop()
        if not len(div) and not path.startswith(("objects/metadata", "objects/submissionDocumentation")):
            found.append(path)
        folders = div.iterfind(f"{M}div[@TYPE='Directory']")
        waiting += [(f"{path}/{inner.get('LABEL')}", inner) for inner in folders]
    return found
