"""The next version of an AIP: changes are gathered, and then written into its METS and a new bag."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from avpack.aip import summary
from avpack.aip.bag.entries import Bag, Entry, make_bag
from avpack.aip.bag.inventory import Inventory, algorithms_in
from avpack.aip.bag.tag_files import bag_info
from avpack.aip.file_sections import add_files, derivations, thumbnail_path
from avpack.aip.inheritance import Inheritance
from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import M
from avpack.aip.mets.hierarchy import Hierarchy
from avpack.aip.mets.premis import Agents, Relationship
from avpack.aip.mets.upgrade import upgrade
from avpack.aip.originals import Original, originals_of
from avpack.aip.sheet_changes import SheetChanges
from avpack.aip.sheets.matches import Matched, spellings
from avpack.aip.sheets.memory import SheetMemory
from avpack.aip.sip.model import SipFile
from avpack.capture.layout import RECORD_ENDING
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, name_change, new_uuid
from avpack.core.findings import Code, Finding
from avpack.core.hashing import HashingReader
from avpack.core.names import NameSpace, folded
from avpack.core.text import now, some


class Revision:
    """One re-ingest in the making. New files go in `added`; the stored AIP itself is never touched."""

    def __init__(
        self, stored: Bag, inventory: Inventory, local: Callable[[str], Path], agents: Agents
    ) -> None:
        self.contents = summary.contents_of(inventory)
        upgrade(self.contents, inventory, agents)
        self._hierarchy = Hierarchy(self.contents)
        self.local = local
        self.added: list[SipFile] = []
        self.findings: list[Finding] = []
        """Where the sheets and the AIP still differ, once it is finished."""
        self._edits: list[Matched] = []
        self._memory = SheetMemory.of_mets(self.contents.mets)
        self._stored = stored
        self._inventory = inventory
        self._agents = agents
        self._entries = dict(stored.entries)
        self.space = self._free_names()
        self.inheritance = Inheritance(self.contents)
        self.reports_folder = f"objects/metadata/reingests/{now()[:19].replace(':', '')}Z"
        """Where the reports of this re-ingest go."""
        self._stand_ins: dict[str, tuple[MetsFile, SipFile]] = {}
        for amd in dict.fromkeys(file.amd for file in self.contents.files if file.amd is not None):
            self.contents.mets.add_events(amd, [PremisEvent("reingestion")], agents)

    def originals(self) -> list[Original]:
        """Those that are stored and not deleted. Added ones count only after `finish`."""
        return originals_of(self.contents)

    def stand_in(self, original: Original) -> SipFile:
        """A stored original as a SIP's file, on which the usual steps leave their events and findings."""
        if original.uuid not in self._stand_ins:
            path = f"data/{original.first.path}"
            sip_file = SipFile(original.master.path, "original", self.local(path), self._entries[path].fixity)
            sip_file.uuid = original.uuid
            self._stand_ins[original.uuid] = original.first, sip_file
        return self._stand_ins[original.uuid][1]

    def add_contents_of(self, archive: Original, unpacked: list[SipFile]) -> None:
        """Add the files of a stored archive. They get its rights."""
        self.added += unpacked
        if archive.first.amd is not None:
            self.inheritance.archives |= {file.uuid: archive.first.amd for file in unpacked}

    def add_event(self, event: PremisEvent) -> None:
        """Record something that happened to the whole, on each original, or on the first file if there is none."""
        files = [original.first for original in self.originals()] or self.contents.files[:1]
        for file in files:
            if file.amd is not None:
                self.contents.mets.add_events(file.amd, [replace(event, uuid=new_uuid())], self._agents)

    def digest_of(self, file: MetsFile) -> str:
        """Its SHA-256 as the stored bag has it, so nothing is read."""
        return self._entries[f"data/{file.path}"].fixity.sha256

    def find(self, name: str) -> MetsFile:
        """The one file with this path or UUID, or else whose stored or submitted path ends so."""
        files = self.contents.files
        found = _called(name, files)
        if len(found) == 1:
            return found[0]
        if found:
            raise AvpackError(f"{name} could be {some([file.path for file in found])}. Give its whole path.")
        message = (
            f"The AIP has no file called {name}. Its objects are {some([file.path for file in files], 8)}."
        )
        raise AvpackError(message)

    def was_deleted(self, name: str) -> bool:
        """Whether a deleted file had this name, and none that is still there has it."""
        return not _called(name, self.contents.files) and bool(_called(name, self.contents.deleted_files()))

    def delete_by_name(self, name: str, reason: str) -> MetsFile:
        """Call this before adding a file that is to take the deleted one's name."""
        file = self.find(name)
        self.delete(file, reason)
        self.space = self._free_names()
        return file

    def delete(self, file: MetsFile, reason: str) -> None:
        """Take a file and its thumbnail out of the bag. Its amdSec stays, with an event that says why."""
        self.inheritance.note_deleted(file, self.digest_of(file))
        if file.amd is not None:
            self.contents.mets.add_events(
                file.amd, [PremisEvent("deletion", note=f"{file.path}: {reason}")], self._agents
            )
        self.contents.delete(file)
        del self._entries[f"data/{file.path}"]
        self._entries.pop(thumbnail_path(file.uuid), None)

    def rename_top(self, name: str) -> None:
        """Give the bag's top folder another name, in the structMaps too."""
        for div in self.contents.mets.root.iterfind(f"{M}structMap/{M}div"):
            if div.get("LABEL") == self.contents.top_div.get("LABEL") and div is not self.contents.top_div:
                div.set("LABEL", name)
        self.contents.top_div.set("LABEL", name)
        self._stored = replace(self._stored, name=name)

    def move_files(self, new_path: Callable[[MetsFile], str]) -> None:
        """Rename files, or the folders of sequences, where they lie. Each keeps its UUID, and gets an event."""
        moves = {file.path: new_path(file) for file in self.contents.files if new_path(file) != file.path}
        described = {file.amd: file.path for file in reversed(self.contents.files) if file.path in moves}
        for amd, path in described.items():
            if amd is not None:
                self.contents.mets.add_events(amd, [name_change(path, moves[path])], self._agents)
        self.contents.move(moves)
        self._memory.move(moves)
        moved = {f"data/{new}": self._entries.pop(f"data/{old}") for old, new in moves.items()}
        if clash := moved.keys() & self._entries.keys():
            raise AvpackError(f"The AIP has a file called {min(clash)} already. Choose another name.")
        self._entries |= moved
        self.space = self._free_names()

    def spellings(self) -> dict[str, list[str]]:
        """How a sheet may name the files that the AIP will have."""
        return spellings_of(self.contents, self.added)

    def edit(self, matched: Matched) -> None:
        """A person's changes, which `finish` applies as they are, over the sheets. An empty value removes a field."""
        self._edits.append(matched)

    def finish(self, uuid: str, matched: Matched) -> Bag:
        """Write the gathered changes and what is new in the sheets' rows into the METS, and return the new bag."""
        related = derivations(self.added)
        for file, sip_file in self._stand_ins.values():
            self._revise(file, sip_file, related)
        new = self._write_added()
        self.inheritance.hand_on(new)
        self._hierarchy.renew({file.uuid for file in self.added})
        if matched.placed or self.added:
            self._note_prefilled_titles()
        changes = SheetChanges(self.contents, self._memory, self._stored.name.removesuffix(f"-{uuid}"))
        changes.apply(matched, self._edits)
        self.findings = [*changes.findings, *self.inheritance.unbanned(new)]
        self._entries[self._inventory.mets_path or ""] = Entry.of(self.contents.mets.to_bytes())

        algorithms = sorted(algorithms_in(self._inventory.files))
        entries = {path: _with_digests(entry, algorithms) for path, entry in self._entries.items()}
        bag = make_bag(self._stored.name, entries, uuid, bag_info(self._inventory), algorithms)
        emptied = {path.rpartition("/")[0] for path in self._stored.entries}
        return replace(bag, empty_folders=tuple(set(self._stored.empty_folders) - emptied))

    def _note_prefilled_titles(self) -> None:
        """Only the package's record has the folder's title of a recapture, or of an AIP of an earlier release."""
        for file in self.contents.files:
            if file.use == "metadata" and file.name.endswith(RECORD_ENDING):
                with self._entries[f"data/{file.path}"].open() as record:
                    text = b"".join(iter(partial(record.read, 1 << 20), b""))
                with suppress(ValueError, LookupError, TypeError):  # any file can have that ending
                    if isinstance(title := json.loads(text)["description"]["title"], str):
                        self._memory.note_prefilled(title)

    def _write_added(self) -> list[MetsFile]:
        """Returns the new originals. No stored file is ever overwritten: it must be deleted first."""
        stored = set(map(folded, self._entries))
        for sip_file in self.added:
            if clash := [file.path for file in sip_file.files() if folded(f"data/{file.path}") in stored]:
                message = (
                    f"The AIP has another file called {clash[0]}. Delete that first, with `avpack reingest`."
                )
                raise AvpackError(message, Code.NAME_CLASH)
            sip_file.events.append(PremisEvent("ingestion"))
        self._entries |= add_files(self.contents, self.added, self._agents)
        new = {sip_file.uuid for sip_file in self.added if sip_file.use == "original"}
        firsts = {file.amd: file for file in reversed(self.contents.files) if file.group in new}
        return [file for file in reversed(firsts.values()) if file.use == "original"]

    def _free_names(self) -> NameSpace:
        stored = [path.removeprefix("data/") for path in self._entries if path.startswith("data/")]
        return NameSpace([*stored, *(file.path for file in self.added)])

    def _revise(self, file: MetsFile, member: SipFile, related: dict[str, list[Relationship]]) -> None:
        described = file.premis_object()
        if file.amd is None or described is None:
            return
        self.contents.mets.add_events(file.amd, member.events, self._agents)
        if member.file_format or member.uuid in related:
            present = {other.uuid for other in self.contents.files}
            standing = (r for r in described.relationships if r.type != "derivation" or r.object in present)
            revised = replace(
                described,
                file_format=member.file_format or described.file_format,
                technical=described.technical | member.technical,
                relationships=(*standing, *related.get(member.uuid, ())),
            )
            self.contents.revise_object(file, revised)
        if member.thumbnail and thumbnail_path(member.uuid) not in self._entries:
            self._entries[thumbnail_path(member.uuid)] = Entry.of(member.thumbnail)


def spellings_of(contents: Contents, added: Sequence[SipFile] = ()) -> dict[str, list[str]]:
    """How a sheet may name an AIP's files, and those that are being added."""
    pairs = [(sip_file.origin or sip_file.path, sip_file.path) for sip_file in added]
    stored = [(file.original_path(), file.path) for file in contents.files]
    meanings = spellings([*pairs, *stored])
    # Files from several transfers may have come under one name, which then means them all.
    counts = Counter(original for original, _ in stored)
    paths = {path for _, path in stored}
    for original, path in stored:
        if counts[original] > 1 and original not in paths and path not in meanings[original]:
            meanings[original].append(path)
    return meanings


def _with_digests(entry: Entry, algorithms: list[str]) -> Entry:
    """A bag keeps every manifest it had, so a new file may need more digests than it came with."""
    if set(algorithms) <= entry.fixity.digests.keys():
        return entry
    with entry.open() as file:
        fixity = HashingReader(file, algorithms).finish()
    return replace(entry, fixity=replace(fixity, digests=fixity.digests | entry.fixity.digests))


def _called(name: str, files: list[MetsFile]) -> list[MetsFile]:
    wanted = folded(name.replace("\\", "/").removeprefix("data/"))
    found = [file for file in files if wanted in (folded(file.path), file.uuid)]
    found = found or [file for file in files if folded(file.path).endswith(f"/{wanted}")]
    return found or [file for file in files if f"/{folded(file.original_path())}".endswith(f"/{wanted}")]
