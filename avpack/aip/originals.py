"""The originals of a stored AIP, each with its copies, as re-ingest and DIPs need them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import events_in
from avpack.aip.sip.characterization import is_media
from avpack.capture.placement import Master, sidecar_path
from avpack.core.names import split_extension
from avpack.core.rules import Rules
from avpack.qc.subject import ItemFile, Subject, subjects


@dataclass(frozen=True, eq=False)
class Original:
    files: list[MetsFile]
    """One file, or the frames of a sequence."""
    copies: list[MetsFile]

    @property
    def first(self) -> MetsFile:
        return self.files[0]

    @property
    def uuid(self) -> str:
        return self.first.group if self.first.is_frame else self.first.uuid

    @property
    def master(self) -> Master:
        if self.first.is_frame:
            folder = self.first.path.rpartition("/")[0]
            return Master(folder, folder.rpartition("/")[2], sequence=True)
        return Master(self.first.path, split_extension(self.first.name)[0])

    def copies_for(self, use: str) -> list[MetsFile]:
        return [copy for copy in self.copies if copy.use == use]

    def is_playable(self, rules: Rules) -> bool:
        return self.first.is_frame or is_media(self.first.name, rules)


def originals_of(contents: Contents) -> list[Original]:
    own, copies = defaultdict(list), defaultdict(list)
    for file in contents.files:
        if file.use == "original":
            own[file.group if file.is_frame else file.uuid].append(file)
        elif file.group != file.uuid:
            copies[file.group].append(file)
    return [Original(files, copies[uuid]) for uuid, files in own.items()]


def was_generated(copy: MetsFile) -> bool:
    """Only a copy that software made from the original may be made again; a supplied one never is."""
    return copy.amd is not None and any(event.type == "creation" for event in events_in(copy.amd))


def subjects_of(
    contents: Contents, originals: list[Original], kind: str | None, rules: Rules
) -> dict[Original, Subject]:
    """Their paths start at the bag's top; `localized` fetches the files of one that is needed."""
    by_name = {file.name: file for file in reversed(contents.files) if file.use == "metadata"}
    playable = {original.master: original for original in originals if original.is_playable(rules)}
    related = []
    for master, original in playable.items():
        frames = original.files if master.sequence else []
        related += [ItemFile(Path("data", file.path), "frame", master.path, None) for file in frames]
        related += [
            ItemFile(Path("data", c.path), "access", master.path, None) for c in original.copies_for("access")
        ]
        for sidecar, known in rules.files.sidecars.items():
            if file := by_name.get(sidecar_path(known.name, master).removeprefix("metadata/")):
                related.append(ItemFile(Path("data", file.path), "sidecar", master.path, sidecar))
    found = subjects(
        {master: Path("data", master.path) for master in playable}, related, kind, rules.files.soundtracks
    )
    return {playable[master]: subject for master, subject in found.items()}


def localized(subject: Subject, local: Callable[[str], Path]) -> Subject:
    frames = tuple(local(frame.as_posix()) for frame in subject.frames)
    return Subject(
        frames[0].parent if frames else local(subject.path.as_posix()),
        subject.kind,
        frames,
        {kind: local(path.as_posix()) for kind, path in subject.sidecars.items()},
        tuple(local(path.as_posix()) for path in subject.access),
        tuple(local(path.as_posix()) for path in subject.other_parts) if subject.access else (),
        subject.soundtrack and local(subject.soundtrack.as_posix()),
        subject.is_soundtrack,
    )
