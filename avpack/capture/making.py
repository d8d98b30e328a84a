"""How an item was made, by the logs that came with it and by its masters' own tags."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from avpack.capture import chain, stations
from avpack.capture.plan import Description, PlannedItem
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.rules import Rules
from avpack.tools.probe import probe


def making_of(
    item: PlannedItem, folder: Path, rules: Rules, findings: list[Finding]
) -> tuple[list[tuple[str, PremisEvent]], Description]:
    """Return each master's capture events, and the item's description with what its masters say of themselves.

    The item's files are in `folder`.
    """
    logged = list(_logged(item, folder, rules, findings))
    captures, description = [], item.description
    for master in item.masters:
        found = next(
            file.found
            for file in item.files
            if master.path == (file.master if file.role == "frame" else file.target)
        )
        tags = {} if master.sequence else _tags(folder / master.path, rules)
        own: list[PremisEvent | None] = [event for path, event in logged if path == master.path]
        for event in own or [None]:
            if whole := chain.with_chain(event, tags, found.folder, found.modified, rules):
                captures.append((master.path, whole))
        # Many programs put the file's name there.
        names = map(folded, (item.name, master.stem, master.name, found.name, found.path.stem))
        title = None if folded(tags.get("title", item.name)) in names else tags["title"]
        description = replace(
            description,
            title=description.title or title,
            embedded=description.embedded or tags.get("description"),
        )
    return captures, description


def _tags(path: Path, rules: Rules) -> dict[str, str]:
    with suppress(AvpackError):  # the checks tell of a master that cannot be read
        return chain.tags_of(probe(path, rules.limits.tool_seconds))
    return {}


def _logged(
    item: PlannedItem, folder: Path, rules: Rules, findings: list[Finding]
) -> Iterator[tuple[str, PremisEvent]]:
    for file in item.files:
        if file.sidecar == "capture-log" and file.master:
            read = stations.vrecord_capture
            masters = [file.master]
        elif file.target.lower().endswith(".cdir"):
            read = stations.scanner_capture
            masters = [master.path for master in item.masters]
        else:
            continue
        try:
            events = [(master, read(folder / file.target, rules.limits.log_megabytes)) for master in masters]
            yield from ((master, event) for master, event in events if event)
        except AvpackError as error:
            message = f"{error} The file is kept, but the capture is not recorded from it."
            findings.append(Finding(Code.SIDECAR_UNREADABLE, message, file.target, subject="capture"))
