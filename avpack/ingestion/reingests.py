"""A re-ingest of stored AIPs. Each is verified first and replaced last."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from avpack.aip import backlog_events
from avpack.aip.revision import Revision
from avpack.aip.sheets.matches import Placed
from avpack.aip.sip.characterization import characterize
from avpack.aip.sip.virus_scan import scan_files
from avpack.archive.backlog import send_to_backlog
from avpack.archive.next_version import next_version
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.text import some
from avpack.delivery.dips import deliver_stored
from avpack.ingestion.contents_reading import read_revision
from avpack.ingestion.reingest_archives import renew_structure_report, unpack_stored
from avpack.ingestion.reingest_files import AddedFile, add_to_aip
from avpack.ingestion.reingest_media import MediaReingest
from avpack.ingestion.sheet_news import compare
from avpack.storage.backlog import backlog_of
from avpack.storage.store import SET_ASIDE, Store, StoredAip
from avpack.storage.transaction import transaction_for
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder, aip_details

ReingestType = Literal["metadata", "partial", "full"]


@dataclass(frozen=True)
class _Request:
    type: ReingestType
    additions: list[AddedFile]
    deletions: Sequence[str]
    out: Path
    unpack: bool
    backlog: bool


def _changed_by_sheets(store: Store, context: Context, rest: ItemBuilder) -> list[StoredAip]:
    """The AIPs that the sheets have news for. `rest` gets the rows about the others, and where those differ."""
    if not context.sheets.rows:
        raise AvpackError(
            "Name an AIP or a collection, or give the sheet to apply to the whole store with --metadata."
        )
    changed = []
    for entry in store.entries().values():
        placed = context.sheets.match([entry.described.collection, entry.name], {}).placed
        inside = folded(f"{entry.name}/")
        placed += [Placed(row, row.key) for row in context.sheets.rows if folded(row.key).startswith(inside)]
        if not any(each.row.description or each.row.statement for each in placed):
            continue
        stored = store.locate(entry.uuid)
        comparison = compare(store, stored, placed, context)
        if comparison.has_news:
            changed.append(stored)
        else:
            rest.rows += comparison.rows
            rest.findings += comparison.findings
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
