"""A ban goes with its tape, whatever is added, deleted, replaced or stored again."""

import shutil
from pathlib import Path

import pytest

import avpack
from avpack.aip.mets.rights import Statement
from avpack.catalog.catalog import Catalog
from avpack.catalog.edits import Edit
from avpack.catalog.event_folder import EventFolder
from avpack.storage.store import Store
from scripts import media
from tests.events import NEW, ONE, SMITH, TWO, SmallEvent, holds, is_delivered, messages
from tests.helpers import assert_valid_aip, codes, done, only, write


class Parts(SmallEvent):
    """An event whose tape ONE may be in several files."""

    def __init__(self, home):
        super().__init__(home)
        self.home, self.store = home, self.out / "store"

    def parts(self, day, *endings):
        """Capture the tape, and return each master's digest."""
        digests, folder = [], self.drive / day / ONE
        for ending in endings:
            digests.append(self.capture(ONE, day))
            (folder / f"{ONE}.mkv").rename(folder / f"{ONE}{ending}.mkv")
        return digests

    def sheet(self, *rows, restriction="Disallow"):
        text = "".join(f"{row},Donor,disseminate,{restriction}\n" for row in rows)
        return write(self.home, {"r.csv": f"package,basis,grant_act,grant_restriction\n{text}"}) / "r.csv"

    def ban(self, row, aip=None):
        done(avpack.reingest(aip, self.store, options=avpack.Options(rights=self.sheet(row))))

    def delivered(self):
        """Return the endings of the files that a DIP has."""
        folder = only(avpack.dip(ONE, self.store, self.home / "usb")).details["dip"]
        return sorted(path.stem.partition(ONE)[2] for path in Path(folder or "absent").glob("objects/*"))


@pytest.fixture
def event(tmp_path):
    return Parts(tmp_path)


@pytest.mark.parametrize("packing", ["dir", "tar"])
def test_a_row_about_one_master_needs_no_aip_to_be_named(event, packing):
    event.parts("20190614", "_part1", "_part2")
    event.run(format=packing)
    event.ban(f"objects/{ONE}_part2.mkv")
    assert event.delivered() == ["_part1"]


@pytest.mark.parametrize(("header", "restriction"), [("file", "Allow"), ("File name", "Conditional")])
def test_allowing_one_file_does_not_lift_the_ban_on_its_tape(event, header, restriction):
    event.parts("20190614", "_part1", "_part2")
    event.run()

    def apply(package, file, restriction):
        text = f"package,{header},basis,grant_act,grant_restriction\n{package},{file},Donor,disseminate,{restriction}\n"
        sheet = write(event.home, {"r.csv": text}) / "r.csv"
        done(avpack.reingest(ONE, event.store, options=avpack.Options(rights=sheet)))

    apply(ONE, f"{ONE}_part2.mkv", "Disallow")
    with pytest.raises(avpack.AvpackError, match=f"row 2.*or only {ONE}_part1.mkv"):
        apply(ONE, f"{ONE}_part1.mkv", restriction)
    assert event.delivered() == []
    apply(f"objects/{ONE}_part1.mkv", "", "Allow")
    assert event.delivered() == ["_part1"]


@pytest.mark.parametrize("change", ["add", "delete"])
def test_a_recapture_takes_the_place_of_what_a_reingest_has_left_at_its_paths(event, tmp_path, change):
    event.parts("20190614", "_part1", *(["_part2"] if change == "delete" else []))
    event.run(quick=False)
    late = media.ffv1(tmp_path / "late" / f"{ONE}_part2.mkv", "testsrc=64x48:d=0.12", None)
    media.at_rest(late.parent)
    done(avpack.reingest(ONE, event.store, **{change: late if change == "add" else late.name}))
    later = event.parts("20190615", "_part1", "_part2")
    aip = done(event.run(replace=ONE, prune=True, quick=False)).aip
    assert all(holds(each, aip.path) for each in later) and avpack.verify(event.store).ok
    assert_valid_aip(aip.path, aip.pointer)
    assert event.delivered() == ["_part1", "_part2"]


def test_an_added_part_that_a_recapture_leaves_is_named(event, tmp_path):
    event.parts("20190614", "_part1")
    event.run()
    late = media.ffv1(tmp_path / "late" / f"{ONE}_part2.mkv", "testsrc=64x48:d=0.12", None)
    done(avpack.reingest(ONE, event.store, add=media.at_rest(late.parent) / late.name))
    event.capture(ONE, "20190615")
    assert f"still has {late.name}" in messages(event.run(replace=ONE))


@pytest.mark.parametrize(
    ("is_deleted", "endings", "delivered"),
    [
        (False, ["_whole"], []),
        (False, ["_part1"], []),
        (False, ["_part1", "_part2"], ["_part1"]),
        (True, ["_part1", "_part2"], ["_part1"]),
    ],
)
def test_a_banned_part_stays_banned_in_a_recapture(event, is_deleted, endings, delivered):
    event.parts("20190614", "_part1", "_part2")
    event.run()
    event.ban(f"objects/{ONE}_part2.mkv")
    if is_deleted:
        done(avpack.reingest(ONE, event.store, delete=f"{ONE}_part2.mkv"))
    if endings == ["_whole"]:
        event.capture(ONE, "20190615")
    else:
        event.parts("20190615", *endings)
    done(event.run(replace=ONE))
    assert event.delivered() == delivered


@pytest.mark.parametrize("at_once", [False, True])
def test_a_banned_file_that_comes_back_under_another_name_is_banned(event, tmp_path, at_once):
    event.parts("20190614", "_part1", "_part2")
    event.run()
    event.ban(f"objects/{ONE}_part2.mkv")
    (master,) = event.drive.rglob("*_part2.mkv")
    again = write(tmp_path / "late", {f"{ONE}_again.mkv": master.read_bytes()}) / f"{ONE}_again.mkv"
    steps = [{"delete": master.name}, {"add": again}]
    for step in [steps[0] | steps[1]] if at_once else steps:
        done(avpack.reingest(ONE, event.store, **step))
    assert event.delivered() == ["_part1"]


def test_an_added_file_that_is_free_of_a_ban_is_told_of(event, tmp_path):
    event.parts("20190614", "_part1", "_part2")
    event.run()
    event.ban(f"objects/{ONE}_part2.mkv")
    added = done(avpack.reingest(ONE, event.store, add=write(tmp_path / "late", {"a.txt": "a"}) / "a.txt"))
    assert "rights-unclear" in codes(added)


@pytest.mark.parametrize("ban", ["in its AIP", "in the sheet of a held tape", "on the page of a held tape"])
@pytest.mark.parametrize("how", ["ingest", "combine"])
def test_a_package_that_is_stored_again_keeps_its_ban(event, tmp_path, ban, how):
    event.capture(ONE, held="held" in ban)
    event.capture(TWO)
    packages = [item.package for item in event.run(rights=event.sheet(ONE) if "sheet" in ban else None).items]
    if "AIP" in ban:
        event.ban(ONE)
    if "page" in ban:
        with event.sitting() as (decide, _):
            decide("describe", ONE, restriction="Disallow")
    store, names = (event.store, ["Both"]) if how == "combine" else (tmp_path / "second", [ONE, TWO])
    options = avpack.Options(accept=names[:1])
    assert avpack.ingest(packages, store, combine="Both" if how == "combine" else None, options=options).ok
    assert avpack.dip(names, store, tmp_path / "usb").ok
    assert [path.stem[-len(TWO) :] for path in (tmp_path / "usb").rglob("*.mp4")] == [TWO]


def test_a_run_into_another_store_keeps_a_ban_or_says_that_it_could_not(event, tmp_path):
    event.capture(ONE)
    event.run(first := tmp_path / "first")
    done(avpack.reingest(ONE, first, options=avpack.Options(rights=event.sheet(ONE))))
    first.rename(tmp_path / "away")
    assert "was not taken along" in messages(avpack.ingest(event.out / "packages", tmp_path / "second"))
    (tmp_path / "away").rename(first)
    done(event.run(tmp_path / "third"))
    assert not is_delivered(ONE, tmp_path / "third", tmp_path / "usb")


def test_an_aip_that_is_ingested_as_a_transfer_is_told_of(event, tmp_path):
    event.capture(ONE)
    assert "`avpack import`" in messages(avpack.ingest(done(event.run()).aip.path, tmp_path / "second"))


def test_a_tape_that_moves_to_a_banned_family_is_told_of(event):
    for name in (ONE, NEW):
        event.capture(name)
    event.run(rights=event.sheet(SMITH))
    assert f"The other tapes of {SMITH} have a ban" in messages(avpack.rename(NEW, TWO, out=event.out))


def test_a_held_tape_keeps_its_ban_when_another_takes_its_former_name(event, tmp_path):
    event.capture(ONE, held=True)
    event.run(rights=event.sheet(ONE))
    done(avpack.rename(ONE, TWO, out=event.out))
    event.capture(ONE, "20190615")
    assert f"bans both {ONE} and {TWO}" in messages(event.run(accept=[TWO]))
    assert not is_delivered(TWO, event.store, tmp_path / "usb")


def test_a_held_tapes_ban_goes_with_its_row_but_not_with_a_sheet_of_titles(event, tmp_path):
    event.capture(ONE, held=True)
    package = only(event.run(rights=event.sheet(ONE))).package
    titles = write(tmp_path, {"t.csv": f"package,title\n{ONE},Easter\n"}) / "t.csv"
    copy = shutil.copytree(event.out, tmp_path / "copy") / Path(package).relative_to(event.out)
    assert avpack.ingest(copy, tmp_path / "second", options=avpack.Options(accept=[ONE], metadata=titles)).ok
    assert not is_delivered(ONE, tmp_path / "second", tmp_path / "usb")
    done(event.run(rights=event.sheet(), accept=[ONE]))
    assert event.delivered()


@pytest.mark.parametrize("packing", ["dir", "tar"])
@pytest.mark.parametrize("aip", [None, SMITH, ONE])
def test_a_sheet_that_was_never_applied_lifts_the_pages_ban_only_from_a_named_aip(event, aip, packing):
    event.parts("20190614", "_part1", "_part2")
    event.run(format=packing)
    with event.sitting() as (decide, _):
        decide("describe", ONE, restriction="Disallow")
    sheet = event.sheet(ONE, restriction="Allow")
    for is_first in (True, False):
        said = messages(avpack.reingest(aip, event.store, options=avpack.Options(rights=sheet)))
        assert said.count("r.csv, row 2, lifts the ban") == (aip == ONE and is_first)
        assert ("has Disallow" in said) == (aip != ONE) == (event.delivered() == [])


def test_a_recapture_with_a_sheet_that_was_never_applied_keeps_the_pages_ban(event):
    event.capture(ONE)
    event.run()
    with event.sitting() as (decide, _):
        decide("describe", ONE, restriction="Disallow")
    event.capture(ONE, "20190615")
    done(event.run(replace=ONE, rights=event.sheet(ONE, restriction="Allow")))
    assert event.delivered() == []


@pytest.mark.parametrize("row", [TWO, SMITH])
def test_a_ban_that_misses_a_held_tape_is_told_of(event, row):
    event.capture(ONE)
    event.capture(TWO, held=True)
    event.run()
    options = avpack.Options(rights=event.sheet(row))
    said = messages(avpack.reingest(None, event.store, options=options))
    assert f"{TWO} is not stored yet" in said and "spelling" not in said
    assert event.run(accept=[TWO]).ok
    assert "not stored" not in messages(avpack.reingest(None, event.store, options=options))
    assert not is_delivered(TWO, event.store, event.home / "usb")


@pytest.mark.parametrize("copy", ["replica", "vault", "vault-replica"])
def test_a_copy_that_lacks_a_ban_hands_nothing_out(event, tmp_path, copy):
    replica, vault, usb = tmp_path / "replica", tmp_path / "vault", tmp_path / "usb"
    event.capture(ONE)
    event.run(replicas=[replica])
    done(
        avpack.import_aips(event.store, vault, options=avpack.Options(replicas=[tmp_path / "vault-replica"]))
    )
    replica.rename(tmp_path / "away")
    avpack.reingest(ONE, event.store, options=avpack.Options(rights=event.sheet(ONE)))
    (tmp_path / "away").rename(replica)
    for hand_out in (avpack.dip, lambda aip, store, out: avpack.export(aip, store, "contentdm", out)):
        with pytest.raises(avpack.AvpackError, match=r"has a ban in .* that this copy lacks"):
            hand_out(SMITH, tmp_path / copy, usb)
    assert (
        not usb.exists()
        and done(avpack.dip(ONE, tmp_path / copy, tmp_path / "own", owner=True)).details["dip"]
    )
    assert event.run().ok and avpack.import_aips(event.store, vault).ok
    assert not is_delivered(ONE, tmp_path / copy, usb)
    done(avpack.reingest(ONE, vault, options=avpack.Options(rights=event.sheet(ONE, restriction="Allow"))))
    assert is_delivered(ONE, tmp_path / copy, usb) == (copy != "replica")


def test_a_ban_that_a_killed_review_left_in_the_log_stops_the_delivery(event):
    event.capture(ONE)
    event.run()
    folder = EventFolder(event.out)
    (item,) = Catalog(folder, Store(event.store)).items_called(ONE)
    ban = Statement("Donor", grant_act="disseminate", grant_restriction="Disallow")
    folder.add_edit(Edit(ONE, item.package.capture, "Ada", statement=ban))
    with pytest.raises(avpack.AvpackError, match="a ban from the review page"):
        event.delivered()
    assert event.run().ok and event.delivered() == []
