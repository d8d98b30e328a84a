"""Reads and changes the deposits that a stored AIP's pointer file records."""

from contextlib import suppress
from dataclasses import replace

from avpack.aip.mets.handovers import Handover
from avpack.aip.mets.pointer import Pointer
from avpack.aip.mets.premis import Agents
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.text import now, printable
from avpack.storage import deposit_notes
from avpack.storage.deposit import store_pointer
from avpack.storage.transaction import Transaction


class DepositRecord:
    """Each change is a new pointer file. The transaction keeps other commands from the AIP meanwhile."""

    def __init__(self, transaction: Transaction, pointer: Pointer, agents: Agents) -> None:
        self.pointer = pointer
        self._transaction = transaction
        self._agents = agents
        self._handovers: list[Handover] = []
        for text in pointer.handovers or ():
            handover = Handover.from_text(text)
            if handover is None:
                raise AvpackError(
                    f"The pointer file of {pointer.name} records a deposit that this avpack cannot read, "
                    "so it might be sent twice. Upgrade avpack."
                )
            self._handovers.append(handover)
        self._keep_note()

    def at(self, address: str) -> list[Handover]:
        """The deposits of any version at one address, the oldest first."""
        return [handover for handover in self._handovers if handover.address == address]

    def begin(self, handover: Handover) -> Handover:
        """Record that the present version is about to be sent, and by whom."""
        stamp = {"digest": self.pointer.digest, "time": now(), "operator": printable(self._agents.operator)}
        try:
            return self.record(handover.model_copy(update=stamp))
        except (OSError, AvpackError):
            # The pointer may have been written before the failure, and would tell of a deposit never made.
            with suppress(OSError, AvpackError):
                self._store(self._handovers, ())
            raise

    def record(self, handover: Handover, *events: PremisEvent) -> Handover:
        """Add a deposit, or bring it up to date. Returns it."""
        self._store(sorted([*self._others(handover), handover], key=lambda each: each.time), events)
        return handover

    def forget(self, handover: Handover) -> None:
        """Take out a deposit that the server never took."""
        self._store(self._others(handover), ())

    def _others(self, handover: Handover) -> list[Handover]:
        return [
            each for each in self._handovers if (each.address, each.time) != (handover.address, handover.time)
        ]

    def _store(self, handovers: list[Handover], events: tuple[PremisEvent, ...]) -> None:
        pointer = replace(self.pointer, handovers=tuple(handover.to_text() for handover in handovers))
        stored = store_pointer(self._transaction, pointer, events, self._agents)
        assert stored.pointer
        self.pointer = stored.pointer
        self._handovers = handovers
        self._keep_note()

    def _keep_note(self) -> None:
        with suppress(OSError):  # the pointer has it all, and the next `send` tries again
            deposit_notes.keep(self._transaction.store, self.pointer.uuid, self.pointer.handovers or ())
