"""Finds a drive's items: by names and extensions first, and by content where those leave one without its master."""

from dataclasses import replace

from avpack.capture import unlisted_masters
from avpack.capture.grouping import Group, Grouping, group_files, source_kind
from avpack.capture.layout import FileRole, Layout
from avpack.capture.overrides import Overrides
from avpack.capture.scan import Found


def items_among(found: list[Found], layout: Layout, overrides: Overrides) -> Grouping:
    """Return the items that these files make up."""
    roles = dict(layout.roles(found))
    grouping = group_files(list(roles.items()), layout, overrides)
    named = [
        each for each in grouping.left_over if layout.parse(each[1].stem) or overrides.for_path(each[0].path)
    ]
    masters = unlisted_masters.by_content(named, layout)
    for group in grouping.groups:
        has_sound = any(role.kind == "master" for _, role in group.members)
        is_complete = has_sound and source_kind(group, layout) == "audio"
        if unlisted_masters.lacks_picture(group.members, layout) and not is_complete:
            masters |= unlisted_masters.by_content(group.members, layout, has_sound=has_sound)
    if masters:
        grouping = group_files(list((roles | masters).items()), layout, overrides)
    for group in grouping.groups:
        _settle(group, roles, layout)
    return grouping


def _settle(group: Group, by_extension: dict[Found, FileRole], layout: Layout) -> None:
    """Give an item's media their last roles, and keep its earlier reading if that differs."""
    members = [(file, by_extension[file]) for file, _ in group.members]
    earlier = replace(group, members=members, findings=[*group.findings])
    for reading in (
        (unlisted_masters.only_media, unlisted_masters.repackaged_dv) if not group.identity.joins else ()
    ):
        roles, findings = reading(group.members, layout)
        group.members = [(file, roles.get(file, role)) for file, role in group.members]
        group.findings += findings
    if earlier.members != group.members:
        group.by_extension = earlier
