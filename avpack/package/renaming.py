"""A package under another name, or in another collection."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from avpack.capture.placement import DOCUMENTS, Master
from avpack.capture.plan import Description
from avpack.core import files
from avpack.core.events import PremisEvent, name_change, new_uuid
from avpack.core.findings import Code, Finding
from avpack.package.folder import Package, open_package, update
from avpack.package.record import Examination, Record, renamed_name, renamed_path

_ABOUT_THE_NAME = (Code.COLLECTION_MERGED, Code.BAD_DATE)


@dataclass(frozen=True)
class Renaming:
    """From one name to another. They are the same where only the collection changes."""

    old: str
    new: str

    def name(self, name: str) -> str:
        """Of a file that avpack named after the package."""
        return renamed_name(name, self.old, self.new)

    def path(self, path: str) -> str:
        """In a package. Documents keep the names that they came with."""
        return renamed_path(path, self.old, self.new)

    def master(self, master: Master) -> Master:
        """With its new path and stem."""
        return replace(master, path=self.path(master.path), stem=self.name(master.stem))

    def finding(self, finding: Finding) -> Finding:
        """One about a file in the package speaks of its new name. One about the source stays as it is."""
        if not (finding.file or "").startswith(("objects/", "metadata/")):
            return finding
        message = re.sub(rf"{re.escape(self.old)}(?![A-Za-z0-9])", lambda _: self.new, finding.message)
        return replace(finding, message=message, file=self.path(finding.file or ""))

    def record(self, record: Record, description: Description, event: PremisEvent) -> Record:
        """Each renamed file gets an event, and each master gets `event` too."""
        events = {self.path(path): happened for path, happened in record.events.items()}
        moved = [path for path in record.events if self.path(path) != path]
        renamed = replace(
            record,
            name=self.new,
            description=description,
            former_names=tuple(dict.fromkeys((*record.former_names, self.old))),
            masters=tuple(map(self.master, record.masters)),
            files=tuple(
                replace(f, path=self.path(f.path), master=f.master and self.path(f.master))
                for f in record.files
            ),
            events=events,
            findings=tuple(self.finding(f) for f in record.findings if f.code not in _ABOUT_THE_NAME),
            checks=tuple(
                replace(check, file=check.file and self.path(check.file)) for check in record.checks
            ),
            examinations={
                self.path(path): self._examination(each, description.kind == record.description.kind)
                for path, each in record.examinations.items()
            },
        )
        for path in moved:
            renamed = renamed.with_events(self.path(path), name_change(path, self.path(path)))
        for master in renamed.masters:
            renamed = renamed.with_events(master.path, replace(event, uuid=new_uuid()))
        return renamed

    def _examination(self, examination: Examination, is_same_kind: bool) -> Examination:
        return replace(
            examination.with_each_finding(self.finding),
            rules_digest=examination.rules_digest if is_same_kind else "",
        )


def rename_package(
    package: Package, new: str, description: Description, event: PremisEvent, target: Path
) -> Package:
    """Rename its files and move it to `target`. Each step can be repeated after a kill."""
    record, folder = package.record, package.folder
    if (record.name, record.description) != (new, description):
        renaming = Renaming(record.name, new)
        tops = dict.fromkeys(
            "/".join(file.path.split("/")[:2]) for file in record.files if not file.path.startswith(DOCUMENTS)
        )
        moves = {path: renaming.path(path) for path in (*tops, record.path) if renaming.path(path) != path}
        for file in (
            file for file in record.files if file.role == "frame"
        ):  # in their folder, once that has moved
            inner, _, name = file.path.rpartition("/")
            if renaming.name(name) != name:
                moves[f"{renaming.path(inner)}/{name}"] = renaming.path(file.path)
        update(package, renaming.record(record, description, event), moves=moves)
    if folder != target:
        files.publish(folder, target)
        files.remove_if_empty(*folder.parents[:3])
    return open_package(target)
