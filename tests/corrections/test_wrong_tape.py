"""Two events share a store and a name. A command changes only the capture that was meant."""

import shutil
from pathlib import Path

import pytest

import avpack
from tests.events import NEW, ONE, SMITH, TWO, SmallEvent, holds, is_delivered, messages, stored
from tests.helpers import codes, done, only, tree, write


@pytest.fixture
def clash(tmp_path, store):
    """Chicago's tape is stored and replicated. Denver's has its name, and is only packaged."""
    chicago, denver = SmallEvent(tmp_path), SmallEvent(tmp_path, "Denver")
    chicago.master, denver.master = chicago.capture(ONE), denver.capture(ONE)
    chicago.aip = done(chicago.run(store, replicas=[tmp_path / "replica"])).aip
    assert "name-clash" in codes(only(denver.run(store, replicas=[tmp_path / "replica"])))
    before = tree(chicago.aip.path)
    yield chicago, denver
    assert tree(chicago.aip.path) == before and holds(chicago.master, tmp_path / "replica")
    assert done(chicago.run()).aip == chicago.aip


@pytest.mark.parametrize("text", [ONE, ONE.lower(), SMITH])
def test_a_withdrawal_and_its_repeat(clash, text):
    _, denver = clash
    for _ in range(2):
        assert denver.withdraw(text).ok
    assert not holds(denver.master, denver.out) and done(denver.run()).details["state"] == "withdrawn"


def test_a_rename_and_its_repeat_free_the_tape(clash, store):
    _, denver = clash
    for _ in range(2):
        assert done(avpack.rename(ONE, NEW, out=denver.out)).name == NEW
    assert holds(denver.master, done(denver.run()).aip.path)
    with pytest.raises(avpack.AvpackError, match=f"is now {NEW}"):
        denver.withdraw(ONE)


def test_the_pages_edits_wait_for_their_own_tape(clash, store, tmp_path):
    _, denver = clash
    with denver.sitting() as (decide, view):
        decide("describe", ONE, title="Wedding", restriction="Disallow")
        described = view.description(ONE)
        assert (described["title"], described["restrictions"]) == ("Wedding", "disseminate: Disallow")
        decide("rename", ONE, name=NEW)
    assert done(denver.run()).details["title"] == stored(store)[NEW].details["title"] == "Wedding"
    assert not is_delivered(NEW, store, tmp_path / "usb")


def test_replace_does_not_take_the_other_events_aip(clash):
    with pytest.raises(avpack.AvpackError, match="another event"):
        clash[1].run(replace=ONE)


def test_a_name_that_only_the_other_event_has_is_refused(clash, store, tmp_path):
    chicago, _ = clash
    boston = SmallEvent(tmp_path, "Boston")
    boston.capture(NEW)
    done(boston.run(store))
    for text in (ONE, SMITH):
        with pytest.raises(avpack.AvpackError, match=chicago.aip.uuid):
            boston.withdraw(text)


def test_a_collection_names_what_the_other_event_has_in_it(clash):
    chicago, denver = clash
    assert chicago.aip.uuid in messages(denver.withdraw(SMITH))


def test_replace_takes_another_events_aip_by_its_uuid(tmp_path, store):
    chicago, denver = SmallEvent(tmp_path), SmallEvent(tmp_path, "Denver")
    earlier, better = chicago.capture(ONE), denver.capture(ONE)
    aip = done(chicago.run(store)).aip
    assert done(denver.run(store, replace=aip.uuid)).aip == aip
    assert holds(better, aip.path) and holds(earlier, store / "replaced") and chicago.run().ok


@pytest.mark.parametrize("blank", ["", " "])
def test_a_blank_name_is_refused(transfer, store, tmp_path, blank):
    done(avpack.ingest(transfer, store))
    before = tree(store)
    for command in (
        lambda: avpack.withdraw(blank, store, reason="Asked", yes=True),
        lambda: avpack.rename(blank, "other", store=store),
        lambda: avpack.reingest(blank, store, delete="june.txt"),
        lambda: avpack.dip(blank, store, tmp_path / "usb"),
    ):
        with pytest.raises(avpack.AvpackError, match="blank"):
            command()
    assert tree(store) == before


@pytest.fixture
def namesakes(tmp_path, store):
    """A vault with two families' AIPs of one name."""
    masters = []
    for city in ("Chicago", "Denver"):
        event = SmallEvent(tmp_path, city)
        masters.append(event.capture(ONE))
        event.run()
        done(avpack.import_aips(event.out / "store", store))
    return masters, [item.aip.uuid for item in avpack.list_aips(store).items]


def test_a_name_that_fits_two_is_refused_and_a_collection_means_both(namesakes, store, tmp_path):
    masters, uuids = namesakes
    with pytest.raises(avpack.AvpackError) as refusal:
        avpack.withdraw(ONE, store, reason="Asked", yes=True)
    assert all(uuid in str(refusal.value) for uuid in uuids)
    sheet = write(tmp_path / "sheets", {"m.csv": f"package,title\n{ONE},Wedding\n"}) / "m.csv"
    result = avpack.reingest(None, store, options=avpack.Options(metadata=sheet))
    assert codes(result, "error") == {"name-clash"} and not result.items
    for result in (
        avpack.withdraw(SMITH, store, reason="Asked"),
        avpack.dip(SMITH, store, tmp_path / "usb", owner=True, plain=True),
    ):
        assert all(text in messages(result) for text in ("2 events", "Fair, Denver: ", *uuids))
    assert "2 events" not in messages(avpack.dip(uuids, store, tmp_path / "usb"))
    assert len(avpack.withdraw(SMITH, store, reason="Asked", yes=True).items) == 2
    assert not any(holds(master, store) for master in masters)


def test_a_name_of_both_an_item_and_a_collection_is_refused(tmp_path, store):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    event.run(store)
    done(avpack.ingest(write(tmp_path / SMITH, ["letter.txt"]), store))
    with pytest.raises(avpack.AvpackError, match="an item and of a collection"):
        avpack.withdraw(SMITH, store, reason="Asked", yes=True)


def test_withdrawing_one_of_two_aips_of_a_capture_keeps_the_other(tmp_path, store):
    event = SmallEvent(tmp_path)
    master = event.capture(ONE)
    first = done(event.run(store))
    second = done(avpack.ingest(shutil.copytree(first.package, tmp_path / "copy" / ONE), tmp_path / "other"))
    done(avpack.import_aips(tmp_path / "other", store))
    assert first.aip.uuid in messages(event.withdraw(second.aip.uuid))
    assert (
        done(event.run()).aip == first.aip and holds(master, first.package) and holds(master, first.aip.path)
    )


def test_the_same_bytes_under_another_name_are_another_item(tmp_path):
    event = SmallEvent(tmp_path)
    master = event.capture(ONE)
    content = next(event.drive.rglob("*.mkv")).read_bytes()
    write(event.drive / "20190614" / TWO, {f"{TWO}.mkv": content})
    twin = event.run().items[1]
    assert twin.aip.uuid in messages(event.withdraw(ONE))
    assert event.run().ok and holds(master, Path(twin.aip.path))
    write(event.drive / "20190614" / NEW, {f"{NEW}.mkv": content})
    assert "same masters" in messages(event.run()) and NEW not in stored(event.out / "store")
    assert event.run(accept=[NEW]).ok and NEW in stored(event.out / "store")


def test_a_row_under_a_name_that_two_events_have_had_changes_neither(clash, store, tmp_path):
    chicago, denver = clash
    done(avpack.rename(ONE, TWO, out=denver.out))
    done(denver.run())
    for key in (ONE, SMITH):
        sheet = write(tmp_path / "sheets", {"m.csv": f"package,title\n{key},Picnic\n"}) / "m.csv"
        result = avpack.reingest(None, store, options=avpack.Options(metadata=sheet))
        assert not result.ok and not result.items and chicago.aip.uuid in messages(result)


def test_a_drive_that_is_used_again_is_another_event(tmp_path, store):
    first, second = SmallEvent(tmp_path), SmallEvent(tmp_path)
    second.out = tmp_path / "second"
    master = first.capture(ONE)
    aip = done(first.run(store)).aip
    shutil.rmtree(first.drive)
    second.capture(TWO)
    done(second.run(store))
    for command in (lambda: second.withdraw(ONE), lambda: avpack.rename(ONE, NEW, out=second.out)):
        with pytest.raises(avpack.AvpackError, match=aip.uuid):
            command()
    assert [item.name for item in second.withdraw(SMITH).items] == [TWO]
    second.capture(ONE)
    with pytest.raises(avpack.AvpackError, match=aip.uuid):
        second.run(replace=ONE)
    assert holds(master, aip.path)


def test_a_new_date_beside_an_old_allow_lifts_no_ban_and_the_vault_is_named(tmp_path, store):
    event, header = SmallEvent(tmp_path), "package,basis,grant_act,grant_restriction,grant_end_date"
    event.capture(ONE)

    def apply(row):
        sheet = write(tmp_path / "sheets", {"r.csv": f"{header}\n{ONE},Donor,disseminate,{row}\n"}) / "r.csv"
        return avpack.reingest(None, store, options=avpack.Options(rights=sheet))

    done(event.run(store))
    apply("Allow,")
    with event.sitting() as (decide, _):
        decide("describe", ONE, restriction="Disallow")
    assert "Disallow" in messages(apply("Allow,2999-12-31")) and not is_delivered(
        ONE, store, tmp_path / "usb"
    )
    done(avpack.import_aips(store, tmp_path / "vault"))
    apply("Disallow,")
    assert "vault" in messages(apply("Allow,")) and is_delivered(ONE, store, tmp_path / "usb")


def test_a_run_names_the_package_that_a_withdrawal_from_the_store_left(tmp_path, store):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    package = done(event.run(store)).package
    avpack.withdraw(ONE, store, reason="Asked", yes=True)
    assert package in messages(event.run())
    assert "a second time" in messages(avpack.settings(unset="store", out=event.out))


def test_a_collections_letter_case_follows_its_other_tapes_if_it_has_any(tmp_path):
    event = SmallEvent(tmp_path)
    for name in (ONE, NEW):
        event.capture(name)
    event.run()
    for name, typed in ((ONE, "SC0001_20190614_Smith"), (NEW, "SC0001_20190614_SMITH")):
        done(avpack.rename(name, collection=typed, out=event.out))
        assert stored(event.out / "store")[name].details["collection"] == "SC0001_20190614_Smith"


def test_a_rename_that_was_cut_short_can_be_taken_back_in_the_store(tmp_path):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    package = Path(done(event.run()).package)
    # The files have their new name, and the folder has not yet.
    Path(done(avpack.rename(ONE, NEW, out=event.out)).package).rename(package.parent.with_name("half"))
    package.parent.mkdir(exist_ok=True)
    package.parent.with_name("half").rename(package)
    done(avpack.rename(NEW, ONE, store=event.out / "store"))
    item = done(event.run())
    assert (item.name, list(event.reported())) == (ONE, [ONE])
    assert Path(item.package, "objects", f"{ONE}.mkv").exists() and avpack.verify(item.package).ok
