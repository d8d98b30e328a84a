"""The files of an AIP as its METS has them: the fileSec, and the structMaps that arrange it."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from urllib.parse import unquote, unquote_plus

from avpack.aip.mets import premis
from avpack.aip.mets.document import (
    HREF,
    NORMATIVE,
    PHYSICAL,
    M,
    Mets,
    add_location,
    current,
    events_in,
    wrap,
)
from avpack.aip.mets.premis import FileObject
from avpack.core import xml
from avpack.core.xml import Element

_UUID_LENGTH = 36
_USES = ("original", "submissionDocumentation", "preservation", "service", "access", "license", "text/ocr",
         "metadata", "derivative", "deleted")  # fmt: skip


@dataclass(frozen=True, eq=False)
class MetsFile:
    """One entry of the fileSec, with the USE of its fileGrp and the amdSec that describes it."""

    element: Element
    use: str
    path: str
    """From the bag's data folder."""
    amd: Element | None
    """Where its events and rights are. For a frame, that is the amdSec of its sequence."""
    sequence: str = ""
    """The UUID of the image sequence that it is a frame of."""

    @property
    def uuid(self) -> str:
        """Its ID ends in this, whatever comes before."""
        return self.element.get("ID", "")[-_UUID_LENGTH:]

    @property
    def group(self) -> str:
        """The UUID that ties a copy to its original, or a frame to its sequence; else its own."""
        return self.sequence or self.element.get("GROUPID", "")[-_UUID_LENGTH:] or self.uuid

    @property
    def name(self) -> str:
        """The last part of its path."""
        return self.path.rpartition("/")[2]

    @property
    def is_frame(self) -> bool:
        """Frames of an image sequence share their description, and carry their own checksums."""
        return self.element.get("CHECKSUM") is not None and self.group != self.uuid and self.use == "original"

    def premis_object(self) -> FileObject | None:
        """From its latest techMD that is not superseded."""
        described = None if self.amd is None else current_object(self.amd)
        return None if described is None else premis.read_object(described)

    def original_path(self) -> str:
        """Where it lay in its transfer."""
        described = None if self.is_frame else self.premis_object()
        if described is None:
            return self.path
        # The name starts with a placeholder, such as %transferDirectory%.
        return described.original_name.rpartition("Directory%")[2] or self.path

    def digests(self) -> dict[str, str]:
        """By algorithm: from its CHECKSUM attribute if it has one, or else from its PREMIS object."""
        if checksum := checksum_of(self.element):
            return checksum
        described = self.premis_object()
        return described.digests if described else {}


class Contents:
    """Keeps the fileSec and the structMaps in step as files are added and deleted."""

    def __init__(self, mets: Mets, top: str, present: Container[str] = ()) -> None:
        """`present` holds the bag's paths, which tell whether an href was percent-encoded."""
        self.mets = mets
        self.files: list[MetsFile] = []
        self._groups = {group.get("USE", ""): group for group in mets.root.iter(f"{M}fileGrp")}
        for group in mets.root.iter(f"{M}fileGrp"):
            for element in group.iterfind(f"{M}file"):
                location = element.find(f"{M}FLocat")
                if location is None or group.get("USE") == "deleted":
                    continue
                path = real_path(location.get(HREF, ""), present)
                amd = next(iter(mets.linked(element, "ADMID")), None)
                self.files.append(MetsFile(element, group.get("USE", ""), path, amd))
        maps = mets.root.findall(f"{M}structMap")
        physical = next((m for m in maps if m.get("TYPE") == "physical"), None)
        normative = next((m for m in maps if m.get("LABEL") == NORMATIVE["LABEL"]), None)
        self._top = top
        self._physical = _Tree(self._new_map(PHYSICAL) if physical is None else physical)
        self._normative = None if normative is None else _Tree(normative)
        self._pointers: dict[str, list[Element]] = {}
        for pointer in mets.root.iter(f"{M}fptr"):
            self._pointers.setdefault(pointer.get("FILEID", ""), []).append(pointer)
        self._join_frames()

    def _join_frames(self) -> None:
        """A sequence's amdSec is named by its folder's div."""
        sequences: dict[str, dict[str, Element]] = {}
        for folder, div in self._physical.folders.items():
            for amd in self.mets.linked(div, "ADMID"):
                if (described := current_object(amd)) is not None:
                    sequences.setdefault(folder, {})[premis.read_object(described).uuid] = amd
        for place, file in enumerate(self.files):
            here = sequences.get(file.path.rpartition("/")[0])
            if here and file.use == "original" and file.element.get("CHECKSUM"):
                # When Archivematica rewrites the METS, each frame gets a group of its own.
                uuid = file.group if file.group in here else next(iter(here))
                self.files[place] = replace(file, amd=here[uuid], sequence=uuid)

    @property
    def top_div(self) -> Element:
        """The div that stands for the whole AIP in the physical structMap."""
        return self._physical.folder("")

    def folders(self) -> list[str]:
        """The paths of the folders in the physical structMap, without its top."""
        return [path for path in self._physical.folders if path]

    def folder_div(self, path: str) -> Element:
        """A folder's div in the physical structMap, which is made if there is none."""
        return self._physical.folder(path)

    def normative_div(self, path: str) -> Element | None:
        """A folder's div in the normative structMap, if the METS has that map."""
        return self._normative.folder(path) if self._normative else None

    def item_div(self, file: MetsFile) -> Element | None:
        """The div that points to a file, and carries its label and description."""
        divs = [pointer.getparent() for pointer in self._pointers.get(file.element.get("ID", ""), ())]
        return next((div for div in divs if div is not None and div.get("TYPE", "").lower() == "item"), None)

    def keep_empty_folders(self, paths: Sequence[str]) -> None:
        """A bag cannot hold an empty folder, so the normative map does. Call this before adding files."""
        if paths:
            self._normative = self._normative or _Tree(self._new_map(NORMATIVE))
            for path in paths:
                self._normative.folder(path)

    def add(
        self,
        path: str,
        use: str,
        uuid: str,
        group: str,
        amd: Element | None,
        label: str = "",
        **attributes: str,
    ) -> MetsFile:
        """List a file in the fileGrp for its use, and give it a div in its folder."""
        if amd is not None:
            attributes["ADMID"] = amd.get("ID", "")
        element = xml.add(
            self.file_group(use), f"{M}file", ID=f"file-{uuid}", GROUPID=f"Group-{group}", **attributes
        )
        add_location(element, path)
        folder, _, name = path.rpartition("/")
        div = xml.add(self._physical.folder(folder), f"{M}div", TYPE="Item", LABEL=label or name)
        self._pointers[f"file-{uuid}"] = [xml.add(div, f"{M}fptr", FILEID=f"file-{uuid}")]
        if self._normative:
            xml.add(self._normative.folder(folder), f"{M}div", TYPE="Item", LABEL=name)
        file = MetsFile(element, use, path, amd)
        self.files.append(file)
        return file

    def add_frame(
        self, path: str, uuid: str, group: str, own: Element, shared: Element, **fixity: str
    ) -> MetsFile:
        """List a frame, which has a small amdSec of its own, and shares that of its sequence."""
        file = replace(self.add(path, "original", uuid, group, own, "", **fixity), amd=shared, sequence=group)
        self.files[-1] = file
        return file

    def deleted_files(self) -> list[MetsFile]:
        """The entries of the deleted group, each with the path that its deletion event gives."""
        found = []
        for entry in self._groups.get("deleted", ()):
            amd = next(iter(self.mets.linked(entry, "ADMID")), None)
            notes = [e.note for e in events_in(amd) if e.type == "deletion"] if amd is not None else []
            found.append(MetsFile(entry, "deleted", notes[-1].rpartition(": ")[0] if notes else "", amd))
        return found

    def restore(self, entry: Element, path: str, use: str, amd: Element | None) -> None:
        """List a file again whose entry is in the deleted group."""
        deleted = MetsFile(entry, "deleted", path, amd)
        group = _detach(entry)
        if group is not None and not len(group):
            del self._groups["deleted"]
            _detach(group)
        self.add(path, use, deleted.uuid, deleted.group, amd)

    def delete(self, file: MetsFile) -> None:
        """The entry stays, in the deleted group and in no map. Archivematica needs its last location."""
        group = file.element.getparent()
        self.file_group("deleted").append(file.element)
        if group is not None and not len(group) and not group.get("ID"):
            del self._groups[file.use]
            _detach(group)
        doomed = self._pointers.pop(file.element.get("ID", ""), [])
        folder = self._normative.folders.get(file.path.rpartition("/")[0]) if self._normative else None
        if folder is not None:
            doomed += [div for div in folder if div.get("TYPE") == "Item" and div.get("LABEL") == file.name]
        for element in doomed:
            parent = _detach(element)
            while parent is not None and not len(parent) and self._is_prunable(parent):
                self._physical.forget(parent)
                parent = _detach(parent)
        self.files.remove(file)

    def move(self, moves: Mapping[str, str]) -> None:
        """New paths, by old ones. Only the file's own name, and that of the folder that it is in, may differ."""
        folders = {}
        for place, file in enumerate(self.files):
            if (path := moves.get(file.path)) is None:
                continue
            for location in file.element.findall(f"{M}FLocat"):
                file.element.remove(location)
            add_location(file.element, path)
            (old_folder, _, old), (folder, _, name) = file.path.rpartition("/"), path.rpartition("/")
            folders[old_folder] = folder
            listed = self._normative.folders.get(old_folder, ()) if self._normative and old != name else ()
            for div in (self.item_div(file), *listed):
                if div is not None and div.get("LABEL") == old:
                    div.set("LABEL", name)
            self.files[place] = replace(file, path=path)
        for tree in filter(None, (self._physical, self._normative)):
            for old_folder, folder in folders.items():
                if old_folder in tree.folders and folder != old_folder:
                    tree.folders[folder] = tree.folders.pop(old_folder)
                    tree.folders[folder].set("LABEL", folder.rpartition("/")[2])

    def revise_object(self, file: MetsFile, described: FileObject) -> None:
        """A new current techMD; the earlier ones are superseded."""
        assert file.amd is not None
        earlier = [s for s in current(file.amd, "techMD") if s.find(f".//{M}xmlData/{{*}}object") is not None]
        group = earlier[-1].get("GROUPID") or f"techMD-{described.uuid}"
        for section in earlier:
            section.attrib.update({"STATUS": "superseded", "GROUPID": section.get("GROUPID") or group})
            section.set(
                "CREATED",
                section.get("CREATED") or self.mets.only("metsHdr").get("CREATEDATE") or self.mets.time,
            )
        section = self.mets.add_section(file.amd, "techMD", STATUS="current", GROUPID=group)
        premis.write_object(wrap(section, "PREMIS:OBJECT"), described)

    def _is_prunable(self, div: Element) -> bool:
        if div.get("TYPE", "").lower() == "item":
            return True
        physical = div in self._physical.folders.values()
        return (
            physical
            and div.get("LABEL") not in ("objects", self.top_div.get("LABEL"))
            and not div.get("DMDID")
            and not div.get("ADMID")
        )

    def _new_map(self, attributes: dict[str, str]) -> Element:
        structure = self.mets.add_top("structMap", **attributes)
        xml.add(structure, f"{M}div", TYPE="Directory", LABEL=self._top)
        return structure

    def file_group(self, use: str) -> Element:
        """The fileGrp for a use, which is made if there is none."""
        if use not in self._groups:
            later_uses = _USES[_USES.index(use) + 1 :]
            later = next((self._groups[other] for other in later_uses if other in self._groups), None)
            self._groups[use] = xml.add(self.mets.only("fileSec"), f"{M}fileGrp", USE=use)
            if later is not None:
                later.addprevious(self._groups[use])
        return self._groups[use]


class _Tree:
    """The Directory divs of one structMap, by path."""

    def __init__(self, structure: Element) -> None:
        top = structure.find(f"{M}div")
        self.folders = {"": xml.add(structure, f"{M}div", TYPE="Directory") if top is None else top}
        waiting = [""]
        while waiting:
            path = waiting.pop()
            for div in self.folders[path].iterfind(f"{M}div"):
                if div.get("TYPE", "").lower() == "directory":
                    inner = f"{path}/{div.get('LABEL')}".lstrip("/")
                    self.folders[inner] = div
                    waiting.append(inner)

    def folder(self, path: str) -> Element:
        if path not in self.folders:
            parent, _, name = path.rpartition("/")
            self.folders[path] = xml.add(self.folder(parent), f"{M}div", TYPE="Directory", LABEL=name)
        return self.folders[path]

    def forget(self, div: Element) -> None:
        self.folders = {path: known for path, known in self.folders.items() if known is not div}


def current_object(amd: Element) -> Element | None:
    """The PREMIS object in an amdSec's latest techMD that is not superseded."""
    for section in reversed(current(amd, "techMD")):
        if objects := section.findall(f"{M}mdWrap/{M}xmlData/{{*}}object"):
            return objects[-1]
    return None


def checksum_of(entry: Element) -> dict[str, str]:
    """By algorithm: the digest that a fileSec entry itself gives, if any."""
    if checksum := entry.get("CHECKSUM"):
        return {entry.get("CHECKSUMTYPE", "").lower().replace("-", ""): checksum.lower()}
    return {}


def real_path(href: str, present: Container[str]) -> str:
    """From the data folder: the spelling of an href that is among the bag's paths, else the href itself."""
    for spelling in (href, unquote_plus(href), unquote(href)):
        if f"data/{spelling}" in present:
            return spelling
    return href


def _detach(element: Element) -> Element | None:
    parent = element.getparent()
    if parent is not None:
        parent.remove(element)
    return parent
