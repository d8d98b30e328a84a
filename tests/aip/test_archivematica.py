"""What a running Archivematica needs of our AIPs, and what it sends back. It reads METS with metsrw."""

import hashlib
import json
import shutil
import tarfile
import uuid
from pathlib import Path

import bagit
import metsrw
import pytest
from lxml import etree

import avpack
from tests.helpers import (
    NAME,
    NS,
    ROOT,
    amd_of,
    assert_valid_aip,
    assert_valid_pointer,
    cli,
    codes,
    done,
    events,
    found,
    mets_of,
    only,
    tree,
    write,
    xpath,
)

FRAMES = {f"reel/a & b_{number:04}.dpx": f"frame {number}" for number in range(6)}
BAN = "file,basis,grant_act,grant_restriction\nobjects,Donor,disseminate,Disallow\n"
PREMIS = """<premis xmlns="http://www.loc.gov/premis/v3" version="3.0">
<object><objectIdentifier><objectIdentifierType>local</objectIdentifierType>
<objectIdentifierValue>o1</objectIdentifierValue></objectIdentifier>
<originalName>objects/a b.txt</originalName></object>
<event><eventIdentifier><eventIdentifierType>local</eventIdentifierType><eventIdentifierValue>e1</eventIdentifierValue>
</eventIdentifier><eventType>imaging</eventType><eventDateTime>2001-02-03T04:05:06</eventDateTime>
<linkingAgentIdentifier><linkingAgentIdentifierType>local</linkingAgentIdentifierType>
<linkingAgentIdentifierValue>g1</linkingAgentIdentifierValue></linkingAgentIdentifier>
<linkingObjectIdentifier><linkingObjectIdentifierType>local</linkingObjectIdentifierType>
<linkingObjectIdentifierValue>o1</linkingObjectIdentifierValue></linkingObjectIdentifier></event>
<agent><agentIdentifier><agentIdentifierType>local</agentIdentifierType><agentIdentifierValue>g1</agentIdentifierValue>
</agentIdentifier><agentName>Floppy reader</agentName><agentType>hardware</agentType></agent></premis>"""


def mets_path(aip):
    return next(Path(aip).glob("data/METS.*.xml"))


def assert_archivematica_reads(aip):
    """Each file has its own object, and each relationship names an event of the original."""
    document = metsrw.METSDocument.fromfile(str(mets_path(aip)))
    links = 0
    for entry in (entry for entry in document.all_files() if entry.type == "Item"):
        described = entry.get_premis_objects()[0]
        content = Path(aip, "data", entry.path).read_bytes()
        assert len(entry.amdsecs) == 1 and described.identifier_value == entry.file_uuid
        assert (described.size, described.message_digest) == (
            str(len(content)),
            hashlib.sha256(content).hexdigest(),
        )
        assert "Directory%" in described.findtext("original_name")
        for relationship in described.relationship:
            event = relationship.related_event_identifier_value
            if relationship.sub_type == "is source of":
                links += 1
                assert entry.get_premis_event(event)
    assert not xpath(mets_of(aip), "//p:relationship[not(p:relatedEventIdentifier)]")
    return links


def rewritten(aip, folder, change=lambda document: None):
    """A copy of an AIP as Archivematica's re-ingest leaves it."""
    copy = Path(shutil.copytree(aip, folder / Path(aip).name))
    document = metsrw.METSDocument.fromfile(str(mets_path(copy)))
    change(document)
    document.write(str(mets_path(copy)), pretty_print=True)
    bagit.Bag(str(copy)).save(manifests=True)
    return copy


def renormalize(document):
    (copy,) = (entry for entry in document.all_files() if entry.use == "access")
    copy.use, copy.path, copy.label = "deleted", None, None


@pytest.mark.parametrize("row", ["", "objects/reel/a & b_0002.dpx,Slate\n"])
def test_each_frame_has_its_own_section_and_shares_the_rest(tmp_path, store, row):
    sheets = {"metadata/rights.csv": BAN, "metadata/metadata.csv": f"filename,dc.title\n{row}"}
    transfer = write(tmp_path / "scan", FRAMES | sheets)
    (transfer / "empty").mkdir()
    item = done(avpack.ingest(transfer, store))
    for _ in range(2):
        assert_valid_aip(item.aip.path, item.aip.pointer)
        assert_archivematica_reads(item.aip.path)
        mets = mets_of(item.aip.path)
        frame = amd_of(mets, "_0002.dpx")
        assert xpath(frame, ".//p:originalName/text()") == ["%transferDirectory%objects/reel/a & b_0002.dpx"]
        assert not events(frame) and len(xpath(mets, "//m:rightsMD")) == 1
        assert ("Slate" in xpath(mets, "//dc:title/text()")) == bool(row)
        assert len(found(only(avpack.dip("scan", store, tmp_path / "dip")), "rights-withheld")) == 1
        done(avpack.reingest("scan", store))
    done(avpack.import_aips(rewritten(item.aip.path, tmp_path), tmp_path / "other"))
    assert codes(only(avpack.dip("scan", tmp_path / "other", tmp_path / "dip"))) == {"rights-withheld"}


def test_a_reingest_brings_an_earlier_mets_up_to_date(tmp_path, store):
    transfer = write(tmp_path / "scan", FRAMES | {"objects/a.tif": "a", "objects/access/a.jpg": "b"})
    aip = Path(done(avpack.ingest(transfer, tmp_path / "new")).aip.path)
    assert assert_archivematica_reads(aip) == 1
    mets = mets_of(aip)  # as the first release wrote it
    shared = xpath(mets, "//m:div[@LABEL='reel']")[0].attrib.pop("ADMID")
    for file in xpath(mets, "//m:file[@CHECKSUM]"):
        mets.getroot().remove(xpath(mets, f"//m:amdSec[@ID='{file.get('ADMID')}']")[0])
        file.set("ADMID", shared)
    etree.strip_elements(mets, f"{{{NS['p']}}}relatedEventIdentifier")
    mets.write(mets_path(aip))
    bagit.Bag(str(aip)).save(manifests=True)
    done(avpack.import_aips(shutil.copytree(aip, tmp_path / aip.name), store))
    sections = []
    for _ in range(2):
        item = done(avpack.reingest("scan", store))
        assert_valid_aip(item.aip.path, item.aip.pointer)
        assert assert_archivematica_reads(item.aip.path) == 1
        sections.append(len(xpath(mets_of(item.aip.path), "//m:amdSec")))
    assert sections[0] == sections[1]


def test_the_released_store_is_readable_after_a_reingest(tmp_path):
    with tarfile.open(ROOT / "tests/stored/version-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    done(avpack.reingest(NAME, tmp_path / "store"))
    extracted = done(avpack.extract(NAME, tmp_path / "store", tmp_path / "x")).details["extracted"]
    assert assert_archivematica_reads(extracted) == 1


@pytest.mark.parametrize("packed", [False, True])
def test_a_renormalized_aip_takes_the_place_of_ours(tmp_path, store, packed):
    transfer = write(tmp_path / "tape", ["objects/a.tif", "objects/access/a.jpg"])
    ours = done(avpack.ingest(transfer, store, options=avpack.Options(replicas=[tmp_path / "replica"])))
    earlier = shutil.copytree(ours.aip.path, tmp_path / "earlier" / Path(ours.aip.path).name)
    theirs = rewritten(ours.aip.path, tmp_path, renormalize)
    if packed:
        theirs = shutil.make_archive(theirs, "gztar", tmp_path, theirs.name)
    assert codes(done(avpack.verify(theirs))) == {"renormalized"}
    said = cli("import", theirs, "--store", store)
    assert said.returncode == 0 and "renormalized" in said.stdout and "later version" in said.stdout
    both = avpack.Options(replicas=[tmp_path / "replica"])
    audited = done(avpack.verify(store, options=both))
    assert codes(audited) == {"renormalized"} and audited.aip.uuid == ours.aip.uuid
    assert_valid_pointer(audited.aip.pointer)
    assert (b">compression<" in Path(audited.aip.pointer).read_bytes()) == packed
    assert found(done(avpack.import_aips(theirs, store)), "already-stored")
    assert codes(only(avpack.import_aips(earlier, store))) == {"name-clash"}
    assert found(done(avpack.ingest(transfer, store)), "already-stored")

    item = done(avpack.reingest("tape", store, options=avpack.Options(format="dir")))
    assert_valid_aip(item.aip.path, item.aip.pointer)
    assert Path(item.aip.path, "data/objects/access/a.jpg").exists()
    assert done(avpack.verify(store, options=both)).status == "ok"


def test_a_file_that_no_entry_describes_is_still_damage(tmp_path, store):
    ours = done(avpack.ingest(write(tmp_path / "tape", ["objects/a.tif", "objects/access/a.jpg"]), store))
    theirs = write(rewritten(ours.aip.path, tmp_path, renormalize), {"data/objects/access/a.jpg": "other"})
    bagit.Bag(str(theirs)).save(manifests=True)
    assert codes(only(avpack.import_aips(theirs, store))) == {"mets-mismatch"}


def test_an_import_never_erases_and_never_merges(transfer, tmp_path, store):
    ours = done(avpack.ingest(transfer, store))
    for other in ("b", "c"):
        done(avpack.import_aips(store, tmp_path / other))
    done(avpack.reingest("letters", tmp_path / "b", delete="june.txt"))
    done(avpack.reingest("letters", tmp_path / "c"))
    assert "june.txt" in found(done(avpack.import_aips(tmp_path / "b", store)), "not-applied")[0].message
    assert list(store.glob("damaged/**/june.txt")) and avpack.verify(store).ok
    before = tree(ours.aip.path)
    assert codes(only(avpack.import_aips(tmp_path / "c", store))) == {"name-clash"}
    assert tree(ours.aip.path) == before


def test_side_files_are_read_or_named(tmp_path, store):
    def identified(path, value):
        return {"file": path, "identifiers": [{"identifier": value, "identifierType": "hdl"}]}

    described = [
        {"filename": "objects/a b.txt", "dc.title": "Año <1>", "dc.subject": ["x", "y"], "Box": 1.10}
    ]
    identifiers = [
        identified(*pair) for pair in (("objects/a b.txt", "1/a"), ("objects/", "1/all"), ("d", "1/d"))
    ]
    files = {
        "objects/a b.txt": "a",
        "objects/d/e.txt": "e",
        "metadata/metadata.json": json.dumps(described).encode("utf-16"),
        "metadata/identifiers.json": json.dumps([*identifiers, identified("objects/gone", "1/g")]),
        "metadata/premis.xml": PREMIS,
        "metadata/source-metadata.csv": "filename,metadata,type\n",
        "processingMCP.xml": "<processingMCP/>",
    }
    item = done(avpack.ingest(write(tmp_path / "t", files), store))
    assert sorted(Path(f.file).name for f in found(item, "kept-unread")) == [
        "processingMCP.xml",
        "source-metadata.csv",
    ]
    assert "objects/gone" in only_message(item, "unmatched-row")
    done(avpack.reingest("t", store, type="full"))
    assert_valid_aip(item.aip.path, item.aip.pointer)
    mets = mets_of(item.aip.path)
    assert "Año <1>" in xpath(mets, "//dc:title/text()") and xpath(mets, "//dc:subject/text()") == ["x", "y"]
    assert {"1/all", "1/d"} <= set(xpath(mets, "//m:dmdSec//p:objectIdentifierValue/text()"))
    amd = amd_of(mets, "a_b.txt")
    assert xpath(amd, "m:techMD[@STATUS='current']//p:objectIdentifierValue/text()")[1:] == ["1/a"]
    (event,) = xpath(amd, ".//p:event[p:eventType='imaging']")
    assert xpath(event, "p:eventDateTime/text() | .//p:linkingAgentIdentifierValue/text()") == [
        "2001-02-03T04:05:06",
        "g1",
    ]
    assert uuid.UUID(xpath(event, ".//p:eventIdentifierValue/text()")[0])
    assert "Floppy reader" in xpath(amd, ".//p:agentName/text()")


def only_message(item, code):
    (finding,) = found(item, code)
    return finding.message


@pytest.mark.parametrize(
    ("name", "content"),
    [("metadata.json", "[{"), ("metadata.json", '{"a": 1}'), ("metadata.json", '[{"dc.title": "x"}]'),
     ("metadata.json", '[{"filename": "a", "b": {}}]'), ("identifiers.json", '[{"file": "a", "identifiers": [1]}]'),
     ("premis.xml", "<premis"), ("premis.xml", "<other/>")],
)  # fmt: skip
def test_a_faulty_side_file_is_refused_by_name(tmp_path, store, name, content):
    item = only(avpack.ingest(write(tmp_path / "t", {"objects/a": "a", f"metadata/{name}": content}), store))
    assert name in only_message(item, "refused") and not item.aip
