"""The receipt of a wipe check: a page to print, sign and keep."""

from avpack.core.results import Result
from avpack.core.text import byte_size, counted
from avpack.report.pages import render


def verdict(result: Result) -> str:
    """Return the answer to "may I wipe this drive?", in a sentence or two."""
    summary = result.summary
    copies = counted(summary["copies"], "intact copy", "intact copies")
    withdrawn = sum(item.details.get("state") == "withdrawn" for item in result.items)
    if summary["may_wipe"]:
        yes = "Yes, it may be wiped."
        if summary["shares_a_device"]:
            yes = (
                "Yes, what was checked may be deleted. But do not format its drive, which also holds copies."
            )
        but = f" The files of {counted(withdrawn, 'withdrawn item')} need none." if withdrawn else ""
        return f"{yes} Each file is in {copies}.{but}"
    lacking = {each["file"] for item in result.items for each in item.details.get("lacking", ())}
    if not lacking:
        return "No, do not wipe it. Not all of it could be checked."
    return (
        f"No, do not wipe it. Not in {copies}: {len(lacking):,} of its {counted(summary['files'], 'file')}."
    )


def standing(details: dict[str, object]) -> str:
    """Return a word or two on one item of a wipe check."""
    if details.get("state") == "withdrawn":
        return "withdrawn"
    lacking = details["lacking"]
    assert isinstance(lacking, list)
    return ", ".join(dict.fromkeys(each["cause"] for each in lacking)) or "safe"


def receipt_page(result: Result, operator: str, time: str) -> bytes:
    """Return the receipt. `time` is in ISO form, in UTC."""
    checked = f"{counted(result.summary['files'], 'file')}, {byte_size(result.summary['size'])}"
    when = f"{time[:10]} at {time[11:16]} UTC"
    return render("receipt.html", result=result, verdict=verdict(result), standing=standing, checked=checked,
                  operator=operator, when=when)  # fmt: skip
