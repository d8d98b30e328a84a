"""A person's decisions about an item: marks on its findings, an acceptance, and edits. Each is saved at once.

The package or the event's log has a decision first. Its AIP gets all that wait in one new version.
"""

from collections.abc import Sequence
from dataclasses import replace

from avpack.aip.mets.packings import FOLDER
from avpack.aip.mets.properties import Properties
from avpack.archive.next_version import next_version
from avpack.catalog.catalog import Catalog
from avpack.catalog.edits import Edit, combined, waiting
from avpack.catalog.item import Item
from avpack.core.errors import AvpackError
from avpack.core.events import PremisEvent
from avpack.core.findings import Code, Finding
from avpack.core.text import printable
from avpack.package import reviews
from avpack.package.folder import Package, open_package, update
from avpack.package.record import Decision, Record, Review
from avpack.report.reasons import DAMAGE_CURE
from avpack.storage.store import StoredAip
from avpack.storage.transaction import Transaction, transaction_on
from avpack.tools import gpg
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def mark(package: Package, key: str, decision: Decision, note: str, context: Context) -> Package:
    """Put a decision on one finding in a package's record, with an event for its AIP. The caller has its lock.

    One that says again what stands, as a double click does, changes nothing.
    """
    record = package.record
    finding = next((each for each in record.all_findings() if reviews.key_of(each, record) == key), None)
    if finding is None or not record.masters:
        raise AvpackError(f"{record.name} no longer has that finding. Open the item again.")
    operator, note = context.agents.operator, printable(note.strip())
    last = reviews.standing(record).get(key)
    if (last.decision, last.note) == (decision, note) if last else decision == "taken back":
        return package
    change = _cure(finding, context) if decision == "capture again" else ""
    review = Review(key, decision, operator, note, change)
    paths = [master.path for master in record.masters]
    record = record.with_events(
        finding.file if finding.file in paths else paths[0], reviews.event_of(review, finding)
    )
    return update(package, replace(record, reviews=(*record.reviews, review)))


def _cure(finding: Finding, context: Context) -> str:
    if rule := context.rules.recapture.get(finding.code):
        return rule.change
    return DAMAGE_CURE if finding.severity == "error" else "check the station's settings and cables"


def note_acceptance(package: Package, note: str, context: Context) -> Package:
    """Put a person's note on an acceptance in the record. The AIP gets the acceptance itself when it is stored."""
    record = package.record
    review = Review("", "accepted", context.agents.operator, printable(note))
    if note and record.masters:
        detail = 'program="avpack"; step="review"'
        event = PremisEvent(reviews.EVENT_TYPE, detail, "accepted", reviews.in_words(review), review.operator)
        record = record.with_events(record.masters[0].path, event)
    return update(package, replace(record, reviews=(*record.reviews, review)))


def store_decisions(
    catalog: Catalog, item: Item, context: Context, result: ItemBuilder, *, gather: bool = False
) -> None:
    """Bring the decisions that wait to an item's AIP. One that is not stored yet takes them along when it is.

    With `gather`, those about a packed AIP go on waiting, since it is written whole each time. A decision on
    sharing never waits.
    """
    with catalog.holding(item) as item:
        if item.withdrawals or not (catalog.store and item.aip and item.package):
            return
        is_urgent = any(edit.statement for edit in item.waiting_edits())
        if gather and item.aip.packing != FOLDER.name and not is_urgent:
            return
        record = open_package(item.package.folder).record
        with transaction_on(catalog.store, item.aip.uuid) as (transaction, stored):
            bring_to_aip(record, item.edits, stored, transaction, context, result)


def has_waiting_decisions(item: Item, record: Record) -> bool:
    """Return whether an item's AIP lacks any of its marks or edits."""
    return bool(item.aip and (item.waiting_edits() or _waiting_marks(record, item.aip.described)))


def bring_to_aip(
    record: Record,
    edits: Sequence[Edit],
    stored: StoredAip,
    transaction: Transaction,
    context: Context,
    result: ItemBuilder,
) -> None:
    """Make a new version of an AIP with the marks and edits that its pointer shows it to lack, if there are any."""
    marks = _waiting_marks(record, stored.properties)
    edits = waiting(edits, stored.properties)
    if not stored.pointer or not (marks or edits):
        return
    if stored.pointer.key and not gpg.has_secret_key(stored.pointer.key):
        message = (
            f"The review of {stored.name} is kept in the output folder. Its AIP is encrypted, and gets the review "
            "at the next `avpack run` on a machine that has the secret key."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, message))
        return
    own = ItemBuilder(result.name)  # without the item's errors, which a decision does not accept
    with next_version(stored, transaction, context, own, skim=True) as version:
        revision = version.revision
        present = {element.text for element in revision.contents.mets.root.iter("{*}eventDateTime")}
        for event in marks:
            if event.time not in present:
                revision.add_event(event)
        for edit in edits:
            revision.add_event(edit.event())
        revision.edit(combined(edits, stored.name))
        version.properties = version.properties.overlaid(Properties(reviews=len(marks) or None))
        version.commit()
    result.findings += own.findings


def _waiting_marks(record: Record, properties: Properties) -> list[PremisEvent]:
    """Return the events of all of a package's marks, if the AIP of that capture has fewer."""
    events = reviews.events(record)
    return events if properties.capture == record.capture and len(events) > (properties.reviews or 0) else []
