"""Audits a store's backlog along with the store."""

from dataclasses import replace

from avpack.archive.audit_limit import Limit
from avpack.archive.store_audit import audit_store
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding
from avpack.core.results import Details
from avpack.storage.backlog import backlog_of, finish_removals, leaving, store_around
from avpack.storage.store import Store
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder
from avpack.workers.options import Options


def audit_backlog(
    store: Store, context: Context, options: Options, limit: Limit, findings: list[Finding], *, repair: bool
) -> list[ItemBuilder]:
    """Check each waiting transfer, and its copy in the backlog of each replica that was named."""
    waiting = backlog_of(store)
    if not waiting.exists():
        return []
    with collecting(findings, waiting.url):
        finish_removals(waiting)
    replicas = []
    for replica in context.replicas:
        if repair or backlog_of(replica).exists():
            replicas.append(backlog_of(replica))
        elif waiting.entries():
            message = (
                f"The replica {replica.url} has no copy of the backlog. `avpack verify --repair` makes one."
            )
            findings.append(Finding(Code.REPLICA_BEHIND, message, replica.url))
    remarks: list[Finding] = []
    results = audit_store(
        waiting, replace(context, replicas=tuple(replicas)), options, limit, remarks, {}, [], repair=repair
    )
    for remark in remarks:
        if (
            remark.code is Code.NOT_CHECKED and remark.file
        ):  # it asks for --replica, which takes a whole store
            whole = store_around(remark.file)
            remark = replace(remark, message=remark.message.replace(remark.file, whole), file=whole)
        findings.append(remark)
    gone = leaving(waiting)  # what these lack is no damage
    results = [result for result in results if not (result.aip and result.aip.uuid in gone)]
    for result in results:
        if result.aip:
            result.details |= Details(backlog=result.aip.path, uuid=result.aip.uuid)
            result.aip = None
    return results
