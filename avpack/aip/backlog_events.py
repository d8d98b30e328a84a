"""The events of a file's stay in the backlog. An arranged AIP's tell which files have left it."""

import re
from collections import defaultdict

from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import events_in
from avpack.aip.mets.properties import Properties
from avpack.core.events import PremisEvent

_REMOVAL = "removal from backlog"
_SOURCE = re.compile(r'transfer="([-0-9a-f]{36})"; fingerprint="([:0-9a-f]*)"')


def placement() -> PremisEvent:
    """In Archivematica's words."""
    return PremisEvent("placement in backlog")


def removal(transfer_uuid: str, fingerprint: str) -> PremisEvent:
    """Its detail names the bag in the backlog that the file came from."""
    return PremisEvent(_REMOVAL, f'transfer="{transfer_uuid}"; fingerprint="{fingerprint}"')


def arrangement_of(contents: Contents) -> Properties:
    """The properties `arranged` and `sources`. They are empty for an AIP that was not arranged."""
    if not any(kind.text == _REMOVAL for kind in contents.mets.root.iter("{*}eventType")):
        return Properties()
    originals = {file.sequence or file.uuid: file.amd for file in contents.files if file.use == "original"}
    taken = defaultdict(list)
    fingerprints = set()
    for uuid, amd in originals.items():
        details = [] if amd is None else [event.detail for event in events_in(amd) if event.type == _REMOVAL]
        if details and (source := _SOURCE.fullmatch(details[-1])):
            taken[source[1]].append(uuid)
            fingerprints.add(source[2])
    arranged = " ".join(f"{transfer}:{','.join(uuids)}" for transfer, uuids in taken.items())
    return Properties(arranged=arranged, sources=" ".join(sorted(fingerprints)).strip())


def taken_files(properties: Properties) -> dict[str, list[str]]:
    """The UUIDs of the originals that an AIP took, by the UUID of their bag in the backlog."""
    pairs = (each.partition(":") for each in properties.arranged.split())
    return {transfer: uuids.split(",") for transfer, _, uuids in pairs}
