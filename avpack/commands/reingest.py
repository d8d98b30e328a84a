"""The `reingest` command. The AIP is verified first and replaced last."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from avpack.aip import backlog_events
from avpack.aip.revision import Revision
from avpack.aip.sip.characterization import characterize
from avpack.aip.sip.virus_scan import scan_files
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.core.text import some
from avpack.pipeline.arguments import command, path_of, unused_accepts
from avpack.pipeline.backlog import send_to_backlog
from avpack.pipeline.contents_reading import read_revision
from avpack.pipeline.context import Context, prepare
from avpack.pipeline.delivery import deliver_stored
from avpack.pipeline.deposit import unused_rows
from avpack.pipeline.executors import run_tasks
from avpack.pipeline.history.memory import Memory
from avpack.pipeline.item_result import ItemBuilder, aip_details, finished
from avpack.pipeline.next_version import next_version
from avpack.pipeline.options import Location, Locations, Options
from avpack.pipeline.programs import require_programs
from avpack.pipeline.reingest_archives import renew_structure_report, unpack_stored
from avpack.pipeline.reingest_files import AddedFile, add_to_aip, list_files
from avpack.pipeline.reingest_media import MediaReingest
from avpack.pipeline.stores import (
    open_store,
    require_outside,
    require_stores_apart,
    writing_to,
)
from avpack.pipeline.tasks import Task
from avpack.storage.backlog import backlog_of
from avpack.storage.store import SET_ASIDE, Store, StoredAip
from avpack.storage.transaction import transaction_for

ReingestType = Literal["metadata", "partial", "full"]


@dataclass(frozen=True)
class _Request:
    type: ReingestType
    additions: list[AddedFile]
    deletions: Sequence[str]
    out: Path
    unpack: bool
    backlog: bool


@command
def reingest(
    aip: str | None,
    store: Location,
    *,
    type: ReingestType = "metadata",
    add: Locations = (),
    add_documentation: Locations = (),
    add_access: Locations = (),
    add_preservation: Locations = (),
    add_metadata: Locations = (),
    delete: str | Sequence[str] = (),
    unpack: bool = False,
    backlog: bool = False,
    out: Location | None = None,
    options: Options | None = None,
) -> Result:
    """Make the next version of an AIP, of every AIP of a collection, or with None of all that the sheets change.

    "metadata" applies the sheets in `options`. "partial" also makes access copies, and a DIP in `out`
    (by default, DIPs in the current folder). "full" repeats identification, characterization, QC and
    normalization. `unpack` adds what is in its archives, before any deletion. `backlog` puts a copy of
    the new version in the backlog.
    """
    if type not in ("metadata", "partial", "full"):
        raise AvpackError(f"There is no re-ingest type {type!r}. Use metadata, partial or full.")
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    opened = open_store(store)
    require_programs(context, storing=True)
    in_use = [entry.name for entry in opened.entries().values()]
    context = replace(context, sheets=Memory(None, opened).sheets_as_corrected(context.sheets, in_use))
    aips = opened.find(aip, collections=True) if aip else _changed_by_sheets(opened, context)
    uses = {
        "original": add,
        "submissionDocumentation": add_documentation,
        "metadata": add_metadata,
        "access": add_access,
        "preservation": add_preservation,
    }
    additions = []
    for use, paths in uses.items():
        if paths:
            additions += list_files(use, paths, context, findings)
    request = _Request(
        type,
        additions,
        [delete] if isinstance(delete, str) else delete,
        path_of(out or "DIPs"),
        unpack,
        backlog,
    )
    changes_objects = request.deletions or add or add_access or add_preservation
    if not aip and (additions or request.deletions or type != "metadata" or unpack or backlog):
        raise AvpackError(
            "Without an AIP, only --metadata and --rights are applied. Name an AIP or a collection."
        )
    if len(aips) > 1 and changes_objects:
        raise AvpackError(f"{aip} is a collection. Objects are added to, or deleted from, one AIP at a time.")
    if type == "partial":
        require_outside(opened, request.out)
    stores = [opened, *context.replicas]
    require_stores_apart(stores, [])
    tasks = [Task(stored.name, partial(_reingest, opened, stored, request, context)) for stored in aips]
    if backlog:
        stores.append(backlog_of(opened))
    with writing_to(stores, findings):
        results = run_tasks(tasks, options)
    findings += unused_accepts(options, results)
    findings += unused_rows([*results, _rest_of_the_store(opened, context)], context)
    places = {"store": opened.url}
    if backlog:
        places["backlog"] = backlog_of(opened).url
    if any(result.details.get("dip") for result in results):
        places["dips"] = str(request.out)
    if followed := {url for result in results for url in result.details.get("replica_stores", ())}:
        places["replicas"] = ", ".join(sorted(followed))
    return finished(results, findings, **places)


def _changed_by_sheets(store: Store, context: Context) -> list[StoredAip]:
    """The AIPs of which the sheets say something that they have not been given yet."""
    if not context.sheets.rows:
        raise AvpackError(
            "Name an AIP or a collection, or give the sheet to apply to the whole store with --metadata."
        )
    changed = []
    for entry in store.entries().values():
        digest = context.sheets.match([entry.described.collection, entry.name], {}).digest()
        has_file_rows = any(
            folded(row.key).startswith(folded(f"{entry.name}/")) for row in context.sheets.rows
        )
        if has_file_rows or digest not in ("", entry.described.sheets):
            changed.append(store.locate(entry.uuid))
    return changed


def _rest_of_the_store(store: Store, context: Context) -> ItemBuilder:
    """An event's inventory has rows for other packages too, which are no mistake here."""
    known = {
        folded(text)
        for entry in store.entries().values()
        for text in (entry.name, entry.described.collection)
    }
    return ItemBuilder(
        "", rows=[row for row in context.sheets.rows if {folded(row.key), folded(clean(row.key))} & known]
    )


def _reingest(
    store: Store, stored: StoredAip, request: _Request, context: Context, result: ItemBuilder
) -> None:
    with transaction_for(store, stored.name) as transaction:
        stored = store.locate(stored.uuid)
        result.aip = store.location_of(stored)
        result.details |= aip_details(stored.indexed())
        result.accept_now = context.accepts(*result.names())
        with next_version(stored, transaction, context, result) as version:
            with _told_once_stored(result) as changes:
                _change(version.revision, request, version.scratch, context, result, changes)
            result.findings[:] = [version.in_store(finding) for finding in result.findings]
            if result.is_held():
                return
            matched = context.sheets.match(
                [stored.properties.collection, stored.name], version.revision.spellings()
            )
            result.rows = matched.rows
            if request.type == "full":  # it now has every report that a package can gain
                version.properties = replace(version.properties, members=None)
            stored = version.commit(matched)
            result.findings += changes
        result.details |= aip_details(stored.indexed())
        if request.backlog:
            with _after_storing("it was not put in the backlog", result):
                send_to_backlog(store, stored, context)
    if request.deletions or context.key:
        result.findings += _copies_set_aside([store, *version.replicas], stored.uuid)
    if not request.backlog and backlog_of(store).locate(stored.uuid).path:
        message = (
            f"The copy of {stored.name} in the backlog is still the earlier version. --backlog renews it."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, message, backlog_of(store).url))
    if request.type == "partial":
        with _after_storing("its DIP was not made; `avpack dip` makes that alone", result):
            deliver_stored(store, stored, request.out, context, result)


@contextmanager
def _after_storing(lacking: str, result: ItemBuilder) -> Iterator[None]:
    """A failure here must not pass for a re-ingest that changed nothing."""
    failures: list[Finding] = []
    with collecting(failures, result.name):
        yield
    if failures:
        message = f"The new version of {result.name} is stored, but {lacking}."
        result.findings += [*failures, Finding(Code.NOT_APPLIED, message)]


@contextmanager
def _told_once_stored(result: ItemBuilder) -> Iterator[list[Finding]]:
    """Sets apart what is said of replaced and deleted files, which is untrue if the AIP stays as it was."""
    changes: list[Finding] = []
    try:
        yield changes
    finally:
        changes += [finding for finding in result.findings if finding.code is Code.REPLACED]
        result.findings[:] = [finding for finding in result.findings if finding.code is not Code.REPLACED]


def _copies_set_aside(stores: Sequence[Store], uuid: str) -> Iterator[Finding]:
    for store in stores:
        for path in (f"{folder}/{uuid}" for folder in SET_ASIDE if store.backend.exists(f"{folder}/{uuid}")):
            url = store.backend.url(path)
            message = (
                f"A copy that was set aside still has the files as they were: {url}. "
                "Remove it if they must not stay."
            )
            yield Finding(Code.NOT_APPLIED, message, url)


def _change(
    revision: Revision,
    request: _Request,
    scratch: Path,
    context: Context,
    result: ItemBuilder,
    changes: list[Finding],
) -> None:
    if request.unpack or (request.type == "full" and context.rules.processing.unpack_archives):
        result.findings += unpack_stored(revision, request.deletions, scratch, context.rules)
    for name in request.deletions:
        if revision.was_deleted(name):  # the same command again, which a replica may still be waiting for
            message = f"{name} was already deleted from the AIP, so no file was deleted for it now."
            changes.append(Finding(Code.NOT_APPLIED, message))
            continue
        file = revision.delete_by_name(name, f"deleted at the request of {context.agents.operator}")
        if left := [copy.name for copy in revision.contents.files if copy.group == file.uuid]:
            message = (
                f"{file.name} was deleted, but its copies stay: {some(left)}. Name them too if they must go."
            )
            changes.append(Finding(Code.UNPLACED, message))
    add_to_aip(revision, request.additions, context, result)
    scanned = list(revision.added)
    media = MediaReingest(revision, result.details["format"], scratch, context, result)
    if request.type == "full":
        scanned += [
            revision.stand_in(original) for original in media.originals if not original.first.is_frame
        ]
    if context.rules.processing.virus_scan and scanned:
        found_faults, check = scan_files(scanned, context.rules)
        result.findings += found_faults
        result.checks.append(check)
    if request.type == "full":
        media.repeat_everything()
    elif request.type == "partial":
        media.make_missing_access_copies()
    if context.rules.reading.ocr or context.rules.reading.examine_contents:
        read_revision(revision, scratch, context.rules, result)
    characterize(revision.added, context.rules)
    if request.type == "full":
        renew_structure_report(revision, result.name)
    if request.backlog:
        revision.add_event(backlog_events.placement())
