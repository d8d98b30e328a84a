"""The spot check finds what lasts, passes over what belongs to the tape, and never stands for the full check."""

import json
from pathlib import Path

import pytest

import avpack
from avpack.qc.formats.matroska_clusters import Clusters
from scripts import media
from scripts.stations import still_open
from tests.helpers import NAME, cli, codes, done, ffprobe, flip, found, tree
from tests.qc.home_tapes import RULES, home_tape
from tests.qc.test_whole_tapes import EDIT, shot

pytestmark = pytest.mark.ffmpeg


def spotted(path, rules, **more):
    item = done(avpack.check_quality(path, spot_check=True, options=rules(RULES), **more))
    assert item.details["provisional"] and not next(c for c in item.checks if c.name == "the full check").ran
    return item


@pytest.fixture(scope="module")
def clogged(tmp_path_factory):
    """A minute, with a clog from 20 to 36 s."""
    folder = tmp_path_factory.mktemp("clogged")
    return home_tape(folder, shot(0, 20), ("clog", 16, "voice"), shot(0, 24)) / f"{NAME}.mkv"


@pytest.mark.parametrize(
    "codec",
    [
        ("a.mkv", "-c", "copy"),
        ("a.mkv", "-c:v", "ffv1", "-g", "12", "-c:a", "flac"),
        ("a.mov", "-c:v", "v210", "-c:a", "copy"),
        ("a.mov", "-c:v", "prores", "-flags", "+ildct", "-vf", "setfield=tff", "-c:a", "copy"),
        (
            "a.dv",
            "-vf",
            "scale=720:576:interl=1:flags=neighbor",
            "-pix_fmt",
            "yuv420p",
            "-flags",
            "+ildct",
            "-af",
            "asetnsamples=1920,asetpts=N/SR/TB",
        ),
    ],
    ids=["ffv1", "ffv1 with groups", "v210", "prores", "dv"],
)
def test_a_lasting_clog_is_found_in_each_format(clogged, tmp_path, rules, codec):
    (tmp_path / "in").mkdir()
    name, *how = codec
    master = tmp_path / "in" / f"{NAME}{Path(name).suffix}"
    media.ffmpeg("-ss", 10, "-i", clogged, *how, "-t", 32, master)
    item = spotted(master, rules)
    (clog,) = found(item, "head-clog")
    assert item.details["changes"] == ["clean the heads"] and (clog.start, clog.end) == pytest.approx(
        (10, 26), abs=3
    )


def test_a_growing_master_is_read_as_far_as_it_has_come(clogged, tmp_path, rules):
    content = still_open(clogged.read_bytes())
    (folder := tmp_path / NAME).mkdir()
    (folder / clogged.name).write_bytes(content[: len(content) * 2 // 3])
    before = tree(folder)
    assert spotted(folder, rules).details["advice"] == "capture again" and tree(folder) == before
    (folder / clogged.name).write_bytes(content[:300])
    assert codes(spotted(folder, rules)) == {"not-sampled"}
    (folder / clogged.name).write_bytes(clogged.read_bytes()[: len(content) // 4])
    assert "cut off" in found(spotted(folder, rules), "not-sampled")[0].message


def test_an_excerpt_has_the_frames_and_the_sound_that_were_asked_for(clogged, tmp_path):
    clusters = Clusters(clogged)
    assert 59 <= clusters.seconds() < 60
    for start in (41.3, 2, 17.75, 56):
        clusters.cut(start, start + 3, start + 1.5, 4, tmp_path / "a.mkv")
        packets = ffprobe("-show_packets", tmp_path / "a.mkv")["packets"]
        picture, sound = (
            [float(p["pts_time"]) for p in packets if p["codec_type"] == k] for k in ("video", "audio")
        )
        assert len(picture) == 4 and picture[0] == pytest.approx(start + 1.5, abs=0.041)
        assert (sound[0], sound[-1]) == pytest.approx((start, start + 3), abs=0.1)


@pytest.mark.parametrize("lead", [0, 0.9, 1.7])
def test_edits_and_gaps_under_a_sample_raise_nothing(tmp_path, rules, lead):
    pieces = [
        piece for n in range(1, 8, 2) for piece in (shot(n), EDIT, shot(n + 1, 2.3), ("snow", 2.5, "hiss"))
    ]
    item = spotted(home_tape(tmp_path, shot(1, 0.4 + lead), *pieces), rules)
    assert item.details["advice"] == "fine", item.findings


@pytest.mark.parametrize(
    ("look", "code"), [("snow", "snow"), ("noise bar", "tracking-noise"), ("frozen", "freeze")]
)
def test_other_grave_faults(tmp_path, rules, look, code):
    item = spotted(home_tape(tmp_path, shot(0, 10), (look, 15, "voice"), shot(0, 10)), rules)
    assert codes(item) == {code} and item.details["advice"] == "capture again"


def test_it_neither_holds_nor_clears_nor_writes(tmp_path, rules):
    tape = home_tape(tmp_path / "drive", shot(1, 4))
    package = Path(done(avpack.restructure(tape, tmp_path / "out")).package)
    before = tree(tmp_path / "out")
    printed = json.loads(cli("qc", package, "--spot-check", "--json").stdout)
    assert (
        printed["provisional"]
        and printed["items"][0]["advice"] == "fine"
        and tree(tmp_path / "out") == before
    )
    words = " ".join(cli("qc", package, "--spot-check").stdout.split())
    assert "A spot check saw 6 frames" in words and "the full check is still to come" in words
    with pytest.raises(avpack.AvpackError, match="must not replace"):
        avpack.check_quality(package, spot_check=True, out=tmp_path / "out")
    flip(tape / f"{NAME}.mkv")
    assert spotted(tape, rules, out=tmp_path / "qc").status != "failed"
    assert "spot check" in (tmp_path / "qc" / "report.html").read_text()


def test_quick_does_not_call_an_unseen_picture_done(tmp_path, rules):
    options = rules(RULES + "audio_codec = []\n")
    printed = cli("qc", home_tape(tmp_path, shot(1, 1)), "--quick", "--rules", options.rules).stdout
    assert "Nothing" not in printed and "without --quick" in " ".join(printed.split())


def test_a_fault_that_two_distant_samples_show_is_confirmed_between_them(tmp_path, rules):
    tape = home_tape(tmp_path, shot(0, 15), ("clog", 15, "voice"))
    item = done(
        avpack.check_quality(tape, spot_check=True, options=rules(f"{RULES}[qc.sample]\nfewest = 4\n"))
    )
    assert codes(item) == {"head-clog"}
