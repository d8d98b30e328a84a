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
from avpack.archive.commit import Receipt, commit
from avpack.core.findings import Code, Finding, errors
from avpack.core.verdict import Acceptance
from avpack.storage import related_stores
from avpack.storage.audit import can_skim
from avpack.storage.deposit import Version, bag_of
from avpack.storage.open_bag import form_of, open_stored
from avpack.storage.staging import Form
from avpack.storage.store import StoredAip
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
        skim: bool,
    ) -> None:
        self.stored = stored
        self.scratch = scratch
        self.properties = stored.properties.overlaid(Properties(name=stored.name))
        """The new pointer's. What the METS says is laid over them."""
        self.aside: str | None = None
        """The path in the store at which to keep the present version, if it is to be kept."""
        self._transaction = transaction
        self._context = context
        self._result = result
        self._pointer = self._own_pointer()
        skim = skim and can_skim(transaction.store, stored)
        self._bag = open_stored(transaction.store, stored, scratch, context.timeout, skim=skim)
        result.checks += self._bag.audit.checks
        result.findings += [f for f in self._bag.audit.pointer_findings if f.code is Code.JUNK_FOUND]
        unchanged = bag_of(self._bag.backend, self._bag.path, self._bag.inventory, stored.top)
        self.revision = Revision(unchanged, self._bag.inventory, self._bag.local, context.agents)
        result.acceptance = read_acceptance(self.revision.contents.mets)

    def in_store(self, finding: Finding) -> Finding:
        """Return the finding, with the path of the stored file in place of the unpacked one."""
        unpacked = self._bag.backend.url(self._bag.path)
        stored = self._transaction.store.location_of(self.stored).path
        return replace(finding, file=finding.file and finding.file.replace(unpacked, stored))

    def commit(self, matched: Matched | None = None) -> Receipt:
        """Store it, with the descriptions and rights in `matched`, and accept the errors that the result has."""
        context, result, store = self._context, self._result, self._transaction.store
        matched = matched or Matched()
        number = summary.revision_of(self.revision.contents)
        if self._pointer:
            number = max(number, self._pointer.revision + 1)
        acceptance = self._accept_errors()
        new_bag = self.revision.finish(self.stored.uuid, matched)
        result.findings += self.revision.findings
        # The date, or all that plays, may have been taken out.
        properties = replace(self.properties, date="", seconds="", media="").overlaid(
            summary.of_mets(self.revision.contents)
        )
        properties = properties.overlaid(Properties(sheets=matched.digest()))
        in_place = self._bag.inventory if self._bag.backend is store.backend and not self.aside else None
        version = Version(
            self.stored.uuid,
            context.agents,
            properties,
            revision=number,
            history=self._pointer,
            replaces=self.stored,
            verified=in_place,
            aside=self.aside,
        )
        receipt = commit(
            new_bag, self._form(), version, self._transaction, context, result, skim=self._bag.skimmed
        )
        result.acceptance = acceptance
        if properties.rights != self.stored.properties.rights:
            for vault in related_stores.known(store, "vault"):
                message = (
                    f"The rights of {self.stored.name} have changed, and any copy in {vault} still has the earlier "
                    f"ones. Run `avpack import {store.url} --store {vault}` again."
                )
                result.findings.append(Finding(Code.REPLICA_BEHIND, message, vault))
        return receipt

    def _own_pointer(self) -> Pointer | None:
        """Return the pointer, without its replicas if the store is a copy.

        The replicas of a store that was copied, and not moved, belong to the one it was copied from.
        """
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


@contextmanager
def next_version(
    stored: StoredAip, transaction: Transaction, context: Context, result: ItemBuilder, *, skim: bool = False
) -> Iterator[NextVersion]:
    """Open an AIP for change. An encrypted one is unpacked on this machine, not beside the store.

    `skim` is for a change of the METS alone. A folder's media is then neither read nor written. It keeps the
    checksums of its manifest, so an audit still finds any damage to it.
    """
    is_private = bool(context.key) or stored.file_name.endswith(ENCRYPTED)
    if skim:
        context = replace(context, packing=None, key=None)
    with transaction.scratch(private=is_private, name="version") as scratch:
        yield NextVersion(stored, transaction, scratch, context, result, skim)
