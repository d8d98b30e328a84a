"""An AIP under another name: its top folder, the files that are named after it, and its description."""

from avpack.aip.bag.entries import Entry
from avpack.aip.mets import former_identities
from avpack.aip.mets.contents import MetsFile
from avpack.aip.mets.document import M
from avpack.aip.mets.dublin_core import Fields, read_description
from avpack.aip.originals import record_file_of
from avpack.aip.revision import Revision
from avpack.aip.sheets.matches import WHOLE
from avpack.aip.sip.model import SipFile
from avpack.core.events import PremisEvent, digest_calculation
from avpack.package.folder import md5_list
from avpack.package.record import Record, read_record
from avpack.package.renaming import Renaming


def record_in(revision: Revision) -> tuple[MetsFile, Record] | None:
    """The record of the package that an AIP was made from; None for a transfer."""
    file = record_file_of(revision.contents)
    return (file, read_record(revision.local(f"data/{file.path}"))) if file else None


def rename(revision: Revision, renaming: Renaming, uuid: str, record: Record | None) -> None:
    """`record` is the package's, already renamed. A transfer has none, and its files keep their names."""
    mets = revision.contents.mets
    former_identities.add_former_name(mets, renaming.old)  # after a move to another collection too
    if renaming.old != renaming.new:
        revision.rename_top(f"{renaming.new}-{uuid}")
        for element in mets.root.iterfind(f"{M}dmdSec//{{*}}originalName"):
            element.text = renaming.name(element.text or "")
    if record is None or (found := record_in(revision)) is None:
        return
    record_file, earlier = found
    folder = record_file.path.rpartition("/")[0]
    renewed = {record_file.path: (record.path, record.to_bytes())}
    if not any(file.origin for file in earlier.files if file.path == earlier.md5_path):
        renewed[f"{folder}/{earlier.name}.md5"] = (record.md5_path, md5_list(record.files))
    for file in list(revision.contents.files):
        if file.path in renewed:
            revision.delete(file, "it was written again for the new name")
            path, content = renewed[file.path]
            revision.added.append(_written(f"{folder}/{path.rpartition('/')[2]}", content))
    revision.move_files(lambda file: _new_path(file, renaming))


def renamed_fields(revision: Revision, renaming: Renaming) -> Fields:
    """The identifier and the title, where they are the old name. What a person has typed stays."""
    contents = revision.contents
    fields = read_description(contents.mets, contents.folder_div(WHOLE))
    named = {
        name for name, value in fields if name in ("dc:identifier", "dc:title") and value == renaming.old
    }
    return tuple(
        (name, renaming.new if value == renaming.old else value) for name, value in fields if name in named
    )


def _new_path(file: MetsFile, renaming: Renaming) -> str:
    if file.use == "submissionDocumentation":
        return file.path
    if file.use == "metadata":
        folder, _, name = file.path.rpartition("/")
        return f"{folder}/{renaming.name(name)}"
    return renaming.path(file.path)


def _written(path: str, content: bytes) -> SipFile:
    fixity = Entry.of(content).fixity
    return SipFile(
        path, "metadata", content, fixity, events=[PremisEvent("creation"), digest_calculation(fixity.sha256)]
    )
