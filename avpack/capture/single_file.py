"""A single media file or image sequence, planned as an item together with the sidecars named after it."""

from dataclasses import replace
from pathlib import Path

from avpack.capture.grouping import Group
from avpack.capture.layout import FileRole, Layout
from avpack.capture.naming import Identity
from avpack.capture.plan import PlannedItem, plan_item
from avpack.capture.scan import Found, is_junk
from avpack.core.findings import Code
from avpack.core.names import clean, folded, split_extension


def plan_single_file(path: Path, layout: Layout) -> PlannedItem:
    """The file counts as a master whatever its name and ending."""
    folder = path if path.is_dir() else path.parent
    stem = path.name if path.is_dir() else split_extension(path.name)[0]
    plain = folded(layout.names.split_endings(stem).plain)
    members = []
    for sibling in sorted(folder.iterdir()):
        role = layout.role(Path(), sibling.name)
        if sibling == path:
            role = FileRole("master", stem)
        elif path.is_dir() and role.kind == "frame":
            pass
        elif path.is_dir() and sibling.suffix[1:].lower() in layout.rules.files.possible_frames.extensions:
            role = FileRole("frame", stem)
        elif role.kind == "list":
            if not folded(sibling.name).startswith((f"{plain}.", f"{plain}_")):
                continue
        elif role.kind != "sidecar" or not _describes(role.stem, path.name, layout):
            continue
        if sibling == path or (sibling.is_file() and not is_junk(sibling.name, layout.rules)):
            members.append((Found.of(folder, sibling.name, sibling.stat()), role))
    named = layout.parse(stem)
    identity = Identity(clean(stem), {"format": named.format} if named and named.format else {}, "")
    item = plan_item(Group(identity, folder, members=members), layout, None)
    # Its lists may name the rest of an item too, which was not asked about.
    lines = tuple(line for line in item.checksums if line.candidates)
    findings = tuple(
        finding for finding in item.findings if finding.code is not Code.CHECKSUM_UNREADABLE or finding.count
    )
    return replace(item, source=path, checksums=lines, findings=findings, forecast=())


def _describes(described: str, name: str, layout: Layout) -> bool:
    stem, extension = layout.without_media_extension(described)
    its_stem = layout.names.split_endings(folded(stem))
    own_stem = layout.names.split_endings(folded(split_extension(name)[0]))
    return its_stem == own_stem and name.lower().endswith(extension)
