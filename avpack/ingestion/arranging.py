"""Makes AIPs from the files of the backlog that a sheet chooses."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from avpack.aip import backlog_events, summary
from avpack.aip.arrangement import Arrangement, BacklogTransfer, Choice
from avpack.aip.arrangement_sheet import COLUMNS, Chooser, Line, read_lines, starting_rows
from avpack.aip.mets.properties import Properties
from avpack.aip.sheets.matches import spellings
from avpack.archive import backlog
from avpack.archive.commit import bring_replicas_along, commit
from avpack.archive.space import require_store_space
from avpack.archive.stores import require_outside, require_stores_apart, writing_to
from avpack.catalog.catalog import Catalog
from avpack.catalog.item import Withdrawal
from avpack.catalog.stored_facts import stored_bans
from avpack.core import files
from avpack.core.errors import AvpackError, collecting
from avpack.core.events import PremisEvent, new_uuid
from avpack.core.findings import Code, Finding
from avpack.core.names import clean, folded
from avpack.core.results import Result
from avpack.core.sheets import to_csv, to_xlsx
from avpack.ingestion.new_aip import unused_rows
from avpack.storage.backlog import backlog_of, finish_removals
from avpack.storage.deposit import Version
from avpack.storage.store import Store, StoredAip
from avpack.storage.transaction import Transaction, recover, transaction_for
from avpack.workers.context import Context
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import ItemBuilder, aip_details, finished
from avpack.workers.options import Options
from avpack.workers.tasks import Task


@dataclass
class _Wanted:
    """An AIP that the sheet asks for."""

    lines: list[Line]
    choices: list[Choice] = field(default_factory=list)
    levels: dict[str, str] = field(default_factory=dict)
    withdrawal: Withdrawal | None = None
    """The withdrawal of an AIP that had this name."""

    @property
    def name(self) -> str:
        return clean(self.lines[0].aip)[:150]

    @property
    def digest(self) -> str:
        """A digest of the rows, by which a second run knows the AIP that they made."""
        placements = sorted((line.transfer, line.file, line.path, line.level) for line in self.lines)
        return hashlib.sha256(repr(placements).encode()).hexdigest()[:16]

    @property
    def size(self) -> int:
        return sum(
            choice.transfer.bag.entries[f"data/{file.path}"].fixity.size
            for choice in self.choices
            for file in (*choice.original.files, *choice.original.copies)
        )


def arrange_by_sheet(
    path: Path, store: Store, context: Context, options: Options, findings: list[Finding]
) -> Result:
    """Make an AIP for each name in the sheet, and let each transfer leave the backlog once all of it is arranged."""
    waiting = _opened_backlog(store)
    wanted = _wanted(path, context, findings)
    if not waiting.exists():
        raise _no_backlog(store)
    stores = [store, *context.replicas]
    require_stores_apart(stores, [])
    with writing_to([*stores, waiting], findings), ExitStack() as stack:
        transfers = _open_transfers(wanted, store, context, stack)
        withdrawals = Catalog(None, store).withdrawals.values()
        chooser = Chooser(transfers, _taken(store, withdrawals))
        for each in wanted:
            each.withdrawal = next((w for w in withdrawals if folded(w.name) == folded(each.name)), None)
            if not store.named(each.name) and not each.withdrawal:
                each.choices, each.levels = chooser.choose(each.lines)
        tasks = [Task(each.name, partial(_arrange, each, store, context), None, each.size) for each in wanted]
        require_store_space(tasks, stores)
        results = run_tasks(tasks, options)
        made = (result.aip for result, each in zip(results, wanted, strict=True) if each.choices)
        findings += _release(transfers, {aip.uuid for aip in made if aip}, store, context)
    return finished(results, findings + unused_rows(results, context), store=store.url)


def _opened_backlog(store: Store) -> Store:
    waiting = backlog_of(store)
    recover(waiting)
    finish_removals(waiting)
    return waiting


def _taken(store: Store, withdrawals: Iterable[Withdrawal]) -> dict[str, dict[str, str]]:
    """Return, for each transfer, the name of the AIP that each arranged file is in, or was withdrawn with."""
    taken: dict[str, dict[str, str]] = defaultdict(dict)
    for transfer, aips in backlog.arranged_files(store).items():
        taken[transfer] = {file: aip.name for file, aip in aips.items()}
    for each in withdrawals:
        for transfer, uuids in backlog_events.taken_files(Properties(arranged=each.first.arranged)).items():
            taken[transfer] |= dict.fromkeys(uuids, f"{each.name}, which was withdrawn")
    return taken


def _no_backlog(store: Store) -> AvpackError:
    return AvpackError(
        f"Nothing waits in the backlog of {store.url}. `avpack ingest --backlog` puts transfers there."
    )


def start_sheet(path: Path, store: Store, context: Context, findings: list[Finding]) -> Result:
    """Write a sheet with a row for each file that waits in the backlog."""
    if path.exists():
        raise AvpackError(
            f"{path} is there already, and was not overwritten. Choose another name.", file=path
        )
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise AvpackError(f"{path.name} is no name for a sheet. End it with .csv or .xlsx.", file=path)
    require_outside(store, path.parent)
    waiting = _opened_backlog(store)
    entries = sorted(waiting.entries().values(), key=lambda entry: entry.name) if waiting.exists() else []
    namesakes = Counter(folded(entry.name) for entry in entries)
    taken = backlog.arranged_files(store)
    rows = []
    for entry in entries:
        with (
            collecting(findings, entry.name),
            backlog.opened(waiting, entry.uuid, entry.name, context) as transfer,
        ):
            called = entry.name if namesakes[folded(entry.name)] == 1 else entry.uuid
            rows += starting_rows(transfer, called, taken[entry.uuid])
    if not rows:
        raise AvpackError.of([*findings, _no_backlog(store).finding])
    write = to_xlsx if path.suffix.lower() == ".xlsx" else to_csv
    files.write_whole(path, write([list(COLUMNS), *rows]))
    return finished([], findings, sheet=str(path))


def _wanted(path: Path, context: Context, findings: list[Finding]) -> list[_Wanted]:
    if not path.exists():
        raise AvpackError(
            f"The sheet {path} does not exist. Check the path, or write it with --start.", file=path
        )
    by_name: dict[str, list[Line]] = defaultdict(list)
    for line in read_lines(path, context.reader, findings):
        by_name[folded(clean(line.aip)[:150])].append(line)
    if not by_name:
        raise AvpackError(
            f"No row of {path} names an AIP. Fill in the aip column for the files you want.", file=path
        )
    return [_Wanted(lines) for lines in by_name.values()]


def _open_transfers(
    wanted: Sequence[_Wanted], store: Store, context: Context, stack: ExitStack
) -> list[BacklogTransfer]:
    """Open the transfers that the sheet draws on, in order of name, so that two commands never wait for each other."""
    waiting = backlog_of(store)
    by_transfer: dict[str, Line] = {}
    for each in wanted:
        by_transfer |= {line.transfer: line for line in each.lines if line.file}
    lines = by_transfer.values()
    entries = sorted(waiting.entries().values(), key=lambda entry: (folded(entry.name), entry.uuid))
    return [
        stack.enter_context(backlog.opened(waiting, entry.uuid, entry.name, context))
        for entry in entries
        if any(line.is_about(entry.uuid, entry.name) for line in lines)
    ]


def _arrange(wanted: _Wanted, store: Store, context: Context, result: ItemBuilder) -> None:
    if wanted.withdrawal and wanted.withdrawal.first.arranged:
        result.findings.append(wanted.withdrawal.note())
        return
    with transaction_for(store, wanted.name) as transaction:
        if namesakes := store.named(wanted.name):
            stored = _made_before(wanted, namesakes, store, result)
            result.aip = store.location_of(stored)
            bring_replicas_along(
                stored, transaction, context, result, _replicas_of_sources(store, stored.properties)
            )
        elif wanted.withdrawal:
            message = (
                f"An item called {wanted.name} was withdrawn. Give the rows another name in the aip column."
            )
            raise AvpackError(message, Code.NAME_CLASH)
        else:
            stored = _store(wanted, transaction, context, result)
        result.details |= aip_details(stored.indexed())


def _replicas_of_sources(store: Store, properties: Properties) -> list[str]:
    """Return the replicas of the transfers that an AIP was made from, since it gets a copy in each."""
    urls = set()
    for uuid in backlog_events.taken_files(properties):
        urls.update(backlog.replicas_of(backlog_of(store).locate(uuid)))
        aip = store.locate(uuid)  # an AIP's copy in the backlog has no replicas of its own
        if aip.pointer and not store.is_copy_of_original(aip):
            urls.update(aip.pointer.replicas)
    return sorted(urls)


def _made_before(wanted: _Wanted, namesakes: list[StoredAip], store: Store, result: ItemBuilder) -> StoredAip:
    for stored in namesakes:
        if stored.path and stored.properties.names == wanted.digest:
            message = f"{wanted.name} was already made from these rows. `avpack verify` checks it."
            result.findings.append(Finding(Code.ALREADY_STORED, message))
            return stored
    raise AvpackError(
        f"The store already has an AIP named {wanted.name}, which these rows did not make. "
        "Nothing was overwritten. Give the rows another name in the aip column.",
        Code.NAME_CLASH,
        store.location_of(namesakes[0]).path,
    )


def _store(wanted: _Wanted, transaction: Transaction, context: Context, result: ItemBuilder) -> StoredAip:
    for transfer in {choice.transfer.uuid for choice in wanted.choices}:
        _require_its_bans(transfer, transaction.store, context.timeout)
    uuid = new_uuid()
    arrangement = Arrangement(wanted.lines[0].aip, uuid, wanted.choices, wanted.levels, context.agents)
    contents = arrangement.contents
    names = [summary.of_mets(contents).collection, wanted.name]
    matched = context.sheets.match(names, spellings(arrangement.typed_paths()))
    result.rows = matched.rows
    bag = arrangement.finish(matched)
    result.findings += arrangement.findings
    properties = replace(
        summary.of_mets(contents), name=wanted.name, names=wanted.digest, sheets=matched.digest()
    )
    # What was encrypted in the backlog stays so.
    pointers = (
        backlog_of(transaction.store).locate(each).pointer for each in backlog_events.taken_files(properties)
    )
    key = next((pointer.key for pointer in pointers if pointer and pointer.key), None)
    version = Version(uuid, context.agents, properties, [PremisEvent("ingestion")])
    replicas = _replicas_of_sources(transaction.store, properties)
    return commit(bag, context.form(key=key), version, transaction, context, result, replicas).stored


def _require_its_bans(uuid: str, store: Store, timeout: float) -> None:
    """Refuse the backlog's copy of an AIP that has been banned since it was sent there."""
    aip, waiting = store.locate(uuid), backlog_of(store)
    bans = set(stored_bans(store, aip, timeout)) if aip.path else set()
    if bans and bans - set(stored_bans(waiting, waiting.locate(uuid), timeout)):
        message = (
            f"{aip.name} has a ban that its copy in the backlog lacks, so nothing was made from that copy. "
            f"Renew it with `avpack reingest {aip.name} --backlog`, and run this again."
        )
        raise AvpackError(message, Code.REFUSED)


def _release(
    transfers: Sequence[BacklogTransfer], verified: set[str], store: Store, context: Context
) -> list[Finding]:
    findings: list[Finding] = []
    taken = backlog.arranged_files(store)
    for transfer in transfers:
        homes = taken[transfer.uuid]
        if homes and all(original.uuid in homes for original in transfer.originals):
            with collecting(findings, transfer.name):
                aips = {aip.uuid: aip for aip in homes.values()}.values()
                findings.append(backlog.release(store, transfer, aips, verified, context))
    return findings
