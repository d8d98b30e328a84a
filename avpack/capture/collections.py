"""Decides the location, event and collection folders of each item."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from avpack.capture.grouping import Group
from avpack.capture.layout import Layout
from avpack.capture.naming import Identity, calendar_date
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.rules import Rules
from avpack.core.text import some

_ANY_DAY = "ANYDAY"


@dataclass(frozen=True)
class Home:
    """Where an item belongs. `location` and `event` are as people wrote them; `folder` is clean."""

    location: str
    event: str
    collection: str
    folder: str


def find_homes(
    groups: Sequence[Group],
    sources: Sequence[Path],
    layout: Layout,
    packages: Path | None,
    stored: Mapping[str, Sequence[str]],
    location: str | None,
    event: str | None,
) -> tuple[dict[Group, Home], list[Finding]]:
    """The folders above an item give its event and location.

    A collection is joined that is already in `packages`, or in `stored` under the folded location and event.
    """
    findings: list[Finding] = []
    places = {}
    families = defaultdict(list)
    merging = layout.rules.naming.merge_across_days
    spellings: dict[str, str] = {}
    drives = _station_drives(sources)
    for group in groups:
        above = [
            folder
            for folder in _folders_above(group)
            if not layout.is_grouping(folder, group.identity) and not layout.identify_folder(folder)
        ]
        if above and _is_at_a_drives_root(group, above[0], drives):
            above = [drives[0], *(folder for folder in drives[0].parents if folder.name)]
            findings += _one_event(drives) if event is None else []
        places[group] = (
            location or _name_from(above[1:2], "location", sources, layout, findings),
            event or _name_from(above[:1], "event", sources, layout, findings),
        )
        folder = ""
        for name in map(clean, places[group]):  # chicago and Chicago are one folder on most drives
            folder = spellings.setdefault(folded(f"{folder}{name}/"), f"{folder}{name}/")
        family = folded(group.identity.collection(_ANY_DAY if merging else None))
        families[folder, family].append(group)

    homes = {}
    existing = {
        folder: sorted(
            {*(_subfolders(packages / folder) if packages else []), *stored.get(folded(folder), ())}
        )
        for folder, _ in families
    }
    for (folder, family), members in families.items():
        usual = _existing(family, existing[folder]) or min(members, key=_earliest).identity.collection()
        for group in members:
            # Two families of one name that were parted each keep the items of their own day.
            collection = _existing(folded(group.identity.collection()), existing[folder]) or usual
            homes[group] = Home(*places[group], collection, folder + collection)
            own = group.identity.collection()
            if folded(own) != folded(collection):
                message = (
                    f"{group.identity.name} is from another day than its collection {collection}, which it joined "
                    f"in place of {own}. If these are two families, part them with `avpack rename --collection`."
                )
                group.findings.append(Finding(Code.COLLECTION_MERGED, message))
    return homes, findings


def collection_for(identity: Identity, existing: Sequence[str], rules: Rules) -> str:
    """That of its own day if there is one, else its family's, else a new one."""
    family = identity.collection(_ANY_DAY if rules.naming.merge_across_days else None)
    names = sorted(existing)
    return (
        _existing(folded(identity.collection()), names)
        or _existing(folded(family), names)
        or identity.collection()
    )


def _station_drives(sources: Sequence[Path]) -> list[Path]:
    """Return the sources that may be the drives of several stations: drives, or folders that lie side by side."""
    parents = Counter(source.parent for source in sources)
    drives = sorted(s for s in sources if s.name and (os.path.ismount(s) or parents[s.parent] > 1))
    return drives if len(drives) > 1 else []


def _is_at_a_drives_root(group: Group, event_folder: Path, drives: Sequence[Path]) -> bool:
    """A folder that is no drive, and that has day folders in it, is an event of its own."""
    return event_folder in drives and (
        os.path.ismount(event_folder) or _folders_above(group)[0] == event_folder
    )


def _one_event(drives: Sequence[Path]) -> list[Finding]:
    message = (
        f"The items at the roots of {some([drive.name for drive in drives])} are taken as one event, called "
        f"{drives[0].name}. Name it with --event, or run each by itself if they are several."
    )
    return [Finding(Code.NAME_INFERRED, message)]


def _folders_above(group: Group) -> list[Path]:
    folders = list(group.folder.parents)
    if not group.owns_folder:
        folders.insert(0, group.folder)
    return [folder for folder in folders if folder.name]


def _name_from(
    folder: list[Path], what: str, sources: Sequence[Path], layout: Layout, findings: list[Finding]
) -> str:
    if not folder:
        name = layout.rules.naming.unknown_place
        findings.append(
            Finding(Code.NAME_INFERRED, f"No folder gives the {what}, so it is {name}. Set it with --{what}.")
        )
        return name
    if not any(folder[0].is_relative_to(source) for source in sources):
        message = (
            f"The {what} {folder[0].name} comes from a folder above the source. If it is wrong, use --{what}."
        )
        findings.append(Finding(Code.NAME_INFERRED, message, str(folder[0])))
    return folder[0].name


def _earliest(group: Group) -> tuple[bool, str, str]:
    day = group.identity.fields.get("date", "")
    return calendar_date(day) is None, day, group.identity.name


def _subfolders(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.iterdir() if path.is_dir()) if folder.is_dir() else []


def _existing(family: str, names: list[str]) -> str | None:
    if not names:
        return None
    pattern = re.compile(re.escape(family).replace(folded(_ANY_DAY), "[^_]+"))
    return next((name for name in names if pattern.fullmatch(folded(name))), None)
