"""vrecord goes on writing after its QCTools report. The tape is stored once, with all that it wrote."""

import subprocess
from pathlib import Path

import pytest

import avpack
from scripts import media
from scripts.stations import Vrecord
from tests.event.conftest import AT_ONCE
from tests.event.test_watch import NEW, ONE, QUICK, TWO
from tests.events import stored
from tests.helpers import assert_valid_aip, codes, done, found, only, tree

PATIENT = AT_ONCE.replace("unfinished_seconds = 0", "unfinished_seconds = 900")


def later_steps(station):
    yield station.make_mp4("-crf", "30")
    yield station.note("PEAK_VOLUME: -12")
    yield station.finish()
    yield station.embed_logs()


def in_aip(out, name):
    aip = stored(out / "store")[ONE].aip
    assert len(stored(out / "store")) == 1 and not list(out.rglob("replaced"))
    (path,) = Path(aip.path).rglob(name)
    return path.read_bytes()


@pytest.mark.parametrize("prune", [False, True])
def test_the_watch_waits_until_vrecord_is_done(watching, drive, out, small_master, prune):
    station = Vrecord(small_master, drive / ONE, embeds=True).stop().report()
    station.make_mp4()

    def steps():
        yield
        for _ in later_steps(station):
            assert not (out / "packages").exists()
            yield

    assert only(watching(steps(), PATIENT, prune=prune)).aip
    for path in (station.master, station.log, station.master.with_suffix(".mp4")):
        assert in_aip(out, path.name) == path.read_bytes()


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize("watches", [False, True])
def test_a_tape_that_was_taken_early_is_the_same_capture(
    watching, drive, out, small_master, rules, prune, watches
):
    station = Vrecord(small_master, drive / ONE, embeds=True).stop().report()
    station.make_mp4()
    first = station.master.read_bytes()
    options = rules(AT_ONCE, quick=True)

    def steps():
        yield
        yield from later_steps(station)

    if watches:
        assert watching(steps(), prune=prune).ok
    else:
        for _ in steps():
            done(avpack.run(drive, out, prune=prune, options=options))
    for path in (station.log, station.master.with_suffix(".mp4")):
        assert in_aip(out, path.name) == path.read_bytes()
    rest, last = in_aip(out, "*.head-and-tail"), station.master.read_bytes()
    head = next(n for n in range(len(rest)) if rest[n] != last[n])
    assert in_aip(out, station.master.name) == first
    assert rest[:head] + first[head : head + len(last) - len(rest)] + rest[head:] == last
    before = tree(out / "store")
    item = done(avpack.run(drive, out, prune=prune, options=options))
    assert not codes(item) & {"unplaced", "not-applied"} and tree(out / "store") == before
    assert_valid_aip(item.aip.path)


def test_another_capture_with_attachments_is_still_a_clash(drive, out, small_master, rules):
    station = Vrecord(small_master, drive / ONE).stop()
    done(avpack.run(drive, out, prune=True, options=rules(AT_ONCE, quick=True)))
    media.ffv1(station.master, media.scene("96x72", "25", 1.5), media.tone(1.5))
    station.embed_logs()
    assert "name-clash" in codes(only(avpack.run(drive, out, options=rules(AT_ONCE, quick=True))))


def test_items_at_the_roots_of_several_drives_are_one_event(tmp_path, out, small_master):
    drives = [tmp_path / "STATION1", tmp_path / "STATION2"]
    for root, name in zip(drives, (ONE, TWO), strict=True):
        Vrecord(small_master, root / name).stop()
        media.at_rest(root)
    done(avpack.run(drives[1], tmp_path / "earlier", options=QUICK))
    one, two = avpack.run(drives[::-1], out, options=QUICK).items
    assert Path(one.package).parent == Path(two.package).parent
    # An output folder that has one of them from a run on its drive alone gets no second package.
    assert avpack.run(drives, tmp_path / "earlier", options=QUICK).ok
    assert len(list(tmp_path.glob("earlier/packages/*/*/*/*"))) == 2


def test_a_watch_that_ends_names_the_tapes_that_it_leaves(watching, drive, small_master):
    Vrecord(small_master, drive / ONE).capture(0.5)
    (left,) = found(watching(iter([None]), PATIENT), "left-waiting")
    assert ONE in left.message


@pytest.mark.parametrize("renamed", [False, True])
def test_a_master_that_gains_tags_without_vrecord_is_the_same_capture(
    drive, out, small_master, rules, renamed
):
    station, options = Vrecord(small_master, drive / ONE).stop(), rules(AT_ONCE, quick=True)
    log = station.log.rename(out.parent / "notes.log")
    first = done(avpack.run(drive, out, options=options))
    if renamed:
        done(avpack.rename(ONE, NEW, out=out))
    subprocess.run(["mkvpropedit", "-q", station.master, "--add-attachment", log], check=True)
    item = done(avpack.run(drive, out, options=options))
    assert list(stored(out / "store")) == [NEW if renamed else ONE] and item.aip.uuid == first.aip.uuid
    assert len(list(Path(item.aip.path).rglob("*.head-and-tail"))) == 1


def test_a_master_whose_track_header_was_corrected_can_replace_the_earlier(drive, out, small_master, rules):
    station, options = Vrecord(small_master, drive / ONE).stop(), rules(AT_ONCE, quick=True)
    done(avpack.run(drive, out, options=options))
    subprocess.run(["mkvpropedit", "-q", station.master, "-e", "track:v1", "-s", "field-order=6"], check=True)
    assert "name-clash" in codes(only(avpack.run(drive, out, options=options)))
    done(avpack.run(drive, out, replace=ONE, options=options))
    (master,) = Path(stored(out / "store")[ONE].aip.path).rglob("*.mkv")
    assert master.read_bytes() == station.master.read_bytes()
