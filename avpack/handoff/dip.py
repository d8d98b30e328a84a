"""Writes the files of a DIP as Archivematica lays them out, leaving out what rights forbid."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from avpack.aip.bag.inventory import Inventory
from avpack.aip.file_sections import thumbnail_path
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.dublin_core import Fields, read_description
from avpack.aip.originals import Original, localized, originals_of, record_file_of, subjects_of
from avpack.aip.sensitive_content import sensitive_kinds
from avpack.aip.sheets.matches import WHOLE
from avpack.aip.sip import normalization
from avpack.aip.sip.characterization import is_media
from avpack.aip.summary import contents_of
from avpack.core import activity, files
from avpack.core.findings import Code, Finding
from avpack.core.names import NameSpace, split_extension
from avpack.core.rules import Rules
from avpack.handoff import bans
from avpack.handoff.tape_parts import lesser_take
from avpack.package import takes
from avpack.package.record import read_record
from avpack.qc import captions
from avpack.qc.subject import Subject
from avpack.reading import personal_data

MASTERS = "masters"


@dataclass(frozen=True)
class Delivered:
    """Paths start at the DIP's folder."""

    path: str
    label: str
    thumbnail: str | None
    captions: bytes | None = None
    """As WebVTT."""


@dataclass(frozen=True)
class Audience:
    """Whom a DIP is for."""

    owner: bool = False
    """The contributor, whom no ban on dissemination concerns."""
    masters: bool = False
    conditions_met: bool = False


@dataclass
class Dip:
    """What went into a DIP, for its page to show, and what there is to say about the rest."""

    description: Fields
    delivered: list[Delivered] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    masters: list[tuple[str, int]] = field(default_factory=list)
    """The path and size of each."""


def write_dip(
    inventory: Inventory,
    local: Callable[[str], Path],
    folder: Path,
    scratch: Path,
    kind: str | None,
    rules: Rules,
    audience: Audience,
) -> Dip:
    """Fill `folder` with access copies, thumbnails and the METS. `local` fetches a file of the bag."""
    contents = contents_of(inventory)
    dip = Dip(read_description(contents.mets, contents.folder_div(WHOLE)))
    space = NameSpace()
    originals = originals_of(contents)
    subjects = subjects_of(contents, originals, kind, rules)
    acts = () if audience.owner else rules.processing.dissemination_acts
    banned = bans.withheld(originals, subjects, acts, conditions_met=audience.conditions_met)
    allowed, withheld = [e for e in subjects if e not in banned], [e for e in subjects if e in banned]
    if len(allowed) > 1 and _has_lost_a_master(contents, rules):
        allowed = []  # so no copy may be longer than its own master
    record_file = record_file_of(contents) if len(subjects) > 1 else None
    lesser = takes.passed_over(read_record(local(f"data/{record_file.path}"))) if record_file else set()
    for original in originals:
        subject = subjects.get(original)
        name = original.master.name
        if ban := banned.get(original):
            dip.findings.append(Finding(Code.RIGHTS_WITHHELD, f"{name} was left out: {ban}"))
            continue
        if audience.masters and subject:
            dip.masters.append(copy_master(original, local, folder))
        if subject and subject.is_in_another_copy:
            continue
        if original.master.path in lesser:
            dip.findings.append(lesser_take(original))
            continue
        if not audience.owner:
            dip.findings += bans.unclear(original, rules)
            if kinds := sensitive_kinds(original.first):
                dip.findings.append(personal_data.finding(name, kinds))
        thumbnail = None
        if (stored := thumbnail_path(original.uuid)) in inventory.files:
            thumbnail = stored.removeprefix("data/")
            files.copy_verified(local(stored), folder / thumbnail)
        copies = [(local(f"data/{copy.path}"), copy.name) for copy in original.copies_for("access")]
        if subject:
            copies = [
                c for c in copies if not bans.may_show_another_part(c[0], original, allowed, withheld, rules)
            ]
        for source, copy_name in copies or _new_copy(original, subject, local, scratch, rules, dip.findings):
            path = space.claim(f"objects/{original.uuid}-{copy_name}")
            activity.begin("Copying", 2 * source.stat().st_size)
            files.copy_verified(source, folder / path)
            text = _captions(source, subject, local, rules) if subject else None
            if text:
                files.write_bytes(folder / space.claim(f"{split_extension(path)[0]}.vtt"), text)
            dip.delivered.append(Delivered(path, _label(contents, original) or copy_name, thumbnail, text))
    if mets := inventory.mets_path:
        files.write_bytes(folder / mets.removeprefix("data/"), inventory.texts[mets])
    return dip


def _has_lost_a_master(contents: Contents, rules: Rules) -> bool:
    present = {file.path for file in contents.files}
    lost = (file for file in contents.deleted_files() if file.group == file.uuid and file.path not in present)
    return any(is_media(file.name, rules) for file in lost)


def master_path(path: str, home: str = MASTERS) -> str:
    """Return where an original of this path in the METS lies in a delivery."""
    return f"{home}/{path.removeprefix('objects/')}"


def copy_master(
    original: Original, local: Callable[[str], Path], folder: Path, home: str = MASTERS
) -> tuple[str, int]:
    """Copy an original into `home` in a folder. Returns its path from that folder, and its size."""
    size = 0
    for file in original.files:
        source = local(f"data/{file.path}")
        size += source.stat().st_size
        activity.begin("Copying the master", 2 * source.stat().st_size)
        files.copy_verified(source, folder / master_path(file.path, home))
    return master_path(original.master.path, home), size


def _new_copy(
    original: Original,
    subject: Subject | None,
    local: Callable[[str], Path],
    scratch: Path,
    rules: Rules,
    findings: list[Finding],
) -> list[tuple[Path, str]]:
    """Return a new access copy with its name, or else the original itself, as for a document."""
    extension = split_extension(original.first.name)[1].removeprefix(".").lower()
    if subject and extension not in rules.files.access:
        if service := original.copies_for("service"):
            subject = Subject(Path("data", service[0].path), subject.kind)
        with_captions = {kind: path for kind, path in subject.sidecars.items() if kind in captions.SIDECARS}
        source = localized(replace(subject, sidecars=with_captions, access=(), other_parts=()), local)
        if made := normalization.access_copy(source, scratch / original.uuid, rules, findings):
            return [(made, f"{original.master.stem}.mp4")]
        if original.first.is_frame:
            return []
    return [(local(f"data/{original.first.path}"), original.first.name)]


def _captions(copy: Path, subject: Subject, local: Callable[[str], Path], rules: Rules) -> bytes | None:
    sidecars = [local(path.as_posix()) for path in captions.sidecars_among(subject.sidecars)]
    return captions.first_with_text([*sidecars, copy], rules.limits.tool_seconds)


def _label(contents: Contents, original: Original) -> str:
    div = None if original.first.is_frame else contents.item_div(original.first)
    if div is None:
        return ""
    if title := dict(read_description(contents.mets, div)).get("dc:title"):
        return title
    label = div.get("LABEL", "")
    return "" if label == original.first.name else label
