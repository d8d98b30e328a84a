"""Our own measurements against FFmpeg's filters and hashes, and what happens when measuring fails."""

import gzip
import hashlib
import subprocess
import sys

import numpy as np
import pytest
from lxml import etree

import avpack
from avpack.qc.measure import columns, digests
from avpack.tools import nut
from scripts import media
from tests.helpers import NAME, codes, done, ffprobe, only

pytestmark = pytest.mark.ffmpeg
PICTURE = "testsrc2=132x70:25:d=0.4,format=yuv444p,noise=alls=40:allf=t"


def own_values(master, out, options=None):
    done(avpack.check_quality(media.at_rest(master.parent) / master.name, out=out, options=options))
    (report,) = out.rglob("*.qctools.xml.gz")
    frames = etree.fromstring(gzip.decompress(report.read_bytes())).findall(".//frame[@media_type='video']")
    return [(frame.get("pix_fmt"), {tag.get("key"): tag.get("value") for tag in frame}) for frame in frames]


def assert_hashes_are_ffmpegs(master, folder):
    (hashes,) = (folder / "out").rglob("*.framemd5")
    media.ffmpeg("-i", master, "-f", "framemd5", folder / "theirs.framemd5")
    assert hashes.read_bytes() == (folder / "theirs.framemd5").read_bytes()


@pytest.mark.parametrize(
    "pixel_format",
    ["yuv411p", "yuv420p", "yuv422p", "yuv440p", "yuv444p", "yuv420p10le", "yuv422p10le", "yuv444p12le",
     "yuv422p16le", "gbrp10le", "rgb48le", "gray"],
)  # fmt: skip
def test_the_report_and_the_frame_hashes_have_ffmpegs_values(tmp_path, pixel_format):
    (folder := tmp_path / "in").mkdir()
    media.ffmpeg(*media.lavfi(PICTURE), "-pix_fmt", pixel_format, "-c:v", "rawvideo", folder / "a.nut")
    ours = own_values(folder / "a.nut", tmp_path / "out")
    measured = ours[0][0]
    media.ffmpeg("-i", folder / "a.nut", "-pix_fmt", measured, "-c:v", "rawvideo", tmp_path / "b.nut")
    graph = (
        "movie=b.nut,signalstats=stat=tout+vrep+brng,split[a][b];[a]field=top[top];"
        "[b]field=bottom,split[one][two];[top][one]psnr[compared];[compared][two]ssim"
    )
    theirs = ffprobe("-f", "lavfi", "-i", graph, "-show_entries", "frame_tags", folder=tmp_path)["frames"]
    assert len(ours) == len(theirs) == 10
    for (_, own), frame in zip(ours, theirs, strict=True):
        for name in columns.SIGNALSTATS:
            key = f"lavfi.signalstats.{name}"
            assert float(own[key]) == pytest.approx(float(frame["tags"][key]), rel=2e-5), name
        if measured[3:6] not in ("420", "440"):  # whose 35 lines of chroma make no two fields of one height
            for key in (f"lavfi.{key}" for key in columns.LIKENESS.values()):
                assert float(own[key]) == pytest.approx(float(frame["tags"][key]), rel=1e-6, abs=2e-6), key
    assert_hashes_are_ffmpegs(folder / "a.nut", tmp_path)


def test_quick_does_not_read_a_report_of_16_bit_rgb_as_black(tmp_path):
    (folder := tmp_path / "in").mkdir()
    master = folder / "a.mkv"
    media.ffmpeg(*media.lavfi("testsrc2=96x72:24:d=2"), "-pix_fmt", "gbrp16le", "-c:v", "ffv1", master)
    assert own_values(master, tmp_path / "out")[0][0] == "yuv422p10le"
    next((tmp_path / "out").rglob("*.xml.gz")).rename(folder / "a.mkv.qctools.xml.gz")
    item = done(avpack.check_quality(media.at_rest(folder) / "a.mkv", options=avpack.Options(quick=True)))
    assert not codes(item, "warning", "info") & {"black", "blank-end"}
    assert any(check.name == "picture" and check.ran for check in item.checks)


def test_a_kernel_that_fails_is_an_error(tape, monkeypatch):
    def fail(*_):
        raise ArithmeticError

    monkeypatch.setattr("avpack.qc.measure.signalstats.signalstats", fail)
    item = only(avpack.check_quality(tape))
    assert item.status == "failed" and not any(check.name == "picture" for check in item.checks)


def test_a_pipe_that_breaks_off_is_an_error(tape, monkeypatch):
    def cut_off(*_):
        raise nut.NutError("it ends within a frame")

    monkeypatch.setattr(nut.NutReader, "fill", cut_off)
    item = only(avpack.check_quality(tape))
    assert codes(item, "error") == {"tool-failed"} and f"{NAME}.mkv" in item.findings[0].message


def test_quick_never_loads_numba(tape):
    script = (
        "import avpack, sys; avpack.check_quality(sys.argv[1], options=avpack.Options(quick=True)); "
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tape], text=True).strip() == "False"


@pytest.mark.parametrize("frames", [3, 8, 19])
def test_frames_hashed_side_by_side_have_hashlibs_digests(frames):
    assert digests._is_right_here()
    random = np.random.default_rng(frames)
    for size in (*range(1, 200), 720 * 480 * 3 // 2):
        batch = random.integers(0, 256, (frames, size), np.uint8)
        assert digests.of_frames(batch) == b"".join(hashlib.md5(frame).digest() for frame in batch), size


@pytest.mark.parametrize("extra", ['["cropdetect", "idet"]', '["cropdetect"]', "[]"])
def test_a_picture_that_changes_its_size_has_a_whole_report_and_ffmpegs_hashes(tmp_path, rules, extra):
    (folder := tmp_path / "in").mkdir()
    with (master := folder / "a.mjpeg").open("wb") as joined:
        for size in ("128x96", "64x48"):
            media.ffmpeg(*media.lavfi(f"testsrc2={size}:25:d=0.4"), part := tmp_path / f"{size}.mjpeg")
            joined.write(part.read_bytes())
    media.ffmpeg("-i", master, "-c", "copy", folder / "a.mkv")
    master.unlink()
    frames = own_values(folder / "a.mkv", tmp_path / "out", rules(f"[qc]\nextra_filters = {extra}"))
    assert len(frames) == 20 and all("lavfi.ssim.Y" in tags for _, tags in frames)
    assert frames[-1][1].get("lavfi.cropdetect.x2") == ("63" if "crop" in extra else None)
    assert not any(tags.get("lavfi.cropdetect.x2") == "63" for _, tags in frames[:10])
    assert_hashes_are_ffmpegs(folder / "a.mkv", tmp_path)
