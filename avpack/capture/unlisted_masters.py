"""Masters that their extensions do not give away, and files that only seem to be masters."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from avpack.capture.layout import FileRole, Layout, Member
from avpack.capture.scan import Found
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.names import folded, matches, split_extension
from avpack.core.text import some
from avpack.tools.probe import probe

_SURE = 25  # FFmpeg's score, out of 100, over which it has known a format by more than a guess
_NO_RECORDING = ("image2", "tty", "gif", "apng", "concat", "hls", "bin", "xbin", "adf", "idf")
_PARTS_OVER_WHOLE = 1.3  # a QuickTime file has DV's sound a second time


def by_content(
    members: Iterable[Member], layout: Layout, *, has_sound: bool = False
) -> dict[Found, FileRole]:
    """Return a master's role for each of these files that has moving pictures, or sound if that is still lacking."""
    rules, found = layout.rules, {}
    for file, role in members:
        if (
            role.kind != "other"
            or layout.holds_documents(file.folder)
            or matches(file.name, rules.files.never_masters)
        ):
            continue
        content = _content(file.path, file.stamp, rules.limits.tool_seconds)
        # One that is cut off or empty must not pass for a document.
        if content is None and _extension(file) in rules.files.other_media:
            content = "sound" if layout.is_sound(file.name) else "picture"
        if content == "picture" or (content and not has_sound):
            found[file] = replace(role, kind="master")
    return found


def lacks_picture(members: Iterable[Member], layout: Layout) -> bool:
    """Return whether there are no frames among an item's files, and no master but of sound."""
    return not any(
        role.kind == "frame" or (role.kind == "master" and not layout.is_sound(file.name))
        for file, role in members
    )


def only_media(members: list[Member], layout: Layout) -> tuple[dict[Found, FileRole], list[Finding]]:
    """Make masters of the MP4s and the like of an item that has nothing better, and no sign that it once had."""
    copies = [(file, role) for file, role in members if role.kind == "access"]
    if any(
        role.kind in ("master", "frame") or _shows_a_lost_master(file, role, layout) for file, role in members
    ):
        return {}, []
    pictures = [(file, role) for file, role in copies if not layout.is_sound(file.name)]
    masters = {file: replace(role, kind="master") for file, role in pictures or copies}
    if not masters:
        return {}, []
    message = (
        f"This item has no better file than {some([file.name for file in masters])}, so that is kept as its master. "
        "If the station also made an uncompressed file, add that, and run again with --replace."
    )
    return masters, [Finding(Code.OFF_SPEC, message, str(next(iter(masters)).path), subject="only-a-copy")]


def repackaged_dv(members: list[Member], layout: Layout) -> tuple[dict[Found, FileRole], list[Finding]]:
    """Make documents of the parts that dvpackager has cut from a .dv file, which has all their frames."""
    stems = {file: layout.names.split_endings(role.stem) for file, role in members if role.kind == "master"}
    roles: dict[Found, FileRole] = {}
    findings = []
    for whole, own in stems.items():
        parts = {
            file: stem.part.removeprefix(own.part)
            for file, stem in stems.items()
            if folded(stem.plain) == folded(own.plain) and stem.part.startswith(f"{own.part}_part")
        }
        is_cut_from_it = (
            "_part1" in parts.values() and sum(f.size for f in parts) < _PARTS_OVER_WHOLE * whole.size
        )
        if _extension(whole) == "dv" and is_cut_from_it:
            roles |= {file: replace(role, kind="other") for file, role in members if file in parts}
            message = (
                f"{some([file.name for file in parts])}: taken for dvpackager's parts of {whole.name}. "
                "They are kept among the documents, and only the whole is checked and delivered."
            )
            findings.append(Finding(Code.KEPT_UNREAD, message, str(whole.path), subject="dv-parts"))
    return roles, findings


def _shows_a_lost_master(file: Found, role: FileRole, layout: Layout) -> bool:
    if role.kind == "access":
        return layout.is_called_a_copy(file.folder, role.stem)
    extension = layout.without_media_extension(role.stem)[1][1:]
    return (
        role.sidecar in ("framemd5", "qctools", "qctools-mkv") and extension not in layout.rules.files.access
    )


@lru_cache(4096)
def _content(path: Path, stamp: str, timeout: float) -> str | None:
    """Return "picture" or "sound" for a recording. A watch asks every few seconds, so `stamp` keeps the answer."""
    try:
        media = probe(path, timeout)
    except (AvpackError, OSError):
        return None
    is_a_guess = int(media.report["format"].get("probe_score", 100)) <= _SURE
    if is_a_guess or media.container in _NO_RECORDING or media.container.endswith("_pipe"):
        return None
    return "picture" if media.video else "sound"


def _extension(file: Found) -> str:
    return split_extension(file.name)[1][1:].lower()
