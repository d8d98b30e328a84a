"""The `list` command."""

from contextlib import suppress
from pathlib import Path

from avpack.archive import stock
from avpack.archive.backlog import as_transfer
from avpack.archive.stores import open_store, tidy
from avpack.core import files
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.results import AipLocation, ItemResult, Result
from avpack.core.rules import load_rules
from avpack.storage import audit_log, old_summaries
from avpack.storage.backlog import backlog_of
from avpack.storage.index import Indexed
from avpack.storage.store import WITHDRAWN, Store, quads
from avpack.workers.arguments import command, path_of
from avpack.workers.item_result import aip_details
from avpack.workers.options import Location, Options


@command
def list_aips(
    store: Location,
    text: str = "",
    *,
    rebuild: bool = False,
    summary: bool = False,
    csv: Location | None = None,
    options: Options | None = None,
) -> Result:
    """List the AIPs, then the backlog's transfers, whose names, descriptions or OCR text have each word of `text`.

    It reads the index, and verifies nothing. `rebuild` first makes the index anew from the pointers. `summary` adds
    the totals of the AIPs that are listed, and `csv` is a file to write the rows to.
    """
    opened = open_store(store)
    findings: list[Finding] = []
    items = _items(opened, text, rebuild, findings)
    sums = {}
    if summary:
        rules = load_rules(path_of(options.rules) if options and options.rules else None)
        sums = stock.totals([item for item in items if item.details["state"] == "stored"], rules)
    places = {"store": opened.url}
    if (waiting := backlog_of(opened)).exists():
        items += map(as_transfer, _items(waiting, text, rebuild, findings))
        places["backlog"] = waiting.url
    if csv:
        places["sheet"] = str(_write_sheet(path_of(csv), items))
    return Result(tuple(items), tuple(findings), places=places, summary=sums)


def _write_sheet(path: Path, items: list[ItemResult]) -> Path:
    """Write the rows. Only an earlier list is replaced: any other file may be someone's inventory."""
    sheet = stock.as_sheet(items)
    heading = sheet.partition(b"\n")[0]
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(heading)) not in (heading, b""):
                raise AvpackError(
                    f"{path} is there already, and is not such a list. Choose another name.", file=path
                )
    files.write_whole(path, sheet)
    return path


def _items(opened: Store, text: str, rebuild: bool, findings: list[Finding]) -> list[ItemResult]:
    entries = [entry for entry in _entries(opened, rebuild, findings) if not text or entry.matches(text)]
    audits = audit_log.last_audits(opened, entries)
    root = opened.url
    withdrawn = set(opened.backend.names(WITHDRAWN))
    items = []
    for entry in sorted(entries, key=lambda entry: (folded(entry.name), entry.stored)):
        folder = f"{root}/{quads(entry.uuid)}"
        pointer = f"{folder}/pointer.{entry.uuid}.xml" if entry.stored else None
        aip = AipLocation(entry.uuid, f"{folder}/{entry.file}", pointer)
        audited, status, damaged_in = audits.get(entry.uuid, (None, None, ()))
        details = {
            **aip_details(entry),
            "date": entry.properties.get("date") or None,
            "duration": _seconds(entry),
            "copies": 1 + len(entry.replicas) - len(damaged_in),
            "audited": audited,
            "audit_status": status,
            "state": "stored",
        }
        notes = []
        if f"{entry.uuid}.json" in withdrawn:
            details["state"] = "withdrawn"
            message = f"{entry.name} was withdrawn, but is not wholly erased. Run `avpack withdraw` again."
            notes.append(Finding(Code.NOT_APPLIED, message))
        items.append(ItemResult(entry.name, tuple(notes), aip=aip, details=details))
    return items


def _seconds(entry: Indexed) -> float | None:
    seconds = entry.properties.get("seconds", "")
    return float(seconds) if seconds.replace(".", "", 1).isdecimal() else None


def _entries(opened: Store, rebuild: bool, findings: list[Finding]) -> list[Indexed]:
    """Return a store's index entries, and renew its page if that lacks anything.

    A store that cannot be written to is still listed, though a rebuild of it fails.
    """
    if rebuild:
        with collecting(findings, opened.url):
            entries = old_summaries.completed(opened, opened.entries(rebuild=True).values(), may_read=True)
            tidy(opened)
            return entries
        return old_summaries.completed(
            opened, opened.entries(rebuild=True, save=False).values(), may_read=True
        )
    was_completed = opened.backend.exists(old_summaries.FILE)
    entries = old_summaries.completed(opened, opened.entries().values(), may_read=True)
    if was_completed != opened.backend.exists(old_summaries.FILE) or not opened.backend.exists("index.html"):
        with suppress(OSError):
            tidy(opened)
    return entries
