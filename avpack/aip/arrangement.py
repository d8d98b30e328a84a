"""Makes an AIP of files from the backlog. Their METS sections are copied, so they keep UUIDs, events and rights."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from avpack.aip import backlog_events
from avpack.aip.assembly import new_bag, new_contents
from avpack.aip.bag.entries import Bag, Entry
from avpack.aip.file_sections import thumbnail_path
from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import M, link
from avpack.aip.mets.dublin_core import Fields, describe, overlaid, read_description
from avpack.aip.mets.premis import Agents
from avpack.aip.originals import Original, originals_of
from avpack.aip.sheet_changes import SheetChanges
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.aip.sheets.memory import SheetMemory
from avpack.aip.sip.model import preservation_name
from avpack.core import activity, xml
from avpack.core.events import PremisEvent, name_change
from avpack.core.findings import Code, Finding
from avpack.core.fingerprint import fingerprint
from avpack.core.names import NameSpace, clean, split_extension
from avpack.core.text import printable
from avpack.core.xml import Element

_PAPERS = ("metadata", "submissionDocumentation")
_FIXITY = ("SIZE", "CHECKSUM", "CHECKSUMTYPE")


@dataclass(frozen=True, eq=False)
class BacklogTransfer:
    """One bag of the backlog, opened."""

    uuid: str
    name: str
    fingerprint: str
    bag: Bag
    contents: Contents

    @cached_property
    def originals(self) -> list[Original]:
        """What can be chosen from it."""
        return originals_of(self.contents)

    def description(self, folder: str = WHOLE) -> Fields:
        """Of the whole, or of one folder."""
        if folder not in self._folders:
            return ()
        return read_description(self.contents.mets, self.contents.folder_div(folder))

    @cached_property
    def _folders(self) -> set[str]:
        return set(self.contents.folders())


@dataclass(frozen=True)
class Choice:
    """An original, and where it is to go."""

    transfer: BacklogTransfer
    original: Original
    path: str
    """From the data folder, as it was typed. For an image sequence it is a folder."""
    level: str = ""


class Arrangement:
    """One AIP in the making. No media is read or copied."""

    def __init__(
        self, name: str, uuid: str, choices: Sequence[Choice], levels: Mapping[str, str], agents: Agents
    ) -> None:
        """`levels` has the levels of description of folders, by their paths as they were typed."""
        self.name = clean(name)[:150]
        self.findings: list[Finding] = []
        self.fingerprint = fingerprint(
            (True, choice.transfer.bag.entries[f"data/{file.path}"].fixity.sha256)
            for choice in choices
            for file in choice.original.files
        )
        self.contents = new_contents(f"{self.name}-{uuid}", uuid, self.fingerprint)
        self._uuid = uuid
        self._agents = agents
        self._space = NameSpace()
        self._entries: dict[str, Entry] = {}
        self._log: list[str] = []
        self._levels: dict[str, str] = {}
        self._typed: dict[str, str] = {}
        self._copied: dict[Element, Element] = {}
        self._listed: set[str] = set()
        self._shown: list[MetsFile] = []
        transfers = list(dict.fromkeys(choice.transfer for choice in choices))
        chosen = {choice.original.uuid for choice in choices}
        for transfer in transfers:  # first, so that they keep their paths
            self._add_papers(transfer, chosen)
        for choice in choices:
            self._add_choice(choice)
        self._levels |= {self._space.folder(folder): level for folder, level in levels.items()}
        self._labels = {self._space.folder(folder): folder for c in choices for folder in _folders_of(c.path)}
        self._describe_whole(name, transfers, len(choices))

    def typed_paths(self) -> list[tuple[str, str]]:
        """Each file's path as the sheet gave it, with its path in the AIP."""
        return [(self._typed.get(file.path, file.path), file.path) for file in self.contents.files]

    def finish(self, matched: Matched) -> Bag:
        """Apply the sheets' descriptions and rights, and list the bag. `findings` gains what still differs."""
        changes = SheetChanges(self.contents, SheetMemory.of_mets(self.contents.mets), self.name)
        changes.apply(matched)
        self.findings += changes.findings
        self._add_hierarchy()
        self._entries["data/logs/arrange.log"] = Entry.of(printable("".join(self._log)).encode())
        mets = Entry.of(self.contents.mets.to_bytes())
        return new_bag(f"{self.name}-{self._uuid}", self._uuid, self._entries, mets, self._agents)

    def _add_papers(self, transfer: BacklogTransfer, chosen: set[str]) -> None:
        """All that is no original or copy comes along, so that the transfer can leave the backlog."""
        of_originals = {
            file for original in transfer.originals for file in (*original.files, *original.copies)
        }
        papers = {file.uuid for file in transfer.contents.files if file.use in _PAPERS}
        for file in transfer.contents.files:
            if (file.use in _PAPERS or file not in of_originals) and file.uuid not in self._listed:
                group = file.group if file.group in chosen or file.group in papers else file.uuid
                self._add_file(transfer, file, self._space.claim(file.path), group)
        own_logs = f"data/logs/backlog/{clean(transfer.name)}-{transfer.uuid}"
        for path, entry in transfer.bag.entries.items():
            if path.startswith(("data/logs/transfers/", "data/logs/backlog/")):
                self._entries[path] = entry
            elif path.startswith("data/") and not path.startswith(
                ("data/objects/", "data/thumbnails/", "data/README")
            ):
                self._entries[f"{own_logs}/{path.removeprefix('data/').removeprefix('logs/')}"] = entry

    def _add_choice(self, choice: Choice) -> None:
        transfer = choice.transfer
        original = choice.original
        if original.first.is_frame:
            path = self._space.folder(choice.path)
            self._add_frames(transfer, original, path)
        else:
            path = self._space.claim(choice.path)
            self._shown.append(self._add_file(transfer, original.first, path, original.uuid))
            if path.rpartition("/")[2] != clean(choice.path.rpartition("/")[2]):
                message = (
                    f"Another file has the path {choice.path}, so the one from {transfer.name} is {path}."
                )
                self.findings.append(Finding(Code.NAME_INFERRED, message))
        self._levels[path] = choice.level
        self._typed[path] = choice.path
        for file in original.copies:
            if file.use not in _PAPERS:
                added = self._add_file(transfer, file, self._path_of_copy(file, path), original.uuid)
                if file.use == "preservation":
                    self._shown.append(added)
        if thumbnail := transfer.bag.entries.get(thumbnail_path(original.uuid)):
            self._entries[thumbnail_path(original.uuid)] = thumbnail
        self._describe_folders(transfer, original.master.path, path)

    def _path_of_copy(self, file: MetsFile, original: str) -> str:
        name = original.rpartition("/")[2]
        extension = split_extension(file.name)[1]
        if file.path.startswith("objects/metadata/") or original == WHOLE:
            return self._space.claim(file.path)
        if file.use == "preservation":
            return self._space.beside(original, preservation_name(name, file.uuid, extension))
        if file.use == "access":
            return self._space.beside(original, split_extension(name)[0] + extension)
        return self._space.beside(original, file.name)

    def _add_file(self, transfer: BacklogTransfer, file: MetsFile, path: str, group: str) -> MetsFile:
        amd = None if file.amd is None else self._copy_history(transfer, file.amd, file.path, path)
        div = transfer.contents.item_div(file)
        label = "" if div is None or div.get("LABEL") == file.name else div.get("LABEL", "")
        added = self.contents.add(path, file.use, file.uuid, group, amd, label)
        self._take(transfer, file, added)
        return added

    def _add_frames(self, transfer: BacklogTransfer, sequence: Original, folder: str) -> None:
        assert sequence.first.amd is not None
        shared = self._copy_history(transfer, sequence.first.amd, sequence.master.path, folder)
        link(self.contents.folder_div(folder), "ADMID", shared)
        for frame in sequence.files:
            own = self._copy(transfer.contents.mets.linked(frame.element, "ADMID")[0])
            fixity = {name: value for name in _FIXITY if (value := frame.element.get(name))}
            path = self._space.beside(f"{folder}/", frame.name)
            added = self.contents.add_frame(path, frame.uuid, sequence.uuid, own, shared, **fixity)
            self._take(transfer, frame, added)
            self._shown.append(added)

    def _take(self, transfer: BacklogTransfer, file: MetsFile, added: MetsFile) -> None:
        """A listed file's content, its descriptions, and its line in the log."""
        activity.advance()
        self._listed.add(file.uuid)
        self._entries[f"data/{added.path}"] = transfer.bag.entries[f"data/{file.path}"]
        self._log.append(f"{transfer.name}-{transfer.uuid}/{file.path} -> {added.path}\n")
        holders = (
            (file.element, added.element),
            (transfer.contents.item_div(file), self.contents.item_div(added)),
        )
        for old, new in holders:
            if old is not None and new is not None:
                self._copy_descriptions(transfer, old, new)

    def _copy_descriptions(self, transfer: BacklogTransfer, old: Element, new: Element) -> None:
        for section in transfer.contents.mets.linked(old, "DMDID"):
            link(new, "DMDID", self._copy(section))

    def _copy_history(self, transfer: BacklogTransfer, amd: Element, old_path: str, path: str) -> Element:
        events: list[PremisEvent] = [backlog_events.removal(transfer.uuid, transfer.fingerprint)]
        if path != old_path:
            events.append(name_change(f"%SIPDirectory%{old_path}", f"%SIPDirectory%{path}"))
        copied = self._copy(amd)
        self.contents.mets.add_events(copied, events, self._agents)
        return copied

    def _copy(self, section: Element) -> Element:
        """An amdSec or dmdSec of the backlog, under new IDs. Each is copied once."""
        if section not in self._copied:
            mets = self.contents.mets
            mets.come_after(section)
            attributes = {str(name): str(value) for name, value in section.items() if name != "ID"}
            self._copied[section] = mets.add_top(xml.local_name(section), **attributes)
            for child in map(copy.deepcopy, section):
                self._copied[section].append(child)
                if child.get("ID"):
                    mets.new_id(child)
        return self._copied[section]

    def _describe_folders(self, transfer: BacklogTransfer, old_path: str, path: str) -> None:
        """A folder that keeps its name keeps its description."""
        for old, new in zip(_folders_of(old_path), _folders_of(path), strict=False):
            if old.rpartition("/")[2] != new.rpartition("/")[2]:
                return
            div = self.contents.folder_div(new)
            if not div.get("DMDID"):
                self._copy_descriptions(transfer, transfer.contents.folder_div(old), div)

    def _describe_whole(self, name: str, transfers: Sequence[BacklogTransfer], count: int) -> None:
        """With what all its transfers agree on. Only one that is taken whole keeps a title that it was given."""
        first, *others = (transfer.description() for transfer in transfers)
        shared = tuple(field for field in first if all(field in other for other in others))
        own: Fields = (("dc:identifier", self.name),)
        is_whole = not others and count == len(transfers[0].originals)
        if not is_whole or clean(dict(shared).get("dc:title", transfers[0].name)) == transfers[0].name:
            own += (("dc:title", name),)
        describe(self.contents.mets, [self.contents.folder_div(WHOLE)], overlaid(shared, own))

    def _add_hierarchy(self) -> None:
        """The tree again, without metadata and documentation. Its TYPEs are the levels of description."""
        structure = self.contents.mets.add_top("structMap", TYPE="logical", LABEL="Hierarchical")
        top = xml.add(structure, f"{M}div", LABEL=self.contents.top_div.get("LABEL", ""))
        divs = {"": top}

        def div_of(path: str) -> Element:
            if path not in divs:
                label = self._labels.get(path, path).rpartition("/")[2]
                divs[path] = xml.add(div_of(path.rpartition("/")[0]), f"{M}div", LABEL=label)
                if level := self._levels.get(path):
                    divs[path].set("TYPE", printable(level))
            return divs[path]

        for file in self._shown:
            xml.add(div_of(file.path), f"{M}fptr", FILEID=f"file-{file.uuid}")


def _folders_of(path: str) -> Iterable[str]:
    """The folders that a path lies in, the nearest first, without objects."""
    while "/" in (path := path.rpartition("/")[0]):
        yield path
