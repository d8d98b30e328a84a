"""report.html, report.json and report.csv: one command's results for a person, a script and a spreadsheet."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from pathlib import Path

from avpack.core import files
from avpack.core.findings import Finding
from avpack.core.results import ItemResult, Result
from avpack.core.sheets import to_csv
from avpack.core.stretches import Stretch
from avpack.core.text import timecode
from avpack.report import views
from avpack.report.pages import link_to, render
from avpack.report.views import (
    MasterView,
    advice_line,
    bans_of,
    codes,
    is_sound_so_far,
    marks_of,
    outcome_of,
    standing_of,
    worst_first,
)

_PICTURES = "report_files"
_COLUMNS = ("name", "status", "next step", "errors", "warnings", "title", "collection", "location", "event", "format",
            "duration", "bytes", "recorded", "not checked", "messages", "source", "package",
            "AIP UUID", "AIP", "advice", "station", "date", "bans", "marks")  # fmt: skip
_LONGEST_CELL = 32_000  # Excel's limit is 32,767
_CURVE_HEIGHT = 32


@dataclass(frozen=True)
class _Shown:
    """One master as the page shows it."""

    name: str
    duration: float
    summary: str
    video: str | None
    has_picture: bool
    filmstrip: str | None
    thumbnail: str | None
    moments: list[tuple[float, str, str]]
    curves: dict[str, str]
    marks: list[Finding]
    recordings: Sequence[Stretch]


def write_reports(result: Result, masters: Sequence[Sequence[MasterView]], out: Path) -> None:
    """`masters` has a list for each of the result's items."""
    files.write_whole(out / "report.json", json.dumps(result.to_json(), indent=1).encode())
    storing = "store" in result.places
    pictures = _Pictures(out / _PICTURES)
    collections = defaultdict(list)
    for item, own in sorted(zip(result.items, masters, strict=True), key=lambda pair: worst_first(pair[0])):
        shown = [_show(view, pictures, out) for view in own]
        collections[item.details.get("collection") or "No collection"].append((item, shown))
    events = {
        ", ".join(filter(None, (i.details.get("event"), i.details.get("location")))) for i in result.items
    }
    page = render(
        "report.html",
        result=result,
        title=" and ".join(sorted(events - {""})[:3]) or "Quality check",
        made=f"{datetime.now():%Y-%m-%d %H:%M}",
        collections=collections,
        standings=Counter(standing_of(item, storing=storing) for item in result.items),
        unchecked=sum(map(is_sound_so_far, result.items)),
        seconds=sum(item.details.get("duration") or 0 for item in result.items),
        size=sum(item.details.get("size") or 0 for item in result.items),
        storing=storing,
        link=lambda target: link_to(target, out),
        views=views,
    )
    files.write_whole(out / "report.html", page)
    pictures.remove_unused()
    # Last, since Excel on Windows keeps it from being written.
    files.write_whole(out / "report.csv", to_csv([_COLUMNS, *(_row(item, storing) for item in result.items)]))


def _row(item: ItemResult, storing: bool) -> list[object]:
    details = item.details
    messages = "\n".join(finding.message for finding in item.findings if finding.severity != "info")
    return [
        item.name, outcome_of(item), advice_line(item, storing=storing),
        ", ".join(codes(item, "error")), ", ".join(codes(item, "warning")),
        *(details.get(key) for key in ("title", "collection", "location", "event", "format")),
        timecode(details["duration"]) if details.get("duration") else "", details.get("size"), details.get("recorded"),
        ", ".join(dict.fromkeys(check.name for check in item.checks if not check.ran)), messages[:_LONGEST_CELL],
        item.source, item.package, item.aip and item.aip.uuid, item.aip and item.aip.path, details.get("advice"),
        details.get("station"), details.get("date"), "\n".join(bans_of(item)),
        "\n".join(marks_of(item))[:_LONGEST_CELL],
    ]  # fmt: skip


def _show(view: MasterView, pictures: "_Pictures", out: Path) -> _Shown:
    examination, technical = view.examination, view.examination.technical
    facts = (technical.get(key) for key in ("video_codec", "standard", "audio_codec"))
    return _Shown(
        view.name,
        examination.duration or 0,
        " · ".join(filter(None, facts)),
        link_to(view.access, out) if view.access else None,
        "video_codec" in technical,
        pictures.save(examination.filmstrip) if examination.filmstrip else None,
        pictures.save(examination.thumbnail) if examination.thumbnail else None,
        sorted(
            (moment.seconds, moment.code.value, pictures.save(moment.jpeg)) for moment in examination.moments
        ),
        {name: _curve(levels) for name, levels in examination.graphs.items()},
        [finding for finding in examination.findings if finding.start is not None],
        examination.recordings or (),
    )


def _curve(levels: bytes) -> str:
    """An SVG path of small relative steps, with level stretches joined, which keeps a long report light."""
    path, height = [f"M0 {_CURVE_HEIGHT}"], 0
    for level, run in groupby(level * (_CURVE_HEIGHT - 1) // 255 for level in levels):
        path.append(f"v{height - level}h{len(list(run))}")
        height = level
    return "".join([*path, f"v{height}"])


class _Pictures:
    """Files named by their content, so that a second run writes none again."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._used = folder, set[str]()

    def save(self, jpeg: bytes) -> str:
        self._used.add(name := f"{hashlib.sha256(jpeg).hexdigest()[:20]}.jpg")
        if not (self._folder / name).exists():
            files.write_whole(self._folder / name, jpeg)
        return f"{_PICTURES}/{name}"

    def remove_unused(self) -> None:
        for path in self._folder.glob(f"{'[0-9a-f]' * 20}.jpg"):
            if path.name not in self._used:
                path.unlink()
