"""Re-ingest and DIPs."""

import errno
import shutil
from pathlib import Path

import bagit
import pytest
from lxml import etree

import avpack
from avpack import Options
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import Mets
from avpack.aip.mets.dublin_core import describe, read_description
from avpack.storage.transaction import Transaction
from scripts import media
from tests.helpers import (
    NAME,
    amd_of,
    assert_valid_aip,
    assert_valid_pointer,
    codes,
    done,
    events,
    ffprobe,
    flip,
    found,
    mets_of,
    only,
    schema,
    tree,
    write,
    xpath,
)

RIGHTS = "package,basis,grant_act,grant_restriction,grant_end_date\n"


@pytest.fixture
def sheets(tmp_path):
    def make(metadata=None, rights=None, **options):
        folder = write(tmp_path / "sheets", {"m.csv": metadata or "", "r.csv": RIGHTS + (rights or "")})
        return Options(metadata=metadata and folder / "m.csv", rights=rights and folder / "r.csv", **options)

    return make


@pytest.fixture
def stored(tape, tmp_path, store):
    return done(avpack.run(tape, tmp_path / "out", store=store))


def sections(mets):
    """Each section's content by its ID."""
    found = xpath(mets, "//m:dmdSec | //m:techMD | //m:rightsMD | //m:sourceMD | //m:digiprovMD")
    return {
        s.get("ID"): [
            (e.tag, (e.text or "").strip(), dict(e.attrib)) for e in s.iterdescendants(etree.Element)
        ]
        for s in found
    }


def three_reingests(name, store, tmp_path, sheets):
    def fetch(number):
        return Path(done(avpack.extract(name, store, tmp_path / f"{name}-{number}")).details["extracted"])

    before = fetch(0)
    original = Path(xpath(mets_of(before), "//m:fileGrp[@USE='original']//@x:href")[0])
    copies = [
        write(tmp_path / f"copy{n}", {f"{original.stem}.tif": f"copy {n}"}) / f"{original.stem}.tif"
        for n in (1, 2)
    ]
    steps = (
        lambda: avpack.reingest(
            name,
            store,
            add_preservation=copies[0],
            options=sheets(f"package,title,shelf\n{name},One,7\n", f"{name},donor,publish,Allow,\n"),
        ),
        lambda: avpack.reingest(
            name,
            store,
            type="partial",
            add_preservation=copies[1],
            out=tmp_path / "dips",
            options=sheets(f"package,title\n{name},Two\n"),
        ),
        lambda: avpack.reingest(
            name,
            store,
            type="full",
            options=sheets(rights=f"{name},donor,publish,Disallow,\n", format="7z-copy"),
        ),
    )
    for number, step in enumerate(steps, 1):
        item = done(step())
        after = fetch(number)
        old, new = mets_of(before), mets_of(after)
        bagit.Bag(str(after)).validate()
        assert_valid_pointer(item.aip.pointer)
        assert after.name == before.name and avpack.verify(store).ok
        assert schema().validate(new) or not schema().validate(old), schema().error_log
        assert sections(old).items() <= sections(new).items()
        identifiers = xpath(new, "//m:*/@ID")
        assert set(xpath(old, "//m:*/@ID")) <= set(identifiers) and len(set(identifiers)) == len(identifiers)
        deleted = set(xpath(new, "//m:fileGrp[@USE='deleted']/m:file/@ID"))
        replaced = {
            f"data/{xpath(file, './/@x:href')[0]}"
            for file in xpath(old, "//m:fileGrp[@USE!='deleted']/m:file")
            if file.get("ID") in deleted
        }
        changed = {
            path for path, digest in tree(before).items() - tree(after).items() if path.startswith("data/")
        }
        assert changed == replaced | {f"data/METS.{item.aip.uuid}.xml"} and (
            number != 2 or len(replaced) == 1
        )
        assert not deleted & set(xpath(new, "//@FILEID"))
        assert xpath(new, "//m:metsHdr/@CREATEDATE") == xpath(old, "//m:metsHdr/@CREATEDATE") and xpath(
            new, "//@LASTMODDATE"
        )
        before = after
    amd = amd_of(new, original.name)
    assert events(amd).count("reingestion") == 3
    assert xpath(amd, "m:techMD/@STATUS") == ["superseded"] * 3 + ["current"]
    assert xpath(amd, "m:rightsMD/@STATUS")[-2:] == ["superseded", "current"]
    titled = xpath(new, "//m:dmdSec[.//dc:title='One' or .//dc:title='Two']")
    assert titled[1].get("STATUS") == "updated" and titled[0].get("CREATED") < titled[1].get("CREATED")
    assert titled[0].get("GROUPID") == titled[1].get("GROUPID") and only(
        avpack.list_aips(store, f"{name} two")
    )
    assert all(
        "deletion" in events(xpath(new, f"//m:amdSec[@ID='{i}']")[0])
        for i in xpath(new, "//m:fileGrp[@USE='deleted']//@ADMID")
    )


def test_our_own_aip_through_three_reingests(stored, store, tmp_path, sheets, data):
    three_reingests(NAME, store, tmp_path, sheets)


@pytest.mark.parametrize("place", range(3))
def test_each_real_aip_through_three_reingests(data, store, tmp_path, sheets, place):
    name = done(avpack.import_aips(sorted((data / "aips").iterdir())[place], store)).name
    three_reingests(name, store, tmp_path, sheets)


def test_every_real_mets_takes_a_new_description_in_its_own_spelling(data):
    for path in sorted((data / "mets").iterdir()):
        mets, old = Mets.parse(path.read_bytes(), path.name), etree.parse(path)
        described = xpath(mets.root, "//m:div[@TYPE='Item'][@DMDID]")
        div = described[0] if described else Contents(mets, "top").folder_div("objects")
        earlier = read_description(mets, div)
        describe(mets, [div], (("dc:title", "Newest"),))
        new = etree.fromstring(mets.to_bytes())
        assert sections(old).items() <= sections(new).items(), path.name
        assert set(read_description(mets, div)) == {
            ("dc:title", "Newest"),
            *(pair for pair in earlier if pair[0] != "dc:title"),
        }
        if "style" in path.name:
            statuses = xpath(new, "//m:dmdSec[m:mdWrap/@MDTYPE='DC']/@STATUS")
            assert statuses[-1] == ("update" if "1.14" in path.name else "updated"), statuses
            assert "1.14" not in path.name or all(status.endswith("-superseded") for status in statuses[:-1])


def test_a_metadata_change_does_not_rewrite_the_media_here_or_in_a_replica(
    stored, store, tape, tmp_path, sheets
):
    done(avpack.run(tape, tmp_path / "out", store=store, options=Options(replicas=[tmp_path / "replica"])))
    masters = [next(root.rglob(f"{NAME}.mkv")) for root in (store, tmp_path / "replica")]
    before = [(master.stat().st_ino, master.stat().st_mtime_ns, 1) for master in masters]
    item = done(avpack.reingest(stored.aip.uuid, store, options=sheets(f"package,title\n{NAME},Easter\n")))
    assert [
        (master.stat().st_ino, master.stat().st_mtime_ns, master.stat().st_nlink) for master in masters
    ] == before
    assert (
        only(avpack.list_aips(tmp_path / "replica", "easter vhs chicago"))
        and avpack.verify(tmp_path / "replica").ok
    )
    assert xpath(mets_of(item.aip.path), "//m:dmdSec[@STATUS='updated']//dc:identifier/text()") == [NAME]
    assert done(avpack.run(tape, tmp_path / "out", store=store)).aip == stored.aip


def test_a_damaged_aip_is_left_as_it_is(stored, store):
    flip(Path(stored.aip.path, "data/objects", f"{NAME}.mkv"))
    before = tree(Path(stored.aip.path).parent)
    assert codes(only(avpack.reingest(NAME, store, delete=f"{NAME}.mp4"))) == {"checksum-mismatch"}
    assert tree(Path(stored.aip.path).parent) == before


def test_adding_and_deleting(transfer, store, tmp_path, sheets):
    done(avpack.ingest(transfer, store, options=sheets(rights="letters,donor,disseminate,Disallow,\n")))
    more = write(tmp_path / "more", ["scan.bin", "deed of gift.txt"])
    changes = {"add": more / "scan.bin", "add_documentation": more / "deed of gift.txt"}
    item = done(
        avpack.reingest("letters", store, delete="june.txt", **changes, options=Options(operator="R. Vale"))
    )
    assert_valid_aip(item.aip.path, item.aip.pointer)
    objects, mets = set(tree(Path(item.aip.path, "data/objects"))), mets_of(item.aip.path)
    assert {
        "scan.bin",
        "scan_1.bin",
        "submissionDocumentation/deed_of_gift.txt",
    } <= objects and "1962/june.txt" not in objects
    assert "R. Vale" in xpath(mets, "//p:event[p:eventType='deletion']//p:eventOutcomeDetailNote/text()")[0]
    assert xpath(amd_of(mets, "scan_1.bin"), ".//p:restriction/text()") == ["Disallow"]
    before = tree(item.aip.path)
    assert codes(only(avpack.reingest("letters", store, delete="no such file"))) == {"refused"}
    assert tree(item.aip.path) == before


@pytest.mark.ffmpeg
def test_partial_makes_the_access_copy_and_full_remakes_only_its_own(tape, store, tmp_path, rules):
    item = done(avpack.run(tape, tmp_path / "out", store=store, options=Options(quick=True)))
    copy = Path(item.aip.path, "data/objects", f"{NAME}.mp4")
    assert not copy.exists()
    made = done(avpack.reingest(NAME, store, type="partial", out=tmp_path / "dips"))
    assert tree(copy.parent)[copy.name] in tree(made.details["dip"]).values()
    first, rougher = copy.read_bytes(), rules('[access]\nvideo = ["-c:v", "libx264", "-crf", "35"]')
    checked = done(avpack.reingest(NAME, store, type="full", options=rougher))
    assert copy.read_bytes() != first and any(
        c.name == "supplied frame hashes" and c.ran for c in checked.checks
    )
    assert (
        list(copy.parent.rglob("*.qctools.xml.gz"))
        and len(xpath(mets_of(item.aip.path), "//m:fileGrp[@USE='deleted']/*")) == 1
    )
    supplied = (
        media.at_rest(media.access_copy(tape / f"{NAME}.mkv", tmp_path / "edit" / "edit.mp4").parent)
        / "edit.mp4"
    )
    done(avpack.reingest(NAME, store, add_access=supplied))
    done(avpack.reingest(NAME, store, type="full"))
    assert copy.read_bytes() == supplied.read_bytes()
    assert_valid_aip(item.aip.path, item.aip.pointer)


def test_an_encrypted_aip_stays_encrypted(transfer, store, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[0])
    done(avpack.ingest(transfer, store))
    assert done(avpack.reingest("letters", store, options=Options(encrypt=gpg_homes[2]))).aip.path.endswith(
        ".tar.gpg"
    )
    assert done(avpack.reingest("letters", store, options=Options(format="7z-copy"))).aip.path.endswith(
        ".7z.gpg"
    )
    assert avpack.verify(store).ok and not list(store.rglob("scan.bin"))


def test_a_dip_has_archivematicas_layout(stored, store, tmp_path):
    folder = Path(done(avpack.dip(NAME, store, tmp_path / "dips")).details["dip"])
    uuid = xpath(mets_of(stored.aip.path), "//m:fileGrp[@USE='original']/m:file/@ID")[0][5:]
    assert folder == tmp_path / "dips" / f"{NAME}-{stored.aip.uuid}"
    assert set(tree(folder)) == {
        f"objects/{uuid}-{NAME}.mp4",
        f"thumbnails/{uuid}.jpg",
        f"METS.{stored.aip.uuid}.xml",
        "index.html",
    }
    flip(Path(stored.aip.path, "data/objects", f"{NAME}.mp4"))
    assert codes(only(avpack.dip(NAME, store, tmp_path / "other"))) == {"checksum-mismatch"}


def test_a_dip_makes_the_copies_that_a_transfer_lacks(transfer, small_master, store, tmp_path):
    shutil.copy(small_master, transfer / "film.mkv")
    done(avpack.ingest(write(transfer, {}), store, options=Options(format="tar")))
    objects = Path(done(avpack.dip("letters", store, tmp_path / "dips")).details["dip"], "objects")
    assert sorted(path.name[37:] for path in objects.iterdir()) == [
        "empty.txt",
        "film.mp4",
        "june.txt",
        "scan.bin",
    ]
    assert ffprobe("-show_streams", next(objects.glob("*.mp4")))["streams"][0]["codec_name"] == "h264"


@pytest.mark.parametrize(
    ("row", "accept", "delivered"),
    [
        ("Disseminate,Disallow,open", True, False),
        ("disseminate,Disallow,2001-01-01", False, True),
        ("replicate,Disallow,", False, True),
        ("publish,Conditional,", False, False),
        ("publish,Conditional,", True, True),
        ("publish,Allow,", False, True),
    ],
)
def test_rights_that_forbid_dissemination(transfer, store, tmp_path, sheets, row, accept, delivered):
    done(avpack.ingest(transfer, store))
    done(avpack.dip("letters", store, tmp_path / "dips"))
    done(avpack.reingest("letters", store, options=sheets(rights=f"letters,donor,{row}\n")))
    item = done(avpack.dip("letters", store, tmp_path / "dips", options=Options(accept=["letters"] * accept)))
    assert bool(tree(tmp_path / "dips")) == delivered == (not found(item, "rights-withheld"))


def test_a_collection_is_one_folder_to_take_home(tmp_path, store, sheets):
    rows = "package,title,dcterms.isPartOf\nred,Picnic,Ortiz Family\ngreen,Private,Ortiz Family\nblue,Other,Lund\n"
    transfers = [write(tmp_path / name, [f"{name}.txt"]) for name in ("red", "green", "blue")]
    assert avpack.ingest(transfers, store, options=sheets(rows, "green,donor,disseminate,Disallow,\n")).ok
    avpack.dip("Ortiz Family", store, tmp_path / "usb")
    (home,) = (tmp_path / "usb").iterdir()
    assert (
        sorted(path.name[:5] for path in home.iterdir() if path.is_file()) == ["index"]
        and len(list(home.iterdir())) == 2
    )
    page = (home / "index.html").read_text()
    assert "Picnic" in page and "Private" not in page and "Other" not in page


def delivered_names(name, store, out):
    avpack.dip(name, store, out)
    return {path.name[37:] for path in out.glob("*/objects/*")}


@pytest.mark.parametrize("steps", [1, 2])
def test_a_replaced_master_keeps_its_name_and_its_ban(store, tmp_path, sheets, steps):
    options = sheets(rights="one,Donor,distribution,Disallow,\n")
    done(avpack.ingest(write(tmp_path / "one", ["a b.txt"]), store, options=options))
    new = write(tmp_path / "new", {"a b.txt": "again"}) / "a b.txt"
    if steps == 2:
        done(avpack.reingest("one", store, delete="a b.txt"))
    item = done(avpack.reingest("one", store, add=new, delete="a b.txt" if steps == 1 else ()))
    assert Path(item.aip.path, "data/objects/a_b.txt").read_text() == "again"
    assert not delivered_names("one", store, tmp_path / "dip")


@pytest.mark.parametrize(("banned", "left"), [("p.zip", set()), ("p.zip/diary.txt", {"map.txt"})])
def test_a_ban_covers_an_archive_and_what_it_holds(store, tmp_path, rules, banned, left):
    rights = f"file,basis,grant_act,grant_restriction\nobjects/{banned},Donor,disseminate,Disallow"
    box = write(tmp_path / "box", {"metadata/rights.csv": rights, "objects/free.txt": "free"})
    shutil.make_archive(box / "objects/p", "zip", write(tmp_path / "papers", ["diary.txt", "map.txt"]))
    done(avpack.ingest(media.at_rest(box), store, options=rules("[processing]\nunpack_archives = true")))
    assert delivered_names("box", store, tmp_path / "dip") == {"free.txt", *left}


@pytest.mark.parametrize(("act", "said"), [("migrate", set()), ("use in advertising", {"rights-unclear"})])
def test_a_restriction_on_an_unknown_act_is_pointed_out(transfer, store, tmp_path, sheets, act, said):
    done(avpack.ingest(transfer, store, options=sheets(rights=f"letters,Donor,{act},Disallow,\n")))
    assert codes(done(avpack.dip("letters", store, tmp_path / "dip"))) == said


def test_only_a_copy_that_plays_replaces_an_access_copy(stored, store, tmp_path, small_master):
    before, new = tree(stored.aip.path), write(tmp_path / "new", ["other.txt", f"{NAME}.mp4"])
    for name, code in (("other.txt", "refused"), (f"{NAME}.mp4", "decode-error")):
        assert code in codes(only(avpack.reingest(NAME, store, add_access=new / name)))
    assert tree(stored.aip.path) == before
    media.access_copy(small_master, new / f"{NAME}.mp4")
    assert found(
        done(avpack.reingest(NAME, store, add_access=media.at_rest(new) / f"{NAME}.mp4")), "replaced"
    )


def test_a_change_is_told_only_once_it_is_stored(store, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    files = [
        "objects/a.txt",
        "objects/access/a.pdf",
        "objects/b.txt",
        "objects/manualNormalization/preservation/b.tif",
    ]
    done(avpack.ingest(write(tmp_path / "box", files), store))
    changes = {"delete": "a.txt", "add_preservation": write(tmp_path / "new", ["b.tif"]) / "b.tif"}
    damaged = write(tmp_path / "more", {"c.txt": "c", "c.md5": f"{'0' * 32}  c.txt\n"})
    assert codes(only(avpack.reingest("box", store, add=damaged, **changes))) == {"checksum-mismatch"}
    with monkeypatch.context() as patch:
        patch.setattr(Transaction, "commit", full)
        assert codes(only(avpack.reingest("box", store, **changes))) == {"no-space"}
    item = done(avpack.reingest("box", store, **changes))
    assert found(item, "unplaced") and found(item, "replaced")


def test_a_dip_that_fails_does_not_hide_the_new_version(transfer, store, tmp_path, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[1])
    done(avpack.ingest(transfer, store))
    options = Options(encrypt=gpg_homes[2])
    item = only(avpack.reingest("letters", store, type="partial", out=tmp_path / "dips", options=options))
    assert item.status == "failed" and item.aip.path.endswith(".gpg")
    assert "is stored, but its DIP was not made" in found(item, "not-applied")[0].message


def test_a_bag_among_the_objects_is_verified(transfer, store, tmp_path):
    for name in ("sound", "damaged"):
        bagit.make_bag(str(write(tmp_path / "bags" / name, {"a.txt": name})), checksums=["md5"])
    flip(damaged := media.at_rest(tmp_path / "bags") / "damaged/data/a.txt")
    done(avpack.ingest(transfer, store))
    for result in (
        avpack.ingest(tmp_path / "bags", store),
        avpack.reingest("letters", store, add=tmp_path / "bags"),
    ):
        assert [f.file for f in only(result).findings if f.severity == "error"] == [damaged.as_posix()]
