"""Files that a re-ingest adds to an AIP."""

from collections.abc import Sequence
from typing import NamedTuple

from avpack.aip.originals import Original
from avpack.aip.revision import Revision
from avpack.aip.sip.characterization import is_media, media_of
from avpack.aip.sip.checksum_lists import read_lists
from avpack.aip.sip.from_transfer import new_file
from avpack.aip.sip.xml_metadata import check_xml
from avpack.capture import checksums
from avpack.capture.scan import Found, scan
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent, new_uuid
from avpack.core.findings import Code, Finding, errors
from avpack.core.hashing import Fixity, hash_file
from avpack.core.names import NameSpace, clean, folded, split_extension
from avpack.core.text import some
from avpack.ingestion.reingest_media import replace_copies
from avpack.package import sources
from avpack.qc.checks.access_copy import check_copy
from avpack.workers.arguments import existing
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Locations

_FOLDERS = {
    "original": "objects",
    "submissionDocumentation": "objects/submissionDocumentation",
    "metadata": "objects/metadata",
}


class AddedFile(NamedTuple):
    """A file that is to go into an AIP."""

    use: str
    inside: str
    """The path below the folder for that use."""
    found: Found


def list_files(use: str, given: Locations, context: Context, findings: list[Finding]) -> list[AddedFile]:
    """Return the files at or under the given paths."""
    added = []
    for path in existing(given):
        listing = scan([path], context.rules)
        if obstacles := errors(listing.findings):
            raise AvpackError.of(obstacles)
        findings += listing.findings
        added += [
            AddedFile(use, file.path.relative_to(path.parent).as_posix(), file) for file in listing.files
        ]
    return added


def add_to_aip(
    revision: Revision, additions: Sequence[AddedFile], context: Context, result: ItemBuilder
) -> None:
    """Add files to an AIP's next version.

    Checksum lists and bag manifests that come with the objects are verified, and so is XML metadata.
    """
    sources.require_at_rest([found for _, _, found in additions], context.rules.limits.settle_seconds)
    objects = {inside: found for use, inside, found in additions if use == "original"}
    expected = read_lists(objects, context.rules, result.findings)
    algorithms = {"sha256", *(line.algorithm for line in expected)}
    digests = {}
    for addition in additions:
        fixity = hash_file(addition.found.path, algorithms)
        digests[addition.found.path.as_posix()] = fixity.digests
        _add(revision, addition, fixity, context, result)
    result.findings += check_xml(revision.added, context.rules.limits.log_megabytes)
    result.findings += [checksums.failure(o) for o in checksums.judge(expected, digests) if not o.passed]


def _add(
    revision: Revision, addition: AddedFile, fixity: Fixity, context: Context, result: ItemBuilder
) -> None:
    use, inside, found = addition
    name = clean(found.name)
    same_use = (file for file in revision.contents.files if file.use == use)
    if any(
        revision.digest_of(f) == fixity.sha256 and (f.name == name or use in ("access", "preservation"))
        for f in same_use
    ):
        result.findings.append(
            Finding(Code.ALREADY_STORED, f"{found.name} is already in the AIP.", str(found.path))
        )
    elif use in _FOLDERS:
        wanted = f"{_FOLDERS[use]}/{inside}"
        revision.added.append(new_file(wanted, use, found.path, fixity, wanted, revision.space))
    else:
        _add_copy(revision, addition, fixity, context, result)


def _add_copy(
    revision: Revision, addition: AddedFile, fixity: Fixity, context: Context, result: ItemBuilder
) -> None:
    """Add an access or preservation copy that was made by hand, in place of any that its original has."""
    use, inside, found = addition
    name = clean(found.name)
    original = _original_for(found.name, use, revision.originals())
    if use == "access" or is_media(name, context.rules):
        master = media_of(revision.stand_in(original), context.rules)
        if master:
            result.findings += check_copy(found.path, master, context.rules)
    uuid = new_uuid()
    stem = f"{original.master.path.rpartition('/')[0]}/{original.master.stem}"
    if use == "preservation":
        stem += f"-{uuid}"
    wanted = stem + split_extension(name)[1]
    replaced = any(copy.path == wanted for copy in original.copies_for(use))
    space = NameSpace() if replaced else revision.space
    added = new_file(wanted, use, found.path, fixity, f"objects/{inside}", space)
    event = PremisEvent("normalization", "manual normalization", note=f"%SIPDirectory%{added.path}")
    added.uuid = uuid
    added.source = revision.stand_in(original)
    added.derivation = event.uuid
    added.source.events.append(event)
    result.findings += replace_copies(revision, original, added)


def _original_for(name: str, use: str, originals: list[Original]) -> Original:
    stem = folded(clean(split_extension(name)[0]))
    fitting = [original for original in originals if folded(original.master.stem) == stem]
    # A lone original takes a copy of any name, but another type of file never erases the one it has.
    if not fitting and len(originals) == 1:
        extensions = {split_extension(copy.name)[1].lower() for copy in originals[0].copies_for(use)}
        if extensions <= {split_extension(name)[1].lower()}:
            fitting = originals
    if len(fitting) != 1:
        stems = some([original.master.stem for original in originals]) or "it has none"
        raise AvpackError(
            f"It is not clear which original {name} is a copy of. Give it that original's name ({stems})."
        )
    return fitting[0]
