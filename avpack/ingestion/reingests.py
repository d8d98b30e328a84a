"""A re-ingest of stored AIPs. Each is verified first and replaced last."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from avpack.aip import backlog_events
from avpack.aip.revision import Revision
from avpack.aip.sheets.matches import Placed
from avpack.aip.sheets.rows import SheetRow
from avpack.aip.sip.characterization import characterize
from avpack.aip.sip.virus_scan import scan_files
from avpack.archive.backlog import send_to_backlog
from avpack.archive.next_version import next_version
from avpack.archive.stores import (
    copies_set_aside,
    require_outside,
    require_stores_apart,
    writing_to,
)
from avpack.catalog import unfinished
from avpack.catalog.catalog import Catalog
from avpack.catalog.item import description_of, place_of
from avpack.catalog.sheet_names import with_names_corrected
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.core.text import some
from avpack.delivery.dips import deliver_stored
from avpack.ingestion.contents_reading import read_revision
from avpack.ingestion.new_aip import unused_rows
from avpack.ingestion.reingest_archives import renew_structure_report, unpack_stored
from avpack.ingestion.reingest_files import AddedFile, add_to_aip
from avpack.ingestion.reingest_media import MediaReingest
from avpack.ingestion.sheet_news import compare
from avpack.qc.technical import seconds_in
from avpack.storage.backlog import backlog_of
from avpack.storage.index import Indexed
from avpack.storage.store import Store, StoredAip
from avpack.storage.transaction import transaction_on
from avpack.workers.arguments import unused_accepts
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, aip_details, finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task

ReingestType = Literal["metadata", "partial", "full"]


@dataclass(frozen=True)
class Request:
    """The work that a re-ingest is asked to do, beside applying the sheets."""

    type: ReingestType
    additions: list[AddedFile]
    deletions: Sequence[str]
    out: Path
    """The folder for the DIP of a partial re-ingest."""
    unpack: bool
    backlog: bool

    @property
    def is_sheets_alone(self) -> bool:
        """True if it asks for nothing but what the sheets say."""
        return self.type == "metadata" and not (
            self.additions or self.deletions or self.unpack or self.backlog
        )


def reingest_stored(
    store: Store,
    aip: str | None,
    request: Request,
    context: Context,
    options: Options,
    findings: list[Finding],
) -> Result:
    """Re-ingest an AIP, each of a collection, or with None each that the sheets have something new for."""
    context = replace(context, sheets=with_names_corrected(context.sheets, Catalog(None, store), findings))
    rest = _rest_of_the_store(store, context)
    _pass_over_unstored(store, aip, context, rest)
    aips = _changed_by_sheets(store, context, rest) if aip is None else store.find(aip, collections=True)
    _require_fitting(request, aip, len(aips))
    if request.type == "partial":
        require_outside(store, request.out)
    stores = [store, *context.replicas]
    require_stores_apart(stores, [])
    reingest = partial(_reingest, store, request=request, context=context)
    tasks = [Task(stored.name, partial(reingest, stored.uuid, _is_named(stored, aip))) for stored in aips]
    places = {"store": store.url}
    if request.backlog:
        stores.append(backlog_of(store))
        places["backlog"] = backlog_of(store).url
    with writing_to(stores, findings):
        results = run_tasks(tasks, options)
    findings += unused_accepts(options, results)
    findings += [*rest.findings, *unused_rows([*results, rest], context)]
    if any(result.details.get("dip") for result in results):
        places["dips"] = str(request.out)
    if followed := {url for result in results for url in result.details.get("replica_stores", ())}:
        places["replicas"] = ", ".join(sorted(followed))
    return finished(results, findings, **places)


def _is_named(stored: StoredAip, text: str | None) -> bool:
    """Return whether the text that found an AIP is its own name or UUID."""
    return text is not None and folded(clean(text)) != folded(clean(stored.properties.collection))


def _require_fitting(request: Request, aip: str | None, count: int) -> None:
    if aip is None and not request.is_sheets_alone:
        raise AvpackError(
            "Without an AIP, only --metadata and --rights are applied. Name an AIP or a collection."
        )
    adds_objects = any(added.use in ("original", "access", "preservation") for added in request.additions)
    if count > 1 and (request.deletions or adds_objects):
        raise AvpackError(f"{aip} is a collection. Objects are added to, or deleted from, one AIP at a time.")


def _changed_by_sheets(store: Store, context: Context, rest: ItemBuilder) -> list[StoredAip]:
    """Return the AIPs that the sheets have news for. `rest` gets the rows about the others, and where those differ."""
    if not context.sheets.rows:
        raise AvpackError(
            "Name an AIP or a collection, or give the sheet to apply to the whole store with --metadata."
        )
    changed = []
    catalog = Catalog(None, store)
    by_collection = defaultdict(list)
    for entry in catalog.aips.values():
        by_collection[folded(entry.described.collection)].append(entry)
    for entry in catalog.aips.values():
        placed = context.sheets.match([entry.described.collection, entry.name], {}).placed
        own = folded(entry.name)
        inside = (f"{own}/", f"objects/{own}_", f"objects/{own}.")  # a master is named for its item
        placed += [Placed(row, row.key) for row in context.sheets.rows if folded(row.key).startswith(inside)]
        if not any(each.row.description or each.row.statement for each in placed):
            continue
        stored = store.locate(entry.uuid)
        comparison = compare(store, stored, placed, context)
        doubts = []
        if comparison.has_news:
            members = by_collection[folded(entry.described.collection)]
            doubts = list(_doubts(entry, [each.row for each in placed], members, catalog))
        if comparison.has_news and not errors(doubts):
            changed.append(stored)
        else:
            rest.rows += comparison.rows
        rest.findings += doubts if comparison.has_news else comparison.findings
    return changed


def _doubts(
    entry: Indexed, rows: Sequence[SheetRow], members: Sequence[Indexed], catalog: Catalog
) -> Iterator[Finding]:
    """Yield a finding for each row that may be about another family's tape. An error keeps the sheet from the AIP.

    `members` are the AIPs of its collection.
    """
    place = place_of(description_of(entry))
    namesakes = [item.aip for item in catalog.items_called(entry.name) if item.aip]
    for row in (row for row in rows if row.description or row.statement):
        where = f"{row.sheet.name}, {row.place}"
        is_wide = folded(row.key) == folded(entry.described.collection)
        for other in members if is_wide else namesakes:
            if other.uuid == entry.uuid:
                continue
            if place_of(description_of(other)) != place or folded(other.name) == folded(entry.name):
                message = (
                    f"{where}, was not used for {entry.name} ({entry.uuid}), since it may be about another family's "
                    f"tape: {other.name} ({other.uuid}). Give `reingest` the UUID of the one that you mean."
                )
                yield Finding(Code.NAME_CLASH, message, str(row.sheet))
                return
            if not is_wide:
                ban = ", which gets its ban" if row.statement and row.statement.grant().is_ban else ""
                message = (
                    f"{where}, counts for {entry.name}{ban}. {other.name} once had that name: "
                    "if the row is about that one, correct the sheet."
                )
                yield Finding(Code.UNMATCHED_ROW, message, str(row.sheet))


def _rest_of_the_store(store: Store, context: Context) -> ItemBuilder:
    """Return a result that counts the rows about any AIP of the store as used.

    An event's inventory has rows for other packages too, which are no mistake here.
    """
    known = {
        folded(text)
        for entry in store.entries().values()
        for text in (entry.name, entry.described.collection)
    }
    return ItemBuilder(
        "", rows=[row for row in context.sheets.rows if {folded(row.key), folded(clean(row.key))} & known]
    )


def _pass_over_unstored(store: Store, aip: str | None, context: Context, rest: ItemBuilder) -> None:
    """Warn of each tape in the sheets that has no AIP yet, since it would be stored without their bans."""
    for item in unfinished.unstored(store, context.timeout, rest.findings) if context.sheets.rows else ():
        names = [item.details.get("collection") or "", item.name]
        rows = context.sheets.match(names, {}).rows
        rest.rows += rows
        is_meant = aip is None or folded(clean(aip)) == folded(names[0])
        if is_meant and (row := next((row for row in rows if row.statement or row.description), None)):
            message = (
                f"{item.name} is not stored yet, so {row.sheet.name}, {row.place}, was not applied to it. "
                "Apply the sheet again once it is stored, and before you hand it out."
            )
            rest.findings.append(Finding(Code.NOT_APPLIED, message, str(row.sheet)))


def _reingest(
    store: Store, uuid: str, is_aimed: bool, result: ItemBuilder, *, request: Request, context: Context
) -> None:
    with transaction_on(store, uuid) as (transaction, stored):
        result.aip = store.location_of(stored)
        result.details |= aip_details(stored.indexed())
        result.accept_now = context.accepts(*result.names())
        # A re-ingest with nothing to apply is asked for in order to verify the AIP, or to repack it.
        skim = request.is_sheets_alone and bool(context.sheets.rows) and not (context.packing or context.key)
        with next_version(stored, transaction, context, result, skim=skim) as version:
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
            receipt = version.commit(replace(matched, is_aimed=is_aimed))
            stored = receipt.stored
            result.findings += changes
        result.details |= aip_details(stored.indexed())
        if request.backlog:
            with _after_storing("it was not put in the backlog", result):
                send_to_backlog(store, stored, context)
    if request.deletions or context.key:
        result.findings += copies_set_aside([store, *receipt.replicas], stored.uuid)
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
    """Report a failure in the block as one that came after the new version was stored.

    It must not pass for a re-ingest that changed nothing.
    """
    failures: list[Finding] = []
    with collecting(failures, result.name):
        yield
    if failures:
        message = f"The new version of {result.name} is stored, but {lacking}."
        result.findings += [*failures, Finding(Code.NOT_APPLIED, message)]


@contextmanager
def _told_once_stored(result: ItemBuilder) -> Iterator[list[Finding]]:
    """Set apart the findings about replaced and deleted files, which are untrue if the AIP stays as it was."""
    changes: list[Finding] = []
    try:
        yield changes
    finally:
        changes += [finding for finding in result.findings if finding.code is Code.REPLACED]
        result.findings[:] = [finding for finding in result.findings if finding.code is not Code.REPLACED]


def _joined_copies(revision: Revision, context: Context) -> list[str]:
    """Return the names of the access copies that run on beyond their masters."""
    margin, names = context.rules.qc.derivative.seconds, []
    for original in revision.originals():
        for copy in original.copies_for("access") if original.seconds else ():
            described = copy.premis_object()
            if described and (seconds_in(described.technical) or 0) > (original.seconds or 0) + margin:
                names.append(copy.name)
    return names


def _change(
    revision: Revision,
    request: Request,
    scratch: Path,
    context: Context,
    result: ItemBuilder,
    changes: list[Finding],
) -> None:
    if request.unpack or (request.type == "full" and context.rules.processing.unpack_archives):
        result.findings += unpack_stored(revision, request.deletions, scratch, context.rules)
    deleted = []
    for name in request.deletions:
        if revision.was_deleted(name):  # the same command again, which a replica may still be waiting for
            message = f"{name} was already deleted from the AIP, so no file was deleted for it now."
            changes.append(Finding(Code.NOT_APPLIED, message))
            continue
        deleted.append(revision.delete_by_name(name, f"deleted at the request of {context.agents.operator}"))
    if deleted:
        message = (
            f"Deleted from the AIP: {some([file.name for file in deleted])}. "
            "Any copy in a package, a DIP, an export or a store that imported this AIP is still there."
        )
        changes.append(Finding(Code.REPLACED, message))
    for file in deleted:
        if left := [copy.name for copy in revision.contents.files if copy.group == file.uuid]:
            message = (
                f"{file.name} was deleted, but its copies stay: {some(left)}. Name them too if they must go."
            )
            changes.append(Finding(Code.UNPLACED, message))
    if any(file.use == "original" for file in deleted) and (joined := _joined_copies(revision, context)):
        message = f"{some(joined)} is longer than its master, and may have what was deleted. Name it too if it must go."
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
