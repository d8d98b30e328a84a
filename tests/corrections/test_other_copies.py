"""Corrections of a tape that is also in the backlog, in a transfer, or in an AIP that was made from several."""

import shutil

import pytest

import avpack
from scripts import media
from tests.events import ONE, SMITH, TWO, SmallEvent, holds, is_delivered, mentions, messages, stored
from tests.helpers import cli, done, write

BAN = "package,basis,grant_act,grant_restriction\n{},Donor,disseminate,Disallow\n"


@pytest.fixture
def event(tmp_path):
    event = SmallEvent(tmp_path)
    event.master, event.folder = event.capture(ONE, paper="a release"), event.drive / "20190614" / ONE
    return event


def withdraw(text, store):
    return avpack.withdraw(text, store, reason="Asked", yes=True)


def arrange(store, *names):
    rows = "".join(f"{name},objects/{name}.mkv,Best,{name[-2:]}.mkv\n" for name in names)
    return avpack.arrange(write(store.parent, {"s.csv": f"transfer,file,aip,path\n{rows}"}) / "s.csv", store)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("state", ["stored", "packaged"])
def test_a_capture_folder_that_was_ingested_as_it_is_is_named_and_not_taken_again(event, store, parts, state):
    if parts == 2:
        media.at_rest(media.ffv1(event.folder / f"{ONE}_part2.mkv", "testsrc=64x48:d=0.12", None).parent)
    waiting = done(avpack.ingest(event.folder, store, backlog=True)).details["uuid"]
    boxed = done(avpack.ingest(event.drive, store, combine="Box", options=avpack.Options(format="tar")))
    done(event.run(store) if state == "stored" else avpack.restructure(event.drive, event.out))
    said = messages(event.withdraw(ONE, store=store))
    assert waiting in said and boxed.aip.uuid in said
    assert withdraw([waiting, boxed.aip.uuid], store).ok and not holds(event.master, store)
    for backlog in (False, True):
        refused = avpack.ingest(event.drive.parent, store, backlog=backlog)
        assert "which was withdrawn" in messages(refused) and not holds(event.master, store)
    done(avpack.ingest(event.drive.parent, store, options=avpack.Options(accept=["Chicago"])))


def test_what_an_arranged_aip_and_its_earlier_versions_have_is_named_until_it_is_gone(event, store, tmp_path):
    event.capture(TWO)
    event.run(store, quick=False)
    assert avpack.reingest(SMITH, store, backlog=True).ok
    best = done(arrange(store, ONE, TWO)).aip.uuid
    assert avpack.import_aips(store, vault := tmp_path / "vault").ok
    for file in ("01.mkv", "01.mp4"):
        assert f"Best ({best}) in {store} has files" in messages(event.withdraw(ONE))
        done(avpack.reingest("Best", store, delete=file))
    assert avpack.import_aips(store, vault).ok
    said = messages(event.withdraw(ONE))
    assert f"Best ({best})" not in said and f"set aside in {vault / 'damaged' / best}" in said


def test_deleting_a_master_with_its_copy_warns_of_neither(event, store):
    event.run(store, quick=False)
    assert "stay" not in messages(avpack.reingest(ONE, store, delete=[f"{ONE}.mkv", f"{ONE}.mp4"]))


def test_a_deletion_says_that_the_package_keeps_the_file(event, store):
    done(event.run(store))
    said = messages(avpack.reingest(ONE, store, delete=f"{ONE}_release.pdf"))
    assert f"{ONE}_release.pdf. Any copy in a package" in said
    assert mentions("a release", event.out) and not mentions("a release", store)


def test_what_is_arranged_from_an_aip_goes_to_its_replicas(event, store, tmp_path):
    done(event.run(store, replicas=[replica := tmp_path / "replica"]))
    done(avpack.reingest(ONE, store, backlog=True))
    shutil.copytree(store, copy := tmp_path / "copy")
    done(arrange(copy, ONE))
    assert set(stored(replica)) == {ONE}
    done(arrange(store, ONE))
    assert set(stored(replica)) == {ONE, "Best"} and avpack.verify(replica).ok


def test_a_name_that_fits_an_aip_and_another_tape_in_the_backlog_is_refused(event, store, tmp_path):
    uuid = done(event.run(store)).aip.uuid
    other = SmallEvent(tmp_path, "Denver")
    master = other.capture(ONE)
    package = done(avpack.restructure(other.drive, other.out)).package
    waiting = done(avpack.ingest(package, store, backlog=True)).details["uuid"]
    with pytest.raises(avpack.AvpackError, match=f"{uuid}.*{waiting}"):
        withdraw(ONE, store)
    with pytest.raises(avpack.AvpackError, match="has no item"):
        withdraw(uuid, store / "backlog")
    assert waiting in cli("list", "--store", store).stdout
    done(withdraw(ONE, store / "backlog"))
    assert holds(event.master, store) and not holds(master, store)


def test_a_withdrawal_that_names_the_backlog_holds_for_its_store(event, store):
    done(avpack.ingest(done(avpack.restructure(event.drive, event.out)).package, store, backlog=True))
    done(withdraw(ONE, store / "backlog"))
    assert done(event.run(store)).details["state"] == "withdrawn" and not holds(event.master, store)


def test_a_store_may_be_called_backlog(event, tmp_path):
    done(event.run(store := tmp_path / "backlog"))
    assert "not reached" not in messages(withdraw(ONE, store)) and not holds(event.master, store)


def test_a_ban_is_not_lost_by_arranging_an_earlier_copy(event, store, tmp_path):
    done(event.run(store))
    done(avpack.reingest(ONE, store, backlog=True))
    sheet = write(tmp_path, {"ban.csv": BAN.format(ONE)}) / "ban.csv"
    done(avpack.reingest(ONE, store, options=avpack.Options(rights=sheet)))
    assert "--backlog" in messages(arrange(store, ONE)) and "Best" not in stored(store)
    done(avpack.reingest(ONE, store, backlog=True))
    done(arrange(store, ONE))
    assert not is_delivered("Best", store, tmp_path / "usb")


def test_another_tape_is_not_offered_for_a_name_that_is_not_there(event, store):
    done(event.run(store))
    for text, is_offered in ((TWO, False), (ONE.replace("SMITH", "SMYTH"), True)):
        with pytest.raises(avpack.AvpackError) as refusal:
            withdraw(text, store)
        assert (ONE in str(refusal.value)) == is_offered


def test_a_reel_is_known_by_all_its_frames_and_not_by_its_leader(tmp_path, store):
    event, names = SmallEvent(tmp_path), [f"{SMITH}_S8_0{number}" for number in (1, 2)]
    for name, colour in zip(names, ("red", "blue"), strict=True):
        (folder := event.drive / "20190614" / name / name).mkdir(parents=True)
        for number, each in enumerate(("black", colour, colour)):
            media.ffmpeg(
                *media.lavfi(f"color={each}:64x48"), "-frames:v", "1", folder / f"{name}_{number:07}.dpx"
            )
    media.at_rest(event.drive)
    assert event.run(store).ok
    boxed = done(avpack.ingest(event.drive / "20190614" / names[0], store, combine="Box")).aip.uuid
    done(avpack.reingest("Box", store))
    said = messages(event.withdraw(names[0]))
    assert boxed in said and names[1] not in said
