"""Waits for captures to be finished, so that each is taken while its tape is still in the room."""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from avpack.capture.plan import PlannedItem
from avpack.core.findings import Code
from avpack.core.rule_models import Watch
from avpack.pipeline.item_result import ItemBuilder
from avpack.qc.formats import truncation

_WORTH_ANOTHER_TRY = (
    Code.IO_ERROR,
    Code.STILL_WRITING,
    Code.NO_SPACE,
    Code.BUSY,
    Code.QUARANTINED,
    Code.TOOL_FAILED,
)
_OPEN = "its master is not finished"

State = frozenset[tuple[str, int, float]]


@dataclass
class _Seen:
    state: State
    since: float
    taken: bool = False
    again_at: float | None = None


class Watcher:
    """Remembers each item's files from one look at the drives to the next."""

    def __init__(self, rules: Watch) -> None:
        self._rules = rules
        self._seen: dict[tuple[Path, str], _Seen] = {}
        self.waiting: dict[str, str] = {}
        """Why each item that has not been taken is waiting, by its name."""

    def ready(self, items: Sequence[PlannedItem]) -> list[PlannedItem]:
        """Those whose station has finished with them, and that have not been taken as they now are."""
        now, ready = time.monotonic(), []
        self.waiting = {}
        for item in items:
            state = frozenset((file.origin, file.found.size, file.found.modified) for file in item.files)
            seen = self._seen.get((item.source, item.name))
            if seen is None or seen.state != state:
                seen = self._seen[item.source, item.name] = _Seen(state, now)
            if seen.taken and (seen.again_at is None or now < seen.again_at):
                continue
            patience, reason = self._patience(item)
            # A copy keeps its files' old times, so even an old item must be seen to stand still.
            age = time.time() - max((file.found.modified for file in item.files), default=0)
            watched = now - seen.since
            if watched >= patience or (
                watched >= self._rules.look_seconds * 2
                and age >= max(patience, self._rules.late_seconds)
                and reason != _OPEN
            ):
                ready.append(item)
            else:
                self.waiting[item.name] = reason
        return ready

    def pass_over(self, keys: Iterable[tuple[Path, str]]) -> None:
        """These turned out to be withdrawn, superseded or renamed, by their source and name."""
        for key in keys:
            self._seen[key].taken = True

    def took(self, item: PlannedItem, result: ItemBuilder) -> None:
        """It is left alone until its files change, unless what went wrong may pass."""
        seen = self._seen[item.source, item.name]
        may_pass = any(finding.code in _WORTH_ANOTHER_TRY for finding in result.findings)
        seen.taken, seen.again_at = True, time.monotonic() + self._rules.retry_seconds if may_pass else None

    def _patience(self, item: PlannedItem) -> tuple[float, str]:
        """How long its files must stand still, and what is being waited for."""
        rules = self._rules
        masters = [file.found for file in item.files if file.role == "master"]
        if not item.masters:
            return rules.unfinished_seconds, _OPEN
        says_its_size = bool(masters)
        for master in masters:
            with suppress(OSError):
                promised = truncation.promised_size(master.path)
                if not master.size or truncation.cut_off(master.path, promised):
                    return rules.unfinished_seconds, _OPEN
                says_its_size &= promised is not None and master.path.suffix.lower() != ".dv"
        present = {(file.sidecar or "").removesuffix("-mkv") for file in item.files}
        if present & set(rules.station_sidecars) and (
            lacking := [kind for kind in rules.expected if kind not in present]
        ):
            return rules.late_seconds, f"waiting for its {lacking[0]} file"
        return (
            rules.quiet_seconds if says_its_size else rules.late_seconds
        ), "its files have only just changed"
