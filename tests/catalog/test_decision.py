"""What the catalog joins and what `decide` makes of it, by table and without media."""

from pathlib import Path

import pytest

from avpack.catalog.catalog import Catalog
from avpack.catalog.decision import AlreadyStored, Hold, LeaveAlone, Refuse, Replace, StoreNew, decide
from avpack.catalog.item import Packaged
from avpack.catalog.lineage import Lineage, link_of
from avpack.core.corrections import Correction
from avpack.storage.index import Indexed


def aip(name, capture, uuid="u1", **properties):
    return Indexed(uuid, name, f"{name}-{uuid}", properties={"fingerprint": f"{capture}:all", **properties})


def renamed(old, new, capture):
    return Correction("renamed", old, capture, new)


def superseded(name, capture, successor):
    return Correction("superseded", name, capture, successor=successor)


def withdrawn(name, capture, uuid="u9"):
    return Correction("withdrawn", name, capture, uuid=uuid)


def catalog(*parts):
    known = Catalog(None, None, [part for part in parts if isinstance(part, Correction)])
    known.aips.update({part.uuid: part for part in parts if isinstance(part, Indexed)})
    return known


# Each row is about the capture "a" under the name A on a drive.
@pytest.mark.parametrize(
    ("known", "decision", "name"),
    [
        ([], StoreNew, "A"),
        ([aip("A", "a")], AlreadyStored, "A"),
        ([aip("a", "a")], AlreadyStored, "a"),
        ([aip("A", "b")], Hold, "A"),
        ([aip("a", "b")], Hold, "A"),
        ([aip("AB", "b")], StoreNew, "A"),
        ([aip("B", "a")], StoreNew, "A"),
        ([aip("B", "a", former_names="A")], AlreadyStored, "B"),
        ([aip("B", "b", former_names="A")], StoreNew, "A"),
        ([renamed("A", "B", "a")], StoreNew, "B"),
        ([renamed("A", "B", "b")], StoreNew, "A"),
        ([renamed("A", "B", "a"), renamed("B", "A", "a")], StoreNew, "A"),
        ([renamed("A", "B", "a"), aip("A", "b")], StoreNew, "B"),
        ([renamed("A", "B", "a"), aip("C", "a", former_names="A B")], AlreadyStored, "C"),
        ([renamed("A", "B", "a"), aip("A", "a")], AlreadyStored, "B"),
        ([superseded("A", "b", "a"), aip("A", "b")], Replace, "A"),
        ([superseded("A", "b", "a"), aip("A", "c")], Hold, "A"),
        ([superseded("A", "c", "b"), superseded("A", "b", "a"), aip("A", "c")], Replace, "A"),
        ([superseded("A", "a", "b")], LeaveAlone, "A"),
        ([aip("A", "b", superseded="a")], LeaveAlone, "A"),
        ([superseded("A", "a", "b"), renamed("A", "B", "b")], LeaveAlone, "B"),
        ([superseded("A", "a", "b"), superseded("A", "b", "a"), aip("A", "b", superseded="a")], Replace, "A"),
        ([superseded("A", "b", "a"), aip("A", "c", superseded="a b")], LeaveAlone, "A"),
        ([withdrawn("A", "a")], LeaveAlone, "A"),
        ([withdrawn("A", "a", "u1"), aip("A", "a")], LeaveAlone, "A"),
        ([withdrawn("A", "b")], Refuse, "A"),
        ([withdrawn("A", "b"), aip("A", "a")], AlreadyStored, "A"),
        ([withdrawn("A", ""), aip("A", "a")], AlreadyStored, "A"),
        ([withdrawn("B", "a")], Hold, "A"),
        ([withdrawn("B", "a"), aip("A", "a")], AlreadyStored, "A"),
        ([renamed("A", "B", "a"), withdrawn("B", "a")], LeaveAlone, "B"),
    ],
)
def test_what_becomes_of_a_capture(known, decision, name):
    item = catalog(*known).item("A", "a")
    assert (type(decide(item, "a")), item.name) == (decision, name)


def test_only_masters_that_were_withdrawn_under_another_name_can_be_accepted():
    assert decide(catalog(withdrawn("B", "a")).item("A", "a"), "a", accepted=True) == StoreNew()
    for known in (withdrawn("A", "a"), withdrawn("A", "b"), aip("A", "b")):
        assert decide(catalog(known).item("A", "a"), "a", accepted=True) != StoreNew()


@pytest.mark.parametrize(("capture", "is_joined"), [("a", True), ("b", False), (None, False)])
def test_a_package_and_an_aip_belong_together_by_content(capture, is_joined):
    package = Packaged(Path("A"), capture, frozenset(["A"]))
    lineage = Lineage(link_of(package))
    lineage.join([link_of(package), link_of(aip("A", "a"))])
    item = lineage.item("A", [], [])
    assert item.package == package and bool(item.aip) == is_joined
