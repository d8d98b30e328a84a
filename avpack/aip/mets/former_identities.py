"""The names that an AIP has had, and the captures that it has held. They are alternative IDs in its METS."""

from avpack.aip.mets.document import M, Mets
from avpack.aip.mets.properties import Properties
from avpack.core import xml

FINGERPRINT = "avpack content fingerprint"
_FORMER_NAME = "avpack former name"
_SUPERSEDED = "avpack superseded capture"


def read(mets: Mets) -> Properties:
    """As a pointer repeats them."""
    return Properties(
        former_names=" ".join(_values(mets, _FORMER_NAME)), superseded=" ".join(_values(mets, _SUPERSEDED))
    )


def add_former_name(mets: Mets, name: str) -> None:
    """The AIP has just been renamed."""
    if name not in _values(mets, _FORMER_NAME):
        _add(mets, _FORMER_NAME, name)


def supersede(mets: Mets, fingerprint: str, earlier: set[str]) -> None:
    """The AIP now holds the capture with this fingerprint, in place of those in `earlier`."""
    for element in mets.only("metsHdr").findall(f"{M}altRecordID[@TYPE='{FINGERPRINT}']"):
        mets.only("metsHdr").remove(element)
    _add(mets, FINGERPRINT, fingerprint)
    for element in mets.only("metsHdr").findall(f"{M}altRecordID[@TYPE='{_SUPERSEDED}']"):
        if fingerprint.startswith(element.text or ":"):  # it has come back
            mets.only("metsHdr").remove(element)
    for content in sorted(earlier - set(_values(mets, _SUPERSEDED))):
        _add(mets, _SUPERSEDED, content)


def _values(mets: Mets, kind: str) -> list[str]:
    return [
        element.text or "" for element in mets.root.iterfind(f"{M}metsHdr/{M}altRecordID[@TYPE='{kind}']")
    ]


def _add(mets: Mets, kind: str, value: str) -> None:
    header = mets.only("metsHdr")
    element = xml.add(header, f"{M}altRecordID", value, TYPE=kind)
    if (last := header.find(f"{M}metsDocumentID")) is not None:
        last.addprevious(element)
