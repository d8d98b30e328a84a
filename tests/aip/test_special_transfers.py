"""DSpace exports and Maildirs, and the archives and XML of a re-ingest. The mail is generated."""

import json
import mailbox
import shutil
import zipfile
from email.message import EmailMessage
from pathlib import Path

import pytest
from lxml import etree

import avpack
from scripts import media
from tests.aip.test_archivematica import assert_archivematica_reads
from tests.aip.test_transfers import uses
from tests.helpers import (
    amd_of,
    assert_valid_aip,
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

RIGHTS = "file,basis,grant_act,grant_restriction\n{},Donor,disseminate,Disallow\n"
ITEM = "ITEM@2429-2701.zip"


@pytest.fixture
def export(data, tmp_path):
    return media.at_rest(shutil.copytree(data / "dspace", tmp_path / "export", copy_function=shutil.copyfile))


def stored(*arguments):
    (item,) = json.loads(cli(*arguments, "--json").stdout)["items"]
    assert item["status"] == "ok", item
    assert_valid_aip(item["aip"]["path"], item["aip"]["pointer"])
    assert_archivematica_reads(item["aip"]["path"])
    return Path(item["aip"]["path"])


@pytest.mark.parametrize("given", ["", ITEM])
def test_a_dspace_export(export, store, given):
    aip = stored("ingest", export / given, "--store", store)
    mets = mets_of(aip)
    groups = uses(mets)
    assert [groups[use] for use in ("original", "license", "text/ocr")] == [
        ["bitstream_8268.pdf"], ["bitstream_8269"], ["bitstream_39530.txt"],
    ]  # fmt: skip
    (original,) = xpath(mets, "//m:fileGrp[@USE='original']/m:file")
    assert len(xpath(mets, f"//m:file[@GROUPID='{original.get('GROUPID')}']")) == 4
    record, reference = (
        xpath(mets, f"//m:dmdSec[@ID='{name}']")[0] for name in original.get("DMDID").split()
    )
    assert xpath(record, "(.//dc:identifier)[1]/text() | .//dc:title/text() | .//dcterms:isPartOf/text()") == [
        "hdl:2429/2701", "Wood Wide Web", "hdl:2429/1314",
    ]  # fmt: skip
    assert xpath(reference, "m:mdRef/@XPTR") == ["xpointer(id('dmdSec_430 dmdSec_431'))"]
    assert all((aip / "data" / href).is_file() for href in xpath(mets, "//m:mdRef/@x:href"))
    amd = amd_of(mets, ".pdf")
    assert "fixity check" in events(amd) and len(xpath(amd, "m:rightsMD/m:mdRef")) == (1 if given else 2)
    assert xpath(mets, "//m:div[@LABEL='Wood Wide Web[1].pdf']") and b"@example.org" not in etree.tostring(
        mets
    )
    title = only(avpack.list_aips(store)).details["title"]
    assert title == ("Wood Wide Web" if given else "frontier, issue 1, May 2006")
    assert found(done(avpack.ingest(export / given, store)), "already-stored")


@pytest.mark.parametrize(("content", "code"), [(b"other", "checksum-mismatch"), (None, "missing-file")])
def test_a_damaged_dspace_item_is_held(export, store, content, code):
    with zipfile.ZipFile(export / ITEM) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | {"bitstream_8269": content}
    with zipfile.ZipFile(export / ITEM, "w") as archive:
        for name in filter(members.get, members):
            archive.writestr(name, members[name])
    item = only(avpack.ingest(media.at_rest(export), store))
    assert codes(item) == {code} and not item.aip
    write(export, {ITEM: (export / ITEM).read_bytes()[:300]})
    assert codes(only(avpack.ingest(export, store))) == {"invalid-package"}


def letter(subject, *names):
    message = EmailMessage()
    message["From"] = "sender@example.org"
    message["Subject"] = subject
    message.set_content("From here on\nit is text.\n")
    for name in names:
        message.add_attachment(name.encode(), "application", "octet-stream", filename=name)
    return message.as_bytes()


@pytest.fixture
def mail(tmp_path):
    files = {
        "INBOX/cur/1.a.host:2,S": letter("Año <1>", "../../évil.txt", "CON", "rtf-body.rtf"),
        "INBOX/new/2.b.host": letter("Plain"),
        "Sent/cur/3.c.host:2,S": letter("Reply", "photo.jpg"),
        "Sent/cur/4.d.host": b"From: \xff\xfe\nContent-Type: multipart/mixed; boundary=x\n\nbroken",
        "drafts/new/notes.txt": "not mail",
    }
    return write(tmp_path / "mail", files)


def test_a_maildir(mail, tmp_path, store):
    aip = stored("ingest", mail, "--store", store)
    assert set(tree(mail).values()) <= set(tree(aip).values())
    folder = aip / "data/objects/attachments"
    extracted = {path.name[37:]: path.read_text() for path in folder.glob("*/cur/*")}
    assert extracted == {"evil.txt": "../../évil.txt", "CON_": "CON", "photo.jpg": "photo.jpg"}
    assert uses(mets_of(aip))["access"] == ["INBOX.mbox", "Sent.mbox"]
    assert "unpacking" in events(amd_of(mets_of(aip), "_evil.txt"))
    inbox = mailbox.mbox(shutil.copy(folder / "INBOX.mbox", tmp_path))
    assert [message["Subject"] for message in inbox][1:] == ["Plain"]
    inbox.close()
    log = etree.parse(next(aip.glob("data/logs/transfers/*/logs/attachmentExtraction.xml")))
    assert log.xpath("subDir/msg/Subject/text()") == ["Año <1>", "Plain", "Reply"]


@pytest.mark.parametrize("later", [False, True])
def test_a_ban_on_a_message_reaches_its_attachments_and_the_mbox(mail, tmp_path, store, later):
    sheet = write(tmp_path / "s", {"r.csv": RIGHTS.format('"objects/INBOX/cur/1.a.host:2,S"')}) / "r.csv"
    options = avpack.Options(rights=sheet)
    done(avpack.ingest(mail, store, options=None if later else options))
    if later:
        done(avpack.reingest("mail", store, options=options))
    delivered = Path(only(avpack.dip("mail", store, tmp_path / "dip")).details["dip"], "objects")
    names = " ".join(path.name for path in delivered.iterdir())
    assert "Sent.mbox" in names and "photo.jpg" in names and "2.b.host" in names
    assert "INBOX.mbox" not in names and "evil" not in names and "1.a.host" not in names


def test_a_reingest_unpacks_an_archive_and_then_deletes_it(tmp_path, store):
    shutil.make_archive(tmp_path / "t/box", "zip", write(tmp_path / "inside", ["d/a.txt"]))
    files = {"broken.zip": "PK", "free.txt": "x", "metadata/rights.csv": RIGHTS.format("objects/box.zip")}
    before = tree(done(avpack.ingest(write(tmp_path / "t", files), store)).aip.path)
    refused = only(avpack.reingest("t", store, unpack=True, delete="broken.zip"))
    assert codes(refused) == {"refused"} and tree(refused.aip.path) == before
    done(avpack.reingest("t", store, delete="broken.zip"))
    stored("reingest", "t", "--store", store, "--unpack")
    aip = stored("reingest", "t", "--store", store, "--type", "full", "--unpack", "--delete", "box.zip")
    mets = mets_of(aip)
    assert uses(mets)["original"] == ["a.txt", "free.txt"]
    assert "unpacking" in events(amd_of(mets, "a.txt")) and xpath(amd_of(mets, "a.txt"), ".//p:act")
    report = next(aip.glob("data/objects/metadata/reingests/*/directory_tree.txt")).read_text()
    assert "a.txt" in report and "box.zip\n" not in report


def test_new_xml_is_checked_against_its_schema(transfer, tmp_path, store):
    xs = '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">{}</xs:schema>'
    schemas = {
        "box.xsd": xs.format(
            '<xs:include schemaLocation="http://127.0.0.1:9/types.xsd"/><xs:element name="box" type="n"/>'
        ),
        "types.xsd": xs.format('<xs:simpleType name="n"><xs:restriction base="xs:integer"/></xs:simpleType>'),
    }
    before = tree(done(avpack.ingest(transfer, store)).aip.path)
    faults = {
        "is not valid by box.xsd": schemas | {"box.xml": "<box>x</box>"},
        "not well-formed": {"box.xml": "<box>"},
        "Nothing is fetched": {"box.xsd": schemas["box.xsd"], "box.xml": "<box>1</box>"},
    }
    for words, files in faults.items():
        item = only(avpack.reingest("letters", store, add_metadata=write(tmp_path / words, files)))
        assert words in item.findings[0].message and tree(item.aip.path) == before
    good = write(tmp_path / "good", schemas | {"box.xml": "<box>1</box>"})
    mets = mets_of(stored("reingest", "letters", "--store", store, "--add-metadata", good))
    assert "validation" in events(amd_of(mets, "metadata/good/box.xml"))
    alone = done(avpack.reingest("letters", store, add_metadata=write(tmp_path / "alone", {"b.xml": "<b/>"})))
    assert "no schema" in found(alone, "not-checked")[0].message
