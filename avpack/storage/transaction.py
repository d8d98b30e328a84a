"""Makes a staged AIP the stored one, so that a kill at any point loses nothing.

A journal is written once the new AIP and its pointer are whole in the staging folder. Before that the
store is untouched. After it, every step can be repeated, and the next command finishes them.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from avpack.aip.bag.entries import anchor
from avpack.aip.mets.pointer import read_pointer
from avpack.core import files, locks, volumes
from avpack.core.errors import AvpackError, collecting, explain
from avpack.core.findings import Code, Finding
from avpack.storage.store import STAGING, Store, StoredAip, Unfinished, pointer_path, quads, token

_JOURNAL = "journal.json"
_POINTER = "pointer.xml"


@dataclass(frozen=True)
class Change:
    """A journal's content: all that a later run needs to finish the commit."""

    uuid: str
    file_name: str
    staged: str | None = None
    """The AIP's name in the staging folder; None where only the pointer changes."""
    replaces: str | None = None
    """The name of the AIP that is there now."""
    partial: bool = False
    removed: tuple[str, ...] = ()
    """Files of a stored folder that the new version does not have."""
    aside: str | None = None
    """The path under which to keep a damaged copy."""
    format_version: int = 1


class Transaction:
    """The right to write under one package name, with its staging folder."""

    def __init__(self, store: Store, name_token: str) -> None:
        self.store = store
        self._backend = store.backend
        self._token = name_token
        self._folder = f"{STAGING}/{name_token}"

    def staged(self, name: str) -> str:
        """Return the store's path for a name in this transaction's staging folder."""
        return f"{self._folder}/{name}"

    @contextmanager
    def scratch(self, *, private: bool, name: str = "scratch") -> Iterator[Path]:
        """Space for large temporary files: on the store's drive, unless they must not lie there unencrypted."""
        folder = self._backend.local(self.staged(name))
        if private or folder is None:
            with locks.scratch_for(self._backend.url(self.staged(name))) as folder:
                yield folder
            return
        files.remove(folder)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def commit(self, change: Change, pointer: bytes) -> StoredAip:
        """Stage the pointer, write the journal, and carry the change out. Returns what is then stored."""
        if self.store.is_withdrawn(change.uuid):
            raise AvpackError(
                f"{change.file_name} was withdrawn from {self.store.url}, and is not stored again."
            )
        self.store.require_index()
        self._backend.write(self.staged(_POINTER), pointer)
        if self._backend.read(self.staged(_POINTER)) != pointer:
            raise files.bad_copy(self._backend.url(self.staged(_POINTER)))
        self._write_journal(change)
        self.finish()
        return self.store.locate(change.uuid)

    def is_pending(self) -> bool:
        """Return whether a journal is there: a change was committed to, and is not finished."""
        return self._backend.exists(self.staged(_JOURNAL))

    def finish(self) -> None:
        """Carry out the journal, if there is one. This can be cut short and run again."""
        if self.is_pending():
            self._carry_out(self._read_journal())

    def resume(self) -> None:
        """Finish a journal that an earlier command left. The store keeps a note of a failure."""
        causes: list[Finding] = []
        if self.is_pending():
            with collecting(causes, self._backend.url(self._folder)):
                self.finish()
        if causes:
            raise AvpackError.of([self.give_up(causes[0])])
        self.store.unfinished.pop(self._token, None)

    def give_up(self, cause: Finding) -> Finding:
        """Note in the store that the journal cannot be finished now. It stays, for the next command to try."""
        uuid = None
        with suppress(AvpackError, OSError):
            uuid = self._read_journal().uuid
        which = f"the AIP {uuid}" if uuid else "an AIP"
        message = f"An earlier change to {which} is half made, and could not be finished. {cause.message}"
        finding = Finding(Code.IO_ERROR, message, self._backend.url(self.staged(_JOURNAL)))
        self.store.unfinished[self._token] = Unfinished(uuid, finding)
        return finding

    def _read_journal(self) -> Change:
        url = self._backend.url(self.staged(_JOURNAL))
        try:
            return Change(**json.loads(self._backend.read(self.staged(_JOURNAL))))
        except (ValueError, TypeError):
            message = (
                f"{url} is damaged, or was written by a later avpack. "
                "Move its folder out of the store, then run `avpack verify --repair`."
            )
            raise AvpackError(message, Code.INVALID_PACKAGE, url) from None

    def _carry_out(self, change: Change) -> None:
        backend = self._backend
        folder = quads(change.uuid)
        final = f"{folder}/{change.file_name}"
        old = f"{folder}/{change.replaces}"
        pointer = backend.read(self.staged(_POINTER))
        if change.aside:
            damaged = [old] if change.replaces else []
            for path in (*damaged, pointer_path(change.uuid)):
                if backend.exists(path):
                    backend.move(path, f"{change.aside}/{path.rpartition('/')[2]}")
            change = replace(change, aside=None, replaces=None)
            self._write_journal(change)
        if change.staged and backend.exists(self.staged(change.staged)):
            self._put_in_place(
                self.staged(change.staged), final, change, read_pointer(pointer, _POINTER).digest
            )
        for file_path in change.removed:
            backend.remove(f"{final}/{file_path}")
        backend.write(pointer_path(change.uuid), pointer)
        if change.replaces and old != final:
            backend.remove(old)
        self.store.require_index()
        self.store.index.add([self.store.locate(change.uuid).indexed()])
        backend.remove(self.staged(_JOURNAL))

    def clear(self) -> None:
        """Remove the staging folder, unless a journal still needs it."""
        if not self.is_pending():
            self._backend.remove(self._folder)

    def _put_in_place(self, staged: str, final: str, change: Change, digest: str) -> None:
        new = self._backend.local(staged)
        stored = self._backend.local(final)
        if new is None or stored is None or not stored.is_dir():
            self._backend.move(staged, final)
        elif change.partial:  # a drive without links, where unchanged media stays put
            _merge(new, stored)
        elif _digest_of(stored) != digest and not volumes.exchange(new, stored):  # else it is already swapped
            self._backend.move(final, self.staged("old"))
            self._backend.move(staged, final)

    def _write_journal(self, change: Change) -> None:
        self._backend.write(self.staged(_JOURNAL), json.dumps(asdict(change)).encode())


@contextmanager
def transaction_for(store: Store, name: str) -> Iterator[Transaction]:
    """Give the sole right to write under a name."""
    with store.name_lock(token(name)), _begun(store, name) as transaction:
        yield transaction


@contextmanager
def transaction_on(store: Store, uuid: str) -> Iterator[tuple[Transaction, StoredAip]]:
    """Give the sole right to change a stored AIP, and that AIP as it is once no other command can change it."""
    while True:
        with store.holding(uuid) as locked, _begun(store, locked.name) as transaction:
            if store.is_withdrawn(uuid):
                raise AvpackError(f"{locked.name} has been withdrawn from {store.url}.", Code.MISSING_AIP)
            stored = store.locate(uuid)
            if stored.name == locked.name:  # else a killed rename was just finished
                yield transaction, stored
                return


@contextmanager
def _begun(store: Store, name: str) -> Iterator[Transaction]:
    """Give a transaction, once any earlier one under the name is finished.

    After a failure the staging folder is cleared. After Ctrl-C it stays, for the next run to use.
    """
    transaction = Transaction(store, token(name))
    transaction.resume()
    try:
        yield transaction
    except Exception:
        with suppress(OSError):
            transaction.clear()
        raise
    transaction.clear()


def recover(store: Store, *, sweep: bool = False) -> None:
    """Finish what killed runs had committed to. `sweep` also clears what they had only begun.

    A journal that cannot be finished is noted in `store.unfinished`, and fails only its own AIP.
    """
    names = store.backend.names(STAGING)
    for name_token in dict.fromkeys(name.removesuffix(".lock") for name in names if not name.startswith(".")):
        transaction = Transaction(store, name_token)
        if not (sweep or transaction.is_pending()):
            continue
        try:
            with store.name_lock(name_token, wait=False):
                was_pending = transaction.is_pending()
                transaction.resume()
                # In a remote store, another machine may be at work in this folder.
                if was_pending or store.backend.local():
                    transaction.clear()
        except AvpackError as error:
            if error.finding.code is not Code.BUSY and name_token not in store.unfinished:
                raise
        except OSError as error:  # a read-only store cannot even be locked
            if not transaction.is_pending():
                raise
            transaction.give_up(explain(error, store.url))


def _merge(new: Path, stored: Path) -> None:
    """Move what is staged into the stored bag, its tag files last."""
    # A new folder moves whole. One that was made in the bag would get a ._ twin there, on a Mac's exFAT.
    for path in [path for path, entry in files.walk(new) if entry.is_dir()]:
        if (new / path).exists() and not (stored / path).exists():
            files.publish(new / path, stored / path)
    for path in sorted(files.file_sizes(new), key=lambda path: "/" not in path):
        if (new / path).exists():
            files.publish(new / path, stored / path)


def _digest_of(folder: Path) -> str | None:
    tag_manifest = anchor([path.name for path in folder.iterdir()])
    return files.read_back(folder / tag_manifest).sha256 if tag_manifest else None
