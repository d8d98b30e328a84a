"""`dip --plain`: one folder for each family, and in it one file for each tape."""

import base64
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from avpack.aip.file_sections import thumbnail_path
from avpack.aip.mets.dublin_core import read_description
from avpack.aip.originals import Original, originals_of, record_file_of, subjects_of
from avpack.aip.sensitive_content import sensitive_kinds
from avpack.aip.sheets.matches import WHOLE
from avpack.aip.summary import contents_of
from avpack.capture.naming import Names
from avpack.core import files, locks
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.results import Result
from avpack.core.rules import Rules
from avpack.delivery.dips import scratch_in
from avpack.delivery.family_folder import FamilyFile, FamilyFolder, file_name
from avpack.delivery.handoff_source import open_bag
from avpack.handoff import bans
from avpack.handoff.dip import MASTERS, Audience, copy_master, master_path
from avpack.handoff.plain_copy import write_plain_copy
from avpack.handoff.tape_parts import StoredTape, TapePart
from avpack.package.record import read_record
from avpack.qc.subject import Subject
from avpack.reading import personal_data
from avpack.storage.open_bag import OpenBag
from avpack.storage.store import Store, StoredAip
from avpack.workers.arguments import unused_accepts
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, aip_details, finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task


def deliver_plain(
    store: Store,
    aips: Sequence[StoredAip],
    out: Path,
    audience: Audience,
    context: Context,
    options: Options,
    findings: list[Finding],
) -> Result:
    """Write each AIP into its family's folder in `out`, and then each folder's page."""
    tasks, families = [], {}
    for stored in aips:
        fields = _fields(stored, context.rules)
        name = file_name(context.rules.handoff.plain.folder, fields)
        folder = FamilyFolder.claim(out, name, fields["collection"])
        families[folder] = fields["family"]
        tasks.append(
            Task(
                stored.name,
                partial(_deliver, store, stored, folder, audience, context),
                None,
                stored.unpacked_size,
            )
        )
    results = run_tasks(tasks, options)
    findings += unused_accepts(options, results)
    entries = store.entries(save=False).values()
    for folder, family in families.items():
        members = {
            each.uuid
            for each in entries
            if folded(each.described.collection or each.name) == folded(folder.collection)
        }
        with collecting(findings, folder.path):
            findings += folder.write_page(family, members, owner=audience.owner)
    return finished(results, findings, dips=str(next(iter(families)).path if len(families) == 1 else out))


def _fields(stored: StoredAip, rules: Rules) -> dict[str, str]:
    """Return what the names of a tape's file and folder are made of."""
    properties, names = stored.properties, Names(rules)
    collection = properties.collection or stored.name
    identity = names.parse(stored.name)
    own = identity.fields if identity and "item" in identity.fields else {"format": "", "item": stored.name}
    family = names.family_of(collection)
    return {
        "family": (family.title() if family.isupper() else family).replace("_", " ")
        if family
        else collection,
        "collection": collection,
        "name": stored.name,
        "format": own.get("format", ""),
        "item": own["item"].replace("_", " ") if own.get("format") else own["item"],
        "title": ""
        if properties.title in (stored.name, *properties.former_names.split())
        else properties.title,
        "date": properties.date,
    }


def _deliver(
    store: Store,
    stored: StoredAip,
    folder: FamilyFolder,
    audience: Audience,
    context: Context,
    result: ItemBuilder,
) -> None:
    rules = context.rules
    result.aip = store.location_of(stored)
    result.details |= aip_details(stored.indexed())
    with (
        scratch_in(folder.path.parent, stored.uuid, result.findings) as on_the_drive,
        locks.scratch_for(f"plain {folder.path} {stored.uuid}") as scratch,
    ):
        bag = open_bag(store, stored, on_the_drive, context, result)
        tape, subjects = _allowed(bag, stored, audience, scratch, context, result)
        parts = list(tape.parts(subjects))
        fields = _fields(stored, rules) | {"date": dict(tape.description).get("dc:date", "")}
        made: list[tuple[Path, FamilyFile]] = []
        for own in _files_of(parts, is_one_tape=tape.record is not None):
            named = (
                fields if tape.record or len(parts) == 1 else fields | {"title": own[0].original.master.stem}
            )
            stem, extension = (
                file_name(rules.handoff.plain.file, named),
                "mp4" if own[0].media.video else "m4a",
            )
            path = on_the_drive / f"copy-{len(made)}.{extension}"
            copy = write_plain_copy(
                own, {"title": named["title"] or stem, "date": named["date"]}, path, scratch, rules
            )
            digest = files.read_back(path).sha256
            made.append(
                (
                    path,
                    FamilyFile(f"{stem}.{extension}", digest, named["date"], copy, _thumbnail(bag, own[0])),
                )
            )
        paths = folder.put(stored.uuid, made)
        result.findings += _see_to_masters(tape, list(subjects), stored, folder, copy=audience.masters)
    result.findings += tape.findings
    result.details["dip"] = str(paths[0]) if paths else None
    result.details["left_out"] = [line for _, file in made for line in file.copy.left_out]
    if not made and not any(finding.code is Code.RIGHTS_WITHHELD for finding in result.findings):
        result.findings.append(
            Finding(Code.NO_MASTER, f"{stored.name} has no picture or sound. Leave out --plain.")
        )


def _allowed(
    bag: OpenBag, stored: StoredAip, audience: Audience, scratch: Path, context: Context, result: ItemBuilder
) -> tuple[StoredTape, dict[Original, Subject]]:
    """Return an AIP's tape, and those of its masters that no ban holds back."""
    rules, contents = context.rules, contents_of(bag.inventory)
    originals = originals_of(contents)
    subjects = subjects_of(contents, originals, context.kind_of(stored.properties.format), rules)
    acts = () if audience.owner else rules.processing.dissemination_acts
    banned = bans.withheld(
        originals, subjects, acts, conditions_met=context.accepts(stored.name, stored.uuid)
    )
    withheld = [original for original in subjects if original in banned]
    for original in list(subjects):
        if ban := banned.get(original):
            message = f"{original.master.name} was left out: {ban} For the family's own copy, add --owner."
            result.findings.append(Finding(Code.RIGHTS_WITHHELD, message))
            del subjects[original]
            continue
        if not audience.owner:
            result.findings += bans.unclear(original, rules)
            if kinds := sensitive_kinds(original.first):
                result.findings.append(personal_data.finding(original.master.name, kinds))
    record_file = record_file_of(contents)
    record = read_record(bag.local(f"data/{record_file.path}")) if record_file else None
    description = read_description(contents.mets, contents.folder_div(WHOLE))
    return StoredTape(bag.inventory, bag.local, record, description, scratch, rules, withheld), subjects


def _see_to_masters(
    tape: StoredTape, allowed: Sequence[Original], stored: StoredAip, folder: FamilyFolder, *, copy: bool
) -> list[Finding]:
    """Copy the masters if asked, and take out those that are now banned, or are there under a former name."""
    home = MASTERS if tape.record else f"{MASTERS}/{stored.name}"  # two transfers can have the same paths
    digests = {
        master_path(file.path, home): tape.inventory.files[f"data/{file.path}"].sha256
        for original in allowed
        for file in original.files
    }
    wanted, changed = set(digests.values()), []
    if tape.withheld:
        changed = folder.take_out(stored.uuid, lambda _, digest: digest in wanted)
    if copy:
        folder.expect_masters(stored.uuid, digests)
        for original in allowed:
            copy_master(original, tape.local, folder.path, home)
        folder.take_out(stored.uuid, lambda path, digest: path in digests or digest not in wanted)
    advice = "has been changed since it was delivered, so it was not removed. It may show what is withheld."
    return [Finding(Code.UNPLACED, f"{path} {advice}", str(path)) for path in changed]


def _files_of(parts: Sequence[TapePart], *, is_one_tape: bool) -> list[list[TapePart]]:
    """Return the parts of each file. A transfer's recordings need have nothing to do with each other."""
    if not is_one_tape:
        return [[part] for part in parts]
    pictures = [part for part in parts if part.media.video]
    return [own for own in (pictures, [part for part in parts if not part.media.video]) if own]


def _thumbnail(bag: OpenBag, part: TapePart) -> str:
    path = thumbnail_path(part.original.uuid)
    if path not in bag.inventory.files or part.bounds:  # it may show what a person has cut
        return ""
    return f"data:image/jpeg;base64,{base64.b64encode(bag.local(path).read_bytes()).decode()}"
