"""What the one decode writes: frame hashes, the QCTools report, graphs and the access copy."""

import gzip
import subprocess
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from lxml import etree
from PIL import Image

import avpack
from avpack.qc.formats import qctools
from avpack.tools.probe import probe
from scripts import media
from scripts.media import NTSC, scene, tone
from tests.helpers import NAME, SMALL, assert_valid_aip, codes, done, ffprobe, mets_of, only, xpath

pytestmark = pytest.mark.ffmpeg


def rows(path):
    return [line.replace(" ", "") for line in Path(path).read_text().splitlines() if not line.startswith("#")]


@pytest.mark.parametrize(("bits", "every_filter"), [(8, False), (10, True)])
def test_the_report_and_hashes_equal_separate_runs(tmp_path, rules, bits, every_filter):
    master = media.ffv1(
        tmp_path / "in" / "a.mkv", f"{scene('192x144', NTSC, 1)},noise=alls=9:allf=t", tone(1), bits
    )
    media.at_rest(master.parent)
    extra = '[qc]\nextra_filters = ["cropdetect", "idet", "deflicker", "entropy"]' if every_filter else ""
    done(avpack.check_quality(master, out=tmp_path / "out", options=rules(extra)))
    own = tmp_path / "out" / "a"
    assert rows(own / "a.framemd5") == rows(
        media.framemd5(master, tmp_path / "x", "yuv422p10le" if bits == 10 else "yuv422p")
    )
    assert Image.open(own / "a_QC_output_graphs.jpeg").size == (1920, 1080)

    text = gzip.decompress((own / "a.mkv.qctools.xml.gz").read_bytes())
    root = etree.fromstring(text)
    assert b"<ffprobe:ffprobe " in text and text.count(b"</frame>") == len(root.find("frames"))
    assert [child.tag for child in root] == [
        "program_version",
        "library_versions",
        "frames",
        "streams",
        "format",
    ]
    assert (b"lavfi.entropy." in text) == (b"lavfi.deflicker." in text) == every_filter
    assert root.find("streams/stream").get("bits_per_raw_sample") == str(bits)
    graphs = {
        "video": "movie=a.mkv,signalstats=stat=tout+vrep+brng,cropdetect=reset=1:round=1,idet=half_life=1,"
        "deflicker=bypass=1,entropy=mode=normal,entropy=mode=diff,split[a][b];[a]field=top[t];"
        "[b]field=bottom,split[u][v];[t][u]psnr[p];[p][v]ssim",
        "audio": "amovie=a.mkv,aformat=sample_fmts=flt|fltp:channel_layouts=stereo,ebur128=metadata=1,"
        "astats=metadata=1:reset=1:length=0.4,aphasemeter=video=0",
    }
    for kind, graph in graphs.items():
        theirs = ffprobe("-f", "lavfi", "-i", graph, "-show_frames", folder=master.parent)["frames"]
        ours = root.findall(f"frames/frame[@media_type='{kind}']")
        assert len(ours) == len(theirs) > 9
        for frame, reference in zip(ours, theirs, strict=True):
            tags = {tag.get("key"): tag.get("value") for tag in frame}
            assert len(tags) > ((55 if every_filter else 50) if kind == "video" else 15)
            for key in [key for key in tags if ".ssim." in key]:  # FFmpeg's rounding follows the processor
                assert float(tags.pop(key)) == pytest.approx(float(reference["tags"][key]), abs=2e-6)
            assert tags.items() <= reference["tags"].items()
            assert float(frame.get("pkt_pts_time")) == pytest.approx(float(reference["pts_time"]), abs=0.001)
    packets = ffprobe("-select_streams", "v", "-show_packets", master)["packets"]
    pictures = root.findall("frames/frame[@media_type='video']")
    assert [(f.get("pkt_size"), f.get("height")) for f in pictures] == [
        (packet["size"], "144") for packet in packets
    ]


def test_a_size_that_would_crash_qctools_is_left_out(tmp_path, small_master):
    found = probe(small_master, 60)
    large = replace(found, report=found.report | {"format": found.report["format"] | {"size": str(2**31)}})
    (tmp_path / "packets").touch()
    qctools.write_report(tmp_path / "r.gz", large, [], [], tmp_path / "packets")
    assert etree.parse(tmp_path / "r.gz").find("format").get("size") == "N/A"


def access_copy_of(drive, name, arguments):
    (drive / "item").mkdir()
    media.ffmpeg(*arguments, drive / "item" / name)
    package = done(avpack.restructure(media.at_rest(drive), drive.parents[3] / "out")).package
    item = done(avpack.check_quality(package))
    assert codes(item) <= {"off-spec"}, item.findings
    (copy,) = Path(package).glob("objects/*.mp4")
    return copy, ffprobe("-show_streams", "-count_frames", copy)["streams"]


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_interlaced_pictures_are_deinterlaced_in_their_own_order(drive, order):
    # A bar that moves right in every field: with the wrong order it would step back every other frame.
    picture = "color=0x404040:192x144:50:d=1[b];color=0xd0d0d0:8x144:50[w];[b][w]overlay=t*150:0:shortest=1"
    picture += f",interlace={order}:0,setdar=16/9"
    flagged = ("-vf", f"setfield={order}")  # FFmpeg 5.1 loses the flag on its way out of lavfi
    copy, (video,) = access_copy_of(
        drive, f"{NAME}.mkv", [*media.lavfi(picture), *flagged, "-pix_fmt", "yuv422p10le", *media.FFV1]
    )
    assert (video["nb_read_frames"], video["display_aspect_ratio"], video["pix_fmt"]) == (
        "50",
        "16:9",
        "yuv420p",
    )
    media.ffmpeg("-i", copy, "-vf", "scale=192:1,format=gray", "-f", "rawvideo", raw := drive / "rows")
    lines = [raw.read_bytes()[start : start + 192] for start in range(0, 192 * 50, 192)]
    lefts = [next(x for x, level in enumerate(line) if level > 150) for line in lines[1:-1]]
    assert lefts == sorted(lefts) and lefts[-1] > 100


def test_progressive_film_with_an_odd_height_timecode_and_two_tracks(drive):
    sources = media.lavfi("testsrc=322x241:18:d=1,format=yuv444p10le", tone(1), tone(1))
    arguments = [
        *sources,
        "-map",
        0,
        "-map",
        1,
        "-map",
        2,
        "-c:v",
        "prores_ks",
        "-c:a",
        "pcm_s24le",
        "-timecode",
        "01:00:00:00",
    ]
    copy, streams = access_copy_of(drive, "SC0001_20190614_SMITH_S8_01.mov", arguments)
    assert [stream["codec_name"] for stream in streams] == ["h264", "aac", "aac"]
    assert streams[0]["nb_read_frames"] == "18"
    assert Fraction(streams[0]["display_aspect_ratio"].replace(":", "/")) == pytest.approx(
        Fraction(322, 241), abs=0.002
    )
    assert copy.read_bytes().index(b"moov") < copy.read_bytes().index(b"mdat")


def test_an_audio_only_item_goes_all_the_way(drive, tmp_path):
    name = "SC0001_20190614_SMITH_AudioCassette_01"
    (drive / name).mkdir()
    for side in "AB":
        media.ffmpeg(
            *media.lavfi(tone(1 + (side == "B"))),
            "-c:a",
            "pcm_s24le",
            drive / name / f"{name}_Side{side}.wav",
        )
    item = done(avpack.run(media.at_rest(drive), tmp_path / "out"))
    assert item.status == "ok" and item.details["duration"] == 3
    assert sorted(path.suffix for path in Path(item.package, "objects").iterdir()) == [
        ".mp4",
        ".mp4",
        ".wav",
        ".wav",
    ]
    assert_valid_aip(item.aip.path)


def test_a_run_decodes_each_master_once(tape, tmp_path, monkeypatch, rules):
    started, real = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda arguments, **kw: started.append(arguments) or real(arguments, **kw)
    )
    done(avpack.run(tape, tmp_path / "out", options=rules(SMALL)))
    assert (
        sum("-nostdin" in command and any(word.endswith(".mkv") for word in command) for command in started)
        == 1
    )


def test_odd_characters_in_a_path_stay_text_for_ffmpeg(tmp_path, small_master):
    folder = tmp_path / "it's 100% [a];b=c,d:e"
    folder.mkdir()
    (master := folder / "-i %d 'x':y.mkv").write_bytes(small_master.read_bytes())
    media.at_rest(folder)
    assert codes(done(avpack.check_quality(master, out=tmp_path / "o'u:t %s"))) == {"off-spec"}


@pytest.fixture
def reel(drive):
    folder = drive.parent / "2017_55_40_1a__Parade"
    frames = folder / "2017_55_40_1a__Parade__DPX"
    frames.mkdir(parents=True)
    (sound := folder / "2017_55_40_1a__Parade__Audio").mkdir()
    media.ffmpeg(
        *media.lavfi(scene("96x72", "24", 2)),
        "-pix_fmt",
        "gbrp10le",
        "-start_number",
        0,
        frames / "2017_55_40_1a_%07d.dpx",
    )
    media.ffmpeg(*media.lavfi(tone(2)), "-c:a", "pcm_s24le", sound / "2017_55_40_1a_AUD.wav")
    return media.at_rest(frames.parent), frames


def test_a_dpx_sequence_is_described_once(reel, tmp_path):
    item = done(avpack.run(reel[0], tmp_path / "out"))
    assert (item.name, item.status, item.details["title"]) == ("2017_55_40_1a", "ok", "Parade")
    streams = ffprobe("-show_streams", "-count_frames", Path(item.package, "objects", f"{item.name}.mp4"))[
        "streams"
    ]
    assert [stream["codec_name"] for stream in streams] == ["h264", "aac"] and streams[0][
        "nb_read_frames"
    ] == "48"
    assert len(rows(Path(item.package, "metadata", f"{item.name}.framemd5"))) == 48
    mets = mets_of(item.aip.path)
    assert len(xpath(mets, "//m:file[@CHECKSUM]")) == 48 and len(xpath(mets, "//m:amdSec")) < 48 + 25
    assert_valid_aip(item.aip.path, item.aip.pointer)
    store = tmp_path / "out" / "store"
    done(avpack.reingest(item.name, store, type="full"))
    assert avpack.verify(store).ok
    assert (
        len(
            list(
                Path(done(avpack.dip(item.name, store, tmp_path / "dip")).details["dip"], "objects").iterdir()
            )
        )
        == 1
    )


def test_gaps_empty_frames_and_damaged_headers_are_named(reel, tmp_path):
    frame = [*sorted(reel[1].iterdir())]
    for gone in frame[10:13]:
        gone.unlink()
    frame[0].write_bytes(b"")
    frame[20].write_bytes(b"JUNK" + frame[20].read_bytes()[4:])
    frame[30].write_bytes(frame[30].read_bytes()[:3000])
    item = only(avpack.run(media.at_rest(reel[0]), tmp_path / "out"))
    said = {finding.code.value: finding.message for finding in item.findings if finding.severity == "error"}
    assert not item.aip and len(said) == 4 and "10-12" in said["missing-file"]
    assert (
        frame[0].name in said["empty-file"]
        and frame[20].name in said["decode-error"]
        and frame[30].name in said["truncated"]
    )
