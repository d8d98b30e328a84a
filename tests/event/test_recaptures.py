"""A replacement and a pruning lose nothing, and the hand-over still works after them."""

from pathlib import Path

import pytest

import avpack
from tests.events import NEW, ONE, SmallEvent, holds, is_delivered, mentions, messages, stored
from tests.helpers import assert_valid_aip, codes, done, mets_of, write, xpath


@pytest.fixture
def event(tmp_path):
    return SmallEvent(tmp_path)


@pytest.mark.parametrize("earlier", ["stored", "held", "never packaged", "pruned and off the drive"])
def test_the_earlier_captures_papers_stay(event, earlier):
    first = event.capture(ONE, paper="signed release", held=earlier == "held")
    if earlier != "never packaged":
        event.run(prune="pruned" in earlier)
    if "off the drive" in earlier:
        (event.drive / "20190614").rename(event.out.with_name("wiped"))
    better = event.capture(ONE, "20190615", paper="second form")
    for replace in (ONE, ()):
        item = done(event.run(replace=replace))
        assert (
            len(mentions("signed release", item.aip.path)) == len(mentions("second form", item.aip.path)) == 1
        )
        assert holds(better, item.aip.path) and not holds(first, item.aip.path)
        assert not codes(item) - {"off-spec"}
    assert_valid_aip(item.aip.path, item.aip.pointer)
    assert avpack.verify(item.package).ok
    # Archivematica's re-ingest needs a location for each file, also for one that is deleted.
    assert not xpath(mets_of(item.aip.path), "//m:file[not(m:FLocat)]")


def test_a_recapture_has_no_package_until_it_has_the_earlier_papers(event, monkeypatch):
    """A package that a kill had left without them could be accepted on the review page, and stored so."""
    event.capture(ONE, paper="signed release", held=True)
    event.run()
    event.capture(ONE, "20190615", paper="second form")
    with monkeypatch.context() as patch:
        patch.setattr("avpack.package.papers.update", lambda *_: open(event.out / "absent"))  # noqa: SIM115
        assert not event.run(replace=ONE).ok
    assert not mentions("second form", event.out / "packages")
    assert mentions("signed release", done(event.run()).aip.path)


@pytest.fixture(params=["_make_way", "build_package"])
def cut_short(event, monkeypatch, request):
    """A stored tape whose replacement is on record, and ended before or after its package was set aside."""
    first = event.capture(ONE)
    aip = done(event.run()).aip
    second = event.capture(ONE, "20190615")
    with monkeypatch.context() as patch:
        patch.setattr(f"avpack.event.packaging.{request.param}", lambda *_: open(event.out / "absent"))  # noqa: SIM115
        assert not event.run(replace=ONE).ok
    return aip, first, second


@pytest.mark.parametrize("replace", [ONE, ()])
def test_a_third_capture_can_follow_a_replacement_that_was_cut_short(event, cut_short, replace):
    aip, _, second = cut_short
    third = event.capture(ONE, "20190616")
    assert event.run(replace=replace).ok == bool(replace)
    assert list(stored(event.out / "store")) == [ONE] and holds(third if replace else second, aip.path)


def test_a_replacement_whose_capture_has_gone_is_told_of_and_can_be_taken_back(event, cut_short, tmp_path):
    aip, first, _ = cut_short
    (event.drive / "20190615").rename(tmp_path / "elsewhere")
    assert "is not finished" in messages(event.run(replicas=[tmp_path / "replica"]))
    assert stored(tmp_path / "replica")[ONE].aip.uuid == aip.uuid
    row = event.reported()[ONE]
    assert row["aip"]["uuid"] == aip.uuid and "is not finished" in str(row["findings"])
    with event.sitting() as (_, view):
        assert view.item(ONE)["stored"]
    for replace in (ONE, ()):
        result = event.run(replace=replace)
        assert done(result).aip == aip and holds(first, aip.path) and "not-applied" not in codes(done(result))
        assert "is not finished" not in messages(result) + str(event.reported())


def test_what_was_added_stays_and_what_was_deleted_stays_out(event, tmp_path):
    event.capture(ONE, paper="a neighbour's address")
    done(event.run())
    added = write(tmp_path / "more", {"photo.txt": "the box", "notes.txt": "a transcript"})
    changes = {
        "add": added / "photo.txt",
        "add_metadata": added / "notes.txt",
        "delete": f"{ONE}_release.pdf",
    }
    done(avpack.reingest(ONE, event.out / "store", **changes))
    event.capture(ONE, "20190615")
    aip = done(event.run(replace=ONE)).aip.path
    assert (
        mentions("the box", aip)
        and mentions("a transcript", aip)
        and not mentions("neighbour's address", aip)
    )


def test_a_title_and_a_ban_on_a_held_capture_pass_to_its_successor(event, tmp_path):
    event.capture(ONE, held=True)
    event.run()
    with event.sitting() as (decide, _):
        decide("describe", ONE, title="Picnic", restriction="Disallow")
    event.capture(ONE, "20190615")
    assert done(event.run(replace=ONE)).details["title"] == "Picnic"
    assert not is_delivered(ONE, event.out / "store", tmp_path / "usb")


def test_an_access_copy_that_the_aip_lacks_is_not_pruned(event):
    event.capture(ONE)
    sums = next(event.drive.rglob("*.mkv")).with_suffix(".framemd5")
    rows = "".join(f"0, {frame}, {frame}, 1, 12288, {frame + 1:032x}\n" for frame in range(3))
    write(
        sums.parent,
        {sums.name: f"#hash: MD5\n#tb 0: 1/25\n#media_type 0: video\n#dimensions 0: 64x48\n{rows}"},
    )
    done(event.run())
    assert not event.run(quick=False).ok
    item = done(event.run(quick=False, accept=[ONE], prune=True))
    assert [path.name for path in Path(item.package, "objects").iterdir()] == [f"{ONE}.mp4"]


def test_import_follows_a_replacement_and_a_rename(event, store):
    first = event.capture(ONE)
    done(event.run())
    done(avpack.import_aips(event.out / "store", store))
    better = event.capture(ONE, "20190615")
    done(event.run(replace=ONE))
    assert done(avpack.import_aips(event.out / "store", store)).status == "ok"
    done(avpack.rename(ONE, NEW, out=event.out))
    assert done(avpack.import_aips(event.out / "store", store)).status == "ok"
    assert holds(better, stored(store)[NEW].aip.path) and holds(first, store / "replaced")
    assert not (store / "damaged").exists()


def test_a_recapture_meets_the_package_that_was_moved_to_another_collection(tmp_path):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    aip = done(event.run()).aip
    done(avpack.rename(ONE, out=event.out, collection="SC0001_20190615_SMITH"))
    better = event.capture(ONE, "20190615")
    assert not event.run().ok and len(list(event.out.glob("packages/*/*/*/*"))) == 1
    assert event.run(replace=ONE).ok and holds(better, aip.path)
