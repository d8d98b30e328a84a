"""A rename reaches every copy of an item, and is remembered."""

import subprocess
from pathlib import Path

import pytest

import avpack
from scripts import media
from tests.corrections.tapes import capture, digest, held
from tests.events import JONES, NEW, ONE, SMITH, TWO, SmallEvent, is_delivered, messages
from tests.helpers import (
    assert_valid_aip,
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

QUICK = avpack.Options(quick=True)


def test_a_rename_leaves_events_and_an_acceptance_that_holds(drive, tmp_path):
    flip(capture(drive, drive.name, old := f"{SMITH}_VHS_01"))
    out, new = tmp_path / "out", f"{JONES}_Hi8_01"
    done(avpack.run(drive, out, options=avpack.Options(accept=[old], format="tar")))
    renamed = done(avpack.rename(old, new, out=out))
    again = done(avpack.run(drive, out))
    assert (again.name, again.aip, again.details["format"], again.details["collection"]) == (
        new,
        renamed.aip,
        "Hi8",
        JONES,
    )
    assert "accepted" in codes(again, "info") and [path.name for path in out.glob("packages/*/*/*")] == [
        JONES
    ]
    subprocess.run(["md5sum", "-c", f"../metadata/{new}.md5"], cwd=Path(again.package, "objects"), check=True)
    bag = done(avpack.extract(new, out / "store", tmp_path / "x")).details["extracted"]
    assert_valid_aip(bag)
    mets = mets_of(bag)
    assert {"filename change", "metadata modification"} <= set(events(mets))
    assert not [path for path in Path(bag).rglob("*") if path.is_file() and "SMITH" in path.name]
    assert xpath(mets, "//m:dmdSec[@STATUS='updated']//dc:identifier/text()") == [new]


def test_a_rename_in_the_store_alone_reaches_every_output_folder(drive, tmp_path, store):
    capture(drive, drive.name, old := f"{SMITH}_VHS_01")
    first = done(avpack.run(drive, tmp_path / "one", store=store))
    done(avpack.rename(old, new := f"{JONES}_VHS_01", store=store))
    assert done(avpack.ingest(first.package, store)).aip.uuid == first.aip.uuid
    for out in ("one", "two"):
        item = done(avpack.run(drive, tmp_path / out, store=store))
        assert (item.name, item.aip.uuid) == (new, first.aip.uuid)
        assert [path.name for path in (tmp_path / out).glob("packages/*/*/*/*")] == [new]
    later = capture(drive, "20190616", "SC0001_20190616_JONES_VHS_02")
    assert done(avpack.run(later.parent, tmp_path / "three", store=store)).details["collection"] == JONES


def test_a_name_is_remembered_and_never_makes_a_second_aip(drive, tmp_path, small_master):
    write(drive, {"tape 7/x.mkv": small_master.read_bytes()})
    out = tmp_path / "out"
    first = done(avpack.run(drive, out, options=avpack.Options(names={"tape 7": f"{SMITH}_VHS_07"})))
    assert done(avpack.run(drive, out)).aip == first.aip
    with pytest.raises(avpack.AvpackError, match="avpack rename"):
        avpack.run(drive, out, options=avpack.Options(names={"tape 7": f"{JONES}_VHS_07"}))


def test_a_held_item_can_be_renamed_and_withdrawn(drive, tmp_path):
    master = capture(drive, drive.name, f"{SMITH}_VHS_01")
    flip(master)
    out = tmp_path / "out"
    assert not avpack.run(drive, out).ok
    done(avpack.rename(f"{SMITH}_VHS_01", new := f"{JONES}_VHS_01", out=out))
    assert only(avpack.run(drive, out)).name == new
    done(avpack.withdraw(new, out=out, reason="Asked", yes=True))
    assert avpack.run(drive, out).ok and digest(master) not in tree(out).values()


def test_a_recapture_under_the_old_name_replaces_the_renamed_item(drive, tmp_path):
    old, new, out = f"{SMITH}_VHS_01", f"{JONES}_VHS_01", tmp_path / "out"
    first = capture(drive, "20190614", old)
    done(avpack.run(drive, out, options=QUICK))
    done(avpack.rename(old, new, out=out))
    second = capture(drive, "20190615", old)
    done(avpack.run(drive.parent, out, replace=new, options=QUICK))
    assert digest(second) in tree(done(avpack.run(drive.parent, out, options=QUICK)).aip.path).values()
    # The real tape of that name comes and goes, and takes nothing of the other's with it.
    capture(drive, "20190616", old)
    assert avpack.run(drive.parent, out, options=QUICK).ok
    done(avpack.withdraw(old, out=out, reason="Asked", yes=True))
    assert list(held(out / "store")) == [new] and digest(first) in tree(out / "replaced").values()


def test_a_ban_follows_a_rename_and_the_acceptance_stays_its_givers(drive, tmp_path):
    old, new, out = f"{SMITH}_VHS_01", f"{JONES}_VHS_01", tmp_path / "out"
    flip(capture(drive, drive.name, old))
    write(
        tmp_path, {"rights.csv": f"package,basis,grant_act,grant_restriction\n{old},Donor,publish,Disallow\n"}
    )
    avpack.run(drive, out, options=QUICK)
    done(avpack.rename(old, new, out=out))
    done(
        avpack.run(
            drive,
            out,
            options=avpack.Options(quick=True, rights=tmp_path / "rights.csv", accept=[new], operator="Ada"),
        )
    )
    assert done(avpack.dip(new, out / "store", tmp_path / "usb")).details["dip"] is None
    done(avpack.rename(new, f"{JONES}_VHS_02", out=out, options=avpack.Options(operator="Bob")))
    assert found(done(avpack.run(drive, out, options=QUICK)), "accepted")[0].message.startswith("Ada")


def test_a_renamed_film_keeps_the_old_name_nowhere(drive, tmp_path):
    old, new, out = f"{SMITH}_S8_01", f"{JONES}_S8_02", tmp_path / "out"
    (folder := drive / old).mkdir()
    media.ffmpeg(*media.lavfi("testsrc2=64x48:24:d=0.2"), "-pix_fmt", "gbrp10le", folder / f"{old}_%07d.dpx")
    done(avpack.run(media.at_rest(folder), out))
    done(avpack.rename(old, new, out=out))
    item = done(avpack.run(folder, out))
    assert_valid_aip(item.aip.path)
    assert avpack.verify([item.package, out / "store"]).ok
    assert not [path for path in out.rglob("*") if path.is_file() and "SMITH" in path.name]


@pytest.mark.parametrize("named", [None, SMITH])
def test_an_unchanged_sheet_lifts_no_ban_after_two_tapes_have_swapped_names(tmp_path, named):
    event, store = SmallEvent(tmp_path), tmp_path / "store"

    def sheet(secret, public):
        rows = f"{secret},Secret,Donor,disseminate,Disallow\n{public},Public,Donor,disseminate,Allow\n"
        path = (
            write(tmp_path, {"i.csv": f"package,title,basis,grant_act,grant_restriction\n{rows}"}) / "i.csv"
        )
        return {"metadata": path, "rights": path}

    for name in (ONE, TWO):
        event.capture(name)
    assert event.run(store, **sheet(ONE, TWO)).ok
    for old, new in ((ONE, NEW), (TWO, ONE), (NEW, TWO)):
        done(avpack.rename(old, new, out=event.out))
    for names in ((ONE, TWO), (TWO, ONE)):
        result = avpack.reingest(named, store, options=avpack.Options(**sheet(*names)))
        assert ("was not used" in messages(result)) == (names == (ONE, TWO))
        assert [held(store)[name].details["title"] for name in (ONE, TWO)] == ["Public", "Secret"]
        assert not is_delivered(TWO, store, tmp_path / "usb")
    assert is_delivered(ONE, store, tmp_path / "usb")


def test_a_new_tape_does_not_get_the_title_of_the_one_that_had_its_name(tmp_path):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    done(event.run(metadata=write(tmp_path, {"i.csv": f"package,title\n{ONE},A funeral\n"}) / "i.csv"))
    done(avpack.rename(ONE, NEW, out=event.out))
    event.capture(ONE, "20190615")
    assert f"is now {NEW}" in messages(event.run())
    assert {name: item["title"] for name, item in event.reported().items()} == {NEW: "A funeral", ONE: None}
