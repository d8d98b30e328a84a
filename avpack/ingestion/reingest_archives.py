"""Unpacks the archives in an AIP during a re-ingest, and renews its structure report."""

from collections.abc import Sequence
from pathlib import Path

from avpack.aip.assembly import PLAIN_TEXT, made_file
from avpack.aip.bag.entries import Entry
from avpack.aip.mets.document import events_in
from avpack.aip.revision import Revision
from avpack.aip.sip.inner_archives import archive_uuid, unpack_archives
from avpack.aip.structure_report import directory_tree
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.rules import Rules
from avpack.tools import archives


def unpack_stored(revision: Revision, doomed: Sequence[str], scratch: Path, rules: Rules) -> list[Finding]:
    """Add what is in each archive that was not unpacked before. `doomed` names files that are to be deleted."""
    sections = dict.fromkeys(file.amd for file in revision.contents.files if file.amd is not None)
    done = {archive_uuid(events_in(amd)) for amd in sections}
    findings = []
    for original in revision.originals():
        if original.uuid in done or not archives.extension_of(original.first.name):
            continue
        archive = revision.stand_in(original)
        archive.origin = original.first.original_path()
        unpacked, problems = unpack_archives([archive], revision.space, scratch, rules)
        if problems and original.first in map(revision.find, doomed):
            raise AvpackError(
                f"{original.first.name} was not deleted, since it was not unpacked. {problems[0].message}"
            )
        findings += problems
        revision.add_contents_of(original, unpacked)
    return findings


def renew_structure_report(revision: Revision, name: str) -> None:
    """Add a directory_tree.txt of the objects as they now are. The transfer's own stays."""
    paths = [file.path for file in revision.contents.files] + [file.path for file in revision.added]
    report = Entry.of(directory_tree(name, paths))
    path = revision.space.claim(f"{revision.reports_folder}/directory_tree.txt")
    revision.added.append(made_file(path, "metadata", report, PLAIN_TEXT))
