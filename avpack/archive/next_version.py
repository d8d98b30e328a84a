"""The next version of a stored AIP. The AIP is verified first and replaced last, and its replicas follow."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from avpack.aip import summary
from avpack.aip.mets.acceptance import acceptance_event, read_acceptance
from avpack.aip.mets.packings import ENCRYPTED
from avpack.aip.mets.pointer import Pointer
from avpack.aip.mets.properties import Properties
from avpack.aip.revision import Revision
from avpack.aip.sheets.matches import Matched
from avpack.archive.stores import reachable, tidy
from avpack.core.errors import collecting
from avpack.core.findings import Code, Finding, errors
from avpack.core.results import Check
from avpack.core.verdict import Acceptance
from avpack.ingestion.new_aip import replicate_to
from avpack.storage.deposit import Deposit, bag_of, store_bag
from avpack.storage.open_bag import form_of, open_stored
from avpack.storage.staging import Form
from avpack.storage.store import Store, StoredAip
from avpack.storage.transaction import Transaction
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


class NextVersion:
    """Change `revision`, and then call `commit`. Without that call the AIP stays as it is."""

    def __init__(
        self,
        stored: StoredAip,
        transaction: Transaction,
        scratch: Path,
        context: Context,
        result: ItemBuilder,
    ) -> None:
        self.stored = stored
        self.scratch = scratch
        self.properties = stored.properties.overlaid(Properties(name=stored.name))
        """The new pointer's. What the METS says is laid over them."""
        self.aside: str | None = None
        """Where in the store to keep the present version, if it is to be kept."""
        self.replicas: list[Store] = []
        """Those that followed."""
        self._transaction = transaction
        self._context = context
        self._result = result
        self._pointer = self._own_pointer()
        self._bag = open_stored(transaction.store, stored, scratch, context.timeout)
        result.checks += self._bag.audit.checks
        result.findings += [f for f in self._bag.audit.pointer_findings if f.code is Code.JUNK_FOUND]
        unchanged = bag_of(self._bag.backend, self._bag.path, self._bag.inventory, stored.top)
        self.revision = Revision(unchanged, self._bag.inventory, self._bag.local, context.agents)
        result.acceptance = read_acceptance(self.revision.contents.mets)

    def in_store(self, finding: Finding) -> Finding:
        """The finding, with the path of the stored file in place of the unpacked one."""
        unpacked = self._bag.backend.url(self._bag.path)
        stored = self._transaction.store.location_of(self.stored).path
        return replace(finding, file=finding.file and finding.file.replace(unpacked, stored))

    def commit(self, matched: Matched | None = None) -> StoredAip:
        """Store it, with the descriptions and rights in `matched`, and accept the errors that the result has."""
        context, result, store = self._context, self._result, self._transaction.store
        matched = matched or Matched()
        number = summary.revision_of(self.revision.contents)
        if self._pointer:
            number = max(number, self._pointer.revision + 1)
        acceptance = self._accept_errors()
        new_bag = self.revision.finish(self.stored.uuid, matched)
        result.findings += self.revision.findings
        properties = self.properties.overlaid(summary.of_mets(self.revision.contents))
        properties = properties.overlaid(Properties(sheets=matched.digest()))
        in_place = self._bag.inventory if self._bag.backend is store.backend and not self.aside else None
        deposit = Deposit(
            self.stored.uuid, context.agents, properties, [], number, self._pointer, self.stored, in_place
        )
        deposit = replace(deposit, aside=self.aside)
        stored = store_bag(self._transaction, new_bag, self._form(), deposit, context.timeout)
        result.aip = store.location_of(stored)
        result.acceptance = acceptance
        result.checks.append(Check("stored copy read back", True))
        self._bring_replicas_along(stored)
        return store.locate(stored.uuid)

    def _own_pointer(self) -> Pointer | None:
        """The replicas of a store that was copied, and not moved, belong to the one it was copied from."""
        pointer = self.stored.pointer
        if (
            not pointer
            or not pointer.replicas
            or not self._transaction.store.is_copy_of_original(self.stored)
        ):
            return pointer
        message = (
            f"This is a copy of {pointer.location}, so that AIP's replicas were left as they are, "
            "unless you named them with --replica."
        )
        self._result.findings.append(Finding(Code.NOT_APPLIED, message))
        return replace(pointer, replicas=())

    def _form(self) -> Form:
        present = form_of(self._transaction.store.backend, self.stored.path or "", self._bag.inventory)
        return self._context.form(present.packing, (self._pointer and self._pointer.key) or present.key)

    def _accept_errors(self) -> Acceptance:
        result, operator = self._result, self._context.agents.operator
        if not result.unaccepted():
            return result.acceptance
        # All of today's errors, so that the pointer has a mark for those of the first release too.
        seen = errors(result.findings)
        self.revision.add_event(acceptance_event(operator, seen))
        return result.acceptance.joined(Acceptance.of(operator, seen))

    def _bring_replicas_along(self, stored: StoredAip) -> None:
        context, result = self._context, self._result
        named = {replica.url for replica in context.replicas}
        recorded = [url for url in self._pointer.replicas if url not in named] if self._pointer else []
        others = reachable(recorded, result.findings)
        self.replicas = [*context.replicas, *others]
        replicate_to(self.replicas, stored, self._transaction, context, result)


@contextmanager
def next_version(
    stored: StoredAip, transaction: Transaction, context: Context, result: ItemBuilder
) -> Iterator[NextVersion]:
    """Open an AIP for change. An encrypted one is unpacked on this machine, not beside the store."""
    with transaction.scratch(
        private=bool(context.key) or stored.file_name.endswith(ENCRYPTED), name="version"
    ) as scratch:
        version = NextVersion(stored, transaction, scratch, context, result)
        yield version
    for replica in version.replicas:
        if replica not in context.replicas:  # the command tidies those itself
            with collecting(result.findings, replica.url):
                tidy(replica)


def catch_up_replicas(
    stored: StoredAip, transaction: Transaction, context: Context, result: ItemBuilder
) -> None:
    """Bring the replicas that an AIP's pointer names up to date, as after a kill."""
    own = stored.pointer and not transaction.store.is_copy_of_original(stored)
    named = reachable(stored.pointer.replicas, result.findings) if stored.pointer and own else []
    replicate_to([*context.replicas, *named], stored, transaction, context, result)
    for replica in named:
        with collecting(result.findings, replica.url):
            tidy(replica)
