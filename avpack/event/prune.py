"""Frees a package's media, once its AIP has been read from end to end and holds the same bytes."""

from collections.abc import Set

from avpack.archive.commit import Receipt
from avpack.capture.placement import MASTER_ROLES
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.package import pruning
from avpack.package.folder import Package
from avpack.storage.audit import audit_stored
from avpack.storage.store import Store
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def prune(package: Package, receipt: Receipt, store: Store, context: Context, result: ItemBuilder) -> None:
    """Erase each master and access copy that was read back from the AIP, by this command's commit or else now.

    Access copies stay where the AIP is packed or far away, since the report could not play them from there.
    """
    stored = store.locate(receipt.stored.uuid)
    is_at_hand = bool(stored.path and store.backend.local() and store.backend.is_folder(stored.path))
    roles = (*MASTER_ROLES, "access") if is_at_hand else MASTER_ROLES
    record = package.record
    digests: Set[str] = receipt.digests
    unproven = [
        file
        for file in record.files
        if file.role in MASTER_ROLES and not file.pruned and file.sha256 not in digests
    ]
    if unproven:
        audit = audit_stored(store, stored, context.timeout)
        result.checks += audit.checks
        if errors(audit.findings):
            raise AvpackError.of(errors(audit.findings))
        if audit.inventory is None:
            message = f"The AIP of {record.name} could not be opened, so its package was not pruned."
            result.findings.append(Finding(Code.NOT_APPLIED, message))
            return
        digests = {fixity.sha256 for fixity in audit.inventory.files.values()}
    package = pruning.prune(package, digests, roles)
    result.note_record(package)
    result.show_stored_copies(package)
