"""Captures with odd headers, unusual masters, and files that belong together."""

import random
import struct
from pathlib import Path

import numpy as np
import pytest

import avpack
from avpack.capture import plan
from avpack.capture.grouping import group_files
from avpack.tools.locate import FFMPEG, has_second_ffmpeg
from scripts import media
from scripts.media import lavfi
from tests.delivery.test_plain_copies import decoded
from tests.helpers import codes, done, found, only
from tests.qc.test_ordinary_captures import PICTURE, beeps, copies, frames, heard, item, onset, run, streams  # noqa: F401

pytestmark = pytest.mark.ffmpeg
# ruff: noqa: F811


def objects(result):
    return sorted(path.name.removeprefix(result.name) for path in Path(result.package).glob("objects/*"))


def attempt(stem, **how):
    return only(avpack.run(media.at_rest(stem.parent), stem.parents[5] / "out", **how))


def timecode(path, seconds):
    """Write linear timecode: a change of sign at each bit, and another within each that is set."""
    words = [n % 10 | n % 30 // 10 << 8 | n // 30 << 16 | 0xBFFC << 64 for n in range(round(seconds * 30))]
    changes = [change for word in words for bit in range(80) for change in (1, word >> bit & 1)]
    np.repeat(np.where(np.cumsum(changes) % 2, 0.25, -0.25), 10).astype("<f4").tofile(path)
    return "-f", "f32le", "-ar", 48000, "-i", path


@pytest.mark.parametrize("seed", range(10))
def test_a_random_odd_master_reaches_the_family_in_shape_and_in_step(item, tmp_path, seed):
    chosen, stem = random.Random(seed), item("VHS")
    extension, picture, sound = [
        ("avi", "huffyuv", "pcm_s16le"), ("mpg", "mpeg2video", "mp2"), ("mp4", "libx264", "aac"),
        ("capture", "ffv1", "pcm_f32le"), ("wmv", "wmv2", "wmav2"),
    ][seed % 5]  # fmt: skip
    size, rate = chosen.choice([("352x240", "30000/1001"), ("352x288", "25")])
    segments, is_apart = chosen.choice([[""], [".00", ".01"], ["_001", "_002"]]), seed in (3, 5)
    wave = f"{3 if sound == 'pcm_f32le' else 0.3}*sin(2*PI*500*t)*gte(t,0.4)"
    tone = lavfi(f"aevalsrc='{wave}|{chosen.choice('+-')}{wave}':s=48000:d=1")
    for number, ending in enumerate([""] if is_apart else segments):
        shape = f"testsrc2={size}:{rate}:d=1,hue=h={number * 90},setsar={chosen.choice('01')}"
        container = ("-f", "nut") if extension == "capture" else ()
        inputs = (*lavfi(shape), *(() if is_apart else tone))
        media.ffmpeg(*inputs, "-c:v", picture, "-c:a", sound, *container, f"{stem}{ending}.{extension}")
    if is_apart:
        media.ffmpeg(*tone, "-c:a", sound, f"{stem}.wav")
    result = run(stem)
    assert found(result, "assumed") and "audio-clipping" not in codes(result) and not result.details["title"]
    copy = done(avpack.dip(result.name, tmp_path / "out" / "store", tmp_path / "usb", plain=True)).details[
        "dip"
    ]
    (video,), track = streams(copy, "video"), streams(copy, "audio")[0]
    assert video["display_aspect_ratio"] == "4:3"
    assert float(video["duration"]) == pytest.approx(1 if is_apart else len(segments), abs=0.15)
    mono = heard(copy, track).mean(axis=0, keepdims=True)
    assert onset(mono, 500) == pytest.approx(0.4, abs=0.07) and onset(mono[:, 24000:45000], 1500) is None


@pytest.mark.parametrize(
    ("orientation", "stored_as"),
    list(
        enumerate(
            [
                "null",
                "hflip",
                "vflip",
                "hflip,vflip",
                "transpose=0",
                "transpose=2",
                "transpose=1",
                "transpose=3",
            ]
        )
    ),
)
def test_dpx_is_shown_as_its_header_says_and_not_at_an_absurd_rate(item, orientation, stored_as):
    stem = item("16mm")
    picture = f"color=gray:96x64:24:d=0.25,drawbox=0:0:48:32:white:fill,{stored_as}"
    media.ffmpeg(*lavfi(picture), "-pix_fmt", "gbrp10le", f"{stem}_%07d.dpx")
    for path in stem.parent.glob("*.dpx"):
        content = bytearray(path.read_bytes())
        order, pixels = ">" if content[:4] == b"SDPX" else "<", content[1664:]
        content[1664:] = bytes(2048 - 1664) + pixels
        struct.pack_into(f"{order}I", content, 4, 2048)
        struct.pack_into(f"{order}H", content, 768, orientation)
        struct.pack_into(f"{order}f", content, 1724, 100)
        path.write_bytes(content)
    result = run(stem)
    (copy,) = copies(result)
    corners = decoded(
        copy, "-frames:v", "1", "-vf", "scale=2:2:flags=area", "-pix_fmt", "gray", "-f", "rawvideo"
    )
    (video,) = streams(copy, "video")
    assert [each > 200 for each in corners] == [True, False, False, False]
    assert (video["width"], video["r_frame_rate"]) == (96, "24/1") and codes(result) >= {"assumed"}


def test_an_absurd_rate_gives_way_to_the_length_of_the_sound(item):
    stem = item("VHS")
    media.ffmpeg(
        *lavfi(PICTURE, beeps((500,))), "-c:v", "huffyuv", "-c:a", "pcm_s16le", path := Path(f"{stem}.avi")
    )
    content = bytearray(path.read_bytes())
    struct.pack_into("<II", content, content.index(b"vids") + 20, 1, 1000)
    path.write_bytes(content)
    result = run(stem)
    assert "taken to run at 25," in found(result, "assumed")[0].message and "dropped-frames" not in codes(
        result
    )
    assert float(streams(copies(result)[0], "video")[0]["duration"]) == pytest.approx(1.2, abs=0.05)


def dvd(stem):
    media.ffmpeg(
        *lavfi(PICTURE, beeps((500, 900))), "-c:a", "ac3", "-f", "dvd", whole := stem.parents[4] / "title.vob"
    )
    content, folder = whole.read_bytes(), stem.parent / "VIDEO_TS"
    half = len(content) // 4096 * 2048
    folder.mkdir()
    for name, part in {
        "VTS_01_1.VOB": content[:half],
        "VTS_01_2.VOB": content[half:],
        "VIDEO_TS.VOB": content,
    }.items():
        (folder / name).write_bytes(part)


def test_a_dvds_title_is_read_as_one(item, tmp_path):
    dvd(stem := item("DVD"))
    result = run(stem)
    assert objects(result) == ["_VTS_01_part1.mp4", "_VTS_01_part1.vob", "_VTS_01_part2.vob"]
    assert float(streams(copies(result)[0], "video")[0]["duration"]) == 1.2
    done(avpack.dip(result.name, tmp_path / "out" / "store", tmp_path / "dip"))
    assert len(list(tmp_path.glob("dip/*/objects/*"))) == 1


@pytest.mark.parametrize("was_accepted", [True, False])
def test_an_item_that_was_read_by_its_extensions_gets_no_second_aip(
    item, tmp_path, monkeypatch, was_accepted
):
    dvd(stem := item("DVD"))
    store, new = tmp_path / "out" / "store", stem.name.replace("VETCH", "VETCHE")
    with monkeypatch.context() as earlier:
        earlier.setattr(
            plan, "items_among", lambda found, layout, names: group_files(layout.roles(found), layout, names)
        )
        old = attempt(stem, options=avpack.Options(accept=[stem.name] * was_accepted))
    if was_accepted:
        done(avpack.rename(stem.name, new, out=tmp_path / "out"))
        assert attempt(stem).aip.uuid == old.aip.uuid
    else:
        assert f"--replace {stem.name}" in found(attempt(stem), "not-applied")[0].message
    renewed = attempt(stem, replace=[new if was_accepted else stem.name])
    assert renewed.status != "failed" and copies(renewed) and attempt(stem).status != "failed"
    assert [each.aip.uuid for each in avpack.list_aips(store).items] == [renewed.aip.uuid]


def test_a_cards_clips_keep_their_numbers_and_none_is_missed(item):
    stem = item("Video")
    (folder := stem.parent / "PRIVATE" / "AVCHD" / "BDMV" / "STREAM").mkdir(parents=True)
    for number in (0, 3):
        media.ffmpeg(
            *lavfi(f"{PICTURE},hue=h={number}"),
            "-c:v",
            "libx264",
            "-f",
            "mpegts",
            folder / f"0000{number}.MTS",
        )
    assert objects(run(stem)) == ["_00000.mp4", "_00000.mts", "_00003.mp4", "_00003.mts"]


@pytest.mark.parametrize("endings", [(".00", ".01", ".03"), ("_001", "_002", "_004"), ("", "-1", "-3")])
def test_a_missing_segment_holds_its_tape(item, endings):
    stem = item("VHS")
    for number, ending in enumerate(endings):
        media.ffv1(Path(f"{stem}{ending}.mkv"), f"{PICTURE},hue=h={number}", None)
    result = attempt(stem, options=avpack.Options(quick=True))
    assert objects(result) == ["_part1.mkv", "_part2.mkv", "_part4.mkv"]
    assert "part 3 has no master" in found(result, "missing-file")[0].message


def test_an_mp4_is_no_master_where_a_sidecar_shows_that_one_was_lost(item):
    stem = item("VHS")
    media.access_copy(master := media.ffv1(Path(f"{stem}.mkv"), PICTURE, None), Path(f"{stem}.mp4"))
    media.framemd5(master, Path(f"{stem}.framemd5"))
    master.unlink()
    assert codes(attempt(stem), "error") == {"no-master"}


def test_a_reels_sound_keeps_its_reel_and_its_language(item):
    stem = item("35mm")
    for number in (1, 2):
        reel = stem.parent / f"SCAN_REEL_0{number}"
        frames(reel / f"{reel.name}_DPX" / f"scan_0{number}")
        for language, pitch in (("eng", 500 * number), ("spa", 3000)):
            media.ffmpeg(*lavfi(beeps((pitch,), seconds=1)), reel / f"scan_reel_0{number}_mix_{language}.wav")
    result = run(stem)
    assert objects(result)[:4] == ["_R1", "_R1.mp4", "_R1_mix_eng.wav", "_R1_mix_spa.wav"]
    for number, copy in enumerate(copies(result), 1):
        tracks = streams(copy, "audio")
        assert [track["tags"]["language"] for track in tracks] == ["eng", "spa"]
        assert onset(heard(copy, tracks[0]), 500 * number) and not onset(heard(copy, tracks[0]), 3000)


def test_the_least_damaged_whole_take_is_judged_and_delivered(item, tmp_path):
    stem, scene = item("VHS"), media.scene("192x144", "25", 2)
    for number, picture in enumerate((f"{scene},{media.clog(0, 2)}", scene, f"{scene},trim=end=1"), 1):
        media.ffv1(Path(f"{stem}_take{number}.mkv"), picture, None)
    result = run(stem)
    assert "head-clog" in codes(result) and "clean the heads" not in result.details["changes"]
    assert not result.details["title"] and result.details["duration"] == pytest.approx(2)
    done(avpack.dip(result.name, tmp_path / "out" / "store", tmp_path / "dip"))
    assert [path.name[-10:] for path in tmp_path.glob("dip/*/objects/*")] == ["_take2.mp4"]
    for rebuild in (False, True):
        (listed,) = avpack.list_aips(tmp_path / "out" / "store", rebuild=rebuild).items
        assert listed.details["duration"] == pytest.approx(2)


def test_dvpackagers_parts_are_kept_but_not_delivered(item):
    stem = item("MiniDV")
    whole = media.dv(Path(f"{stem}.dv"), 0.8, "1998-06-14T12:00:00")
    for number in (1, 2):
        media.ffmpeg(
            "-ss",
            0.4 * (number - 1),
            "-i",
            whole,
            "-t",
            0.4,
            "-c",
            "copy",
            "-r",
            media.NTSC,
            f"{stem}_part{number}.mov",
        )
    result = run(stem)
    assert objects(result) == [".dv", ".mp4"] and len(list(Path(result.aip.path).rglob("*_part?.mov"))) == 2


@pytest.mark.parametrize(("extension", "order"), [("wav", "little"), ("aiff", "big")])
def test_sound_is_whole_if_its_chunks_are(item, extension, order):
    media.ffmpeg(*lavfi(beeps((500,))), path := Path(f"{item('Audio')}.{extension}"))
    content = path.read_bytes()
    path.write_bytes(content := content[:4] + len(content).to_bytes(4, order) + content[8:])
    assert "truncated" not in codes(only(avpack.check_quality(media.at_rest(path.parent))))
    path.write_bytes(content[:-2000])
    assert "truncated" in codes(only(avpack.check_quality(media.at_rest(path.parent))))


def test_timecode_is_kept_but_not_in_the_track_that_plays(item, tmp_path):
    stem = item("Umatic")
    inputs = (*lavfi(PICTURE), *timecode(tmp_path / "ltc", 1.2), *lavfi(beeps((500,))))
    media.ffmpeg(*inputs, "-map", 0, "-map", 1, "-map", 2, "-c:v", "ffv1", "-c:a", "pcm_s24le", f"{stem}.mkv")
    (copy,) = copies(run(stem))
    first, second = (heard(copy, track) for track in streams(copy, "audio"))
    assert abs(first[:, :15000]).max() < 0.01 < abs(second[:, :15000]).max() and onset(first, 500)


def test_frames_that_only_the_bundled_ffmpeg_reads_are_checked_by_that(item):
    stem = item("16mm")
    grey = np.random.default_rng(0).integers(300, 340, (6, 160 * 120 // 3, 3))
    for number, words in enumerate(grey @ [1, 1 << 10, 1 << 20], 1):
        head = bytearray(2048)  # a Scanity's 10-bit grey, whose lines are not padded
        struct.pack_into(">4sI8sI", head, 0, b"SDPX", 2048, b"V2.0", 2048 + 4 * len(words))
        struct.pack_into(">I", head, 660, 0xFFFFFFFF)
        struct.pack_into(">HHII20x4BHHI", head, 768, 0, 1, 160, 120, 6, 1, 1, 10, 2, 0, 2048)
        head[1556:1563] = b"Scanity"
        Path(f"{stem}_{number:07}.dpx").write_bytes(head + words.astype(">u4").tobytes())
    result = run(stem)
    assert streams(copies(result)[0], "video")[0]["nb_frames"] == "6"
    assert bool(found(result, "assumed")) == (has_second_ffmpeg() and FFMPEG.version().startswith("5."))


def test_a_codec_that_no_ffmpeg_knows_is_not_called_damage(item):
    stem = item("VHS")
    media.ffmpeg(
        *lavfi(PICTURE, beeps((500,))), "-c:v", "huffyuv", "-c:a", "pcm_s16le", path := Path(f"{stem}.avi")
    )
    path.write_bytes(path.read_bytes().replace(b"HFYU", b"ZZQX"))
    (error,) = found(attempt(stem), "decode-error")
    assert "does not know the codec" in error.message and "again" not in error.message
