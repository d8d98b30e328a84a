"""Waits for captures to be finished, so that each is taken while its tape is still in the room."""

import hashlib
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from avpack.capture.placement import MASTER_ROLES
from avpack.capture.plan import PlannedItem
from avpack.capture.stations import read_settings
from avpack.catalog.drive_captures import media_of
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.rule_models import Watch
from avpack.core.text import printable
from avpack.package.record import Record
from avpack.qc.formats import matroska, truncation
from avpack.workers.item_result import ItemBuilder

_WORTH_ANOTHER_TRY = (
    Code.IO_ERROR,
    Code.STILL_WRITING,
    Code.NO_SPACE,
    Code.BUSY,
    Code.QUARANTINED,
    Code.TOOL_FAILED,
)
_OPEN = "its master is not finished"
_BLOCK = 1 << 16
_SAMPLES = 16
_LOG_MEGABYTES = 1

State = frozenset[tuple[str, int, float]]


@dataclass
class _Seen:
    state: State
    since: float
    size: int
    """Of its masters."""
    grew: float
    """When that size was first seen."""
    has_changed: bool = False
    has_grown: bool = False
    taken: bool = False
    again_at: float | None = None
    clashes: bool = False
    tool_failures: int = 0


class Watcher:
    """Remembers each item's files from one look at the drives to the next."""

    def __init__(self, rules: Watch) -> None:
        self._rules = rules
        self._seen: dict[tuple[Path, str], _Seen] = {}
        self.waiting: dict[str, str] = {}
        """The reason that each item which has not been taken is waiting, by its name."""
        self.capturing: set[tuple[Path, str]] = set()
        """Those of them whose masters are still being written, by source and name."""

    @property
    def grown(self) -> set[tuple[Path, str]]:
        """The items whose masters were seen to change in size since they were last taken."""
        return {key for key, seen in self._seen.items() if seen.has_grown}

    def ready(self, items: Sequence[PlannedItem]) -> list[PlannedItem]:
        """Return the items whose station has finished with them, and that have not been taken as they now are."""
        now, ready = time.monotonic(), []
        self.waiting, self.capturing = {}, set()
        for item in items:
            state = _state_of(item)
            seen = self._seen.get((item.source, item.name))
            if seen is None or seen.state != state:
                size = sum(file.found.size for file in item.files if file.role in MASTER_ROLES)
                grew = now if seen is None or seen.size != size else seen.grew
                has_grown = seen is not None and (seen.size != size or (seen.has_grown and not seen.taken))
                seen = self._seen[item.source, item.name] = _Seen(
                    state, now, size, grew, has_changed=seen is not None, has_grown=has_grown
                )
            if seen.taken and (seen.again_at is None or now < seen.again_at):
                continue
            wait_seconds, reason = self._wait_for(item)
            # A copy keeps its files' old times, so even an old item must be seen to stand still.
            # And the times of one that was seen to change prove nothing: a station's clock may be slow.
            age = time.time() - max((file.found.modified for file in item.files), default=0)
            watched = now - seen.since
            if watched >= wait_seconds or (
                watched >= self._rules.look_seconds * 2
                and age >= max(wait_seconds, self._rules.late_seconds)
                and reason != _OPEN
                and not seen.has_changed
            ):
                ready.append(item)
            else:
                self.waiting[item.name] = reason
                is_growing = seen.has_changed and now - seen.grew < self._rules.quiet_seconds
                if reason == _OPEN or (is_growing and not _says_its_size(item)):
                    self.capturing.add((item.source, item.name))
        return ready

    def pass_over(self, keys: Iterable[tuple[Path, str]]) -> None:
        """Mark as taken the items that turned out to be withdrawn, superseded or renamed, by source and name."""
        for key in keys:
            self._seen[key].taken = True

    def took(self, item: PlannedItem, result: ItemBuilder) -> None:
        """Note that an item was worked on. It is left alone until its files change, unless what went wrong may pass."""
        seen = self._seen[item.source, item.name]
        if seen.state != _state_of(item):  # it has changed meanwhile, and is to be taken again
            return
        codes = {finding.code for finding in result.findings}
        # Such a try may decode a whole tape, and what it lacks, such as a secret key, may stay away all day.
        pause = self._rules.retry_seconds * 2 ** min(seen.tool_failures, 6)
        seen.tool_failures = seen.tool_failures + 1 if Code.TOOL_FAILED in codes else 0
        seen.taken, seen.clashes = True, Code.NAME_CLASH in codes
        seen.again_at = time.monotonic() + pause if codes.intersection(_WORTH_ANOTHER_TRY) else None

    def retry_clashes(self) -> None:
        """Let the items whose names clashed be taken again, since a correction may have freed a name."""
        for seen in self._seen.values():
            seen.taken &= not seen.clashes

    def _wait_for(self, item: PlannedItem) -> tuple[float, str]:
        """Return how many seconds an item's files must stand still, and what is being waited for."""
        rules = self._rules
        masters = [file.found for file in item.files if file.role == "master"]
        if not item.masters:
            return rules.unfinished_seconds, _OPEN
        for master in masters:
            with suppress(OSError):
                if not master.size or truncation.cut_off(master.path, truncation.promised_size(master.path)):
                    return rules.unfinished_seconds, _OPEN
        if item.by_extension and not item.by_extension.masters:  # a better master may be on its way
            return rules.late_seconds, _OPEN
        present = {(file.sidecar or "").removesuffix("-mkv") for file in item.files if file.found.size}
        if present & set(rules.station_sidecars):
            if _vrecord_is_busy(item, rules):
                return rules.unfinished_seconds, "waiting for vrecord to finish"
            if lacking := [kind for kind in rules.expected if kind not in present]:
                return rules.late_seconds, f"waiting for its {lacking[0]} file"
        seconds = rules.quiet_seconds if _says_its_size(item) else rules.late_seconds
        return seconds, "waiting for its files to stand still"


def _state_of(item: PlannedItem) -> State:
    return frozenset((file.origin, file.found.size, file.found.modified) for file in item.files)


def _says_its_size(item: PlannedItem) -> bool:
    """Return whether its masters' headers show when they are finished. Those of raw DV and HDV do not."""
    paths = [file.found.path for file in item.files if file.role == "master"]
    with suppress(OSError):
        return bool(paths) and all(
            path.suffix.lower() != ".dv" and truncation.promised_size(path) is not None for path in paths
        )
    return False


def _vrecord_is_busy(item: PlannedItem, rules: Watch) -> bool:
    """Return whether vrecord has yet to end its settings log, or to embed its logs in the master."""
    log = next((file.found.path for file in item.files if file.sidecar == "capture-log"), None)
    try:
        settings = read_settings(log, _LOG_MEGABYTES) if log else {}
        if not settings.keys() & {"vrecord_version", "datetime_start"}:
            return False
        if not settings.keys() & set(rules.last_lines):
            return True
        masters = [file.found.path for file in item.files if file.role == "master"]
        embeds = settings.get("embed_logs_choice", "").lower() == "yes"
        return embeds and any(matroska.lacks_attachments(path) for path in masters)
    except (AvpackError, OSError):  # its own task says so
        return False


def continues(item: PlannedItem, record: Record, folder: Path) -> bool:
    """Return whether the package in `folder` holds the start of this capture, and not another that it overwrote."""
    if not _has_grown(item, record):
        return False
    present = {printable(file.origin): file.found for file in item.files}
    for part in record.files:
        if part.role not in MASTER_ROLES:
            continue
        whole = present[part.origin or ""]
        if whole.stamp != part.stamp:
            if not (folder / part.path).exists():  # pruned
                is_start = _digest_of_start(whole.path, part.size) == part.sha256
            else:
                is_start = _ends_alike(folder / part.path, whole.path, part.size)
            if not is_start:
                return False
    return True


def _has_grown(item: PlannedItem, record: Record) -> bool:
    """Return whether the masters lie where they did, and are all at least as long as when they were packaged."""
    packaged = {file.origin: file.size for file in record.files if file.role in MASTER_ROLES}
    present = {printable(file.origin): file.found.size for file in media_of(item)}
    if record.source != printable(str(item.source)) or present == packaged:
        return False
    return all(present.get(path or "", -1) >= size for path, size in packaged.items())


def _ends_alike(part: Path, whole: Path, size: int) -> bool:
    """Return whether a file begins as an earlier part of it does.

    Only the part's second half is sampled, since a station rewrites the header when it closes a file.
    """
    half = size // 2
    with part.open("rb") as earlier, whole.open("rb") as later:
        for start in (*range(half, size, max(half // _SAMPLES, _BLOCK)), max(size - _BLOCK, half)):
            earlier.seek(start)
            later.seek(start)
            if (block := earlier.read(_BLOCK)) != later.read(len(block)):
                return False
    return True


def _digest_of_start(path: Path, size: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, _BLOCK):
            digest.update(file.read(min(_BLOCK, size - start)))
    return digest.hexdigest()
