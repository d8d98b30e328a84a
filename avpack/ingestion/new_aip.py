"""The last stages: a SIP becomes a stored AIP, and its replicas follow."""

from collections.abc import Sequence
from dataclasses import replace

from avpack.aip import summary
from avpack.aip.assembly import assemble
from avpack.aip.mets.acceptance import acceptance_event
from avpack.aip.mets.dublin_core import overlaid
from avpack.aip.sheets.matches import WHOLE, Matched, Sheets
from avpack.aip.sheets.rows import SheetRow
from avpack.aip.sip.model import Sip
from avpack.aip.sip.sheet_rows import match_rows
from avpack.archive.commit import Receipt, commit
from avpack.catalog.edits import combined
from avpack.catalog.item import Item
from avpack.core import activity
from avpack.core.events import PremisEvent, new_uuid
from avpack.core.findings import Finding
from avpack.core.verdict import NOTHING_ACCEPTED, Acceptance
from avpack.ingestion.sip_steps import Intake
from avpack.storage.deposit import Version
from avpack.storage.quarantine import end_quarantine
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


def store_new_aip(
    sip: Sip, fingerprint: str, item: Item, intake: Intake, context: Context, result: ItemBuilder
) -> Receipt:
    """Write the METS and the bag, store them, and read them back. The pointer file comes last.

    The SIP is used up: afterwards it no longer lists the frames of its sequences.
    """
    matched = match_sheets(sip, context, result)
    operator = context.agents.operator
    acceptance = NOTHING_ACCEPTED
    if seen := result.unaccepted():
        acceptance = Acceptance.of(operator, seen)
        sip.events.append(acceptance_event(operator, seen))
    sip.events += [edit.event() for edit in item.edits]
    for file in sip.originals() or sip.members[:1]:
        file.events += [replace(event, uuid=new_uuid()) for event in sip.events]
    sip.description = overlaid(sip.description, summary.as_description(context.placed))

    activity.begin("Writing the METS")
    uuid = new_uuid()
    typed = combined(item.edits, sip.name)
    bag = assemble(sip, uuid, matched, context.agents, fingerprint, intake.scratch, edits=typed)
    files = [
        summary.Summarized(each.use, each.technical, [file.fixity.sha256 for file in each.files()])
        for each in sip.members
    ]
    sip.forget_frames()
    whole = overlaid(
        overlaid(sip.description, matched.descriptions.get(WHOLE, ())), typed.descriptions.get(WHOLE, ())
    )
    descriptions = {**matched.descriptions, WHOLE: whole}.values()
    described = summary.of_description(whole).overlaid(summary.for_lists(descriptions, files))
    properties = replace(
        described.overlaid(sip.properties).overlaid(context.placed),
        name=sip.name,
        fingerprint=fingerprint,
        sheets=matched.digest(),
        members=len(sip.members),
        edits=" ".join(edit.id for edit in item.edits),
    )
    version = Version(
        uuid, context.agents, summary.with_acceptance(properties, acceptance), [PremisEvent("ingestion")]
    )
    receipt = commit(bag, context.form(), version, intake.transaction, context, result)
    result.acceptance = acceptance
    if matched.descriptions or typed.descriptions or not sip.is_package:
        result.details["title"] = properties.title or None
    if context.rules.processing.quarantine_days:
        end_quarantine(intake.store, sip.name)
    return receipt


def match_sheets(sip: Sip, context: Context, result: ItemBuilder) -> Matched:
    """Return what the sheets say of a SIP. A row of its own sheets that is about nothing gives a warning."""
    matched = match_rows(sip, context.sheets)
    result.rows = matched.rows
    for transfer in sip.parts or [sip]:
        result.findings += Sheets(tuple(transfer.own_rows)).unmatched(matched.rows)
    return matched


def unused_rows(results: Sequence[ItemBuilder], context: Context) -> list[Finding]:
    """Return warnings for the rows that were about no item. A row that names an item which failed early gets none."""
    used: list[SheetRow] = []
    for result in results:
        used += result.rows
        used += context.sheets.match([result.details.get("collection"), result.name], {}).rows
    return context.sheets.unmatched(used)
