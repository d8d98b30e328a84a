"""Streams, copies, parts and lists that lack something which their container or folder does not show."""

import shutil
from pathlib import Path

import pytest

import avpack
from scripts import media
from scripts.media import NTSC, scene, tone
from tests.helpers import NAME, SMALL, codes, done, flip, found, only, write

WRONG = "0" * 32


def checked(folder, rules, **options):
    return only(avpack.check_quality(media.at_rest(folder), options=rules(SMALL, **options)))


@pytest.mark.ffmpeg
@pytest.mark.parametrize(
    ("seconds", "sound", "code", "span"),
    [
        (5, tone(2), "silence", (2, 5)),
        (2, tone(5), "dropped-frames", (2, 5)),
        (5, f"{tone(5)},aselect='not(between(t,1,3))'", "silence", (1, 3)),
    ],
)
def test_a_stream_that_stops_while_the_other_goes_on(drive, rules, seconds, sound, code, span):
    sources = media.lavfi(scene("96x72", NTSC, seconds), sound)
    media.ffmpeg(*sources, "-pix_fmt", "yuv422p10le", *media.FFV1, "-c:a", "pcm_s24le", drive / f"{NAME}.mkv")
    (finding,) = checked(drive, rules).findings
    assert finding.code == code and (finding.start, finding.end) == pytest.approx(span, abs=0.5)


@pytest.mark.ffmpeg
@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("-map", 0), None),
        (("-map", 0, "-vf", "trim=end=1"), "its picture lasts 1.0 s"),
        (("-map", 0, "-af", "atrim=end=1"), "its sound lasts 1.0 s"),
        (("-map", 0, "-af", "pan=stereo|c0=c0|c1=0*c1"), "one of its channels is silent"),
        ((), "1 of the master's 2 sound tracks"),
        (("-map", 0), "it is damaged"),
    ],
)
def test_an_access_copy_is_compared_stream_by_stream(drive, rules, options, said):
    master, copy = drive / f"{NAME}.mkv", drive / f"{NAME}.mp4"
    sources = (*media.lavfi(scene("96x72", NTSC, 3), tone(3)), "-map", 0, "-map", 1, "-map", 1)
    media.ffmpeg(*sources, "-pix_fmt", "yuv422p10le", *media.FFV1, "-c:a", "pcm_s24le", master)
    media.ffmpeg("-i", master, *options, "-pix_fmt", "yuv420p", "-movflags", "+faststart", copy)
    if said == "it is damaged":
        with copy.open("r+b") as file:
            file.seek(copy.stat().st_size // 2)
            file.write(bytes(8192))
    item = checked(drive, rules)
    assert codes(item) == ({"derivative-mismatch"} if said else set())
    assert not said or said in found(item, "derivative-mismatch")[0].message


def test_a_wav_that_goes_on_after_its_stated_end(tmp_path):
    media.ffmpeg(*media.lavfi(tone(1)), "-c:a", "pcm_s24le", wav := tmp_path / "a.wav")
    wav.write_bytes(wav.read_bytes() + wav.read_bytes()[1000:])
    assert codes(only(avpack.check_quality(media.at_rest(tmp_path) / "a.wav")), "error") == {"truncated"}


@pytest.mark.parametrize("name", ["md5.txt", "manifest.txt", f"{NAME}_md5.txt", "a_checksums.csv", "b.tsv"])
def test_a_list_is_known_by_its_content_too(tape, rules, name):
    write(tape, {name: f"{WRONG}  {NAME}.mkv\n", "shipping manifest.txt": f"One tape\nserial {WRONG}\n"})
    assert codes(checked(tape, rules, quick=True)) == {"checksum-mismatch"}


def test_a_list_that_comes_after_the_package_is_checked(tape, tmp_path):
    done(avpack.restructure(tape, tmp_path / "out"))
    write(tape, {f"{NAME}.sha1": f"{'0' * 40}  {NAME}.mkv"})
    assert "checksum-mismatch" in codes(only(avpack.restructure(tape, tmp_path / "out")))


@pytest.mark.parametrize("same", [True, False])
def test_a_second_framemd5_must_agree_with_the_first(tape, same):
    text = (tape / f"{NAME}.framemd5").read_text()
    write(tape, {f"{NAME}_source.framemd5": text if same else text[:-33] + WRONG})
    assert codes(only(avpack.plan(tape))) == (set() if same else {"checksum-unreadable"})


@pytest.mark.parametrize(
    ("endings", "missing"),
    [
        (["_part1.mkv", "_part3.mkv"], True),
        (["_part1.mkv", "_part2.framemd5"], True),
        ([".mkv", "_part2.mkv"], False),
        ([".mkv", "_part1.framemd5", "_part2.framemd5"], False),
    ],
)
def test_a_missing_part(drive, endings, missing):
    item = only(avpack.plan(write(drive / NAME, {NAME + ending: "x" for ending in endings})))
    assert ["part 2" in finding.message for finding in found(item, "missing-file")] == [True] * missing


def test_a_stray_file_never_takes_the_items_name(drive):
    names = [f"{NAME} copy.mkv", f"{NAME}.mkv", "SC0001_20190614_ADAMS_VHS_09.mp4", f"{NAME}.mp4"]
    item = only(avpack.plan(write(drive / NAME, names)))
    placed = {Path(file["source"]).name: file["target"] for file in item.details["files"]}
    assert [placed[name].removeprefix(f"objects/{NAME}") for name in names] == [
        "_1.mkv",
        ".mkv",
        "_1.mp4",
        ".mp4",
    ]
    assert codes(item) == {"name-mismatch"} and item.details["title"] is None


def test_two_tapes_in_one_items_folder_keep_their_event(drive):
    first, second = avpack.plan(write(drive / NAME, [f"{NAME}.mkv", f"{NAME[:-1]}2.mkv"])).items
    assert {item.details["target"].rsplit("/", 2)[0] for item in (first, second)} == {"Chicago/Fair"}
    assert (codes(first), codes(second)) == (set(), {"name-mismatch"})


def test_a_clash_between_two_folders_names_both(tape, drive, tmp_path):
    twin = shutil.copytree(tape, drive.with_name("20190615") / NAME)
    flip(twin / f"{NAME}.mkv")
    result = avpack.restructure(media.at_rest(drive.parent), tmp_path / "out")
    (clash,) = found(result.items[1], "name-clash")
    assert str(tape) in clash.message and str(twin) in clash.message


@pytest.mark.parametrize(
    ("first", "sound", "said"), [(1, 0.5, set()), (10, 3, {"dropped-frames", "off-spec"})]
)
def test_a_sequence_that_begins_late_or_is_shorter_than_its_sound(tmp_path, rules, first, sound, said):
    (reel := tmp_path / "2017_55_40_1a_2048x1536").mkdir()
    frames = ("-pix_fmt", "gbrp10le", "-start_number", first, reel / "2017_55_40_1a_%07d.dpx")
    media.ffmpeg(*media.lavfi(scene("96x72", "24", 0.5)), *frames)
    media.ffmpeg(*media.lavfi(tone(sound)), "-c:a", "pcm_s24le", reel / "2017_55_40_1a.wav")
    assert codes(checked(reel, rules)) == said


def test_a_blue_screen_is_no_dropout(drive, rules):
    picture = f"{scene('96x72', NTSC, 6)},drawbox=c=blue:t=fill:enable='between(t,2,4)'"
    media.ffv1(drive / f"{NAME}.mkv", picture, tone(6))
    assert codes(checked(drive, rules)) == {"blue-screen"}


@pytest.mark.ffmpeg
def test_a_copy_whose_sound_cannot_be_decoded_does_not_pass(tape, rules):
    copy = media.access_copy(tape / f"{NAME}.mkv", tape / f"{NAME}.mp4")
    copy.write_bytes(copy.read_bytes().replace(b"mp4a", b"mhm1").replace(b"esds", b"free"))
    assert "derivative-mismatch" in codes(checked(tape, rules))
