"""Frees a package's media, once its AIP has been read from end to end and holds the same bytes."""

from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.package import pruning
from avpack.package.folder import Package
from avpack.storage.audit import audit_stored
from avpack.storage.store import Store
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder

_READ_BACK = "stored copy read back"
_MASTERS = ("master", "frame")


def prune(package: Package, store: Store, context: Context, result: ItemBuilder) -> None:
    """Access copies stay where the AIP is packed or far away, since the report could not play them from there."""
    if result.aip is None or result.is_held():
        return
    record, stored = package.record, store.locate(result.aip.uuid)
    is_at_hand = bool(stored.path and store.backend.local() and store.backend.is_folder(stored.path))
    roles = (*_MASTERS, "access") if is_at_hand else _MASTERS
    digests: set[str] = set()
    if not record.is_pruned:
        was_just_read = any(check.name == _READ_BACK for check in result.checks)
        if was_just_read:
            digests = {file.sha256 for file in record.files}
        else:
            audit = audit_stored(store, stored, context.timeout)
            result.checks += audit.checks
            if errors(audit.findings):
                raise AvpackError.of(errors(audit.findings))
            if audit.inventory is None or not audit.intact:
                message = f"The AIP of {record.name} could not be opened, so its package was not pruned."
                result.findings.append(Finding(Code.NOT_APPLIED, message))
                return
            digests = {fixity.sha256 for fixity in audit.inventory.files.values()}
    package = pruning.prune(package, digests, roles)
    result.note_record(package)
    result.show_stored_copies(package)
