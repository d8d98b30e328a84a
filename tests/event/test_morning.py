"""A morning with four simulated stations, as the terminal, the reports and the review page tell it."""

import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

import avpack
from avpack.catalog.catalog import Catalog
from avpack.catalog.progress_file import first_families, read_progress
from avpack.cli.bars import progress_bars
from avpack.core.activity import Progress
from avpack.event import tape_queue
from avpack.event.drive_plan import plan_sources
from avpack.event.lookout import Lookout
from avpack.event.tape_queue import Queued, TapeQueue, key_of
from avpack.workers.context import prepare
from scripts import media
from scripts.stations import Vrecord
from tests.qc.home_tapes import RULES, home_tape
from tests.qc.test_whole_tapes import EDIT, shot

SETTINGS = "[watch]\nlook_seconds = 0.2\nquiet_seconds = 0.5\nlate_seconds = 0.5\n[watch.follow]\nover_seconds = 14\n"
TAPES = {
    "ASH": (shot(1, 8), EDIT, shot(2, 4), ("snow", 9, "hiss"), shot(3, 6), ("blue", 22, "muted")),
    "BIRCH": (shot(0, 6), ("clog", 20, "voice"), shot(0, 12)),
    "CEDAR": (shot(0, 6), ("noise bar", 22, "voice")),
    "DEAL": (shot(0, 6), ("snow", 22, "voice")),
}


def name_of(family):
    return f"SC0001_20190614_{family}_VHS_01"


def wait_for(holds):
    for _ in range(2400):
        if value := holds():
            return value
        time.sleep(0.05)
    raise AssertionError("it never came")


def test_a_morning(tmp_path, rules, browser):
    tapes = {
        family: next(home_tape(tmp_path / family, *pieces).glob("*.mkv")) for family, pieces in TAPES.items()
    }
    drives, out = [tmp_path / "drives" / f"STATION{n}" for n in range(1, 5)], tmp_path / "out"
    options = ("--rules", rules(f"{SETTINGS}[limits]\nsettle_seconds = 0\n{RULES}").rules, "--json")
    command = (sys.executable, "-m", "avpack")

    def said(*words):
        return [
            line for line in (tmp_path / "terminal").read_text().splitlines() if all(w in line for w in words)
        ]

    def states():
        return {
            item["name"]: item["state"] for item in json.loads((out / "report.json").read_text())["items"]
        }

    with (
        (tmp_path / "terminal").open("w") as terminal,
        subprocess.Popen(
            [*command, "run", *drives, "--out", out, "--watch", "--jobs", "1", *options],
            stdout=subprocess.PIPE,
            stderr=terminal,
        ) as watch,
    ):
        review = None
        try:
            wait_for(lambda: said("STATION4 is not connected"))
            stations = [
                Vrecord(tapes[family], drive / name_of(family), f"station-{number}")
                for number, (family, drive) in enumerate(zip(TAPES, drives, strict=True), 1)
            ]
            wait_for(lambda: list(states().values()) == ["capturing"] * 4)
            review = subprocess.Popen(
                [*command, "review", out, "--no-browser", "--json"], stdout=subprocess.PIPE
            )
            page = browser.new_page()
            page.goto(json.loads(review.stdout.readline())["places"]["review"])
            for step in range(1, 11):
                for station in stations:
                    station.capture(step / 10)
                time.sleep(0.3)
            for words in (
                ("ATTENTION", "BIRCH", "station-2", "clogged", "clean the heads"),
                ("BIRCH", "clog has ended"),
                ("ATTENTION", "CEDAR", "Set the tracking"),
                ("ATTENTION", "DEAL", "picture is lost"),
                ("ASH", "programme seems to be over"),
            ):
                wait_for(lambda words=words: said(*words))
            assert len(said("ASH")) == 1 and "\a" in (tmp_path / "terminal").read_text()
            expect(page.locator("#alarms")).to_contain_text("CEDAR_VHS_01, on station-3", timeout=60_000)
            expect(page.locator("#alarms")).not_to_contain_text("BIRCH")
            page.keyboard.press("f")
            family = page.locator("#families > ol > li", has_text="DEAL")
            expect(family).to_contain_text("1 being captured")
            family.get_by_text("Put this family first").click()
            expect(family).to_contain_text("This family is first")
            wait_for(lambda: first_families(out))

            for station in stations:
                station.stop()
            wait_for(lambda: said("BIRCH", "Capture again: clean the heads", "spot check"))
            assert not (out / "packages").exists() and set(states().values()) == {"waiting"}
            for station in stations:
                station.finish()
            wait_for(lambda: any(line["seconds_left"] for line in read_progress(out)["queue"]))
            wait_for(lambda: set(states().values()) == {"stored"} and len(said(": stored.")) == 4)
            wait_for(lambda: not (out / ".avpack" / "lock").exists())
        finally:
            for process in filter(None, (review, watch)):
                process.send_signal(signal.SIGINT)
        items = json.loads(watch.communicate()[0])["items"]
        review.communicate()
    verdicts = said(": stored.")
    assert watch.returncode == 0 and not said("Traceback") and "DEAL" in verdicts[0] + verdicts[1]
    assert said("ASH", "stored. No fault found") and said("ATTENTION", "CEDAR", "stored. Capture again")
    assert len(items) == 4 and len({item["event"] for item in items}) == 1


@pytest.mark.parametrize(
    ("ending", "words"), [("dv", "one channel of the sound is silent"), ("mov", "cannot be followed")]
)
def test_raw_dv_is_followed_and_quicktime_is_not(drive, tmp_path, rules, ending, words):
    sound = "aevalsrc='0.25*sin(2765*t)*(0.6+0.4*sin(7*t))|0':s=48000:d=14"
    media.ffmpeg(
        *media.lavfi(media.scene("720x576", "25", 14), sound),
        "-pix_fmt",
        "yuv420p",
        tape := tmp_path / "a.dv",
    )
    content = tape.read_bytes() if ending == "dv" else b"\0\0\0\x08wide\0\0\0\0mdat" + bytes(1000)
    (folder := drive / "SC0001_20190614_ASH_MiniDV_01").mkdir()
    settings = rules("[watch]\nlook_seconds = 0.1\n").rules
    command = [
        sys.executable,
        "-m",
        "avpack",
        "run",
        drive,
        "--out",
        tmp_path / "out",
        "--watch",
        "--rules",
        settings,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as watch:
        try:
            wait_for(lambda: read_progress(tmp_path / "out"))
            with (folder / f"{folder.name}.{ending}").open("wb", 0) as master:
                for start in range(0, len(content), len(content) // 10):
                    master.write(content[start : start + len(content) // 10])
                    time.sleep(0.2)
            wait_for(lambda: words in str(read_progress(tmp_path / "out")["announced"]))
        finally:
            watch.send_signal(signal.SIGINT)
        watch.communicate()


def test_a_terminal_shows_an_empty_queue(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress_bars() as show:
        show(Progress("", "Watching"))
    assert "0 of 0 done" in capsys.readouterr().err


def test_a_capture_that_stops_or_begins_again_is_announced(drive, tmp_path, rules, small_master):
    said, station = [], Vrecord(small_master, drive / name_of("ASH"))
    station.log.unlink()
    station.capture(0.9)
    context = prepare(rules("[watch]\nlook_seconds = 0.1\nlate_seconds = 0.3\n"), [])
    lookout = Lookout([drive], context, said.append, str(tmp_path))
    (item,) = plan_sources([drive], Catalog(None, None), context, avpack.Options()).plan.items
    lookout.renew({key_of(item): item}, {})
    with lookout.on_duty():
        wait_for(lambda: said)
        os.truncate(station.master, 20_000)
        wait_for(lambda: said[1:])
    assert said[0].is_urgent and f"on {drive.name}: its master has stopped growing" in said[0].text
    assert "begun again" in said[1].text


def test_the_queue_keeps_each_worker_busy_and_learns_its_pace(monkeypatch):
    clock = SimpleNamespace(now=1)
    monkeypatch.setattr(tape_queue, "time", SimpleNamespace(monotonic=lambda: clock.now))
    a, b, c, d = (
        SimpleNamespace(source=n, name=n, description=SimpleNamespace(collection=n * 2)) for n in "abcd"
    )
    queue = TapeQueue(2)
    queue.renew({key_of(item): Queued(item, 100) for item in (a, b, c, d)})
    for wanted in (d, a):
        assert queue.next(["DD"]) is wanted
        queue.begin(wanted)
    assert queue.next([]) is None
    clock.now += 50
    queue.end(a)
    assert queue.next([]) is b
    assert [(item.name, left) for item, _, left in queue.forecast([], 1)] == [("d", 0), ("b", 50), ("c", 50)]
