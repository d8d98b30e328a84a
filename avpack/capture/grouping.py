"""Sorts a drive's files into items: the media first, then whatever lies with it or is named for it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from avpack.capture.layout import FileRole, Layout, Member
from avpack.capture.naming import Identity
from avpack.capture.overrides import Overrides
from avpack.capture.scan import Found
from avpack.core.findings import Code, Finding
from avpack.core.names import folded, matches

_FORMAT_FOLDER_LEVELS = 3


@dataclass(eq=False)
class Group:
    """The files of one item."""

    identity: Identity
    folder: Path
    owns_folder: bool = False
    """False for an item that lies loose among others."""
    members: list[Member] = field(default_factory=list)
    shared: list[Member] = field(default_factory=list)
    """Files from outside the item that other items may get too."""
    findings: list[Finding] = field(default_factory=list)
    by_extension: "Group | None" = None
    """The same files with the roles that their extensions alone give them, where those differ."""


@dataclass
class Grouping:
    """A drive's items, and the files that belong to none."""

    groups: list[Group] = field(default_factory=list)
    left_over: list[Member] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    nameless: list[Path] = field(default_factory=list)
    """Media files, and folders of frames, whose names fit no rule."""
    nameless_masters: list[Path] = field(default_factory=list)
    joined: dict[str, list[Group]] = field(default_factory=dict)
    """The items that a copy of several is kept with, by its key."""
    owners: dict[Path, Group | None] = field(default_factory=dict)

    def owner(self, folder: Path) -> Group | None:
        """The item whose folder this is, or lies in."""
        if folder not in self.owners:
            self.owners[folder] = None if folder.parent == folder else self.owner(folder.parent)
        return self.owners[folder]


def group_files(roles: list[Member], layout: Layout, overrides: Overrides) -> Grouping:
    """Media makes the items. Any other file joins one by its folder, by its name or by a sharing rule."""
    media: dict[Path, list[Member]] = defaultdict(list)
    others: list[Member] = []
    for file, role in roles:
        is_media = role.kind in ("master", "frame", "access")
        if is_media:
            media[layout.item_folder(file.folder)].append((file, role))
        else:
            others.append((file, role))

    grouping = Grouping()
    strays = []
    by_folder = {
        folder: _group_media(folder, members, layout, overrides) for folder, members in media.items()
    }
    above_items = {parent for folder, (groups, _) in by_folder.items() if groups for parent in folder.parents}
    for folder, (groups, unnamed) in by_folder.items():
        if len(groups) == 1 and _is_own_folder(groups[0], layout, overrides, folder in above_items):
            groups[0].owns_folder = True
            grouping.owners[folder] = groups[0]
        grouping.groups += groups
        strays += unnamed
    _claim_inner_folders(grouping, layout)
    _rejoin_access_copies(grouping)
    _share_joined_copies(grouping)
    _find_items_without_media(grouping, [*others, *strays], layout, overrides, set(media) | above_items)

    by_identity: dict[str, list[Group]] = defaultdict(list)
    by_stem: dict[tuple[Path, str], Group] = {}
    for group in grouping.groups:
        by_identity[group.identity.key].append(group)
        for _, role in group.members:
            by_stem[group.folder, _plain_stem(role, layout)] = group
    for folder, (groups, _) in by_folder.items():
        if len(groups) == 1 and groups[0] in grouping.groups:
            by_stem[folder, ""] = groups[0]  # a log without a name
    _place_strays(grouping, strays, layout)
    for file, role in others:
        home = (
            grouping.owner(file.folder)
            or by_stem.get((layout.item_folder(file.folder), _plain_stem(role, layout)))
            or _namesake(file, role, by_identity, layout)
        )
        if home:
            home.members.append((file, role))
        elif tapes := grouping.joined.get(next(_keys_in(role, layout), "")):
            for tape in tapes:
                tape.shared.append((file, role))
        else:
            grouping.left_over.append((file, role))
    _share(grouping, layout)
    return grouping


def _place_strays(grouping: Grouping, strays: list[Member], layout: Layout) -> None:
    """Media without a name joins the item whose folder it lies in, or else is reported."""
    nameless: dict[Path, str] = {}
    for file, role in strays:
        if owner := grouping.owner(file.folder):
            owner.members.append((file, role))
        else:
            path = file.folder if role.kind == "frame" else file.path
            if role.kind != "access" and path not in nameless:
                grouping.nameless_masters.append(path)
            nameless[path] = role.stem
    grouping.nameless = list(nameless)
    grouping.findings += [_unnamed(path, stem, layout) for path, stem in nameless.items()]


def source_format(group: Group, layout: Layout) -> str | None:
    """From its name, else from the nearest folder that is named for a format, else from its series number."""
    if "format" in group.identity.fields:
        return group.identity.format
    folders = (group.folder, *group.folder.parents)[:_FORMAT_FOLDER_LEVELS]
    in_folders = (layout.names.format_called(folder.name) for folder in folders)
    return next(filter(None, in_folders), group.identity.format)


def source_kind(group: Group, layout: Layout) -> str | None:
    """That of its format. Without one, frames and a film's endings mean film, and else the media will tell."""
    if code := source_format(group, layout):
        return layout.rules.formats[code].kind
    for _, role in group.members:
        if role.kind == "frame" or layout.names.split_endings(role.stem).role == "scan":
            return next((name for name, kind in layout.rules.kinds.items() if not kind.tape), None)
    return None


def is_of_kind(group: Group, kinds: tuple[str, ...], layout: Layout) -> bool:
    """An item whose kind is not known may be of any."""
    kind = source_kind(group, layout)
    return kind in kinds if kind else bool(kinds)


def shared_kinds(name: str, layout: Layout) -> tuple[str, ...] | None:
    """The kinds of item that a file belongs to by lying above them, or None if it is no such file."""
    for rule in layout.rules.layouts.shared.values():
        if matches(name, [rule.match]):
            return rule.kinds or tuple(layout.rules.kinds)
    return None


def is_duplicate(stem: str) -> bool:
    """Named as Finder and Explorer name a second copy."""
    return re.search(r"( copy( \d+)?| \(\d+\))$", stem, re.IGNORECASE) is not None


def _plain_stem(role: FileRole, layout: Layout) -> str:
    return folded(layout.names.split_endings(layout.without_media_extension(role.stem)[0]).plain)


def _group_media(
    folder: Path, members: list[Member], layout: Layout, overrides: Overrides
) -> tuple[list[Group], list[Member]]:
    """The items among one folder's media, and the media that no name could be found for."""
    given = overrides.for_path(folder)
    groups: dict[str, Group] = {}
    unnamed: list[Member] = []
    # Picture masters first: they name the item, and a film's sound or an access copy only joins one.
    for file, role in sorted(
        members, key=lambda m: (m[1].kind == "access", layout.is_sound(m[0].name), is_duplicate(m[1].stem))
    ):
        identity = None if role.kind == "frame" else overrides.for_path(file.path)
        identity = identity or given or layout.parse(role.stem)
        identity = identity or layout.under_collection(folder, role.stem)
        identity = identity or layout.under_collection(folder.parent, role.stem)
        if identity is None:
            unnamed.append((file, role))
            continue
        group = groups.setdefault(identity.key, Group(replace(identity, part=""), folder))
        group.members.append((file, role))

    from_folder = given or layout.identify_folder(folder)
    with_masters = [group for group in groups.values() if _has_master(group)]
    if from_folder and not given and any(_lies_within(group, from_folder) for group in with_masters):
        from_folder = None
    if from_folder and len(with_masters) <= 1:
        # An item's own folder: all its media is that item's, however each file is spelled.
        masters_unnamed = not with_masters and any(role.kind != "access" for _, role in unnamed)
        main = next(iter(with_masters or groups.values()), None)
        if main is None or masters_unnamed:
            main = groups.get(from_folder.key, Group(from_folder, folder))
        for other in groups.values():
            if other is not main:
                main.findings.append(_out_of_place(other.members[0][0], main))
        main.members = members
        _settle_with_folder(main, from_folder, layout)
        return [main], []
    for group in groups.values():
        if from_folder and from_folder.key != group.identity.key:
            group.findings.append(_mismatch(folder, from_folder.name, group))
    return list(groups.values()), unnamed


def _lies_within(group: Group, folder: Identity) -> bool:
    """Whether the folder is named for several items, of which this is one."""
    own = group.identity
    return own.key != folder.key and (
        folded(own.collection()) == folded(folder.name) or folded(own.name) in map(folded, folder.joins)
    )


def _settle_with_folder(group: Group, from_folder: Identity, layout: Layout) -> None:
    if from_folder.key != group.identity.key:
        group.findings.append(_mismatch(group.folder, from_folder.name, group))
    elif from_folder.title and (
        not group.identity.title or any(role.kind == "frame" for _, role in group.members)
    ):
        group.identity = replace(group.identity, title=from_folder.title)
    if re.fullmatch(r"\d+x\d+", group.identity.title):  # a DPX folder ends in its frame size
        group.identity = replace(group.identity, title="")


def _mismatch(path: Path, says: str, group: Group) -> Finding:
    message = (
        f"The path of {path.name} says {says}, but its media says {group.identity.name}, which was used. "
        "If that is wrong, give the right name with --name."
    )
    return Finding(Code.NAME_MISMATCH, message, str(path), subject=f"path={says}")


def _out_of_place(file: Found, group: Group) -> Finding:
    message = (
        f"{file.name} is named for another item, but lies with {group.identity.name}, and is packaged with it. "
        "Check that it belongs there."
    )
    return Finding(Code.NAME_MISMATCH, message, str(file.path), subject="other-item")


def _has_master(group: Group) -> bool:
    return any(role.kind in ("master", "frame") for _, role in group.members)


def _is_own_folder(group: Group, layout: Layout, overrides: Overrides, holds_other_items: bool) -> bool:
    folder = group.folder
    if overrides.for_path(folder):
        return True
    if from_folder := layout.identify_folder(folder):
        return not _lies_within(group, from_folder)
    if holds_other_items or layout.is_grouping(folder, group.identity):
        return False
    # A folder with a free name, such as "tape 1", is the item's only where an event's cannot be.
    named_alike = folded(folder.name).startswith(folded(group.identity.name).partition("_")[0] + "_")
    named_alike |= folded(folder.name) == folded(group.identity.name)
    return named_alike or layout.is_grouping(folder.parent, group.identity)


def _claim_inner_folders(grouping: Grouping, layout: Layout) -> None:
    """A reel's folder is its item's, even where the item lies loose among others."""
    for group in grouping.groups:
        for folder in {file.folder for file, _ in group.members}:
            for inner in (folder, *folder.parents)[: len(folder.parts) - len(group.folder.parts)]:
                identity = layout.identify_folder(inner)
                if identity and identity.key == group.identity.key:
                    grouping.owners[inner] = group


def _share_joined_copies(grouping: Grouping) -> None:
    """A copy of several tapes in a row is the copy of none of them. Each keeps it among its documents."""
    complete = {folded(group.identity.name): group for group in grouping.groups if _has_master(group)}
    for copy in [group for group in grouping.groups if group.identity.joins and not _has_master(group)]:
        tapes = [complete[folded(name)] for name in copy.identity.joins if folded(name) in complete]
        for tape in tapes:
            tape.shared += [(file, replace(role, kind="other")) for file, role in copy.members]
        if tapes:
            grouping.groups.remove(copy)
            grouping.joined[copy.identity.key] = tapes
            if copy.owns_folder:
                del grouping.owners[copy.folder]


def _rejoin_access_copies(grouping: Grouping) -> None:
    """An access copy kept away from its master is no item of its own."""
    complete: dict[str, list[Group]] = defaultdict(list)
    for group in filter(_has_master, grouping.groups):
        complete[group.identity.key].append(group)
    for group in [group for group in grouping.groups if not _has_master(group)]:
        if len(complete[group.identity.key]) == 1:
            (whole,) = complete[group.identity.key]
            whole.members += group.members
            grouping.groups.remove(group)
            if group.owns_folder:
                grouping.owners[group.folder] = whole


def _find_items_without_media(
    grouping: Grouping, others: list[Member], layout: Layout, overrides: Overrides, taken: set[Path]
) -> None:
    """A folder named as an item is one, even if it has only sidecars, or only a card's or a disc's own folders."""
    known = {group.identity.key for group in grouping.groups} | grouping.joined.keys()

    def identity_of(folder: Path) -> Identity | None:
        return overrides.for_path(folder) or layout.identify_folder(folder)

    for inner in dict.fromkeys(layout.item_folder(file.folder) for file, _ in others):
        folder = next(filter(identity_of, (inner, *inner.parents)), inner)
        identity = None if folder in taken or folder in grouping.owners else identity_of(folder)
        if identity and identity.key not in known and not any(p in grouping.owners for p in folder.parents):
            grouping.owners[folder] = group = Group(identity, folder, owns_folder=True)
            grouping.groups.append(group)


def _namesake(
    file: Found, role: FileRole, by_identity: dict[str, list[Group]], layout: Layout
) -> Group | None:
    """The item that a file outside every item is named for; the nearest, if several are."""
    keys = _keys_in(role, layout)
    if role.kind != "other":
        keys = islice(keys, 1)
    candidates = next((by_identity[key] for key in keys if by_identity.get(key)), [])
    return max(
        candidates,
        key=lambda g: len(set(g.folder.parents) & {file.folder, *file.folder.parents}),
        default=None,
    )


def _keys_in(role: FileRole, layout: Layout) -> Iterator[str]:
    """Those of a file's name, and of each beginning of it: a photograph may be NAME_001."""
    stem = layout.without_media_extension(role.stem)[0]
    while stem:
        if identity := layout.parse(stem):
            yield identity.key
        stem = stem.rpartition("_")[0]


def _share(grouping: Grouping, layout: Layout) -> None:
    below: dict[Path, list[Group]] = defaultdict(list)
    for group in grouping.groups:
        for folder in (group.folder, *group.folder.parents):
            below[folder].append(group)
    waiting, grouping.left_over = grouping.left_over, []
    for file, role in waiting:
        kinds = shared_kinds(file.name, layout) or ()
        takers = [g for g in below[file.folder] if is_of_kind(g, kinds, layout)]
        for group in takers:
            group.shared.append((file, role))
        if not takers:
            grouping.left_over.append((file, role))


def _unnamed(subject: Path, stem: str, layout: Layout) -> Finding:
    message = (
        f"{subject.name} was not packaged, as its name fits no rule: {layout.names.diagnose(stem)}. "
        f'Name it without touching the source: --name "{subject.name}=NAME", or a --names sheet.'
    )
    return Finding(Code.UNPLACED, message, str(subject))
