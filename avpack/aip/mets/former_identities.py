"""The names that an AIP has had, and the captures that it has held. They are alternative IDs in its METS."""

from collections.abc import Iterable, Set

from avpack.aip.mets.document import M, Mets
from avpack.aip.mets.properties import Properties
from avpack.core import xml

FINGERPRINT = "avpack content fingerprint"
_FORMER_NAME = "avpack former name"
_SUPERSEDED = "avpack superseded capture"


def read(mets: Mets) -> Properties:
    """As a pointer repeats them."""
    return Properties(
        former_names=" ".join(values(mets, _FORMER_NAME)), superseded=" ".join(values(mets, _SUPERSEDED))
    )


def add_former_name(mets: Mets, name: str) -> None:
    """The AIP has just been renamed."""
    if name not in values(mets, _FORMER_NAME):
        _add(mets, _FORMER_NAME, name)


def supersede(mets: Mets, fingerprint: str, earlier: Set[str]) -> None:
    """The AIP now holds the capture with this fingerprint, in place of those in `earlier`."""
    replace_all(mets, FINGERPRINT, [fingerprint])
    for element in mets.only("metsHdr").findall(f"{M}altRecordID[@TYPE='{_SUPERSEDED}']"):
        if fingerprint.startswith(element.text or ":"):  # it has come back
            mets.only("metsHdr").remove(element)
    for content in sorted(earlier - set(values(mets, _SUPERSEDED))):
        _add(mets, _SUPERSEDED, content)


def replace_all(mets: Mets, kind: str, texts: Iterable[str]) -> None:
    """Give the METS these alternative IDs of one kind, and no others."""
    for element in mets.only("metsHdr").findall(f"{M}altRecordID[@TYPE='{kind}']"):
        mets.only("metsHdr").remove(element)
    _add(mets, kind, *texts)


def values(mets: Mets, kind: str) -> list[str]:
    """The alternative IDs of one kind."""
    return [
        element.text or "" for element in mets.root.iterfind(f"{M}metsHdr/{M}altRecordID[@TYPE='{kind}']")
    ]


def _add(mets: Mets, kind: str, *texts: str) -> None:
    header = mets.only("metsHdr")
    last = header.find(f"{M}metsDocumentID")
    for text in texts:
        element = xml.add(header, f"{M}altRecordID", text, TYPE=kind)
        if last is not None:
            last.addprevious(element)
