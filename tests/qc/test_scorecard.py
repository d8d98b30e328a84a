"""The quick part of the scorecard, and the damaged tape in the shared footage."""

from dataclasses import replace
from functools import cache

import pytest

import avpack
from benchmarks.scorecard.cases import HALVES, all_cases
from benchmarks.scorecard.home_tape import MATERIALS, HomeTape
from benchmarks.scorecard.scoring import examine
from benchmarks.scorecard.tape import write_capture
from benchmarks.scorecard.whole_tapes import HEALTHY as HEALTHY_TAPE
from benchmarks.scorecard.whole_tapes import SOUND, Bench, Trial
from scripts import media
from tests.helpers import NAME, codes, done, ffprobe, found
from tests.qc.test_signals import near, spans

FAULTS = ("head clog", "snow", "tracking noise", "blue screen", "roll", "flagging", "jitter", "colour loss",
          "held frame", "dropouts", "wrong field order", "dead channel", "imbalance", "low level", "hum", "buzz",
          "gap", "clicks", "clipping")  # fmt: skip
HEALTHY = ("whip pan", "flashes", "still shot", "film transfer", "dark room", "pause", "claps")


@cache
def first_of_each_kind():
    return {case.kind: case for case in reversed(all_cases(HALVES["score"]))}


def shortened(case):
    if hasattr(case.source, "seconds") and case.kind != "wrong field order":
        return replace(case, source=replace(case.source, seconds=3, sound=case.source.sound[: 3 * 48000]))
    return case


@pytest.mark.parametrize("kind", FAULTS)
def test_a_planted_fault_is_found_on_time(data, kind):
    outcome = examine(shortened(first_of_each_kind()[kind]))
    assert outcome.on_time and (kind == "clipping" or not outcome.others)


@pytest.mark.parametrize("kind", HEALTHY)
def test_a_hard_but_healthy_case_gets_no_warning(data, kind):
    assert not examine(shortened(first_of_each_kind()[kind])).others


def test_the_damaged_tape(data, tmp_path):
    master = data / "footage" / "damaged-tape.mkv"
    item = done(avpack.check_quality(master, out=tmp_path / "out"))
    expected = {"head-clog": (1, 3), "tracking-noise": (4, 6), "dropout": (7, 8), "blue-screen": (9, 10)}
    assert {code: spans(item, code) for code in codes(item)} == {
        c: near(span) for c, span in expected.items()
    }
    assert "0:00:11.0" in found(item, "blank-end")[0].message
    assert item.details["advice"] == "capture again" and "clean the heads" in item.details["changes"]

    (folder := tmp_path / "in").mkdir()
    (folder / master.name).write_bytes(master.read_bytes())
    (report,) = (tmp_path / "out").rglob("*.xml.gz")
    report.rename(folder / report.name)
    quick = done(
        avpack.check_quality(media.at_rest(folder) / master.name, options=avpack.Options(quick=True))
    )
    assert spans(quick, "head-clog") == near((1, 3)) and spans(quick, "blue-screen") == near((9, 10))
    assert spans(quick, "blank-end")[0][0] == pytest.approx(11, abs=0.5)


@pytest.mark.ffmpeg
def test_the_access_copy_follows_the_motion_and_not_a_wrong_flag(drive, tmp_path):
    (folder := drive / NAME).mkdir()
    sliding = "color=0x606060:192x144:50:d=2[a];color=white:24x144:50[b];[a][b]overlay=n*1.6:0:shortest=1"
    media.ffv1(folder / f"{NAME}.mkv", f"{sliding},noise=alls=5:allf=t,interlace=tff:lowpass=0", None)
    item = done(avpack.run(media.at_rest(folder), tmp_path / "out"))
    assert "field-order" in codes(item)
    (copy,) = (tmp_path / "out" / "packages").rglob("*.mp4")
    graph = f"movie={copy.name},lutyuv=y='if(gt(val,170),255,0)',bbox=min_val=128"
    frames = ffprobe("-f", "lavfi", "-i", graph, "-show_entries", "frame_tags", folder=copy.parent)["frames"]
    places = [int(frame["tags"]["lavfi.bbox.x1"]) for frame in frames]
    assert len(places) == 100 and places == sorted(places)


def test_a_capture_without_any_picture_is_a_warning(tmp_path):
    master = media.ffv1(tmp_path / "in" / "a.mkv", "color=0x0000ff:192x144:25:d=2", None)
    item = done(avpack.check_quality(media.at_rest(master.parent) / master.name))
    assert "no picture at all" in found(item, "blue-screen")[0].message and "blue-screen" in codes(item)


@pytest.mark.parametrize(
    ("seed", "number", "kind"),
    [
        (5000, 109, "hum"),  # with a bass note after it
        (5000, 119, "gap"),  # whose end is no click
        (5000, 179, "cut to black-and-white"),  # between like shots
        (9000, 178, "cut to black-and-white"),  # between two fields, in a moving shot
        (9000, 99, "imbalance"),  # with held notes on the quiet side
        (9000, 85, "wrong field order"),  # with little motion but the camera's shake
    ],
)
def test_a_borderline_case(data, seed, number, kind):
    case = all_cases(replace(HALVES["score"], seed=seed))[number]
    assert case.kind == kind
    outcome = examine(case)
    assert not outcome.others and (outcome.on_time or not case.code)


@pytest.fixture(scope="module")
def bench(data, tmp_path_factory):
    return Bench(MATERIALS["tune"], 12, tmp_path_factory.mktemp("measurements"))


@pytest.mark.parametrize(
    "kind",
    ["wobble", "colour out of lock", "clipped whites", "crushed blacks", "dim", "pumping gain", "repeated frames",
     "tilted clipping", "saturation", "lost samples", "hi-fi switching", "dips", "muffled", "timecode"],
)  # fmt: skip
def test_a_fault_of_the_station_gets_its_advice_and_cure(bench, kind):
    # Sound that skips or switches needs some time to recur.
    verdict = replace(
        bench, seconds=30 if kind in ("lost samples", "hi-fi switching") else bench.seconds
    ).verdict(Trial(kind, 0))
    assert verdict.is_right(kind), verdict


def test_natural_clicks_and_engines_are_fine(bench):
    trials = [Trial(SOUND, 2 * n) for n, name in enumerate(bench.material.sounds) if "186924" not in name]
    assert {bench.verdict(trial).advice for trial in trials} == {"fine"}  # that fire was recorded clipped


def test_a_worn_tape_gets_one_note_from_a_file_as_from_the_scorecards_meters(bench, tmp_path):
    tape = HomeTape(bench.material, bench.seconds, bench.material.seed + 1)
    master = write_capture(tmp_path / f"{NAME}.mov", tape.shots(), tape.sound())
    item = done(avpack.check_quality(media.at_rest(tmp_path) / master.name))
    verdict = bench.verdict(Trial(HEALTHY_TAPE, 1))
    assert codes(item) == {"off-spec"} and verdict.advice == "fine" and verdict.edges_found == verdict.edges
    assert [(each["start"], each["end"]) for each in item.details["recordings"]] == near(*tape.recordings)
    assert "grainy" in found(item, "worn-tape")[0].message and not found(item, "dropout")
