"""Checks one copy: the pointer against the AIP, the bag against its manifests, the METS against the bag."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from avpack.aip.bag.inventory import Inventory
from avpack.aip.bag.tag_files import RESTORE
from avpack.aip.bag.validation import borrow_digests, check_bag
from avpack.aip.mets.packings import ENCRYPTED
from avpack.aip.mets.pointer import Pointer
from avpack.aip.mets.validation import check_mets
from avpack.core import activity
from avpack.core.errors import ArchivedError, archived, explain
from avpack.core.findings import Code, Finding, errors, under
from avpack.core.hashing import Fixity
from avpack.core.results import Check
from avpack.core.text import some
from avpack.storage.backend import Backend
from avpack.storage.bag_reader import BagRead, read_bag
from avpack.storage.store import Store, StoredAip, pointer_path
from avpack.tools import gpg
from avpack.tools.archives import Visitor

_IS_ARCHIVED = "it is in an archive class"


@dataclass
class Audit:
    """The findings from checking one copy, with the fixity and inventory that were read on the way."""

    findings: list[Finding] = field(default_factory=list)
    """The findings about the AIP itself."""
    pointer_findings: list[Finding] = field(default_factory=list)
    """The findings that do not stand in the way of using the AIP: a lost or unreadable pointer, strays and junk."""
    checks: list[Check] = field(default_factory=list)
    fixity: Fixity | None = None
    inventory: Inventory | None = None
    archived: bool = False
    """True if some of the AIP, or its pointer, lies in an archive class and was not read."""
    unfinished: bool = False
    """A journal that could not be finished has left it half changed."""
    undecrypted: Finding | None = None
    """The reason that GnuPG did not open a file that has the right checksum, if it was asked to."""

    @property
    def conclusive(self) -> bool:
        """True if the copy could be judged. One that could not is never replaced or moved aside."""
        return not (self.archived or self.unfinished)

    @property
    def intact(self) -> bool:
        """True if the AIP itself has no error; being archived is one. A lost pointer, a stray or junk is not."""
        return not errors(self.findings)


def audit_bag(
    backend: Backend,
    path: str,
    pointer: Pointer | None,
    timeout: float,
    *,
    visitor: Visitor | None = None,
    skim: bool = False,
) -> Audit:
    """Check a folder or archive, against its pointer if it has one. `skim` leaves a payload unread."""
    url = backend.url(path)
    name = path.rpartition("/")[2]
    algorithm = pointer.algorithm if pointer else "sha256"
    try:
        if name.endswith(ENCRYPTED) and pointer and not visitor and not gpg.has_secret_key(pointer.key or ""):
            activity.begin("Verifying", backend.size(path))
            reading = BagRead(backend.fixity(path, ("sha256", algorithm)), None)
        else:
            reading = read_bag(backend, path, timeout, algorithm=algorithm, visitor=visitor, skim=skim)
    except ArchivedError as error:
        return _unread(explain(error, url))
    if reading.archived and not reading.inventory:
        return _unread(_archived_files(reading.archived, url))

    audit = Audit(list(reading.problems), fixity=reading.fixity, inventory=reading.inventory)
    if inventory := reading.inventory:
        inside = check_bag(inventory)
        left_out = "only the files that were used" if skim else ""
        if reading.archived:
            left_out = _IS_ARCHIVED
        audit.checks.append(Check("bag", not left_out, left_out))
        if skim and not errors(inside):
            borrow_digests(inventory)
        if mets := inventory.mets_path:
            inside += check_mets(inventory, mets, {finding.file for finding in inside})
            audit.checks.append(Check("METS against the bag", True))
        elif pointer and not inside:
            inside.append(Finding(Code.MISSING_FILE, f"The AIP has no METS file. {RESTORE}", "data"))
        audit.findings += under(url, inside)
        if inventory.junk:
            is_folder = backend.is_folder(path)
            if pointer and is_folder:
                _allow_for_stored_junk(audit, pointer)
            audit.pointer_findings += _junk_found(inventory, url, is_folder)

    matches = pointer and audit.fixity and audit.fixity.digests.get(algorithm) == pointer.digest
    # A bag that is already found damaged is not faulted for its size as well.
    wrong_size = pointer and audit.fixity and audit.intact and pointer.size not in (None, audit.fixity.size)
    if pointer and (not matches or wrong_size):
        message = f"{name} does not have the checksum and size that its pointer file gives. {RESTORE}"
        audit.findings.append(Finding(Code.CHECKSUM_MISMATCH, message, url))
    audit.checks.append(Check("pointer", bool(pointer), "" if pointer else "there is none"))
    if not reading.inventory:
        audit.checks.append(Check("bag", False, "it could not be opened"))
    # The very bytes that were stored are there, so a failure to decrypt them is about the key.
    if matches and name.endswith(ENCRYPTED) and not reading.inventory and not visitor:
        message = f"{name} has the right checksum. Without its secret key, the bag inside was not opened."
        if reading.problems:
            audit.undecrypted = reading.problems[0]
            message = f"The checksum is right, but the bag inside was not opened. {audit.undecrypted.message}"
        audit.findings = [Finding(Code.NOT_CHECKED, message, url)]
    if reading.archived:
        audit.findings.append(_archived_files(reading.archived, url))
        audit.archived = True
    return audit


def _unread(why: Finding) -> Audit:
    checks = [Check(name, False, _IS_ARCHIVED) for name in ("bag", "pointer")]
    return Audit([why], checks=checks, archived=True)


def _archived_files(paths: list[str], url: str) -> Finding:
    return archived(f"Part of {url.rpartition('/')[2]} ({some(paths, 3)})", url, len(paths))


def _allow_for_stored_junk(audit: Audit, pointer: Pointer) -> None:
    """Accept junk beside the tag files if the pointer's size includes it.

    The first release imported junk beside a bag's tag files, and its pointers count that in the size.
    """
    assert audit.inventory
    junk = audit.inventory.junk
    beside_tags = [path for path in junk if not path.startswith("data/")]
    size = sum(junk[path] for path in beside_tags)
    if size and audit.fixity and pointer.size == audit.fixity.size + size:
        audit.fixity = replace(audit.fixity, size=pointer.size)
        for path in beside_tags:
            del junk[path]


def _junk_found(inventory: Inventory, url: str, is_folder: bool) -> list[Finding]:
    if not inventory.junk:
        return []
    step = "`avpack extract` leaves it out."
    if is_folder:
        step = "Other BagIt tools may refuse the bag for it. In a store, `avpack verify STORE --repair` removes it."
    message = f"The bag holds system junk that is no part of it: {some(list(inventory.junk), 3)}. {step}"
    return [Finding(Code.JUNK_FOUND, message, url, count=len(inventory.junk))]


def as_audited(findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings as `verify` gives them: an archived copy has not passed, but it has not failed either."""
    return [
        replace(finding, milder="warning") if finding.code is Code.NOT_CHECKED and finding.milder else finding
        for finding in findings
    ]


def audit_stored(
    store: Store, stored: StoredAip, timeout: float, *, visitor: Visitor | None = None, skim: bool = False
) -> Audit:
    """Check a stored AIP as `audit_bag` does, and report a missing AIP, a lost pointer, and strays in its folder."""
    if stuck := store.unfinished_change(stored):
        return Audit([stuck], checks=[Check("bag", False, "a change to it is unfinished")], unfinished=True)
    if stored.path:
        audit = audit_bag(store.backend, stored.path, stored.pointer, timeout, visitor=visitor, skim=skim)
    else:
        audit = Audit([missing_aip(store, stored)])
    audit.pointer_findings += stored.problems
    audit.archived |= any(problem.code is Code.NOT_CHECKED for problem in stored.problems)
    if stored.path and not stored.pointer and not stored.problems:
        message = f"{stored.file_name} has no pointer file. `avpack verify --repair` rebuilds it."
        audit.pointer_findings.append(
            Finding(Code.MISSING_POINTER, message, store.backend.url(pointer_path(stored.uuid)))
        )
    audit.pointer_findings += [stray(store, path) for path in stored.strays]
    return audit


def can_skim(store: Store, stored: StoredAip) -> bool:
    """Return whether an AIP is a folder whose manifest gives each file's SHA-256, so that none need be read."""
    return bool(stored.path) and store.backend.exists(f"{stored.path}/manifest-sha256.txt")


def missing_aip(store: Store, stored: StoredAip) -> Finding:
    """Return the finding for an AIP that a pointer or the index knows of, but that is not there."""
    message = f"The AIP {stored.file_name or stored.uuid} is missing from {store.url}. {RESTORE}"
    return Finding(Code.MISSING_AIP, message, store.location_of(stored).path)


def stray(store: Store, path: str) -> Finding:
    """Return the finding for a file among the quad folders that is neither an AIP nor its pointer."""
    message = f"{path} belongs to no AIP. Move it out of the store."
    return Finding(Code.EXTRA_FILE, message, store.backend.url(path))
