"""Results as a person reads them. Everything is printed as Text, so no name is ever taken for markup."""

import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from avpack.core.findings import Code, Finding
from avpack.core.results import ItemResult, Result
from avpack.core.text import byte_size, counted, printable, some, timecode
from avpack.report.receipt import standing, verdict
from avpack.report.views import advice_line, is_withdrawn, needs_recapture, outcome_of, urgency, was_held

_STYLES = {"error": "bold red", "failed": "bold red", "warning": "yellow", "info": "dim", "ok": "green"}
_STORING = ("run", "ingest", "import", "arrange", "report")
_DONE = {"restructure": "packaged", "describe": "described", "qc": "checked", "verify": "verified",
         "extract": "extracted", "reingest": "re-ingested", "dip": "delivered", "export": "exported", "send": "sent",
         "rename": "renamed"}  # fmt: skip
_HANDED = {"dip": "dip", "export": "exported", "send": "deposit"}
_PLACES = {"dips": "DIPs"}
# A tape's own bars and recordings are for the report; these change where things go, or what is known.
_NOTES = (
    Code.ACCEPTED,
    Code.REPLACED,
    Code.NOT_CHECKED,
    Code.COLLECTION_MERGED,
    Code.NAME_INFERRED,
    Code.ENCODING_GUESSED,
    Code.KEPT_UNREAD,
    Code.ASSUMED,
    Code.NOT_NORMALIZED,
    Code.DEPOSIT_STATE,
    Code.WITHDRAWN,
    Code.SUPERSEDED,
    Code.SETTING_USED,
)
_WARNINGS_SHOWN = 6
_ROWS_SHOWN = 40


def print_refusal(result: Result) -> None:
    """Say on standard error why a command ended without any item to show."""
    console = _console(stderr=True)
    first, *rest = result.findings
    console.print(Text.assemble(("avpack: ", "bold red"), first.message), soft_wrap=True)
    to_copy = [finding for finding in rest if "\n" in finding.message]
    _print_findings(console, [f for f in rest if f.severity != "info" and f not in to_copy], _ROWS_SHOWN)
    for finding in to_copy:
        console.print(Text("\n" + finding.message.replace("\n", "\n\n", 1)), soft_wrap=True)


def print_result(command: str, result: Result, *, quick: bool) -> None:
    """Most commands print their findings, a table of items, a tally, and where things were put."""
    console = _console()
    if layout := _print_wipe_check if "may_wipe" in result.summary else _OWN_LAYOUT.get(command):
        layout(console, result)
        return
    _print_details(console, result, everything=command == "qc" and "report" not in result.places)
    items = sorted(result.items, key=urgency)
    storing = command in _STORING
    rows = [
        (item.name, _status(command, item), advice_line(item, storing=storing))
        for item in _in_the_table(items)
    ]
    if rows:
        console.print(_table(("Item", "Status", "What to do next"), rows))
    if items or "sheet" not in result.places:
        console.print(Text(f"\n{_tally(items)}.", "bold"))
    if unaudited := result.summary.get("unaudited_replicas"):
        were = "was" if len(unaudited) == 1 else "were"
        console.print(
            Text(f"But {counted(len(unaudited), 'replica')} {were} not audited: see above.", "yellow")
        )
    left_out = dict.fromkeys(check.name for item in items for check in item.checks if check.needs_decode)
    if quick and left_out:
        console.print(Text(f"--quick left out: {', '.join(left_out)}."))
    if command == "qc" and "report" not in result.places:
        console.print(Text("For a report with pictures, add --out DIR."))
    _print_places(console, result)


def _in_the_table(items: Sequence[ItemResult]) -> Sequence[ItemResult]:
    """Of many items, only those that need something done."""
    return items if len(items) <= _ROWS_SHOWN else [item for item in items if item.status != "ok"]


def _tally(items: Sequence[ItemResult]) -> str:
    """Such as "3 items: 2 ok, 1 failed"."""
    statuses = Counter(map(outcome_of, items))
    words = {"ok": "ok", "warning": "with warnings", "failed": "failed", "withdrawn": "withdrawn"}
    counts = [f"{statuses[status]:,} {word}" for status, word in words.items() if statuses[status]]
    total = counted(len(items), "item")
    again = sum(map(needs_recapture, items))
    tally = f"{total}: {', '.join(counts)}" if counts else total
    return f"{tally}. {again:,} should be captured again" if again else tally


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _status(command: str, item: ItemResult) -> Text:
    if item.status == "failed":
        word = "held" if was_held(item, storing=command in _STORING) else "failed"
    elif any(f.code is Code.NOT_CHECKED and f.severity == "warning" for f in item.findings):
        word = "not checked"
    elif is_withdrawn(item):
        word = "withdrawn"
    elif command in _HANDED and not item.details.get(_HANDED[command]):
        word = "withheld"
    elif command == "ingest" and "backlog" in item.details:
        word = "in the backlog"
    elif command in _STORING and item.aip is None:
        word = "not stored"
    elif command in _STORING and any(finding.code is Code.ALREADY_STORED for finding in item.findings):
        word = "stored before"
    elif command == "qc" and item.status == "warning":
        word = "warning"
    else:
        word = "stored" if command in _STORING else _DONE[command]
    return Text(word, _STYLES[item.status])


def _table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    cells = [[cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row] for row in rows]
    for place, heading in enumerate(headings):
        # Only the last column wraps, unless a name is too long for any table.
        widest = max((row[place].cell_len for row in cells), default=0)
        table.add_column(
            heading, overflow="fold", min_width=min(widest, 44) if place < len(headings) - 1 else None
        )
    for row in cells:
        table.add_row(*row)
    return table


def _print_details(console: Console, result: Result, *, everything: bool = False) -> None:
    """Findings come before the table, so that the table is what stays on the screen."""
    groups = [(item.name, _naming_parts(item)) for item in result.items]
    already_shown: set[str] = set()
    for heading, findings in (*groups, ("Outside any item", result.findings)):
        wanted = [f for f in findings if everything or f.severity != "info" or f.code in _NOTES]
        told = [finding for finding in wanted if finding.message not in already_shown]
        already_shown |= {finding.message for finding in told if finding.code is Code.TOOL_MISSING}
        if told:
            console.print(Text(printable(heading), "bold"))
            most = _WARNINGS_SHOWN if "report" in result.places else len(told)
            _print_findings(console, told, max(most, sum(finding.severity == "error" for finding in told)))
            console.print()
    junk = sum(finding.code is Code.JUNK_SKIPPED for finding in result.findings)
    for _, findings in groups:
        junk += sum(finding.code is Code.JUNK_SKIPPED for finding in findings)
    if junk and not everything:
        console.print(Text(f"Skipped as system junk: {junk:,} (--json lists them).\n", "dim"))


def _naming_parts(item: ItemResult) -> Sequence[Finding]:
    """A time means nothing without its file, where an item has several masters. Errors name it themselves."""
    if len({check.file for check in item.checks}) < 2:
        return item.findings
    named = []
    for finding in item.findings:
        if finding.start is not None and finding.severity != "error":
            finding = replace(finding, message=f"{Path(finding.file or '').name}: {finding.message}")
        named.append(finding)
    return named


def _print_findings(console: Console, findings: Sequence[Finding], most: int) -> None:
    for finding in findings[:most]:
        line = Text.assemble((f"{finding.code.value}: ", _STYLES[finding.severity]), finding.message)
        _print_indented(console, line)
        if finding.code is Code.UNPLACED and finding.file:
            console.print(Text(f"    {finding.file}", "dim"), soft_wrap=True)
    if len(findings) > most:
        console.print(Text(f"  and {len(findings) - most:,} more, which the report or --json lists", "dim"))


def _print_indented(console: Console, line: Text) -> None:
    """On a terminal, wrapped between words only, so that a path can be copied whole. In a log, one line."""
    if not console.is_terminal:
        console.print(Text("  ") + line, soft_wrap=True)
        return
    wrapped = textwrap.fill(
        line.plain,
        console.width - 1,
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    console.print(Text(wrapped, spans=[span.move(2) for span in line.spans]), soft_wrap=True)


def _print_places(console: Console, result: Result) -> None:
    for what, where in result.places.items():
        console.print(
            Text.assemble((f"{_PLACES.get(what, what.capitalize()) + ':':<11}", "bold"), printable(where)),
            soft_wrap=True,
        )


def _print_plan(console: Console, result: Result) -> None:
    _print_details(console, result)
    folder = None
    result = replace(result, items=tuple(item for item in result.items if item.details["target"]))
    for item in result.items:
        home = item.details["target"].rpartition("/")[0]
        if home != folder:
            folder = home
            console.print(Text(f"{folder}/", "bold"), soft_wrap=True)
        facts = f"{counted(len(item.details['files']), 'file')}, {byte_size(item.details['size'])}"
        if item.details["packaged"]:
            facts += ", already packaged"
        flag = {"ok": "", "warning": "  warning", "failed": "  error"}[item.status]
        console.print(
            Text.assemble(f"  {item.name}  ", (facts, "dim"), (flag, _STYLES[item.status])), soft_wrap=True
        )
    size = sum(item.details["size"] for item in result.items)
    console.print(
        Text(f"\n{counted(len(result.items), 'item')}, {byte_size(size)}. No media was read.", "bold")
    )
    for space in result.space:
        needs = f"Needs about {byte_size(space.needed)} of the {byte_size(space.free)} free at {printable(space.path)}"
        console.print(Text(needs), soft_wrap=True)
    if not result.space:
        each = byte_size(sum(item.details["package_size"] for item in result.items))
        console.print(Text(f"Needs about {each} for the packages, and as much again for the store."))
    _print_places(console, result)


def _print_list(console: Console, result: Result) -> None:
    """Three plain lines an AIP: a UUID and a name do not fit side by side, and Rich is slow at thousands."""
    lines = []
    for item in () if result.summary or "sheet" in result.places else result.items:
        details = item.details
        title = f"  {' '.join(details['title'].split())}" if details["title"] not in (None, item.name) else ""
        form = details["packing"] + (", encrypted" if details["encrypted"] else "")
        facts = (
            item.aip.uuid if item.aip else f"{item.details['uuid']} in the backlog",
            (details["stored"] or "no pointer")[:10],
            byte_size(details["size"] or 0),
            form,
        )
        audit = (
            f"audited {details['audited'][:10]}: {details['audit_status']}"
            if details["audited"]
            else "never audited"
        )
        care = (
            details["duration"] and timecode(details["duration"])[:-2],
            counted(details["copies"], "copy", "copies"),
            audit,
        )
        lines.append(
            f"{item.name}{title}\n  {'  '.join(filter(None, facts))}\n  {'  '.join(filter(None, care))}"
        )
    total = byte_size(sum(item.details["size"] or 0 for item in result.items))
    waiting = sum("backlog" in item.details for item in result.items)
    held = counted(len(result.items) - waiting, "AIP") + (
        f" and {waiting:,} in the backlog" if waiting else ""
    )
    lines.append(f"\n{held}, {total}." if result.items else "No AIP was found.")
    _print_details(console, replace(result, items=tuple(item for item in result.items if item.findings)))
    if result.summary and result.items:
        _print_totals(console, result.summary)
    print(printable("\n".join(lines)))
    _print_places(console, replace(result, places={k: v for k, v in result.places.items() if k == "sheet"}))


def _print_totals(console: Console, summary: dict[str, Any]) -> None:
    def row(name: str | None, sums: dict[str, Any]) -> tuple[str, ...]:
        counts = f"{sums['items']:,}", f"{sums['families']:,}", f"{sums['hours']:,.1f}"
        return name or "(none)", *counts, byte_size(sums["size"])

    for group, heading in {"year": "Year stored", "event": "Event", "format": "Format"}.items():
        rows = [row(sums[group], sums) for sums in summary[f"by_{group}"]]
        rows += [row("All", summary)] if group == "format" else []
        console.print(_table((heading, "Items", "Families", "Hours", "Size"), rows))
        console.print()
    if summary["untimed"]:
        console.print(Text(f"The hours leave out {counted(summary['untimed'], 'item')} of unknown length."))
    needs = {
        "failed_audit": "Failed their last audit",
        "overdue": f"Not audited for {counted(summary['audit_days'], 'day')}",
        "too_few_copies": f"In fewer than {counted(summary['copies'], 'copy', 'copies')}",
    }
    for key, words in needs.items():
        names = summary[key]
        told = f"{len(names):,} ({printable(some(names, 3))})" if names else "none"
        console.print(Text(f"{words}: {told}.", "yellow" if names else ""))


def _print_wipe_check(console: Console, result: Result) -> None:
    _print_details(console, result)
    rows = [
        (item.name, str(item.details.get("copies", "")), Text(standing(item.details), _STYLES[item.status]))
        for item in _in_the_table(sorted(result.items, key=urgency))
    ]
    if rows:
        console.print(_table(("Item", "Copies", "Result"), rows))
    console.print(Text(f"\n{verdict(result)}", "bold green" if result.summary["may_wipe"] else "bold red"))
    if result.summary["may_wipe"] and any(finding.severity == "warning" for finding in result.findings):
        console.print(Text("Read the warnings above first.", "yellow"))
    _print_places(console, result)


def _print_withdrawal(console: Console, result: Result) -> None:
    _print_details(console, result)
    is_done = any("erased" in item.details for item in result.items)
    for item in result.items:
        paths = (
            item.details.get("erased")
            or item.details.get("would_erase")
            or ["nothing" if item.status == "failed" else "nothing, since no copy was found"]
        )
        place = ", ".join(filter(None, (item.details.get("event"), item.details.get("location"))))
        which = printable(f"{item.name} ({place})" if place else item.name)
        console.print(Text(f"{'Erased' if is_done else 'This would erase'}, of {which}:", "bold"))
        for path in paths:
            console.print(Text(f"  {printable(path)}"), soft_wrap=True)
    if not is_done:
        console.print(
            Text("\nNothing was erased. To erase it for good, run the same command with --yes.", "bold")
        )


def _print_settings(console: Console, result: Result) -> None:
    rows = []
    for item in result.items:
        value = item.details["value"]
        rows += [(item.name, str(each)) for each in (value if isinstance(value, list) else [value])]
    for name, value in rows:
        console.print(Text.assemble((f"{name:<11}", "bold"), printable(value)), soft_wrap=True)
    if not rows:
        console.print(Text("Nothing is set."))
    _print_findings(console, result.findings, _ROWS_SHOWN)
    console.print()
    _print_places(console, result)


def _print_tools(console: Console, result: Result) -> None:
    rows = [
        (item.name, Text(item.details["version"] or "missing", _STYLES[item.status]), item.details["purpose"])
        for item in result.items
    ]
    console.print(_table(("Tool", "Version", "Needed for"), rows))
    console.print()
    for item in result.items:
        _print_findings(console, item.findings, len(item.findings))
    _print_findings(console, result.findings, _ROWS_SHOWN)
    console.print(
        Text(
            "avpack is ready." if result.ok else "avpack cannot work yet. Do what the error above says.",
            "bold",
        )
    )


_OWN_LAYOUT: dict[str, Callable[[Console, Result], None]] = {
    "plan": _print_plan,
    "list": _print_list,
    "withdraw": _print_withdrawal,
    "settings": _print_settings,
    "doctor": _print_tools,
}
