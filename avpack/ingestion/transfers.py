"""Opens a transfer: an archive is unpacked and a bag is verified, and either is then a folder like any other."""

from pathlib import Path

from avpack.aip.bag.tag_files import bag_info
from avpack.aip.sip.from_transfer import Transfer
from avpack.archive.given_paths import is_bag
from avpack.capture.scan import is_junk
from avpack.core import activity, files, verdict
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.names import split_extension
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.storage.audit import audit_bag
from avpack.storage.backend import LocalBackend
from avpack.tools import archives
from avpack.tools.archives import Unpacker
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def name_of(path: Path) -> str:
    """Return a transfer's name: its folder's, or its file's without the ending."""
    if path.is_dir():
        return path.name
    if extension := archives.extension_of(path.name):
        return path.name[: -len(extension)]
    return split_extension(path.name)[0]


def open_transfer(path: Path, scratch: Path, context: Context, result: ItemBuilder) -> Transfer:
    """Open a folder, file, archive or bag as a transfer. The faults of a bag go into the result."""
    root = path
    if path.is_file() and (extension := archives.extension_of(path.name)):
        root = _unpack(path, extension, scratch, context.rules)
    if not is_bag(root):
        return Transfer(name_of(path), root)
    audit = audit_bag(LocalBackend(root.parent), root.name, None, context.timeout)
    assert audit.inventory
    for finding in audit.findings:
        if finding.code is not Code.EXTRA_FILE or not is_junk(Path(finding.file or "").name, context.rules):
            result.findings.append(finding)
    result.checks.append(Check("bag", True))
    if audit.inventory.mets_path:
        message = (
            f"{path.name} is an AIP. As a transfer it loses its description and its rights, bans included. "
            "`avpack import` stores it as it is."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, message, str(path)))
    # What the bag lacks or has changed can be accepted; a file too many would be stored unchecked.
    if verdict.obstacles(result.findings) or "bagit.txt" not in audit.inventory.texts:
        raise AvpackError.of(errors(result.findings))
    faulty = {finding.file for finding in audit.findings}
    verified = {
        root / file: fixity
        for file, fixity in audit.inventory.files.items()
        if str(root / file) not in faulty
    }
    return Transfer(name_of(path), root, verified, tuple(bag_info(audit.inventory)), is_bag=True)


def _unpack(path: Path, extension: str, folder: Path, rules: Rules) -> Path:
    """Unpack an archive, and return the transfer's top: the archive's one folder, or else all of it."""
    activity.begin("Unpacking")
    files.make_folder(folder)
    limits = rules.limits
    unpacker = Unpacker(
        folder, path.name, limits.unpack_gigabytes * 1e9, limits.unpack_files, limits.folder_depth
    )
    with path.open("rb") as stream:
        archives.visit(stream, extension, unpacker, path.name)
    tops = [
        top for top in folder.iterdir() if not is_junk(f"{top.name}/", rules) and not is_junk(top.name, rules)
    ]
    if len(tops) == 1 and tops[0].is_dir() and tops[0].name != "objects":
        return tops[0]
    return folder
