"""Gives each of an item's files its place and name in the package."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

from avpack.capture import segments
from avpack.capture.grouping import Group, is_duplicate
from avpack.capture.layout import RECORD_ENDING, FileRole, Layout, Member
from avpack.capture.naming import Stem
from avpack.capture.scan import Found
from avpack.capture.sequences import frame_number
from avpack.core.findings import Code, Finding
from avpack.core.names import NameSpace, clean, folded, split_extension

DOCUMENTS = "metadata/submissionDocumentation"

Role = Literal["master", "frame", "access", "sidecar", "document"]
MASTER_ROLES = ("master", "frame")


@dataclass(frozen=True)
class Master:
    """A master file, or the folder of an image sequence."""

    path: str
    stem: str
    """What its sidecars' names begin with."""
    sequence: bool = False

    @property
    def name(self) -> str:
        """The last part of its path, with any extension."""
        return self.path.rpartition("/")[2]


@dataclass(frozen=True)
class Placed:
    """A source file with its place in the package."""

    found: Found
    origin: str
    """Its path from the item's folder."""
    target: str
    role: Role
    master: str | None = None
    sidecar: str | None = None
    is_list: bool = False


def sidecar_path(template: str, master: Master) -> str:
    """Where a master's sidecar belongs. The template may use {stem} and {file}."""
    return f"metadata/{template.format(stem=master.stem, file=master.name)}"


def place(group: Group, layout: Layout) -> tuple[list[Placed], list[Master]]:
    """Every file with its target, and the masters among them. A clash is added to the group's findings."""
    return _Placer(group, layout).place()


class _Placer:
    def __init__(self, group: Group, layout: Layout) -> None:
        self._group = group
        self._layout = layout
        self._name = group.identity.name
        self._space = NameSpace([f"metadata/{self._name}.md5", f"metadata/{self._name}{RECORD_ENDING}"])
        self._placed: list[Placed] = []
        self._masters: dict[Master, Stem] = {}
        """Each with the name of its source."""
        self._segments: dict[str, str] = {}
        """The ending of each numbered segment, by the stem of its source."""
        self._prefix = os.path.join(group.folder, "")

    def place(self) -> tuple[list[Placed], list[Master]]:
        members: dict[str, list[Member]] = defaultdict(list)
        for member in self._group.members:
            members[member[1].kind].append(member)
        self._place_sequences(members["frame"])
        self._place_masters(members["master"])
        self._place_access_copies(members["access"])
        for file, role in members["sidecar"]:
            self._place_sidecar(file, role)
        for file, role in (*members["list"], *members["other"], *self._group.shared):
            self._place_document(file, role)
        return self._placed, list(self._masters)

    def _origin(self, file: Found) -> str:
        path = os.path.join(file.folder, file.name)
        if path.startswith(self._prefix):
            relative = path.removeprefix(self._prefix)
        else:
            relative = os.path.relpath(path, self._prefix)
        return relative.replace(os.sep, "/")

    def _ending(self, file: Found, name: str, *, titled: bool = False) -> str:
        """What follows the package name in an object's name. A title does only where a film's files differ by it."""
        names = self._layout.names
        stem, identity = names.split_endings(name), self._layout.parse(name)
        title = ""
        if titled and identity and not self._group.identity.title.startswith(identity.title):
            title = identity.title
        elif titled and not identity and self._layout.is_sound(file.name):
            title = names.after_reel(stem.plain)
        ending = self._segments.get(name) or (title and f"_{clean(title)[-40:]}")
        ending += stem.part + stem.role_ending
        reel = names.reel_number(
            f"{self._origin(file).rpartition('/')[0].replace('/', '_')}_{name if titled else ''}"
        )
        return ending if reel is None or names.reel_number(ending) is not None else f"_R{reel}{ending}"

    def _strangeness(self, member: Member) -> int:
        identity = self._layout.parse(member[1].stem)
        if identity is None or identity.key != self._group.identity.key:
            return 2
        return is_duplicate(member[1].stem)

    def _claim_object(self, ending: str, file: Found) -> str:
        wanted = f"objects/{self._name}{ending}"
        path = self._space.claim(wanted)
        if folded(path) != folded(wanted):
            message = (
                f"{file.name} would have the same name as another of the item's media, so it is packaged as "
                f"{path.rpartition('/')[2]}. Check that it belongs to this item."
            )
            self._group.findings.append(Finding(Code.NAME_MISMATCH, message, str(file.path), subject="taken"))
        return path

    def _add_master(self, path: str, source_stem: str, *, sequence: bool = False) -> Master:
        name = path.rpartition("/")[2]
        stem = name if sequence else split_extension(name)[0]
        if any(folded(stem) == folded(other.stem) for other in self._masters):
            stem = name  # NAME.dv beside NAME.mov
        master = Master(path, stem, sequence)
        self._masters[master] = self._layout.names.split_endings(source_stem)
        return master

    def _place_sequences(self, frames: list[Member]) -> None:
        sequences: dict[tuple[str, str], list[Found]] = defaultdict(list)
        for file, role in frames:
            sequences[str(file.folder), role.stem].append(file)
        for (folder, stem), files in sorted(sequences.items(), key=lambda pair: len(pair[1]) == 1):
            inner = os.path.relpath(folder, self._group.folder).replace(os.sep, "_")
            reel = self._layout.names.reel_number(f"{inner}_{stem}")
            ending = f"_R{reel}" if reel is not None and len(sequences) > 1 else ""
            path = self._claim_object(ending, files[0])
            self._add_master(path, stem, sequence=True)
            names = NameSpace()
            self._placed += [
                Placed(file, self._origin(file), f"{path}/{names.claim(file.name)}", "frame", path)
                for file in sorted(files, key=lambda file: frame_number(file.name))
            ]

    def _place_masters(self, masters: list[Member]) -> None:
        beside_sequence = bool(self._masters)
        has_picture = not all(self._layout.is_sound(file.name) for file, _ in masters)
        series = [role.stem for file, role in masters if self._layout.is_sound(file.name) != has_picture]
        self._segments = {} if beside_sequence else segments.endings(series, self._layout)
        if self._segments:
            identity = self._group.identity
            self._group.identity = replace(identity, title=segments.without_number(identity.title))
        # Those that carry the item's name get it first; then in the rules' order of extensions.
        order = {f".{extension}": place for place, extension in enumerate(self._layout.rules.files.masters)}
        for file, role in sorted(
            masters, key=lambda m: (self._strangeness(m), order.get(_extension(m[0]), 0))
        ):
            # A sound file's title may be all that tells its reel, or mag from optical.
            titled = beside_sequence or (has_picture and self._layout.is_sound(file.name))
            ending = self._ending(file, role.stem, titled=titled)
            path = self._claim_object(ending + _extension(file), file)
            self._add_master(path, role.stem)
            self._placed.append(Placed(file, self._origin(file), path, "master"))

    def _place_access_copies(self, copies: list[Member]) -> None:
        beside_sequence = any(master.sequence for master in self._masters)
        copies = sorted(copies, key=self._strangeness)
        endings = [self._ending(file, role.stem, titled=beside_sequence) for file, role in copies]
        wanted = [ending + _extension(file) for ending, (file, _) in zip(endings, copies, strict=True)]
        folders = [file.folder for file, _ in copies]
        for ending, name, (file, role) in zip(endings, wanted, copies, strict=True):
            rivals = {folder for other, folder in zip(wanted, folders, strict=True) if other == name}
            clashes = len(rivals) > 1 or f"objects/{self._name}{name}" in self._space
            if clashes and file.folder != self._group.folder:
                ending += f"_{clean(file.folder.name)[:40]}"
            path = self._claim_object(ending + _extension(file), file)
            master = self._master_of_copy(file, role, path)
            self._placed.append(
                Placed(file, self._origin(file), path, "access", master.path if master else None)
            )

    def _first_master(self) -> Master | None:
        return next(iter(self._masters), None)

    def _master_of_copy(self, file: Found, role: FileRole, path: str) -> Master | None:
        """The master of the same part. One without a part is of all parts, and is checked against their length."""
        names = self._layout.names
        own = names.split_endings(split_extension(path)[0])
        source, reel = names.split_endings(role.stem), names.reel_number(path)
        sounds = [master for master in self._masters if self._layout.is_sound(master.name)]
        pictures = [master for master in self._masters if master not in sounds]
        is_sound = self._layout.is_sound(file.name) or _extension(file) in (".mp3", ".m4a")
        possible = (sounds or pictures) if is_sound else (pictures or sounds)
        fitting = [
            master for master in possible if reel is not None and names.reel_number(master.stem) == reel
        ]
        fitting = [m for m in fitting or possible if self._masters[m].part == source.part] or fitting
        by_name = [
            master for master in fitting if folded(self._masters[master].plain) == folded(source.plain)
        ]
        has_parts = any(self._masters[master].part for master in possible)
        if fitting or (len(possible) == 1 and not has_parts) or not (own.part or source.part):
            return next(iter(by_name or fitting or possible), None)
        if self._masters:
            message = (
                f"{file.name} is the copy of a part that has no master here, so it is linked to none. "
                "Check its name, and look for that master."
            )
            self._group.findings.append(
                Finding(Code.NAME_MISMATCH, message, str(file.path), subject="no-master")
            )
        return None

    def _master_for(self, described: str) -> Master | None:
        """The master that a sidecar's name, such as NAME_part2_ffv1.mkv, means."""
        name, extension = self._layout.without_media_extension(described)
        stem = self._layout.names.split_endings(name)
        fitting = [
            master
            for master, own in self._masters.items()
            if own.part == stem.part
            and master.path.endswith(extension)
            and stem.role != "copy"
            and (own.role == "sound") == (stem.role == "sound")
        ]
        by_name = [master for master in fitting if folded(self._masters[master].plain) == folded(stem.plain)]
        return next(iter(by_name or fitting), None)

    def _place_sidecar(self, file: Found, role: FileRole) -> None:
        master = self._master_for(role.stem)
        if master is None and role.sidecar.endswith("-log"):
            master = self._first_master()  # one log for a capture that was split afterwards
        if master is not None:
            path = sidecar_path(self._layout.rules.files.sidecars[role.sidecar].name, master)
            if path not in self._space:
                target = self._space.claim(path)
                self._placed.append(
                    Placed(file, self._origin(file), target, "sidecar", master.path, role.sidecar)
                )
                return
        self._place_document(file, role)

    def _place_document(self, file: Found, role: FileRole) -> None:
        origin = self._origin(file)
        if origin.startswith("../"):
            own = file.name
        else:
            own = re.sub(r"(?i)^(metadata/)?(submissionDocumentation/)?", "", origin)
        target = self._space.claim(f"{DOCUMENTS}/{own}")
        self._placed.append(Placed(file, origin, target, "document", is_list=role.kind == "list"))


def _extension(file: Found) -> str:
    return split_extension(file.name)[1].lower()
