"""Deposits a packed AIP with LOCKSS-O-Matic, and follows the deposit until the boxes agree on it.

LOCKSS fetches its copies, so the AIP is first put in a folder that the depositor's web server serves.
"""

import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from avpack.aip.mets.handovers import Handover
from avpack.aip.mets.pointer import Pointer
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding
from avpack.core.rules import Rules
from avpack.core.text import counted
from avpack.handoff import lockss_chunks, lockss_messages, tar_volumes
from avpack.handoff.deposit_record import DepositRecord
from avpack.handoff.lockss_messages import ENTRY_TYPE, Service
from avpack.handoff.server import NotReceivedError, Reply, Server, is_web_address
from avpack.storage.store import Store

USER = "AVPACK_LOCKSS_USER"
PASSWORD = "AVPACK_LOCKSS_PASSWORD"

_NAME = "LOCKSS-O-Matic"
_BY_AVPACK = 'program="avpack"'
_ASK = f"Check --url, or ask those who run {_NAME}."
_NEXT_STEPS = {
    400: "Check that --folder-url is on your provider's permission host, and handoff.lockss.properties.",
    401: f"Check {USER} and {PASSWORD}.",
    403: "Check --provider.",
    503: "Run the same command again later.",
}


@dataclass(frozen=True)
class Lockss:
    """One LOCKSS-O-Matic as one provider uses it, with the folder that the provider serves."""

    server: Server
    service_url: str
    provider: str
    folder: Path
    folder_url: str

    @property
    def address(self) -> str:
        """What a pointer file calls it."""
        return f"{self.service_url}#{self.provider}"

    def request(self, method: str, url: str, entry: bytes | None = None) -> Reply:
        """An address that came from a reply or a pointer is used only if it is on the same server."""
        own, other = urlsplit(self.service_url), urlsplit(url if is_web_address(url) else "")
        exposes_login = bool(self.server.password) and (other.scheme, other.port) != (own.scheme, own.port)
        if other.hostname != own.hostname or other.username or exposes_login:
            raise NotReceivedError(
                f"{_NAME} points to {self.server.without_secrets(url) or 'nothing'}, which is not on the "
                f"server that --url names, and was not used. {_ASK}"
            )
        headers = {"On-Behalf-Of": self.provider} | ({"Content-Type": ENTRY_TYPE} if entry else {})
        return self.server.request(method, url, headers, entry)

    def failure(self, reply: Reply, wanted: str) -> AvpackError:
        """The error for a reply that is not the `wanted` one."""
        step = _NEXT_STEPS.get(reply.status, _ASK)
        message = f"{_NAME} did not give {wanted} ({self.server.told(reply)}). {step}"
        return NotReceivedError(message) if reply.is_refusal else AvpackError(message, Code.SEND_FAILED)


def lockss_at(url: str, provider: str, folder: Path, folder_url: str, seconds: float) -> Lockss:
    """`url` is the server's own, or that of its service document."""
    if not provider or not provider.isascii() or not provider.isprintable():
        raise AvpackError(f"Give --provider: the ID that {_NAME} has for you as a content provider.")
    if not url.endswith("/sd-iri"):
        url = f"{url.removesuffix('/api/sword/2.0')}/api/sword/2.0/sd-iri"
    server = Server(_NAME, seconds, os.environ.get(USER, ""), os.environ.get(PASSWORD, ""))
    return Lockss(server, url, provider, folder, folder_url)


class Depositor:
    """Takes one AIP's deposits as far as they can go now."""

    def __init__(self, lockss: Lockss, store: Store, record: DepositRecord, rules: Rules) -> None:
        self._lockss = lockss
        self._store = store
        self._record = record
        self._rules = rules
        self._name = record.pointer.name

    def deposit(self) -> Finding:
        """Offer the AIP's present version. It is recorded before it is sent, in case no answer comes."""
        pointer = self._record.pointer
        service = self._service()
        properties = self._properties(service)
        identifier = _identifier(pointer)
        url = f"{self._lockss.folder_url}/{identifier}"
        algorithm = next(iter(service.checksum_types))
        folder = self._lockss.folder / identifier
        # Where the receipt will point, as LOCKSS-O-Matic builds its addresses.
        expected = f"{service.collection.replace('/col-iri/', '/cont-iri/')}/{identifier}"
        handover = Handover(
            target="lockss",
            address=self._lockss.address,
            identifier=identifier,
            largest=service.largest,
            chunks=lockss_chunks.write_chunks(self._store, pointer, folder, url, service.largest, algorithm),
            statement_url=f"{expected}/state",
            edit_url=f"{expected}/edit",
        )
        try:
            handover = self._record.begin(handover)
        except (OSError, AvpackError):
            lockss_chunks.remove_chunks(handover, folder)  # nothing would ever take them off the web
            raise
        entry = lockss_messages.deposit_entry(
            handover, service, self._name, self._rules.archive.name, properties
        )
        try:
            reply = self._lockss.request("POST", service.collection, entry)
            receipt = reply.document("entry") if reply.status in (200, 201, 202) else None
            links = ("", "") if receipt is None else lockss_messages.receipt_links(receipt)
            if not all(links):
                raise self._lockss.failure(reply, f"a receipt for {self._name}")
        except NotReceivedError:
            self.abandon(handover)
            raise
        self._accepted(handover.model_copy(update={"statement_url": links[0], "edit_url": links[1]}))
        message = (
            f"LOCKSS will fetch {self._name} from {url}/, as {counted(len(handover.chunks), 'file')}. "
            "Keep serving that folder, and run the same command later to see whether the boxes agree."
        )
        return Finding(Code.DEPOSIT_STATE, message)

    def settle(self, handover: Handover, *, again: bool) -> Handover | None:
        """Ask whether an unanswered deposit arrived. If it did not, it is forgotten and None is returned."""
        reply = self._lockss.request("GET", handover.statement_url)
        if reply.status == 200 and reply.document("feed") is not None:
            return self._accepted(handover)
        if reply.status not in (400, 404) and not again:  # it answers 400 for a deposit that it does not know
            raise AvpackError(
                f"{_NAME} never answered the deposit of {self._name}, and does not say whether it has it "
                f"({self._lockss.server.told(reply)}). Look for {handover.identifier} there. "
                "If it is missing, send it with --again.",
                Code.SEND_FAILED,
            )
        self.abandon(handover)
        return None

    def abandon(self, handover: Handover) -> None:
        """Stop serving a deposit that the server does not have."""
        lockss_chunks.remove_chunks(handover, self._folder(handover))
        self._record.forget(handover)

    def follow(self, handover: Handover) -> Finding:
        """Ask how an accepted deposit stands. Once the boxes agree, record their copies and close it."""
        is_present = handover.digest == self._record.pointer.digest
        name = self._name if is_present else f"an earlier version of {self._name}"
        if handover.state == "closed":
            return Finding(Code.DEPOSIT_STATE, f"LOCKSS has {name}, as its pointer file records.")
        if handover.state == "accepted":
            reply = self._lockss.request("GET", handover.statement_url)
            feed = reply.document("feed") if reply.status == 200 else None
            statement = None if feed is None else lockss_messages.read_statement(feed, handover.chunks)
            if statement is None:
                raise self._lockss.failure(reply, f"the state of {name}")
            if statement.state != "agreement":
                if is_present:
                    self._keep_serving(handover)
                return _not_agreed(statement.state, name, handover)
            handover = self._agreed(handover, statement.copies)
        return self._close(handover, name)

    def _service(self) -> Service:
        reply = self._lockss.request("GET", self._lockss.service_url)
        root = reply.document("service") if reply.status == 200 else None
        service = None if root is None else lockss_messages.read_service(root)
        if service is None:
            raise self._lockss.failure(reply, f"its service document at {self._lockss.service_url}")
        if not service.checksum_types:
            raise AvpackError(f"{_NAME} takes neither MD5 nor a SHA checksum. {_ASK}", Code.SEND_FAILED)
        if service.largest and service.largest < tar_volumes.SMALLEST:
            raise AvpackError(f"{_NAME} takes no file over {service.largest} bytes. {_ASK}", Code.SEND_FAILED)
        return service

    def _properties(self, service: Service) -> dict[str, str]:
        properties = dict(self._rules.handoff.lockss.properties)
        if "base_url" in service.properties:
            properties.setdefault("base_url", f"{self._lockss.folder_url}/")
        if missing := [name for name in service.properties if not properties.get(name)]:
            raise AvpackError(
                f"{_NAME} needs a value for {', '.join(missing)}. "
                "Give it under [handoff.lockss.properties] in a rules file.",
                Code.SEND_FAILED,
            )
        return properties

    def _folder(self, handover: Handover) -> Path:
        return self._lockss.folder / (handover.identifier or self._record.pointer.uuid)

    def _keep_serving(self, handover: Handover) -> None:
        """Write the chunks anew if someone has cleared them away too early."""
        if not lockss_chunks.are_there(handover, self._folder(handover)):
            algorithm = handover.chunks[0].algorithm
            pointer = self._record.pointer
            lockss_chunks.write_chunks(
                self._store, pointer, self._folder(handover), "", handover.largest, algorithm
            )

    def _accepted(self, handover: Handover) -> Handover:
        events = []
        if len(handover.chunks) > 1:
            # The Storage Service calls this a division, a type that its own Schematron for pointers refuses.
            note = f"{len(handover.chunks)} LOCKSS chunks created"
            events.append(PremisEvent("creation", f'{_BY_AVPACK}; action="division"', "success", note))
        return self._record.record(handover.model_copy(update={"state": "accepted"}), *events)

    def _agreed(self, handover: Handover, copies: dict[str, tuple[str, ...]]) -> Handover:
        """Where the server names no box, its statement stands for them."""
        chunks = tuple(
            chunk.model_copy(update={"copies": copies[chunk.name] or (handover.statement_url,)})
            for chunk in handover.chunks
        )
        event = PremisEvent(
            "replication", _BY_AVPACK, "success", f"The LOCKSS boxes agree: {handover.statement_url}"
        )
        return self._record.record(handover.model_copy(update={"state": "agreed", "chunks": chunks}), event)

    def _close(self, handover: Handover, name: str) -> Finding:
        """Only a plain 200 means that the boxes will not come for the files again."""
        service = self._service()
        entry = lockss_messages.deposit_entry(
            handover, service, self._name, self._rules.archive.name, self._properties(service), closing=True
        )
        reply = self._lockss.request("PUT", handover.edit_url, entry)
        agreed = f"The LOCKSS boxes agree on {name}, and its pointer file records their copies."
        if reply.status == 202:
            message = f"{agreed} They may still fetch it: keep serving it, and run the same command later."
            return Finding(Code.DEPOSIT_STATE, message)
        if reply.status != 200:
            raise self._lockss.failure(reply, f"leave to stop serving {name}, on which its boxes agree")
        lockss_chunks.remove_chunks(handover, self._folder(handover))
        self._record.record(handover.model_copy(update={"state": "closed"}))
        return Finding(Code.DEPOSIT_STATE, f"{agreed} It was taken out of {self._lockss.folder}.")


def _identifier(pointer: Pointer) -> str:
    """A deposit never changes, so a later version of an AIP needs one of its own."""
    if pointer.revision == 1:
        return pointer.uuid
    return str(uuid.uuid5(uuid.UUID(pointer.uuid), pointer.digest))


def _not_agreed(state: str, name: str, handover: Handover) -> Finding:
    if state == "fetching":
        message = f"LOCKSS is still fetching {name}. Keep serving it, and run the same command later."
        return Finding(Code.DEPOSIT_STATE, message)
    step = f"Check that {handover.chunks[0].url} can be fetched, and tell those who run the network."
    if state == "disagreement":
        message = f"The LOCKSS boxes do not agree on {name} so far. If that lasts: {step}"
        return Finding(Code.SEND_FAILED, message, milder="warning")
    message = f"A LOCKSS box has {name} with a checksum that is not ours, so no copy was recorded. {step}"
    return Finding(Code.SEND_FAILED, message)
