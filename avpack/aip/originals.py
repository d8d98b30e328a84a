"""The originals of a stored AIP, each with its copies, as re-ingest and DIPs need them."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import events_in
from avpack.aip.sip.characterization import is_media
from avpack.capture.layout import RECORD_ENDING
from avpack.capture.placement import Master, sidecar_path
from avpack.core.names import split_extension
from avpack.core.rules import Rules
from avpack.qc.subject import ItemFile, Subject, subjects
from avpack.qc.technical import seconds_in


@dataclass(frozen=True, eq=False)
class Original:
    """Something that was submitted, with the access, service and preservation copies of it."""

    files: list[MetsFile]
    """One file, or the frames of a sequence."""
    copies: list[MetsFile]

    @property
    def first(self) -> MetsFile:
        """The file itself, or the frame that stands for a sequence."""
        return self.files[0]

    @property
    def uuid(self) -> str:
        """A sequence has one of its own, which is its frames' group."""
        return self.first.group if self.first.is_frame else self.first.uuid

    @property
    def master(self) -> Master:
        """As naming and QC know it: a sequence goes by its folder."""
        if self.first.is_frame:
            folder = self.first.path.rpartition("/")[0]
            return Master(folder, folder.rpartition("/")[2], sequence=True)
        return Master(self.first.path, split_extension(self.first.name)[0])

    @property
    def technical(self) -> Mapping[str, str]:
        """Its technical properties. Another system's AIP has none."""
        described = self.first.premis_object()
        return described.technical if described else {}

    @property
    def seconds(self) -> float | None:
        """Its length, if the METS has that."""
        return seconds_in(self.technical)

    def copies_for(self, use: str) -> list[MetsFile]:
        """Those in one fileGrp, such as access or preservation."""
        return [copy for copy in self.copies if copy.use == use]

    def is_playable(self, rules: Rules) -> bool:
        """Whether it is picture or sound, going by its name or its copy. A sequence always is."""
        has_a_copy = any(is_media(copy.name, rules) for copy in self.copies_for("access"))
        return self.first.is_frame or is_media(self.first.name, rules) or has_a_copy


def originals_of(contents: Contents) -> list[Original]:
    """In the order of the METS, whose GROUPIDs tie frames together and copies to their originals."""
    own = defaultdict(list)
    copies = defaultdict(list)
    for file in contents.files:
        if file.use == "original":
            own[file.group if file.is_frame else file.uuid].append(file)
        elif file.group != file.uuid:
            copies[file.group].append(file)
    return [Original(files, copies[uuid]) for uuid, files in own.items()]


def record_file_of(contents: Contents) -> MetsFile | None:
    """The record of the package that an AIP was made from; None for a transfer, or a combination of several."""
    for file in reversed(contents.files):
        if file.use == "metadata" and file.name.endswith(RECORD_ENDING) and file.path.count("/") == 4:
            # In a combination, each package is a folder with a description of its own.
            home = f"objects/{file.name.removesuffix(RECORD_ENDING)}"
            return None if home in contents.folders() and contents.folder_div(home).get("DMDID") else file
    return None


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
        if master.sequence:
            for frame in original.files:
                related.append(ItemFile(Path("data", frame.path), "frame", master.path, None))
        for copy in original.copies_for("access"):
            related.append(ItemFile(Path("data", copy.path), "access", master.path, None))
        for sidecar, known in rules.files.sidecars.items():
            if file := by_name.get(sidecar_path(known.name, master).removeprefix("metadata/")):
                related.append(ItemFile(Path("data", file.path), "sidecar", master.path, sidecar))

    def is_mute(master: Master) -> bool:
        technical = playable[master].technical
        return technical.get("video_codec", "dvvideo") != "dvvideo" and "audio_tracks" not in technical

    found = subjects(
        {master: Path("data", master.path) for master in playable}, related, kind, rules, is_mute
    )
    return {playable[master]: subject for master, subject in found.items()}


def localized(subject: Subject, local: Callable[[str], Path]) -> Subject:
    """The subject with real files for its paths. `local` fetches one by its path in the bag."""
    frames = tuple(local(frame.as_posix()) for frame in subject.frames)
    return Subject(
        path=frames[0].parent if frames else local(subject.path.as_posix()),
        kind=subject.kind,
        frames=frames,
        sidecars={kind: local(path.as_posix()) for kind, path in subject.sidecars.items()},
        access=tuple(local(path.as_posix()) for path in subject.access),
        other_parts=tuple(local(path.as_posix()) for path in subject.other_parts) if subject.access else (),
        soundtracks=tuple(local(path.as_posix()) for path in subject.soundtracks),
        is_soundtrack=subject.is_soundtrack,
        pieces=tuple(local(path.as_posix()) for path in subject.pieces),
        is_piece=subject.is_piece,
    )
