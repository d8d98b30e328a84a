"""Several transfers in one AIP: combined at once, or arranged from the backlog."""

import csv
import errno
import json
import shutil
from pathlib import Path

import bagit
import pytest

import avpack
from avpack.archive.audit_limit import Limit
from avpack.archive.backlog_audit import audit_backlog
from avpack.commands.arrange import arrange
from avpack.storage.backend import LocalBackend
from avpack.storage.store import Store, quads, token
from avpack.workers.context import prepare
from tests.aip.test_archivematica import FRAMES, assert_archivematica_reads
from tests.helpers import (
    NAME,
    amd_of,
    assert_valid_aip,
    cli,
    codes,
    done,
    events,
    flip,
    found,
    mets_of,
    only,
    tree,
    write,
    xpath,
)

HEADER = "transfer,file,aip,path,level\n"


@pytest.fixture
def boxes(tmp_path):
    """Two transfers with equal paths."""
    first = {
        "objects/a.txt": "first a",
        "objects/access/a.pdf": "copy",
        "objects/Año 1/b.txt": "b",
        "metadata/metadata.csv": "filename,dc.title\nobjects,Box one\nobjects/a.txt,First A\nobjects/Año 1,Year\n",
        "metadata/rights.csv": "file,basis,grant_act,grant_restriction\nobjects,Donor,disseminate,Disallow\n",
        "metadata/submissionDocumentation/deed.txt": "deed",
    }
    second = FRAMES | {
        "a.txt": "second a",
        "metadata/metadata.csv": "filename,dc.title\nobjects/a.txt,Second A\n",
    }
    return write(tmp_path / "one", first), write(tmp_path / "two", second)


def sheet(tmp_path, rows):
    return write(tmp_path / "sheets", {"plan.csv": HEADER + rows}) / "plan.csv"


def title_of(mets, div):
    return xpath(mets, f"//m:dmdSec[@ID='{div.get('DMDID')}']//dc:title/text()")


def originals(mets):
    return sorted(xpath(mets, "//m:fileGrp[@USE='original']//@x:href"))


def test_transfers_and_a_package_become_one_aip(boxes, tape, tmp_path, store):
    package = done(avpack.restructure(tape, tmp_path / "out")).package
    namesake = write(tmp_path / "elsewhere/one", {"a.txt": "third a"})
    bagit.make_bag(str(namesake))
    inventory = (
        write(tmp_path / "s", {"i.csv": f"package,title\nAll of it,Everything\n{NAME},Easter\n"}) / "i.csv"
    )
    arguments = ("ingest", *boxes, namesake, package, "--combine", "All of it", "--store", store, "--json")
    answer = json.loads(cli(*arguments, "--metadata", inventory).stdout)
    (item,) = answer["items"]
    assert (item["name"], item["status"], item["title"], answer["findings"]) == (
        "All_of_it",
        "ok",
        "Everything",
        [],
    )
    aip = Path(item["aip"]["path"])
    assert_valid_aip(aip, item["aip"]["pointer"])
    assert_archivematica_reads(aip)
    texts = [(aip / f"data/objects/{name}/a.txt").read_text() for name in ("one", "two", "one_1")]
    assert texts == ["first a", "second a", "third a"]
    for pattern in ("logs/transfers/*/logs/filenameCleanup.log", "objects/metadata/transfers/*/directory_tree.txt",
                    "objects/submissionDocumentation/transfer-*/METS.xml"):  # fmt: skip
        assert len(list(aip.glob(f"data/{pattern}"))) == 4
    mets = mets_of(aip)
    divs = xpath(mets, f"//m:div[@LABEL='a.txt' or @LABEL='one' or @LABEL='{NAME}']")
    assert [title_of(mets, div) for div in divs] == [["Box one"], ["First A"], ["Second A"], [], ["Easter"]]
    assert [bool(xpath(amd_of(mets, f"{name}/a.txt"), "m:rightsMD")) for name in ("one", "two")] == [
        True,
        False,
    ]
    assert json.loads(cli(*arguments).stdout)["items"][0]["aip"] == item["aip"]


def test_an_error_in_one_transfer_holds_the_whole(boxes, store):
    write(boxes[1], {"metadata/checksum.md5": f"{'0' * 32}  a.txt\n"})
    item = only(avpack.ingest(boxes, store, combine="all"))
    assert codes(item) == {"checksum-mismatch"} and not avpack.list_aips(store).items
    assert done(avpack.ingest(boxes, store, combine="all", options=avpack.Options(accept=["all"]))).aip


def test_from_the_backlog_to_arranged_aips(boxes, tmp_path, store):
    replica = tmp_path / "replica"
    assert cli("ingest", *boxes, "--backlog", "--store", store, "--replica", replica).returncode == 0
    waiting = avpack.list_aips(store).items
    assert [(item.name, item.aip) for item in waiting] == [("one", None), ("two", None)]
    before = mets_of(waiting[0].details["backlog"])
    assert cli("arrange", tmp_path / "start.csv", "--store", store, "--start").returncode == 0
    assert [row[:2] for row in csv.reader((tmp_path / "start.csv").read_text("utf-8-sig").splitlines())][1:] == [
        ["one", "objects/Ano_1/b.txt"], ["one", "objects/a.txt"], ["two", "objects/reel"], ["two", "objects/a.txt"],
    ]  # fmt: skip
    assert cli("arrange", tmp_path / "start.csv", "--store", store, "--start").returncode == 2

    rows = (
        "one,a.txt,Papers,Cartas 1/new.txt,item\none,objects/Año 1,Papers,Cartas 1/Año 1,File\n"
        "two,a.txt,Papers,Cartas 1/new.txt,\n,,Papers,Cartas 1,Series\ntwo,reel,,,\n"
    )
    (item,) = json.loads(cli("arrange", sheet(tmp_path, rows), "--store", store, "--json").stdout)["items"]
    aip = Path(item["aip"]["path"])
    assert_valid_aip(aip, item["aip"]["pointer"])
    assert assert_archivematica_reads(aip) == 1
    mets = mets_of(aip)
    assert originals(mets) == [f"objects/Cartas_1/{name}" for name in ("Ano_1/b.txt", "new.txt", "new_1.txt")]
    kept = "m:techMD//p:objectIdentifierValue/text() | .//p:eventIdentifierValue/text() | .//p:act/text()"
    assert set(xpath(amd_of(before, "objects/a.txt"), kept)) < set(xpath(amd_of(mets, "new.txt"), kept))
    assert {"placement in backlog", "removal from backlog"} < set(events(amd_of(mets, "new.txt")))
    assert "objects/a.txt -> objects/Cartas_1/new_1.txt" in (aip / "data/logs/arrange.log").read_text()
    levels = xpath(mets, "//m:structMap[@LABEL='Hierarchical']//m:div[@TYPE]")
    assert [(div.get("LABEL"), div.get("TYPE")) for div in levels] == [
        ("Cartas 1", "Series"), ("new.txt", "Item"), ("Año 1", "File"),
    ]  # fmt: skip
    assert {"Papers", "First A", "Second A", "Year"} == set(xpath(mets, "//dc:title/text()"))
    assert set(tree(boxes[0]).values()) <= set(tree(aip).values())
    for each in (store, replica):
        assert [item.name for item in avpack.list_aips(each).items] == ["Papers", "two"]
    assert len(found(only(avpack.dip("Papers", store, tmp_path / "dip")), "rights-withheld")) == 2

    assert found(done(arrange(sheet(tmp_path, rows), store)), "already-stored")
    assert found(done(avpack.ingest(boxes[0], store, backlog=True)), "already-stored")
    Path(item["aip"]["pointer"]).unlink()
    assert avpack.verify(store, repair=True).ok
    with pytest.raises(avpack.AvpackError, match="already in the AIP Papers"):
        arrange(sheet(tmp_path, "two,a.txt,Again,,\n"), store)
    film = done(arrange(sheet(tmp_path, "two,reel,Film,Scans/Parade,Item\n"), store))
    assert_valid_aip(film.aip.path, film.aip.pointer)
    assert_archivematica_reads(film.aip.path)
    assert len(originals(mets_of(film.aip.path))) == 6
    assert [item.name for item in avpack.list_aips(store).items] == ["Film", "Papers"]
    assert done(avpack.reingest("Papers", store, delete="new_1.txt")).status == "ok"


def test_nothing_leaves_the_backlog_before_its_aips_are_verified(transfer, tmp_path, store):
    done(avpack.ingest(transfer, store, backlog=True, options=avpack.Options(format="tar")))
    first = done(arrange(sheet(tmp_path, "letters,scan.bin,A,,\n"), store))
    flip(Path(first.aip.path, "data/objects/scan.bin"))
    rest = sheet(tmp_path, ",1962,B,,\n,empty.txt,B,,\n")
    assert codes(arrange(rest, store)) == {"not-applied"}
    assert [item.name for item in avpack.list_aips(store).items] == ["A", "B", "letters"]
    flip(Path(first.aip.path, "data/objects/scan.bin"))
    assert found(arrange(rest, store), "replaced") and len(avpack.list_aips(store).items) == 2


def test_a_transfer_stays_while_a_named_replica_lacks_its_aip(transfer, tmp_path, store):
    done(avpack.ingest(transfer, store, backlog=True))
    plan = sheet(tmp_path, "letters,objects,A,,\n")
    options = avpack.Options(replicas=[tmp_path / "replica"])
    blocked = write(tmp_path / "replica", [f".avpack/staging/{token('A')}/journal.json"])
    result = arrange(plan, store, options=options)
    assert only(result).status == "failed" and not found(result, "replaced")
    assert [item.name for item in avpack.list_aips(store).items] == ["A", "letters"]
    shutil.rmtree(blocked)
    assert found(arrange(plan, store, options=options), "replaced")


def test_a_transfer_that_cannot_be_erased_does_not_stop_an_audit(transfer, tmp_path, store, monkeypatch):
    waiting = done(avpack.ingest(transfer, store, backlog=True)).details
    remove = LocalBackend.remove

    def midway(backend, path):
        if path == quads(waiting["uuid"]):
            Path(waiting["backlog"], "bagit.txt").unlink(missing_ok=True)
            raise PermissionError(errno.EACCES, "Permission denied")
        remove(backend, path)

    with monkeypatch.context() as patch:
        patch.setattr(LocalBackend, "remove", midway)
        for result in (arrange(sheet(tmp_path, "letters,objects,A,,\n"), store), avpack.verify(store)):
            assert (only(result).name, only(result).status, result.ok) == ("A", "ok", False)
            assert ["could not leave the backlog" in each.message for each in result.findings] == [True]
    assert done(avpack.verify(store)).name == "A"


def test_the_hierarchy_follows_a_reingest(boxes, tmp_path, store):
    def shown(item):
        assert_valid_aip(item.aip.path, item.aip.pointer)
        divs = xpath(mets_of(item.aip.path), "//m:structMap[@LABEL='Hierarchical']/m:div/m:div//m:div")
        return [
            (div.getparent().get("LABEL"), div.get("LABEL"), div.get("TYPE"), len(xpath(div, "m:fptr")))
            for div in divs
        ]

    assert avpack.ingest(boxes, store, backlog=True).ok
    rows = "one,Año 1/b.txt,P,Old/b.txt,File\ntwo,a.txt,P,Letters/a.txt,Item\n,,P,Letters,Series\n"
    done(arrange(sheet(tmp_path, rows), store))
    new = write(tmp_path / "new", ["Letters/a.txt", "Letters/c.txt", "c.tif", "deed.txt"])
    changes = {"add": new / "Letters", "add_documentation": new / "deed.txt"}
    item = done(avpack.reingest("P", store, delete=["b.txt", "objects/Letters/a.txt"], **changes))
    letters = [
        ("objects", "Letters", "Series", 0),
        ("Letters", "a.txt", "Item", 1),
        ("Letters", "c.txt", None, 1),
    ]
    assert shown(item) == letters
    *same, copy = shown(done(avpack.reingest("P", store, add_preservation=new / "c.tif")))
    assert same == letters and (copy[0], copy[1][-4:]) == ("Letters", ".tif")


def test_a_damaged_file_is_not_arranged(transfer, tmp_path, store):
    waiting = done(avpack.ingest(transfer, store, backlog=True)).details["backlog"]
    flip(Path(waiting, "data/objects/scan.bin"))
    options = avpack.Options()
    (audited,) = audit_backlog(Store(store), prepare(options, []), options, Limit(), [], repair=False)
    assert codes(audited) == {"checksum-mismatch"} and audited.details["backlog"] == waiting
    item = only(arrange(sheet(tmp_path, "letters,objects,A,,\n"), store))
    assert item.status == "failed" and [item.name for item in avpack.list_aips(store).items] == ["letters"]


def test_what_is_encrypted_in_the_backlog_stays_so(transfer, tmp_path, store, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[0])
    done(avpack.ingest(transfer, store, backlog=True, options=avpack.Options(encrypt=gpg_homes[2])))
    assert done(arrange(sheet(tmp_path, "letters,objects,A,,\n"), store)).aip.path.endswith(".gpg")


def test_a_backlog_on_s3(transfer, tmp_path, bucket):
    store = f"s3://{bucket}/vault"
    done(avpack.ingest(transfer, store, backlog=True))
    done(arrange(sheet(tmp_path, "letters,objects,A,,\n"), store))
    assert [item.name for item in avpack.list_aips(store).items] == ["A"] and avpack.verify(store).ok


def test_faulty_rows_stop_the_command(boxes, tmp_path, store):
    avpack.ingest(boxes, store, backlog=True)
    faults = {
        "three,a.txt,A,,\n": "row 2: the backlog has no transfer",
        "one,c.txt,A,,\n": "is no original",
        ",a.txt,A,,\n": "Put one name or UUID",
        "one,a.txt,A,,\none,objects,B,,\n": "row 3: row 2 takes",
        "one,a.txt,A,../a.txt,\n": "leads out",
        "one,a.txt,A,metadata/a.txt,\n": "its own files",
        "one,a.txt,A,Letters,\n": "lacks the ending",
        "one,a.txt,,Letters/,\n": "no aip",
        "one,a.txt,A,,\n,,A,Nowhere,Series\n": "goes into",
        "one,a.txt,,,\n": "No row",
    }
    for rows, words in faults.items():
        with pytest.raises(avpack.AvpackError, match=words):
            arrange(sheet(tmp_path, rows), store)
    assert not any(item.aip for item in avpack.list_aips(store).items)


def test_an_aip_goes_back_to_the_backlog_and_stays(data, tmp_path, store):
    (source,) = (data / "aips").glob("*.7z")
    item = done(avpack.import_aips(shutil.copy(source, tmp_path), store))
    assert cli("reingest", item.name, "--store", store, "--backlog").returncode == 0
    assert [bool(each.aip) for each in avpack.list_aips(store).items] == [True, False]
    assert codes(done(avpack.reingest(item.name, store))) == {"not-applied"}
    new = done(arrange(sheet(tmp_path, f"{item.name},objects,Selection,Kept/,Series\n"), store))
    assert_valid_aip(new.aip.path, new.aip.pointer)
    assert [each.aip.uuid for each in avpack.list_aips(store).items] == [item.aip.uuid, new.aip.uuid]
    assert avpack.verify(store).ok
