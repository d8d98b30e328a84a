"""What a store holds, in rows and in totals. It goes by the index and the audits' records, and reads no media."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from avpack.core.names import folded
from avpack.core.results import ItemResult
from avpack.core.rules import Rules
from avpack.core.sheets import to_csv

_GROUPS: dict[str, Callable[[dict[str, Any]], str]] = {
    "year": lambda details: (details["stored"] or "")[:4],
    "event": lambda details: ", ".join(filter(None, (details["event"], details["location"]))),
    "format": lambda details: details["format"] or "",
}
_COLUMNS = ("title", "date", "collection", "location", "event", "format", "duration", "size", "packing",
            "encrypted", "stored", "copies", "audited", "audit_status", "state")  # fmt: skip


def totals(items: Sequence[ItemResult], rules: Rules) -> dict[str, Any]:
    """Return the sums of these AIPs, also by the year they were stored, event and format, and what needs care."""
    summary = _sums(items)
    for group, key_of in _GROUPS.items():
        by_key = defaultdict(list)
        for item in items:
            by_key[key_of(item.details)].append(item)
        summary[f"by_{group}"] = [{group: key or None, **_sums(by_key[key])} for key in sorted(by_key)]
    since = (datetime.now(UTC) - timedelta(days=min(rules.holdings.audit_days, 100_000))).isoformat()

    def named(is_wanted: Callable[[dict[str, Any]], bool]) -> list[str]:
        return [item.name for item in items if is_wanted(item.details)]

    return summary | {
        "audit_days": rules.holdings.audit_days,
        "copies": rules.holdings.copies,
        "failed_audit": named(lambda details: details["audit_status"] == "failed"),
        "overdue": named(lambda details: (details["audited"] or details["stored"] or "") < since),
        "too_few_copies": named(lambda details: details["copies"] < rules.holdings.copies),
    }


def _sums(items: Sequence[ItemResult]) -> dict[str, Any]:
    """Two events may each have a family of one name, so a family is a collection at one event."""
    details = [item.details for item in items]
    families = {
        (each["location"], each["event"], each["collection"]) for each in details if each["collection"]
    }
    return {
        "items": len(items),
        "families": len({tuple(folded(part or "") for part in family) for family in families}),
        "hours": round(sum(each["duration"] or 0 for each in details) / 3600, 3),
        "untimed": sum(not each["duration"] for each in details),
        "size": sum(each["size"] or 0 for each in details),
    }


def as_sheet(items: Iterable[ItemResult]) -> bytes:
    """Return a CSV file with a row for each AIP or transfer."""
    rows = (
        [item.name, item.aip.uuid if item.aip else item.details.get("uuid"), *map(item.details.get, _COLUMNS)]
        for item in items
    )
    return to_csv([("name", "uuid", *_COLUMNS), *rows])
