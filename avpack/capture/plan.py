"""From source folders to a plan: every item, every file's place, and every problem seen on the way."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from avpack.capture import checksums, completeness, sequences
from avpack.capture.checksums import Expected, FileIndex
from avpack.capture.collections import Home, find_homes
from avpack.capture.grouping import (
    Group,
    Grouping,
    is_of_kind,
    shared_kinds,
    source_format,
    source_kind,
)
from avpack.capture.items import items_among
from avpack.capture.layout import RECORD_ENDING, Layout
from avpack.capture.naming import calendar_date
from avpack.capture.overrides import Overrides
from avpack.capture.placement import Master, Placed, place
from avpack.capture.scan import Found, is_junk, scan
from avpack.core.findings import Code, Finding
from avpack.core.names import folded, matches
from avpack.core.rules import Rules
from avpack.core.text import printable


@dataclass(frozen=True)
class Description:
    """What names and folders say of an item. In a package, the title may come from a master's own tags."""

    title: str | None = None
    collection: str | None = None
    format: str | None = None
    format_label: str | None = None
    kind: str | None = None
    location: str | None = None
    event: str | None = None
    digitized: str | None = None
    embedded: str | None = None
    """The description in a master's own tags."""


@dataclass(frozen=True)
class PlannedItem:
    """All that is known of an item before any of its media is read."""

    name: str
    source: Path
    target: str
    """The package's path under OUT/packages."""
    description: Description
    files: tuple[Placed, ...]
    masters: tuple[Master, ...]
    checksums: tuple[Expected, ...]
    """Their candidates are source paths."""
    empty_folders: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    forecast: tuple[Finding, ...] = ()
    """Problems that `plan` can foresee, and that only the files' content settles."""
    earlier_papers: tuple[Path, ...] = ()
    """The documents that lie on the drive with the captures which this one has superseded."""
    by_extension: "PlannedItem | None" = None
    """The item as format versions 1 and 2 read it, by extensions alone, if that gave it other masters."""

    @property
    def size(self) -> int:
        """The bytes of its source files, without anything that avpack will add."""
        return sum(file.found.size for file in self.files)

    def source_paths(self) -> dict[str, Path]:
        """Where each file, and the folder of each sequence, is now, by its path in the package."""
        paths = {file.target: file.found.path for file in self.files}
        for file in self.files:
            if file.role == "frame" and file.master:
                paths[file.master] = file.found.folder
        return paths


@dataclass(frozen=True)
class Plan:
    """The items in the sources, the findings outside any item, and the media whose names fit no rule."""

    items: tuple[PlannedItem, ...]
    findings: tuple[Finding, ...]
    nameless: tuple[Path, ...]
    nameless_masters: tuple[Path, ...] = ()
    given_names: dict[str, str] = field(default_factory=dict)
    """The names that the technician gave, by the full path that each has matched."""


@dataclass(frozen=True)
class Naming:
    """What the technician says in place of the paths."""

    location: str | None = None
    event: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    remembered: Mapping[str, str] = field(default_factory=dict)
    """Names that earlier runs were given, by full path."""
    collections: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Those in the store, by their folded "location/event/"."""
    formats: Mapping[str, str] = field(default_factory=dict)
    """Format codes from a sheet, by the folded name of an item or collection."""


def make_plan(
    sources: Sequence[Path],
    rules: Rules,
    naming: Naming,
    packages: Path | None = None,
    correct: Callable[[list[PlannedItem]], list[PlannedItem]] = list,
) -> Plan:
    """`sources` are resolved paths, none inside another. `packages` holds the packages made so far."""
    layout = Layout(rules)
    overrides = Overrides(naming.names, layout.names, naming.remembered)
    listing = scan([source for source in sources if source.exists()], rules)  # a watch waits for the others
    grouping = items_among(listing.files, layout, overrides)
    _share_from_above(grouping, sources, layout)
    shared_lines = _share_lists(grouping, rules)
    homes, findings = find_homes(
        grouping.groups, sources, layout, packages, naming.collections, naming.location, naming.event
    )

    for finding in listing.findings:
        owner = grouping.owner(Path(finding.file or "").parent)
        if owner:
            owner.findings.append(finding)
        else:
            findings.append(finding)
    empty: dict[Group, list[str]] = defaultdict(list)
    for folder in listing.empty_folders:
        owner = grouping.owner(folder)
        message = f"{folder.name} is an empty folder."
        if owner:
            owner.findings.append(
                Finding(Code.EMPTY_FOLDER, f"{message} The package records it.", str(folder))
            )
            empty[owner].append(printable(Path(os.path.relpath(folder, owner.folder)).as_posix()))
        else:
            findings.append(Finding(Code.EMPTY_FOLDER, message, str(folder)))
    findings += [
        *grouping.findings,
        *overrides.unused(),
        *(_unplaced(file) for file, _ in grouping.left_over),
    ]

    items = [plan_item(g, layout, homes[g], shared_lines.get(g, []), empty[g]) for g in grouping.groups]
    items = [
        item if "format" in g.identity.fields else _with_format(item, naming, rules)
        for g, item in zip(grouping.groups, items, strict=True)
    ]
    return Plan(
        tuple(_one_target_per_name(correct(items), packages)),
        tuple(findings),
        tuple(grouping.nameless),
        tuple(grouping.nameless_masters),
        overrides.applied,
    )


def _with_format(item: PlannedItem, naming: Naming, rules: Rules) -> PlannedItem:
    description = item.description
    code = naming.formats.get(folded(item.name)) or naming.formats.get(folded(description.collection or ""))
    if code is None:
        return item
    known = rules.formats[code]
    return replace(
        item, description=replace(description, format=code, format_label=known.label, kind=known.kind)
    )


def plan_item(
    group: Group,
    layout: Layout,
    home: Home | None,
    shared_lines: Sequence[Expected] = (),
    empty: Sequence[str] = (),
) -> PlannedItem:
    """Place one item's files and read its checksum lists. `home` is None outside a drive's plan."""
    identity = group.identity
    files, masters = place(group, layout)
    findings = list(group.findings)
    expected = [*shared_lines, *_own_lists(group, files, layout, findings)]
    findings += completeness.faults(files, masters, layout)
    findings += _evident_faults(group, files, masters)
    absent = checksums.foreseen_absences(expected, layout.rules.qc.listed_per_code)
    return PlannedItem(
        name=identity.name,
        source=group.folder,
        target=f"{home.folder}/{identity.name}" if home else identity.name,
        description=_description(group, files, home, layout),
        files=tuple(files),
        masters=tuple(masters),
        checksums=tuple(expected),
        empty_folders=tuple(empty),
        findings=tuple(findings),
        forecast=tuple(absent),
        by_extension=_by_extension(group, layout, home, shared_lines, empty),
    )


def _by_extension(
    group: Group, layout: Layout, home: Home | None, shared_lines: Sequence[Expected], empty: Sequence[str]
) -> PlannedItem | None:
    earlier = group.by_extension and replace(group.by_extension, shared=group.shared)
    return plan_item(earlier, layout, home, shared_lines, empty) if earlier else None


def _evident_faults(group: Group, files: Sequence[Placed], masters: Sequence[Master]) -> list[Finding]:
    """What names and sizes alone show: a bad date, no master, empty media and missing frames."""
    identity = group.identity
    findings = []
    day = identity.fields.get("date")
    if day and not calendar_date(day):
        message = f"{day} in {identity.name} is not a date. It was kept; to correct it, use --name."
        findings.append(Finding(Code.BAD_DATE, message, str(group.folder)))
    if not masters:
        message = (
            f"{identity.name} has no master: no picture or sound, or only the access copy of one. "
            "Find it on the capture station, or use --accept to store the item without one."
        )
        findings.append(Finding(Code.NO_MASTER, message, str(group.folder)))
    for file in files:
        if not file.found.size and file.role in ("master", "access"):
            message = f"{file.found.name} is empty. Copy it again from the capture station, or recapture it."
            findings.append(Finding(Code.EMPTY_FILE, message, str(file.found.path)))

    for master in masters:
        frames = [file.found for file in files if file.role == "frame" and file.master == master.path]
        findings += sequences.listing_faults(frames)
    return findings


def _description(group: Group, files: Sequence[Placed], home: Home | None, layout: Layout) -> Description:
    identity, code = group.identity, source_format(group, layout)
    digitized = calendar_date(identity.fields.get("date", ""))
    return Description(
        title=printable(identity.title).removesuffix("VIDEO_TS").rstrip("_ ") or _recorded_title(files),
        collection=home.collection if home else None,
        format=code,
        format_label=layout.rules.formats[code].label if code else None,
        kind=source_kind(group, layout),
        location=printable(home.location) if home else None,
        event=printable(home.event) if home else None,
        digitized=digitized.isoformat() if digitized else None,
    )


def _own_lists(
    group: Group, files: Sequence[Placed], layout: Layout, findings: list[Finding]
) -> list[Expected]:
    rules = layout.rules
    shared = {file for file, _ in group.shared}
    papers = [file for file in files if file.role == "document" and file.found not in shared]
    if not papers:
        return []
    index = FileIndex(file.found.path.as_posix() for file in files)
    expected = []
    for file in papers:
        if file.is_list:
            lines, problems = checksums.read_list(file.found.path, index, rules)
            expected += lines
            findings += problems
        elif matches(file.found.name, rules.files.possible_lists) and not layout.holds_documents(
            file.found.folder
        ):
            lines, _ = checksums.read_list(file.found.path, index, rules)
            expected += [line for line in lines if line.candidates]
    return expected


def _recorded_title(files: Sequence[Placed]) -> str | None:
    """A folder that is already a package has its title only in its record."""
    for file in files:
        if file.is_list and file.found.name.endswith(RECORD_ENDING):
            with suppress(OSError, ValueError, LookupError, TypeError):
                title = json.loads(file.found.path.read_bytes())["description"]["title"]
                return title if isinstance(title, str) else None
    return None


def _unplaced(file: Found) -> Finding:
    message = (
        f"{file.name} belongs to no item and was not packaged. "
        "If it should be kept, copy it into an item's folder or store it with `avpack ingest`."
    )
    return Finding(Code.UNPLACED, message, str(file.path))


def _share_from_above(grouping: Grouping, sources: Sequence[Path], layout: Layout) -> None:
    """A reel gets its collection's scanner project even when the reel alone is the source."""
    for group in grouping.groups:
        folder = group.folder.parent
        in_sources = any(folder.is_relative_to(source) for source in sources)
        if in_sources or not layout.is_collection(folder, group.identity):
            continue
        with suppress(OSError):
            for path in sorted(folder.iterdir()):
                kinds = shared_kinds(path.name, layout) or ()
                if not is_of_kind(group, kinds, layout) or is_junk(path.name, layout.rules):
                    continue
                if path.is_file() and not path.is_symlink():
                    found = Found.of(folder, path.name, path.stat())
                    group.shared.append((found, layout.role(folder, path.name)))


def _share_lists(grouping: Grouping, rules: Rules) -> dict[Group, list[Expected]]:
    """A checksum list above several items is checked against, and kept with, each one that it names."""
    lists = [member for member in grouping.left_over if member[1].kind == "list"]
    lines_for: dict[Group, list[Expected]] = defaultdict(list)
    if not lists:
        return lines_for
    owners = {file.path.as_posix(): group for group in grouping.groups for file, _ in group.members}
    others = [file.path.as_posix() for g in grouping.groups for file, _ in g.shared]
    others += [file.path.as_posix() for file, _ in grouping.left_over]
    for file, role in lists:
        below = file.folder.as_posix().rstrip("/") + "/"
        index = FileIndex(path for path in (*owners, *others) if path.startswith(below))
        lines, problems = checksums.read_list(file.path, index, rules)
        takers: dict[Group, None] = {}
        unchecked = []
        for line in lines:
            groups = {owners[path] for path in line.candidates if path in owners}
            named_folder = grouping.owner((file.folder / line.name.replace("\\", "/")).parent)
            if not line.candidates and named_folder:
                groups = {named_folder}
            if len(groups) == 1:
                (group,) = groups
                lines_for[group].append(
                    replace(line, candidates=tuple(p for p in line.candidates if p in owners))
                )
                takers[group] = None
            elif groups or not line.candidates:
                unchecked.append((line.name, "which several items have" if groups else "which is in no item"))
        grouping.findings += checksums.unchecked_lines(file.path, unchecked, rules.qc.listed_per_code)
        for group in takers:
            group.shared.append((file, role))
        grouping.findings += problems
        if takers:
            grouping.left_over.remove((file, role))
    return lines_for


def _one_target_per_name(items: list[PlannedItem], packages: Path | None) -> list[PlannedItem]:
    """A name has one package in the output, wherever an earlier run or an earlier item put it."""
    made = sorted(packages.glob("*/*/*/*")) if packages else []
    targets = {folded(path.name): "/".join(path.parts[-4:]) for path in made}
    first: dict[str, PlannedItem] = {}
    settled = []
    for item in sorted(items, key=lambda item: (item.target, item.source)):
        twin = first.setdefault(folded(item.name), item)
        item = replace(item, target=targets.setdefault(folded(item.name), item.target))
        if twin.source != item.source or twin.files is not item.files:
            message = (
                f"{item.source} and {twin.source} both give the name {item.name}. Unless they are copies of "
                f"one item, give one another name with --name, or take the newest with --replace {item.name}."
            )
            item = replace(
                item, forecast=(*item.forecast, Finding(Code.NAME_CLASH, message, str(item.source)))
            )
        settled.append(item)
    return settled
