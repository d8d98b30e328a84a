"""Carries out a withdrawal that is on record. It can be cut short, and a later command finishes it."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from avpack.archive import backlog
from avpack.archive.stores import tidy
from avpack.catalog.catalog import Catalog
from avpack.catalog.drive_captures import keep_note, readable_record
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.item import Withdrawal
from avpack.core import files
from avpack.core.corrections import NO_CAPTURE
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding, errors
from avpack.core.text import some
from avpack.corrections.copies import Copies, StoredCopy, copies_in_stores, left_in_origins, package_folders
from avpack.package.folder import package_lock, record_file
from avpack.storage import withdrawals
from avpack.storage.backlog import backlog_of, store_around
from avpack.storage.store import WITHDRAWN, token
from avpack.storage.transaction import recover
from avpack.storage.withdrawals import Reach
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def erase_from_stores(
    withdrawal: Withdrawal, catalog: Catalog, context: Context, result: ItemBuilder, *, again: bool
) -> None:
    """Erase the item's AIPs in each store that can be reached, and note how far that has come.

    With `again`, the stores that an earlier command has cleared are searched too.
    """
    home = catalog.store
    earlier = (home and withdrawals.reach_of(home, withdrawal.uuid)) or Reach()
    named = [*(replica.url for replica in context.replicas), *earlier.waiting]
    skipped = [] if again else [url for url in earlier.cleared if url not in named]
    copies = copies_in_stores(withdrawal, catalog, named, skipped)
    result.findings += [*copies.left, *left_in_origins(withdrawal, copies)]
    erased = result.details.setdefault("erased", [])
    failed = []
    for copy in copies.stored:
        failures: list[Finding] = []
        with collecting(failures, copy.store.url):
            paths = copy.paths()
            _erase_stored(copy, withdrawal, copies, context)
            erased += paths
        result.findings += failures
        failed += [store_around(copy.store.url)] if failures else []
    if home and withdrawal.first.arranged:
        with collecting(result.findings, home.url):
            erased += backlog.erase_arranged(home, withdrawal.first.arranged, context, result)
    for (
        store
    ) in copies.reached:  # the index and its page have the title, and a kill may have come before them
        with collecting(result.findings, store.url):
            for part in (store, backlog_of(store)):
                if part.backend.names(WITHDRAWN):
                    tidy(part)
    away = [url for url in copies.away if url not in earlier.cleared]
    result.findings += map(withdrawal.not_reached, away)
    if home and home.is_withdrawn(withdrawal.uuid):
        cleared = {*earlier.cleared, *(store.url for store in copies.reached)} - {*failed, home.url}
        failed += [home.url] if errors(result.findings) else []
        reach = Reach(tuple(sorted(cleared)), tuple(dict.fromkeys((*away, *failed))))
        withdrawals.note_reach(home, withdrawal.uuid, reach)


def erase_from_event(withdrawal: Withdrawal, catalog: Catalog, result: ItemBuilder) -> None:
    """Erase the item's packages and edits in the output folder."""
    event = catalog.event
    assert event
    for folder in package_folders(withdrawal, catalog):
        with collecting(result.findings, folder), package_lock(folder):
            if folder in package_folders(withdrawal, catalog.fresh()):  # else another has come in meanwhile
                _erase_folder(folder, event)
                result.details.setdefault("erased", []).append(str(folder))
    for edit in catalog.item_of(withdrawal).edits if withdrawal.captures else ():
        event.erase_edit(edit)


def finish_withdrawals(catalog: Catalog, context: Context) -> list[Finding]:
    """Erase what withdrawals have left behind, as after a kill or in a replica that was away. Returns what to say."""
    findings: list[Finding] = []
    for withdrawal in catalog.withdrawals.values():
        result = ItemBuilder(withdrawal.name)
        with collecting(result.findings, withdrawal.name):
            if catalog.store and not _is_finished(withdrawal, catalog, context):
                withdrawals.record(catalog.store, list(withdrawal.records), context.agents)
                erase_from_stores(_as_ordered(withdrawal), catalog, context, result, again=False)
            if withdrawal.first in catalog.log:
                erase_from_event(withdrawal, catalog, result)
            elif left := package_folders(withdrawal, catalog):  # it was given no --out
                message = (
                    f"{withdrawal.name} was withdrawn, but its package is still in {left[0]}. "
                    "Run `avpack withdraw` again, with --out."
                )
                result.findings.append(Finding(Code.NOT_APPLIED, message))
        findings += [finding for finding in result.findings if finding.severity != "info"]
        if erased := result.details.get("erased"):
            message = f"The withdrawal of {withdrawal.name} had left {some(erased)}, which is now erased."
            findings.append(Finding(Code.WITHDRAWN, message))
    return findings


def _is_finished(withdrawal: Withdrawal, catalog: Catalog, context: Context) -> bool:
    """Return whether a withdrawal has reached every store.

    A finished one opens no further store, which may be far away. A replica can come back from a backup.
    """
    assert catalog.store
    reach = withdrawals.reach_of(catalog.store, withdrawal.uuid)
    stores = (catalog.store, *context.replicas)
    return bool(reach and not reach.waiting) and not any(
        each.locate(withdrawal.uuid).file_name for each in stores
    )


def _as_ordered(withdrawal: Withdrawal) -> Withdrawal:
    """Return a withdrawal that reaches only as far as it was meant to.

    Format version 1 ordered one AIP erased, and never a second AIP of the same capture.
    """
    if withdrawal.first.format_version > 1:
        return withdrawal
    return Withdrawal(tuple(replace(each, capture=NO_CAPTURE) for each in withdrawal.records))


def _erase_stored(copy: StoredCopy, withdrawal: Withdrawal, copies: Copies, context: Context) -> None:
    """Record the withdrawal in a store, and erase its copy.

    The record names the further stores, since the pointer that names them goes now.
    """
    store = copy.store
    recover(store)
    others = tuple(url for url in copies.copied_to if url != store.url)
    records = [replace(each, uuid=copy.uuid, replicas=others) for each in withdrawal.records]
    with ExitStack() as locks:
        for name_token in sorted(set(map(token, copy.names))):
            locks.enter_context(store.name_lock(name_token))
        withdrawals.record(store, records, context.agents)
        withdrawals.erase(store, copy.uuid, copy.names)


def _erase_folder(folder: Path, event: EventFolder) -> None:
    """Erase a package's folder. The record goes last, so that a second try still knows the folder."""
    if record := readable_record(folder):
        keep_note(record, event)
        last = record_file(folder)
        for path in files.file_sizes(folder):
            if folder / path != last:
                files.remove(folder / path)
    files.remove(folder)
    files.remove_if_empty(
        *(path for path in folder.parents if event.path in path.parents and path.name != PACKAGES)
    )
