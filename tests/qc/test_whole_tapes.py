"""The advice on whole tapes: what belongs to the tape is no fault, and what another capture would mend is one."""

import csv
import tarfile
from pathlib import Path

import numpy as np
import pytest

import avpack
from avpack.core.findings import Code
from avpack.report.reasons import IN_WORDS
from scripts import media
from tests.helpers import NAME, ROOT, codes, done, found, only
from tests.qc.home_tapes import RULES, checked, home_tape
from tests.qc.test_signals import near, spans

pytestmark = pytest.mark.ffmpeg
EDIT = ("noise bar", 0.32, "voice")


def shot(number, seconds=3):
    return number, seconds, "voice"


def recordings(item):
    return [(each["start"], each["end"]) for each in item.details["recordings"]]


@pytest.mark.parametrize(("blank", "sound"), [("snow", "hiss"), ("blue", "muted"), ("black", "hiss")])
def test_edits_and_gaps_are_no_faults(tmp_path, rules, blank, sound):
    edited = (shot(1), EDIT, shot(2), EDIT, shot(3), EDIT, shot(4), EDIT, shot(5))
    tape = home_tape(tmp_path, (blank, 2, sound), *edited, (blank, 2.6, sound), shot(6), (blank, 4, sound))
    item = checked(tape, rules)
    assert item.details["advice"] == "fine" and not codes(item)
    assert recordings(item) == near((2, 18.3), (20.9, 23.9)) and spans(item, "blank-end") == near(
        (23.9, 27.9)
    )
    assert item.details["recordings"][0]["file"] == str(tape / f"{NAME}.mkv")


@pytest.mark.parametrize(
    ("look", "code", "cure"),
    [("snow", "snow", "heads"), ("black", "black", "cable"), ("blue", "blue-screen", "blue")],
)
def test_a_picture_that_is_lost_to_the_end_is_no_blank_tape(tmp_path, rules, look, code, cure):
    item = checked(home_tape(tmp_path, shot(1, 4), (look, 6, "voice"), (look, 3, "hiss")), rules)
    assert item.details["advice"] == "capture again" and cure in item.details["changes"][0]
    assert spans(item, code) == near((4, 10)) and spans(item, "blank-end") == near((10, 13))
    assert (
        "(60% of the programme)" in item.details["reason"]
        and "Look first at 0:00:04.0" in item.details["reason"]
    )


def test_the_sound_is_judged_where_the_picture_is_lost(tmp_path, rules):
    lost = (("snow", 3, "voice"), ("snow", 0.4, "muted"), ("snow", 3, "voice"))
    assert spans(checked(home_tape(tmp_path, shot(1), *lost), rules), "audio-gap") == near((6, 6.4))


@pytest.mark.parametrize(
    ("pieces", "words"),
    [
        ([("black", 3, "voice")], "picture is black throughout"),
        ([("black", 3, "hiss")], "picture is black"),
        ([("frozen", 3, "voice")], "picture is frozen throughout"),
        ([("clog", 1, "voice")], "lines are noise throughout"),
        ([(1, 3, "hiss")], "sound is missing throughout"),
        ([shot(1, 1.2), (1, 0.8, "muted")] * 5, "sound drops out"),
    ],
)
def test_a_fault_of_most_of_a_short_capture_counts(tmp_path, rules, pieces, words):
    details = checked(home_tape(tmp_path, *pieces), rules).details
    assert details["advice"] == "capture again" and words in details["reason"]


def test_a_brief_disturbance_in_a_shot_is_a_note_until_it_recurs(tmp_path, rules):
    once = checked(home_tape(tmp_path / "once", shot(0), EDIT, shot(0)), rules)
    assert once.details["advice"] == "fine" and "tracking-noise" in codes(once, "info")
    often = checked(home_tape(tmp_path / "often", *[shot(0, 1.6), EDIT] * 7, shot(0, 1)), rules)
    assert often.details["changes"] == ["set the tracking"]


def test_a_deck_that_mutes_in_the_middle_of_a_shot(tmp_path, rules):
    lost = ("blue", 1.2, "muted")
    assert checked(home_tape(tmp_path / "once", shot(0), lost, shot(0)), rules).details["advice"] == "look"
    often = checked(home_tape(tmp_path / "often", *[shot(0), lost] * 3, shot(0)), rules)
    assert "blue screen" in often.details["changes"][0] and recordings(often) == near((0, 15.6))


@pytest.mark.parametrize(
    ("hum", "advice"), [(lambda t: 0.02 + 0 * t, "capture again"), (lambda t: 0.02 * (t < 8), "fine")]
)
def test_only_a_stations_hum_goes_on_over_blank_tape(tmp_path, rules, hum, advice):
    item = checked(home_tape(tmp_path, shot(1, 8), ("snow", 3, "hiss"), shot(2, 4), hum=hum), rules)
    assert item.details["advice"] == advice and found(item, "hum") and len(recordings(item)) == 2


def test_dv_recordings_follow_the_cameras_marks(tmp_path):
    parts = [
        media.dv(tmp_path / f"{day}.dv", 1, f"2001-06-{day} 10:30:00").read_bytes() for day in (10, 11, 12)
    ]
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.dv").write_bytes(b"".join(parts))
    item = done(avpack.check_quality(media.at_rest(tmp_path / "in") / "a.dv"))
    assert np.ravel(recordings(item)) == pytest.approx([0, 1, 1, 2, 2, 3], abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_two_mono_tracks_in_opposite_polarity(tmp_path, sign):
    waves = [f"aevalsrc='{each}*0.2*sin(2765*t)*(0.6+0.4*sin(7*t))':s=48000:d=4" for each in (1, sign)]
    (tmp_path / "in").mkdir()
    media.ffmpeg(*media.lavfi(*waves), "-map", 0, "-map", 1, "-c:a", "pcm_s24le", tmp_path / "in" / "a.mov")
    item = done(avpack.check_quality(media.at_rest(tmp_path / "in") / "a.mov"))
    assert spans(item, "audio-phase") == near(*[(0, 4)] * (sign < 0))


@pytest.mark.parametrize("noise", ["noise=alls=6:allf=t", "noise=alls=6:allf=t,format=yuv422p10le,gblur=0.5"])
def test_eight_bits_in_a_deeper_file_are_a_note(tmp_path, noise):
    master = media.ffv1(tmp_path / "in" / "a.mkv", f"{media.scene('192x144', '25', 0.4)},{noise}", None)
    item = done(avpack.check_quality(media.at_rest(master.parent) / master.name))
    assert ("unused-bits" in codes(item, "info")) == ("gblur" not in noise)


def test_a_station_that_needs_mending_is_named_once_and_the_reports_speak_plainly(drive, tmp_path, rules):
    for number, (picture, station) in enumerate(
        [("clog", "east"), ("clog", "east"), ("clog", "west"), (1, "west")]
    ):
        pieces = [(picture, 1 + number / 5, "voice"), ("snow", 1, "hiss"), shot(2, 1)]
        home_tape(drive, *pieces, name=f"{NAME[:-1]}{number + 1}", station=station)
    out = tmp_path / "out"
    for result in (avpack.run(drive, out, options=rules(RULES)), avpack.write_report(out)):
        (note,) = found(result, "station-fault")
        assert (
            result.ok and "2 of the 2 tapes from east" in note.message and "clean the heads" in note.message
        )
    page = (out / "report.html").read_text()
    assert page.count("That station needs mending") == 1 and page.count('title="Recording 2:') == 4
    with (out / "report.csv").open(encoding="utf-8-sig") as file:
        steps = [row["next step"] for row in csv.DictReader(file)]
    assert steps[0] == (
        "Capture again: clean the heads. Half of the picture's lines are noise for 1.0 s (50% of the programme). "
        "Look first at 0:00:00.0."
    )


def test_every_fault_has_plain_words():
    of_no_item = {Code.STATION_FAULT, Code.LEFT_WAITING}
    assert {code for code in Code if code.severity == "warning"} - IN_WORDS.keys() == of_no_item


@pytest.mark.parametrize("how", ["pruned", "quick", "decoded"])
def test_the_second_releases_packages_are_judged_again_and_keep_their_marks(tmp_path, how):
    """That release sent back the tape with a gap and edits, and passed the one whose picture is lost."""
    with tarfile.open(ROOT / "tests" / "stored" / "home-tapes-2.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    out = tmp_path / ("pruned" if how == "pruned" else "whole")
    options = avpack.Options(rules=tmp_path / "rules.toml", quick=how == "quick")
    for _ in range(2):
        healthy, lost = avpack.check_quality(out / "packages", options=options).items
        assert healthy.details["advice"] == "fine" and recordings(healthy) == near((0, 6.6), (9.2, 11.2))
        assert "a false alarm" in only_message(healthy, "freeze")
        assert lost.details["changes"] == ["clean the heads"] and spans(lost, "snow") == near((2, 6))
        assert any(check.needs_decode for check in lost.checks) == (how != "decoded")
    assert only(avpack.verify(Path(lost.package))).status == "ok"


def only_message(item, code):
    (finding,) = found(item, code)
    return finding.message


def test_a_blinking_light_is_no_pumping_gain(tmp_path, rules):
    assert checked(home_tape(tmp_path, ("blinking", 10, "voice")), rules).details["advice"] == "fine"


def test_a_converters_offset_makes_no_gaps(tmp_path, rules):
    """The offset is stronger than the sound between the bursts."""
    sound = "aevalsrc=0.03+(random(0)-0.5)*(0.01+0.3*lt(mod(t\\,1)\\,0.4)):s=48000:d=8"
    media.ffmpeg(*media.lavfi(sound), path := tmp_path / "offset.wav")
    assert not found(checked(path, rules), "audio-gap")
