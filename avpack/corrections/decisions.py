"""A person's decisions about a package: on its findings, on its errors, and on its description."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from avpack.aip.mets.properties import Properties
from avpack.archive.next_version import next_version
from avpack.core.errors import AvpackError
from avpack.core.events import Event
from avpack.core.findings import Code, Finding
from avpack.core.text import printable
from avpack.package import reviews
from avpack.package.folder import Package, open_package, package_lock, update
from avpack.package.record import Decision, Review
from avpack.storage.store import StoredAip
from avpack.storage.transaction import Transaction
from avpack.tools import gpg
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def decide(folder: Path, key: str, decision: Decision, note: str, context: Context) -> Package:
    """Put a decision on one finding in the package's record, with an event for its AIP."""
    with package_lock(folder):
        package = open_package(folder)
        record = package.record
        finding = next((each for each in record.all_findings() if reviews.key_of(each, record) == key), None)
        if finding is None or not record.masters:
            raise AvpackError(f"{record.name} no longer has that finding. Open the item again.")
        rule = context.rules.recapture.get(finding.code)
        change = rule.change if rule else f"mend the cause of {finding.code.value}"
        review = Review(
            key,
            decision,
            context.agents.operator,
            printable(note),
            change if decision == "capture again" else "",
        )
        paths = [master.path for master in record.masters]
        record = record.with_events(
            finding.file if finding.file in paths else paths[0], reviews.event_of(review, finding)
        )
        return update(package, replace(record, reviews=(*record.reviews, review)))


def note_acceptance(package: Package, note: str, context: Context) -> Package:
    """Its AIP gets the event of the acceptance itself when it is stored. This adds the person's note."""
    record, review = package.record, Review("", "accepted", context.agents.operator, printable(note))
    if note and record.masters:
        event = Event(
            reviews.EVENT_TYPE,
            'program="avpack"; step="review"',
            "accepted",
            reviews.in_words(review),
            review.operator,
        )
        record = record.with_events(record.masters[0].path, event)
    return update(package, replace(record, reviews=(*record.reviews, review)))


def bring_to_aip(
    events: Sequence[Event],
    stored: StoredAip,
    transaction: Transaction,
    context: Context,
    result: ItemBuilder,
) -> StoredAip:
    """Add the review events that an AIP lacks, if its pointer shows that it lacks any."""
    if len(events) <= (stored.properties.reviews or 0):
        return stored
    if stored.pointer and stored.pointer.key and not gpg.has_secret_key(stored.pointer.key):
        message = (
            f"The review of {stored.name} is kept in its package. Its AIP is encrypted, and gets the review "
            "at the next `avpack run` on a machine that has the secret key."
        )
        result.findings.append(Finding(Code.NOT_APPLIED, message))
        return stored
    own = ItemBuilder(result.name)  # without the item's errors, which a decision does not accept
    with next_version(stored, transaction, replace(context, packing=None, key=None), own) as version:
        present = {element.text for element in version.revision.contents.mets.root.iter("{*}eventDateTime")}
        for event in events:
            if event.time not in present:
                version.revision.add_event(event)
        version.properties = version.properties.overlaid(Properties(reviews=len(events)))
        stored = version.commit()
    result.findings += own.findings
    return stored
