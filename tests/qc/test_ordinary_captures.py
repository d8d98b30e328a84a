"""Ordinary masters are stored, and their access copies have all that they have."""

import random
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import avpack
from avpack.qc.formats import dif, dv_sound
from avpack.tools.locate import FFMPEG
from avpack.tools.probe import probe
from scripts import media
from scripts.media import lavfi
from tests.helpers import codes, done, ffprobe, found

pytestmark = pytest.mark.ffmpeg
PICTURE = "testsrc2=160x120:25:d=1.2"
PAL_FRAME = 144_000


@pytest.fixture
def item(drive):
    """Gives the path of an item's files, less their ending."""

    def named(source_format):
        name = f"SC0001_20310405_VETCH_{source_format}_01"
        (drive / name).mkdir(exist_ok=True)
        return drive / name / name

    return named


def run(stem, options=None):
    result = done(avpack.run(media.at_rest(stem.parent), stem.parents[5] / "out", options=options))
    assert result.aip and "derivative-mismatch" not in codes(result), result.findings
    return result


def copies(result):
    return sorted(Path(result.package).glob("objects/*.mp4"))


def streams(path, kind):
    return [stream for stream in ffprobe("-show_streams", path)["streams"] if stream["codec_type"] == kind]


def heard(path, stream):
    """Channels x samples, played in a row at 48 kHz as a browser plays them."""
    command = [
        FFMPEG.path(),
        "-v",
        "error",
        "-i",
        path,
        "-map",
        f"0:{stream['index']}",
        "-ar",
        "48000",
        "-f",
        "f32le",
        "-",
    ]
    return np.frombuffer(subprocess.check_output(command), "<f4").reshape(-1, stream["channels"]).T


def onset(channels, hertz):
    """When a tone begins in any of the channels; None if it never does."""
    count = channels.shape[1] // 960
    blocks = channels[:, : count * 960].reshape(len(channels), count, 960)
    levels = abs(blocks @ np.exp(2j * np.pi * hertz * np.arange(960) / 48000)).max(axis=0) / 480
    return (levels > 0.02).argmax() / 50 if levels.max() > 0.02 else None


def beeps(pitches, rate=48000, seconds=1.2, start=0.4):
    waves = "|".join(f"0.2*sin(2*PI*{hertz}*t)*gte(t,{start})" if hertz else "0" for hertz in pitches)
    return f"aevalsrc='{waves}':s={rate}:d={seconds}"


@pytest.mark.parametrize("seed", range(12))
def test_a_tone_on_every_channel_of_a_random_master_is_in_its_copy_on_time(item, seed):
    chosen = random.Random(seed)
    extension, codec, pixels = chosen.choice(
        [("mkv", "ffv1", "yuv422p10le"), ("mov", "v210", "yuv422p10le"), ("mov", "prores", "yuv422p10le"),
         ("avi", "rawvideo", "uyvy422"), ("mkv", "ffv1", "gbrp10le"), ("mov", "rawvideo", "uyvy422")]
    )  # fmt: skip
    size, rate = chosen.choice(["160x120", "192x108", "96x162"]), chosen.choice(["25", "30000/1001", "18"])
    pitches = iter(range(300, 9000, 200))
    tracks = [
        [next(pitches) for _ in range(chosen.choice([1, 1, 2, 2, 3, 4, 6, 8]))]
        for _ in range(chosen.randint(1, 3))
    ]
    sounds = [beeps(track, chosen.choice([32000, 44100, 48000, 96000])) for track in tracks]
    stem = item("DigiBeta")
    maps = [word for number in range(len(tracks) + 1) for word in ("-map", number)]
    encoding = ("-c:v", codec, "-pix_fmt", pixels, "-c:a", chosen.choice(["pcm_s16le", "pcm_s24le"]))
    media.ffmpeg(*lavfi(f"testsrc2={size}:{rate}:d=1.2", *sounds), *maps, *encoding, f"{stem}.{extension}")
    (copy,) = copies(run(stem))
    played = [heard(copy, stream) for stream in streams(copy, "audio")]
    for hertz in (hertz for track in tracks for hertz in track):
        assert pytest.approx(0.4, abs=0.05) in [onset(channels, hertz) for channels in played], hertz
    assert all(len(channels) <= 2 for channels in played) and onset(played[0], tracks[0][0])
    (picture,) = streams(copy, "video")
    assert f"{picture['width']}x{picture['height']}" == size


@pytest.mark.parametrize(
    ("tracks", "left", "right"),
    [
        ([(0, 0), (500, 900)], 500, 900),
        ([(500,), (900,)], 500, 900),
        ([(0, 900)], 900, 900),
        ([(0, 0, 500, 900)], 500, 900),
    ],
)
def test_the_default_track_is_what_a_person_should_hear(item, tracks, left, right):
    stem = item("Umatic")
    maps = [word for number in range(len(tracks) + 1) for word in ("-map", number)]
    media.ffmpeg(
        *lavfi(PICTURE, *map(beeps, tracks)), *maps, "-c:v", "ffv1", "-c:a", "pcm_s24le", f"{stem}.mkv"
    )
    (copy,) = copies(run(stem))
    first = streams(copy, "audio")[0]
    channels = heard(copy, first)
    assert first["disposition"]["default"] and onset(channels[:1], left) and onset(channels[1:], right)


@pytest.mark.parametrize("layout", ["FL", "downmix"])
def test_labelled_channels(item, layout):
    stem, pitches = item("Cassette"), (500,) if layout == "FL" else (500, 900)
    order = "|".join(map(str, range(len(pitches))))
    media.ffmpeg(
        *lavfi(beeps(pitches)), "-af", f"channelmap={order}:{layout}", "-c:a", "pcm_s24le", f"{stem}.mov"
    )
    (copy,) = copies(run(stem))
    assert all(onset(heard(copy, streams(copy, "audio")[0]), hertz) for hertz in pitches)


def raw_dv(folder, frames, sound, rate=48000, shape="4:3"):
    sources = lavfi(
        f"color=0x406080:720x576:25:d={frames / 25 + 1},noise=alls=4:allf=t",
        f"aevalsrc='{sound}':s={rate}:d={frames / 25 + 2}",
    )
    media.ffmpeg(
        *sources,
        "-ac",
        2,
        "-pix_fmt",
        "yuv420p",
        "-aspect",
        shape,
        "-frames:v",
        frames + 2,
        folder / "whole.dv",
    )
    return bytearray((folder / "whole.dv").read_bytes()[: frames * PAL_FRAME])


def without_sound(frames, first, after):
    for at in range(first * PAL_FRAME, after * PAL_FRAME, 80):
        if frames[at] >> 5 == 3:
            frames[at + 3 : at + 80] = b"\xff" * 5 + b"\x80\x00" * 36
    return frames


@pytest.mark.parametrize("trouble", ["rate", "gap", "late", "no track", "silent track"])
def test_dv_sound_keeps_its_pitch_and_its_time(item, tmp_path, trouble):
    stem, beep = item("MiniDV"), "0.2*sin(2*PI*1000*t)*gte(t,{})"
    frames = raw_dv(tmp_path, 30, beep.format(0.8))
    if trouble == "rate":
        frames = frames[: 5 * PAL_FRAME] + raw_dv(tmp_path, 25, beep.format(0.6), 32000)
    elif trouble in ("gap", "late"):
        frames = without_sound(frames, 3 if trouble == "gap" else 0, 15)
    master = Path(f"{stem}.dv")
    master.write_bytes(frames)
    if "track" in trouble:
        silence = (
            ("-f", "lavfi", "-i", "anullsrc=r=48000:d=1.2", "-map", 1) if trouble == "silent track" else ()
        )
        media.ffmpeg(
            "-i", master, *silence, "-map", "0:v", "-c:v", "copy", "-c:a", "pcm_s16le", f"{stem}.mkv"
        )
        master.unlink()
    (copy,) = copies(run(stem))
    assert onset(heard(copy, streams(copy, "audio")[0]), 1000) == pytest.approx(0.8, abs=0.05)


def test_dv_sound_is_taken_out_as_ffmpeg_takes_it(data, tmp_path):
    depths = set()
    (tmp_path / "tone.dv").write_bytes(raw_dv(tmp_path, 3, "0.9*sin(9000*t)"))
    for clip in (*data.rglob("*.dv"), tmp_path / "tone.dv"):
        table = dif.read_frames([clip.read_bytes()])
        if table and len(set(dif.sound_rates(table))) == 1 and dif.sound_rates(table)[0]:
            ours = dv_sound.extract([clip.read_bytes()], table, tmp_path)[0].read_bytes()[32:]
            command = [FFMPEG.path(), "-v", "fatal", "-i", clip, "-map", "0:a:0", "-f", "s16be", "-"]
            assert ours == subprocess.check_output(command), clip.name
            depths.add(int(table["audio_depth"][0]))
    assert depths == {0, 1}


def test_dv_has_the_shape_of_most_of_it(item, tmp_path):
    stem = item("MiniDV")
    Path(f"{stem}.dv").write_bytes(raw_dv(tmp_path, 4, 0, shape="16:9") + raw_dv(tmp_path, 10, 0))
    assert streams(copies(run(stem))[0], "video")[0]["display_aspect_ratio"] == "4:3"


def test_hdv_is_a_master(item):
    stem = item("HDV")
    sources = lavfi("testsrc2=480x360:25:d=1.2,setsar=4/3,setfield=tff", beeps((500, 900)))
    media.ffmpeg(
        *sources, "-c:v", "mpeg2video", "-b:v", "8M", "-bf", 2, "-c:a", "mp2", "-f", "mpegts", f"{stem}.m2t"
    )
    result = run(stem)
    (copy,) = copies(result)
    assert "off-spec" not in codes(result) and streams(copy, "video")[0]["display_aspect_ratio"] == "16:9"
    assert onset(heard(copy, streams(copy, "audio")[0]), 900) == pytest.approx(0.4, abs=0.05)


def frames(stem, extension="dpx"):
    stem.parent.mkdir(parents=True, exist_ok=True)
    pixels = "gbrp10le" if extension == "dpx" else "rgb48le"
    media.ffmpeg(*lavfi("testsrc2=96x72:24:d=1"), "-pix_fmt", pixels, f"{stem}_%07d.{extension}")
    return sorted(stem.parent.glob(f"*.{extension}"))


@pytest.mark.parametrize(
    ("picture", "sound"),
    [("Reel{n}/{name}", "Reel{n}/{name}.wav"), ("DPX/{name}_R{n}/{name}_R{n}", "WAV/{name}_R{n}_AUD.wav"),
     ("{name}_R{n}.mov", "{name}_R{n}.wav"), ("{name}_R{n}.mkv", "audio/{name}_reel{n}.wav"),
     ("{name}_Reel{x}.mov", "{name}_Reel{x}.wav"), ("Reel {x}/scan", "Reel {x}/optical.wav"),
     ("{name}_R{n}.mov", "{name}_R0{n}_mag.wav")],
)  # fmt: skip
def test_each_reel_gets_its_own_sound(item, picture, sound):
    stem = item("16mm")
    for n in (1, 2):
        scan, track = (
            stem.parent / name.format(n=n, x="AB"[n - 1], name=stem.name) for name in (picture, sound)
        )
        if scan.suffix:
            media.ffmpeg(*lavfi("testsrc2=96x72:24:d=1"), "-c:v", "prores", scan)
        else:
            frames(scan)
        track.parent.mkdir(exist_ok=True)
        media.ffmpeg(*lavfi(beeps((500 * n,), seconds=1)), "-c:a", "pcm_s24le", track)
    result = run(stem)
    assert not codes(result)
    played = [heard(copy, streams(copy, "audio")[0]) for copy in copies(result)]
    assert [(bool(onset(each, 500)), bool(onset(each, 1000))) for each in played] == [
        (True, False),
        (False, True),
    ]


@pytest.mark.parametrize("extension", ["tif", "dpx"])
def test_a_sequence_is_whole_if_its_pixels_are(item, tmp_path, extension):
    stem = item("16mm")
    files = frames(stem, extension)
    for path in files if extension == "dpx" else ():
        content = bytearray(path.read_bytes())
        struct.pack_into(">I" if content[:4] == b"SDPX" else "<I", content, 16, len(content) + 5712)
        path.write_bytes(content)
    assert streams(copies(run(stem))[0], "video")[0]["nb_frames"] == "24"
    files[3].write_bytes(files[3].read_bytes()[:-3000])
    (cut,) = avpack.check_quality(media.at_rest(stem.parent)).items
    assert files[3].name in found(cut, "truncated")[0].message


def test_another_track_that_is_longer_is_no_truncation(item, tmp_path):
    stem = item("VHS")
    (tmp_path / "a.srt").write_text("1\n00:00:00,100 --> 00:00:09,000\n<Hello> & goodbye\n")
    media.ffmpeg(*lavfi(PICTURE), "-i", tmp_path / "a.srt", "-c:v", "ffv1", "-c:s", "srt", f"{stem}.mkv")
    result = run(stem)
    assert result.details["duration"] == pytest.approx(1.2, abs=0.1) and streams(
        copies(result)[0], "subtitle"
    )


def test_captions_beside_a_supplied_copy_reach_the_dip_and_its_page(item, tmp_path):
    stem = item("VHS")
    media.access_copy(media.ffv1(Path(f"{stem}.mkv"), PICTURE, None), Path(f"{stem}.mp4"))
    Path(f"{stem}.scc").write_text(
        "Scenarist_SCC V1.0\n\n00:00:00:02\t9420 9420 9470 9470 c8e5 ecec ef80 942f 942f\n\n00:00:00:25\t942c 942c\n\n"
    )
    done(avpack.dip(run(stem).name, tmp_path / "out" / "store", tmp_path / "dip"))
    (captions,) = (tmp_path / "dip").rglob("*.vtt")
    assert "Hello" in captions.read_text() and "Hello" in (captions.parents[1] / "index.html").read_text()


def test_crop_and_turn_shape_the_copy_and_thumbnail_but_not_the_hashes(item, tmp_path):
    stem, flat = item("Betacam"), tmp_path / "flat.mov"
    media.ffmpeg(*lavfi("testsrc2=192x96:25:d=0.4,setfield=prog"), "-c:v", "v210", flat)
    content = bytearray(flat.read_bytes())
    struct.pack_into(">II", content, content.rindex(b"clap") + 4, 144, 1)
    struct.pack_into(">9i", content, content.rindex(b"tkhd") + 44, 0, -65536, 0, 65536, 0, 0, 0, 0, 1 << 30)
    Path(f"{stem}.mov").write_bytes(content)
    result = run(stem)
    (picture,) = streams(copies(result)[0], "video")
    assert (picture["width"], picture["height"]) == (96, 144) and "side_data_list" not in picture
    width, height = Image.open(next(Path(result.aip.path).glob("data/thumbnails/*.jpg"))).size
    assert height / width == pytest.approx(1.5, abs=0.02)
    plain = media.framemd5(flat, tmp_path / "flat.framemd5").read_text().split()[-1]
    assert next(Path(result.package).glob("metadata/*.framemd5")).read_text().split()[-1] == plain


def test_every_picture_track_is_hashed_and_checked(item, tmp_path):
    stem = item("16mm")
    sources = lavfi("testsrc2=96x72:24:d=0.5", "color=gray:160x120:24:d=0.5,noise=alls=60:allf=t")
    media.ffmpeg(
        *sources,
        "-map",
        0,
        "-map",
        1,
        "-pix_fmt",
        "gbrp10le",
        *media.FFV1[:-4],
        "-slicecrc",
        1,
        master := Path(f"{stem}.mkv"),
    )
    result = done(avpack.run(media.at_rest(stem.parent), tmp_path / "out"))
    media.ffmpeg("-i", master, "-map", 0, "-f", "framemd5", tmp_path / "theirs")
    ours = next(Path(result.package).glob("metadata/*.framemd5"))
    assert [line for line in ours.read_text().splitlines() if line[0] != "#"] == [
        line for line in (tmp_path / "theirs").read_text().splitlines() if line[0] != "#"
    ]
    content = bytearray(master.read_bytes())
    place = int(ffprobe("-select_streams", 1, "-show_packets", master)["packets"][5]["pos"]) + 500
    content[place : place + 8] = bytes(8)
    master.write_bytes(content)
    (damaged,) = avpack.check_quality(media.at_rest(stem.parent)).items
    assert "picture track 2" in found(damaged, "decode-error")[0].message


@pytest.mark.parametrize("recipe", ['video = ["-c:v", "no-such-codec"]', 'audio = ["-c:a", "no-such-codec"]'])
def test_a_copy_that_cannot_be_made_costs_neither_qc_nor_aip(tape, tmp_path, rules, recipe):
    result = done(avpack.run(tape, tmp_path / "out", options=rules(f"[access]\n{recipe}")))
    assert result.aip and not copies(result) and "no-such-codec" in found(result, "not-normalized")[0].message
    assert any(check.name == "picture" and check.ran for check in result.checks)


@pytest.mark.parametrize(
    ("option", "lack"), [("pan=stereo|c0=c0|c1=c0", "lacks channel 2"), ("adelay=400:all=1", "0.4 s late")]
)
def test_what_a_new_copy_lacks_is_named(item, tmp_path, rules, option, lack):
    stem = item("VHS")
    waves = (
        "aevalsrc='0.3*sin(3000*t)*lt(mod(t,1.3),0.5)|0.1*sin(4000*t)*gt(t,1)*lt(mod(t,0.9),0.6)':s=48000:d=4"
    )
    media.ffv1(Path(f"{stem}.mkv"), "testsrc2=96x72:25:d=4", waves)
    options = rules(f'[access]\naudio = ["-c:a", "aac", "-af", "{option}"]')
    result = done(avpack.run(media.at_rest(stem.parent), tmp_path / "out", options=options))
    assert lack in found(result, "derivative-mismatch")[0].message


def test_sound_that_gains_a_channel_keeps_its_pitch(item, tmp_path):
    stem, halves = item("HDV"), []
    for start, sound in ((0, beeps((0,), seconds=0.5)), (0.52, beeps((500, 900), seconds=0.8, start=0.3))):
        picture = f"testsrc2=96x72:25:d={0.8 if start else 0.52}"
        encoding = ("-c:v", "mpeg2video", "-bf", 2, "-c:a", "mp2", "-output_ts_offset", start)
        media.ffmpeg(*lavfi(picture, sound), *encoding, half := tmp_path / f"{len(halves)}.ts")
        halves.append(half.read_bytes())
    Path(f"{stem}.m2t").write_bytes(b"".join(halves))
    (copy,) = copies(run(stem))
    channels = heard(copy, streams(copy, "audio")[0])
    assert [onset(channels, hertz) for hertz in (500, 900)] == pytest.approx([0.8, 0.8], abs=0.07)


def test_matroskas_crop_and_turn_shape_the_copy_on_every_ffmpeg(item):
    master = Path(f"{item('VHS')}.mkv")
    crop, roll = b"\x54\xcc\x81\x18", b"\x76\x70\x87\x76\x75\x84" + struct.pack(">f", 90)
    title = ("-metadata:s:v", "title=" + "x" * 11)  # its 14 bytes make room for them
    media.ffmpeg(*lavfi("testsrc2=96x72:25:d=0.4"), "-c:v", "ffv1", *title, "-write_crc32", 0, master)
    content = bytearray(master.read_bytes().replace(b"\x53\x6e\x8b" + b"x" * 11, b""))
    width = content.index(b"\xb0\x81\x60")
    content[width - 1 : width] = bytes([content[width - 1] + 14]) + crop + roll
    master.write_bytes(content)
    (picture,) = streams(copies(run(master))[0], "video")
    video = probe(master, 60).video
    assert (picture["width"], picture["height"], video.quarter_turns, video.aperture.left) == (72, 72, 1, 24)


def test_a_whole_tiff_that_this_ffmpeg_cannot_unzip_is_not_called_damaged(tmp_path):
    Image.new("RGB", (16, 16)).save(path := tmp_path / "frame.tif", compression="tiff_adobe_deflate")
    try:
        assert probe(path, 60).video.width == 16
    except avpack.AvpackError as error:
        assert error.finding.code == "tool-missing" and "ZIP-compressed" in str(error)
