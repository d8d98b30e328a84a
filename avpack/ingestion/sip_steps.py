"""The steps that a SIP goes through before it is stored. The rules turn each on or off."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from avpack.aip.sip.characterization import characterize
from avpack.aip.sip.dspace import open_exports
from avpack.aip.sip.inner_archives import unpack_archives
from avpack.aip.sip.maildir import open_mailboxes
from avpack.aip.sip.model import Sip
from avpack.aip.sip.normalization import preservation_copy
from avpack.aip.sip.virus_scan import scan_files
from avpack.core.findings import Code, Finding
from avpack.core.names import clean
from avpack.ingestion.contents_reading import read_sip
from avpack.storage.quarantine import serve_quarantine
from avpack.storage.store import Store
from avpack.storage.transaction import Transaction, transaction_for
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


@dataclass(frozen=True)
class Intake:
    """A SIP's place in a store while it is worked on."""

    transaction: Transaction
    scratch: Path

    @property
    def store(self) -> Store:
        """The store that will take it."""
        return self.transaction.store


@contextmanager
def intake_for(store: Store, name: str, context: Context) -> Iterator[Intake]:
    """Give the sole right to store under a name, with space for large temporary files."""
    with (
        transaction_for(store, clean(name)) as transaction,
        transaction.scratch(private=bool(context.key)) as scratch,
    ):
        yield Intake(transaction, scratch)


def quarantine(sip: Sip, intake: Intake, context: Context, result: ItemBuilder) -> None:
    """Stop here until the quarantine is over."""
    if days := context.rules.processing.quarantine_days:
        sip.events += serve_quarantine(intake.store, sip.name, sip.fingerprint(), days)


def unpack(sip: Sip, intake: Intake, context: Context, result: ItemBuilder) -> None:
    """Add what is inside DSpace exports and mail and, by rule, inside the archives among its objects."""
    rules = context.rules
    if not sip.is_package:
        result.findings += open_exports(sip, intake.scratch, rules)
    if rules.processing.unpack_archives:
        unpacked, findings = unpack_archives(sip.originals(), sip.space, intake.scratch, rules)
        sip.members += unpacked
        result.findings += findings
    if not sip.is_package:
        result.findings += open_mailboxes(sip, intake.scratch, rules)


def scan_for_viruses(sip: Sip, intake: Intake, context: Context, result: ItemBuilder) -> None:
    """Have ClamAV read every file."""
    if context.rules.processing.virus_scan:
        findings, check = scan_files(sip.members, context.rules)
        result.findings += findings
        result.checks.append(check)


def normalize(sip: Sip, intake: Intake, context: Context, result: ItemBuilder) -> None:
    """Make what derives from the originals: preservation copies, and text, which is also examined."""
    rules = context.rules
    if rules.processing.normalize_packages if sip.is_package else rules.processing.normalize_transfers:
        _make_preservation_copies(sip, intake, context, result)
    if rules.reading.ocr or rules.reading.examine_contents:
        read_sip(sip, intake.scratch, rules, result)


def _make_preservation_copies(sip: Sip, intake: Intake, context: Context, result: ItemBuilder) -> None:
    """Make a preservation copy of each original that needs one and came without."""
    normalized = {file.source for file in sip.members if file.use == "preservation"}
    for original in sip.originals():
        if original in normalized:
            continue
        if original.frames:
            message = f"{original.name} is a sequence of frames, so it is stored without a preservation copy."
            result.findings.append(Finding(Code.NOT_NORMALIZED, message, milder="info"))
        elif copy := preservation_copy(original, sip.space, intake.scratch, context.rules, result.findings):
            sip.members.append(copy)


def identify_formats(sip: Sip, intake: Intake, context: Context, result: ItemBuilder) -> None:
    """Find each file's PRONOM format and, for media, its properties."""
    characterize(sip.members, context.rules)
