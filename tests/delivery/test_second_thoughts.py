"""A delivery has what it should after a ban, a cut or a rename, and loses nothing that was there."""

from pathlib import Path

import pytest

import avpack
from scripts import media
from scripts.media import lavfi
from tests.events import NEW, ONE, SMITH, TWO, SmallEvent, holds, messages
from tests.helpers import codes, done, ffprobe, only, tree, write


@pytest.fixture
def event(tmp_path):
    event = SmallEvent(tmp_path)
    event.store, event.usb = event.out / "store", tmp_path / "usb"
    return event


def seconds(folder):
    """Return the length of each copy in a delivery, to the second."""
    copies = sorted(Path(folder).rglob("*.m[p4][4a]"))
    return [round(float(ffprobe("-show_format", path)["format"]["duration"])) for path in copies]


def master(path, length, hue=0):
    return media.ffv1(path, f"testsrc2=s=64x48:r=25:d={length},hue=h={hue}", f"sine=440:r=48000:d={length}")


def ban(event, name, file=""):
    row = f"file,basis,grant_act,grant_restriction\n{file or name},Donor,disseminate,Disallow\n"
    sheet = write(event.out.parent, {"ban.csv": row}) / "ban.csv"
    done(avpack.reingest(name, event.store, options=avpack.Options(rights=sheet)))


@pytest.fixture
def two_parts(event, tmp_path):
    """A stored tape of two parts, of 2 s each, that came with one copy of both."""
    folder = event.drive / "20190614" / ONE
    for part in (1, 2):
        master(folder / f"{ONE}_part{part}.mkv", 2, hue=part)
    media.access_copy(master(tmp_path / "whole.mkv", 4), folder / f"{ONE}.mp4")
    media.at_rest(folder)
    done(event.run())


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("part", [1, 2])
def test_a_copy_of_two_parts_does_not_give_a_banned_one_away(event, two_parts, part, plain):
    ban(event, ONE, f"objects/{ONE}_part{part}.mkv")
    assert "rights-withheld" in codes(only(avpack.dip(ONE, event.store, event.usb, plain=plain)))
    assert seconds(event.usb) == [2]


def test_a_copy_of_two_parts_is_delivered_while_both_may_be(event, two_parts):
    done(avpack.dip(ONE, event.store, event.usb))
    assert 4 in seconds(event.usb)


def test_a_cut_holds_where_one_copy_has_both_parts(event, two_parts):
    with event.sitting() as (decide, _):
        decide("programme", ONE, master=f"objects/{ONE}_part2.mkv", start="1")
    done(avpack.dip(ONE, event.store, event.usb, plain=True))
    assert seconds(event.usb) == [3]


def test_an_edit_that_a_packed_aip_still_lacks_is_told_of(event):
    event.capture(ONE)
    done(event.run(format="tar"))
    with event.sitting() as (decide, _):
        decide("describe", ONE, title="Easter")
        assert "lacks a title" in messages(avpack.dip(ONE, event.store, event.usb))
    assert "lacks a title" not in messages(avpack.dip(ONE, event.store, event.usb))


def test_a_transfers_short_copy_is_not_taken_for_the_whole(tmp_path, store):
    master(tmp_path / "reel" / "objects" / "a.mkv", 3)
    media.access_copy(master(tmp_path / "start.mkv", 1), tmp_path / "reel" / "objects" / "access" / "a.mp4")
    done(avpack.ingest(media.at_rest(tmp_path / "reel"), store))
    done(avpack.dip("reel", store, tmp_path / "usb", plain=True))
    assert seconds(tmp_path / "usb") == [3]


@pytest.mark.parametrize(
    ("endings", "delivered"),
    [
        ("_take1_SideA _take2_SideB", 2),
        ("_SideA _SideB _take2_SideA _take2_SideB", 2),
        ("_SideA _SideB _SideB_take2", 2),
        ("_take1_part1 _take2_part2", 2),
        ("_part1 _part2 _take2_part1 _take2_part2", 2),
        ("_take1_part1 _take1_part2 _take2_part2", 2),
    ],
)
def test_only_another_pass_of_the_same_stretch_is_left_out(event, endings, delivered):
    name = f"{SMITH}_AudioCassette_01"
    (folder := event.drive / "20190614" / name).mkdir(parents=True)
    for number, ending in enumerate(endings.split()):
        media.ffmpeg(*lavfi(f"sine={400 + number}:d=1"), "-c:a", "pcm_s24le", folder / f"{name}{ending}.wav")
    media.at_rest(folder)
    done(event.run())
    done(avpack.dip(name, event.store, event.usb, plain=True))
    assert seconds(event.usb) == [delivered]


def test_combined_tapes_stay_apart_and_keep_their_names(event, tmp_path):
    for name in (ONE, TWO):
        event.capture(name)
    packages = [item.package for item in event.run().items]
    done(avpack.ingest(packages, vault := tmp_path / "vault", combine="Both"))
    renamed = done(avpack.rename("Both", "The_two", store=vault))
    assert sorted(path.name for path in Path(renamed.aip.path).rglob("*.package.json")) == [
        f"{ONE}.package.json",
        f"{TWO}.package.json",
    ]
    done(avpack.dip("The_two", vault, event.usb, plain=True))
    assert len(seconds(event.usb)) == 2


def test_a_familys_masters_follow_a_ban_and_a_rename(event):
    third = f"{SMITH}_VHS_03"
    banned, moved, renamed = map(event.capture, (ONE, TWO, third))
    event.run()
    assert avpack.dip(SMITH, event.store, event.usb, plain=True, masters=True).ok
    (event.usb / "Smith" / "VHS 01.mp4").write_text("edited by the family")
    ban(event, ONE)
    done(avpack.rename(TWO, NEW, out=event.out))
    done(avpack.rename(third, f"{SMITH}_VHS_04", out=event.out))
    for masters in (False, True):
        said = messages(avpack.dip(SMITH, event.store, event.usb, plain=True, masters=masters))
        assert not holds(banned, event.usb) and "VHS 01.mp4 has been changed" in said
        assert holds(moved, event.usb) and f"{TWO}.mkv are of a tape that is no longer" in said
        assert list(tree(event.usb).values()).count(renamed) == 1
    assert tree(event.usb)[f"Smith/masters/{SMITH}_VHS_04.mkv"] == renamed


@pytest.mark.parametrize("own", ["notes.txt", "objects/notes.txt", "masters/notes.txt"])
def test_a_second_dip_erases_no_file_of_someones_own(event, own):
    event.capture(ONE)
    event.run()
    folder = Path(done(avpack.dip(ONE, event.store, event.usb, masters=True)).details["dip"])
    before = tree(write(folder, {own: "Grandmother, at 0:03", ".DS_Store": ""}))
    refused = avpack.dip(ONE, event.store, event.usb)
    assert not refused.ok and own in messages(refused) and tree(folder) == before
    (folder / own).unlink()
    result = avpack.dip(ONE, event.store, event.usb)
    assert result.ok and "add --masters" in messages(result)


@pytest.mark.parametrize(("first", "second"), [(SMITH, ONE), (ONE, SMITH)])
def test_an_earlier_dip_elsewhere_on_the_drive_is_named_after_a_ban(event, first, second):
    event.capture(ONE)
    event.run()
    earlier = done(avpack.dip(first, event.store, event.usb)).details["dip"]
    ban(event, ONE)
    assert f"{earlier} is an earlier DIP" in messages(avpack.dip(second, event.store, event.usb))


def test_a_copy_of_two_parts_does_not_give_a_deleted_one_away(event, two_parts, tmp_path):
    third = master(tmp_path / "late" / f"{ONE}_part3.mkv", 3)
    done(avpack.reingest(ONE, event.store, add=media.at_rest(third.parent)))
    deleted = avpack.reingest(ONE, event.store, delete=f"{ONE}_part2.mkv")
    assert f"{ONE}.mp4 is longer" in messages(deleted)
    done(avpack.dip(ONE, event.store, event.usb))
    assert sorted(seconds(event.usb)) == [2, 3]


def test_a_second_dip_has_the_masters_of_a_recapture(event):
    earlier = event.capture(ONE)
    event.run()
    done(avpack.dip(ONE, event.store, event.usb, masters=True))
    later = event.capture(ONE, "20190615")
    done(event.run(replace=ONE))
    done(avpack.dip(ONE, event.store, event.usb, masters=True))
    assert holds(later, event.usb) and not holds(earlier, event.usb)
