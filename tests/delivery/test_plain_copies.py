"""`dip --plain`: the copies are played, and held against what was on the tapes."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import avpack
from avpack.core.rules import load_rules
from avpack.core.stretches import Stretch
from avpack.delivery.family_folder import file_name
from avpack.handoff import cuts
from avpack.tools.locate import FFMPEG
from scripts import media
from scripts.media import lavfi
from tests.events import JONES, NEW, ONE, SMITH, TWO, SmallEvent, messages
from tests.helpers import codes, done, ffprobe, tree, write
from tests.qc.home_tapes import RULES, home_tape
from tests.report.test_pages import MARKUP

pytestmark = pytest.mark.ffmpeg
CUTTING = "[handoff.plain]\ngap_seconds = 3\nmargin_seconds = 0.4\n"
SHORT_GOPS = '[access]\nvideo = ["-c:v", "libx264", "-g", "10"]\n'


def decoded(path, *how):
    return subprocess.check_output([FFMPEG.path(), "-v", "error", "-i", path, *how, "-"])


def played(path):
    """Return, for each 25th of a second, whether the picture is a programme's, and whether the sound is."""
    how = ("-an", "-vf", "fps=25,scale=32:24", "-pix_fmt", "gray", "-f", "rawvideo")
    has_picture = np.frombuffer(decoded(path, *how), np.uint8).reshape(-1, 768).std(axis=1) > 15
    samples = np.frombuffer(decoded(path, "-vn", "-ac", "1", "-ar", "48000", "-f", "f32le"), "<f4")
    return has_picture, samples[: len(samples) // 1920 * 1920].reshape(-1, 1920).std(axis=1) > 0.004


def edges(flags):
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)) / 25


def chapters(path):
    return [(float(c["start_time"]), c["tags"]["title"]) for c in ffprobe("-show_chapters", path)["chapters"]]


def frame_digests(path):
    lines = decoded(path, "-map", "0:v:0", "-f", "framemd5").splitlines()
    return [line.split()[-1] for line in lines if not line.startswith(b"#")]


def blank(seconds):
    return "blue", seconds, "hiss"


def two_parts(drive, second_size=None):
    """Three recordings of 2 s in the first part, and two in the second."""
    tapes = {
        "part1": (
            blank(3),
            (1, 2, "voice"),
            blank(5),
            (2, 2, "voice"),
            blank(1.2),
            (3, 2, "voice"),
            blank(4),
        ),
        "part2": (blank(2), (4, 2, "voice"), ("snow", 4.2, "hiss"), (5, 2, "voice"), blank(3)),
    }
    (drive / ONE).mkdir()
    for part, pieces in tapes.items():
        made = home_tape(drive.parents[3] / part, *pieces, name=ONE) / f"{ONE}.mkv"
        size = ("-s", second_size) if second_size and part == "part2" else ()
        media.ffmpeg("-i", made, *size, *media.FFV1, "-c:a", "copy", drive / ONE / f"{ONE}_{part}.mkv")
    return media.at_rest(drive)


@pytest.mark.parametrize("second_size", [None, "160x120"])
def test_a_two_part_tape_is_joined_cut_and_in_step_after_each_cut(drive, tmp_path, rules, second_size, visit):
    sheet = (
        write(tmp_path, {"m.csv": f"package,title,date\n{ONE},Peña's Day: 1/2; #1 = {MARKUP},1987-06\n"})
        / "m.csv"
    )
    options = rules(RULES + CUTTING + SHORT_GOPS, metadata=sheet)
    item = done(avpack.run(two_parts(drive, second_size), tmp_path / "out", options=options))
    store, before = tmp_path / "out" / "store", tree(item.aip.path)
    result = done(avpack.dip(SMITH, store, tmp_path / "usb", plain=True, options=rules(RULES + CUTTING)))
    copy = Path(result.details["dip"])
    assert copy.name.startswith("VHS 01 - Peña's Day 1 2; #1 = img") and tree(item.aip.path) == before
    assert sorted(path.name for path in (tmp_path / "usb").glob("*/[!.]*")) == [copy.name, "index.html"]
    tags = ffprobe("-show_format", copy)["format"]["tags"]
    assert (tags["title"], tags["date"]) == (f"Peña's Day: 1/2; #1 = {MARKUP}", "1987-06")

    picture, sound = map(edges, played(copy))
    assert np.diff(picture)[::2] == pytest.approx([2] * 5, abs=0.041) and sound == pytest.approx(
        picture, abs=0.041
    )
    assert picture[0] < 1 and np.diff(picture)[1::2].max() < 2
    starts, titles = zip(*chapters(copy), strict=True)
    assert titles == tuple(f"Recording {number}" for number in range(1, 6))
    assert starts[1:] == pytest.approx(picture[2::2], abs=0.1) and len(result.details["left_out"]) == 6
    uncut = sorted(Path(item.package).glob("objects/*.mp4"))
    assert [round(start) for start, _ in chapters(uncut[0])] == [0, 3, 10, 13]
    is_copied = set(frame_digests(copy)) <= {digest for each in uncut for digest in frame_digests(each)}
    assert is_copied == (second_size is None)

    page = visit(copy.parent / "index.html")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.inner_text("h1") == "Smith" and "of blank tape, at the end of part 2" in page.inner_text(
        "main"
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_text("Recording 4").click()
    page.wait_for_function(f"() => document.querySelector('video').currentTime > {starts[3] + 0.1}")


def test_what_may_be_programme_is_kept(drive, tmp_path, rules):
    pieces = (
        ("blue", 3, "voice"),
        (1, 2, "voice"),
        ("snow", 4, "voice"),
        (2, 4, "hiss"),
        ("black", 3, "voice"),
    )
    home_tape(drive, *pieces, name=ONE)
    home_tape(drive, ("black", 3, "muted"), (1, 2, "muted"), ("black", 3, "muted"), name=TWO)
    avpack.run(drive, tmp_path / "out", options=rules(RULES))
    result = avpack.dip(
        SMITH, tmp_path / "out" / "store", tmp_path / "usb", plain=True, options=rules(CUTTING)
    )
    lengths = [len(frame_digests(item.details["dip"])) for item in result.items]
    assert sorted(lengths) == [8 * 25, 16 * 25] and not any(item.details["left_out"] for item in result.items)


def test_a_quick_aip_is_cut_by_its_report_and_a_person_can_move_its_ends(tmp_path, rules):
    event = SmallEvent(tmp_path)
    folder = home_tape(event.drive / "20190614", blank(2), (1, 3, "voice"), blank(6), name=ONE)
    media.access_copy(folder / f"{ONE}.mkv", folder / f"{ONE}.mp4", "-g", "10")
    media.qctools_report(folder / f"{ONE}.mkv", folder / f"{ONE}.mkv.qctools.xml.gz")
    (folder / f"{ONE}.srt").write_text(
        "1\n00:00:03,000 --> 00:00:04,000\nHello\n\n2\n00:00:09,000 --> 00:00:10,000\nGone\n"
    )
    media.at_rest(folder)
    done(event.run())

    def copy():
        return done(
            avpack.dip(ONE, event.out / "store", tmp_path / "usb", plain=True, options=rules(CUTTING))
        ).details["dip"]

    assert 3 * 25 < len(frame_digests(copy())) < 5 * 25
    with event.sitting() as (decide, view):
        decide("programme", ONE, master=f"objects/{ONE}.mkv", start="2.52")
        decide("programme", ONE, master=f"objects/{ONE}.mkv", end="4.52")
        assert tuple(view.item(ONE)["masters"][0]["programme"]) == (2.52, 4.52)
    assert played(cut := copy())[0].tolist() == [True] * 50
    assert decoded(cut, "-f", "srt").split(b"\n")[1:] == [
        b"00:00:00,480 --> 00:00:01,480",
        b"Hello",
        b"",
        b"",
    ]


def test_sides_are_in_order_and_a_dv_tapes_chapters_have_its_dates(drive, tmp_path):
    name, dv = f"{SMITH}_Cassette_02", f"{SMITH}_MiniDV_03"
    for side, pitch in (("SideB", 900), ("sideA", 400)):
        (drive / name).mkdir(exist_ok=True)
        media.ffmpeg(
            *lavfi(f"sine={pitch}:r=44100:d=1"), "-c:a", "pcm_s24le", drive / name / f"{name}_{side}.wav"
        )
    takes = [media.dv(tmp_path / f"{n}.dv", 0.8, f"1998-0{n}-14T12:00:00").read_bytes() for n in (6, 7)]
    write(drive, {f"{dv}/{dv}.dv": b"".join(takes)})
    assert avpack.run(media.at_rest(drive), tmp_path / "out").ok
    assert avpack.dip(SMITH, tmp_path / "out" / "store", tmp_path / "usb", plain=True).ok
    sound, tape = sorted((tmp_path / "usb" / "Smith").glob("*.m[p4]?"))
    assert (sound.name, tape.name) == ("AudioCassette 02.m4a", "MiniDV 03.mp4")
    sides = np.frombuffer(decoded(sound, "-ac", "1", "-ar", "8000", "-t", "2", "-f", "f32le"), "<f4").reshape(
        2, -1
    )
    assert abs(np.fft.rfft(sides)).argmax(axis=1).tolist() == [400, 900]
    assert [title for _, title in chapters(sound) + chapters(tape)] == [
        "Side A",
        "Side B",
        "14 June 1998",
        "14 July 1998",
    ]


def test_a_second_delivery_follows_corrections_and_erases_only_its_own_files(tmp_path):
    event, usb = SmallEvent(tmp_path), tmp_path / "usb"
    for name in (ONE, TWO, f"{SMITH}_VHS_03"):
        event.capture(name)
    event.run(quick=False)
    write(usb, {"Smith/VHS 01.mp4": "a family's own folder"})

    def deliver(**how):
        result = avpack.dip(SMITH, event.out / "store", usb, plain=True, **how)
        return result, sorted(path.name for path in usb.glob("Smith (2)/*.mp4"))

    assert deliver()[1] == ["VHS 01.mp4", "VHS 02.mp4", "VHS 03.mp4"]
    with event.sitting() as (decide, _):
        decide("describe", ONE, title="Easter")
        decide("describe", f"{SMITH}_VHS_03", restriction="Disallow")
    done(avpack.rename(TWO, NEW, out=event.out))
    result, names = deliver()
    assert names == [
        "VHS 01 - Easter.mp4",
        "VHS 02.mp4",
    ] and "VHS 02.mp4 is of a tape that is no longer" in messages(result)
    assert "VHS 02" not in (usb / "Smith (2)" / "index.html").read_text()
    (usb / "Smith (2)" / names[0]).write_text("edited by the family")
    assert deliver(owner=True)[1] == ["VHS 01 - Easter (2).mp4", *names, "VHS 03.mp4"]
    assert (usb / "Smith" / "VHS 01.mp4").read_text() == "a family's own folder"


def test_a_dip_and_an_import_name_the_tapes_that_are_not_there(tmp_path, store):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    for name in (TWO, NEW):
        event.capture(name, held=True)
    event.run(store)
    with event.sitting() as (decide, view):
        decide("mark", ONE, finding=view.item(ONE)["findings"][0]["key"], decision="capture again")
    imported = avpack.import_aips(store, tmp_path / "vault")
    assert f"{TWO} stays behind" in messages(imported) and f"{NEW} stays behind" in messages(imported)
    for source in (store, tmp_path / "vault"):
        said = messages(avpack.dip(SMITH, source, tmp_path / "usb"))
        assert (
            f"{ONE} is still to be captured again" in said
            and f"{TWO} is not in this copy: it is held" in said
        )
        assert NEW not in said
    with pytest.raises(avpack.AvpackError) as refusal:
        avpack.dip(JONES, store, tmp_path / "usb")
    assert NEW in refusal.value.related[0].message
    event.out.rename(tmp_path / "away")
    assert "not-checked" in codes(avpack.dip(SMITH, store, tmp_path / "usb"), "info")


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 300), unique=True))
def test_only_what_is_idle_is_ever_cut(times):
    times, limits = sorted(times), load_rules().handoff.plain
    idle = list(map(Stretch, times[::2], times[1::2]))
    kept = cuts.kept(300, idle, None, limits)
    assert kept
    for start, end in cuts.left_out(300, kept):
        assert any(max(start - 1, 0) >= each.start and min(end + 1, 300) <= each.end for each in idle)


@pytest.mark.parametrize(
    ("title", "name"),
    [("", "VHS 03"), ("../a\\b\n{c}.", "VHS 03 - .. a b {c}"), ("é" * 200, "VHS 03 - " + "é" * 75)],
)
def test_a_title_makes_a_name_that_every_drive_takes(title, name):
    assert file_name("{format} {item} - {title}", {"format": "VHS", "item": "03", "title": title}) == name


@pytest.mark.parametrize("picture", ["title on blue", "candle"])
def test_a_silent_title_or_a_small_light_is_not_cut(drive, tmp_path, rules, picture):
    home_tape(drive, blank(4), (picture, 4, "hiss"), (1, 2, "voice"), name=ONE)
    options = rules(CUTTING + SHORT_GOPS)
    done(avpack.run(drive, tmp_path / "out", options=options))
    item = done(avpack.dip(ONE, tmp_path / "out" / "store", tmp_path / "usb", plain=True, options=options))
    assert 6 <= float(ffprobe("-show_format", item.details["dip"])["format"]["duration"]) < 7.5
