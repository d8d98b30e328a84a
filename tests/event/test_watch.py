"""`run --watch` with captures that change after they were taken, and decisions that are made beside a run."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

import avpack
from avpack.catalog.event_folder import EventFolder
from avpack.core.findings import Code, Finding
from avpack.core.rules import load_rules
from avpack.event import event_run, watch
from avpack.package.folder import package_lock
from avpack.reviewing.actions import Actions
from avpack.reviewing.jobs import Job
from avpack.reviewing.views import EventView
from avpack.storage.store import Store
from avpack.workers.context import prepare
from avpack.workers.item_result import ItemBuilder
from scripts import media
from tests.corrections.tapes import capture, held, reported
from tests.events import NEW, ONE, SMITH, TWO
from tests.helpers import codes, events, flip, mets_of

QUICK = avpack.Options(quick=True)


def opened(out):
    event = EventFolder(out)
    context = prepare(QUICK, [])
    return EventView(event, Store(out / "store"), context), Actions(
        event, Store(out / "store"), context, QUICK
    )


def first_key(view, name):
    return next(finding["key"] for finding in view.item(name)["findings"] if finding["severity"] == "warning")


@pytest.mark.parametrize("prune", [False, True])
def test_a_longer_capture_that_overwrites_a_stored_one_is_a_clash(watching, drive, out, prune):
    master = capture(drive, drive.name, ONE)

    def steps():
        yield
        first = held(out / "store")[ONE].aip.uuid
        media.ffv1(master, media.scene("96x72", "25", 1.5), media.tone(1.5))
        media.framemd5(master, master.with_suffix(".framemd5"))
        yield
        assert not (out / "replaced").exists()
        assert any("name-clash" in codes(item) for item in avpack.write_report(out).items)
        avpack.rename(ONE, NEW, out=out)
        yield
        assert held(out / "store")[NEW].aip.uuid == first and ONE in held(out / "store")

    assert watching(steps(), prune=prune).ok


@pytest.mark.parametrize("kind", ["mkv", "dv"])
def test_a_capture_that_goes_on_after_a_pause_replaces_its_part(watching, drive, out, small_master, kind):
    name = ONE if kind == "mkv" else f"{SMITH}_MiniDV_01"
    (drive / name).mkdir()
    master = drive / name / f"{name}.{kind}"
    if kind == "mkv":
        whole = small_master.read_bytes()
        part = whole[: len(whole) // 2].replace(b"Lavf", b"lavf")  # closing a file rewrites its header
    else:
        media.ffmpeg(*media.lavfi(media.scene("720x480", media.NTSC, 0.2)), "-pix_fmt", "yuv411p", master)
        whole = master.read_bytes()
        part = whole[:240_000]

    def steps():
        master.write_bytes(part)
        yield
        assert reported(out)[name]["package"]
        master.write_bytes(whole)
        yield

    (item,) = watching(steps(), prune=True).items
    assert next((out / "store").glob("????/" * 8 + f"*/data/objects/{master.name}")).read_bytes() == whole
    assert item.aip and item.details["pruned"]


def test_a_drive_pulled_just_as_an_item_is_ready_loses_no_item(watching, drive, out, monkeypatch):
    folder, ready = capture(drive, drive.name, ONE).parent, watch.Watcher.ready
    capture(drive, drive.name, TWO)
    away = out.with_name("away")

    def pulling(self, items):
        found = ready(self, items)
        monkeypatch.setattr(watch.Watcher, "ready", ready)
        folder.rename(away)
        return found

    def steps():
        monkeypatch.setattr(watch.Watcher, "ready", pulling)
        yield
        away.rename(folder)
        yield

    assert sorted(item.name for item in watching(steps()).items if item.aip) == [ONE, TWO]


def test_a_watch_ends_with_the_items_as_the_review_left_them(watching, drive, out):
    capture(drive, drive.name, ONE)
    bad = capture(drive, drive.name, TWO)
    bad.with_suffix(".md5").write_text(f"{'0' * 32}  {bad.name}\n")

    def steps():
        yield
        assert reported(out)[TWO]["status"] == "failed"
        with closing(opened(out)[1]) as actions:
            actions.act("accept", {"item": TWO})
            actions.act("rename", {"item": ONE, "name": NEW})
            actions.act("describe", {"item": TWO, "title": "Picnic"})
        yield

    result = watching(steps())
    assert result.ok and sorted(item.name for item in result.items) == [NEW, TWO]
    assert avpack.run(drive, out, options=QUICK).ok and reported(out)[TWO]["title"] == "Picnic"


def test_decisions_wait_for_a_run_and_follow_a_rename(drive, out):
    capture(drive, drive.name, ONE)
    avpack.run(drive, out, options=QUICK)
    view, actions = opened(out)
    with closing(actions), package_lock(view.event.package_folder(ONE)):
        actions.act("rename", {"item": ONE, "name": NEW})
        actions.act("describe", {"item": ONE, "title": "Picnic"})
        actions.act("mark", {"item": ONE, "finding": first_key(view, ONE), "decision": "false alarm"})
        assert actions.jobs.unfinished() == [ONE] and NEW not in held(out / "store")
    assert not actions.jobs.failures()
    stored = held(out / "store")[NEW]
    assert stored.details["title"] == "Picnic" and "appraisal" in events(mets_of(stored.aip.path))


def test_an_acceptance_that_waited_does_not_cover_errors_found_meanwhile(drive, out):
    master = capture(drive, drive.name, ONE)
    master.with_suffix(".md5").write_text(f"{'0' * 32}  {master.name}\n")
    sums = master.with_suffix(".framemd5")
    sums.write_text(sums.read_text().rstrip()[:-8] + "00000000\n")
    flip(master)
    media.at_rest(master.parent)
    avpack.run(drive, out, options=QUICK)
    turn = threading.Event()
    with closing(opened(out)[1]) as actions:
        actions.jobs.begin(Job(ONE, "Waiting"), "AIPs", lambda: turn.wait() and avpack.Result())
        try:
            actions.act("accept", {"item": ONE})
            avpack.run(drive, out)
        finally:
            turn.set()
    assert "other errors" in actions.jobs.failures()[0].message and not reported(out)[ONE]["aip"]


def test_an_item_is_reported_while_a_long_one_goes_on(drive, out, monkeypatch):
    capture(drive, drive.name, ONE)
    capture(drive, drive.name, TWO)
    process, seen = event_run.process_item, []

    def slowly(folder, store, context, item, result):
        for _ in range(1200 if item.name == TWO else 0):
            if (out / "report.json").exists():
                seen.extend(reported(out))
                break
            time.sleep(0.05)
        process(folder, store, context, item, result)

    monkeypatch.setattr(event_run, "process_item", slowly)
    monkeypatch.setattr(event_run, "_REPORT_EVERY", 0.05)
    assert avpack.run(drive, out, options=QUICK).ok and seen == [ONE]


@pytest.fixture
def watcher(monkeypatch):
    """One with the built-in times, and a clock that the test sets."""
    watcher = watch.Watcher(load_rules().watch)
    watcher.now = 0
    monkeypatch.setattr(watch, "time", SimpleNamespace(time=time.time, monotonic=lambda: watcher.now))
    return watcher


def planned(master, **sidecars):
    """As the watcher sees an item. Its files' times are those of a station whose clock is far behind."""
    sizes = {None: os.path.getsize(master), **sidecars}
    files = [
        SimpleNamespace(
            origin=str(kind),
            role="sidecar" if kind else "master",
            sidecar=kind,
            found=SimpleNamespace(path=master, size=size, modified=0),
        )
        for kind, size in sizes.items()
    ]
    return SimpleNamespace(source=master.parent, name=ONE, masters=[master], files=files, by_extension=None)


def test_a_slow_clock_and_an_empty_sidecar_do_not_shorten_the_wait(watcher, small_master):
    watcher.ready([planned(small_master)])
    item = planned(small_master, **{"capture-log": 9, "qctools": 9, "framemd5": 0})
    for watcher.now in (1, 5, 40):
        assert not watcher.ready([item]) and "framemd5" in watcher.waiting[ONE]
    watcher.now = 50
    assert watcher.ready([item])


def test_a_tool_that_keeps_failing_is_tried_ever_more_seldom(watcher, small_master):
    item, tries = planned(small_master), 0
    for watcher.now in range(0, 3600, 10):
        if watcher.ready([item]):
            watcher.took(item, ItemBuilder(ONE, findings=[Finding(Code.TOOL_FAILED, "no secret key")]))
            tries += 1
    assert 3 < tries < 10


def test_watch_takes_each_capture_once_it_is_finished(drive, tmp_path, rules, small_master):
    quick = rules(
        "[watch]\nlook_seconds = 0.1\nquiet_seconds = 0.5\nlate_seconds = 60\nexpected = "
        "['framemd5']\n[limits]\nsettle_seconds = 0"
    )
    out, name, content = tmp_path / "out", f"{SMITH}_VHS_01", small_master.read_bytes()
    command = [
        sys.executable,
        "-m",
        "avpack",
        "run",
        drive,
        "--out",
        out,
        "--watch",
        "--quick",
        "--json",
        "--rules",
        quick.rules,
    ]

    def wait_for(holds):
        for _ in range(1200):
            if holds():
                return
            time.sleep(0.1)
        raise AssertionError("it never came")

    def is_waiting(words):
        progress = out / ".avpack" / "progress.json"
        return progress.exists() and words in progress.read_text()

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as watch:
        try:
            (folder := drive / name).mkdir()
            (folder / f"{name}_capture_options.log").write_text("computer_name: station-2\n")
            (folder / f"{name}.mkv").write_bytes(content[:9000])
            wait_for(lambda: is_waiting("not finished"))
            drive.rename(away := drive.with_name("pulled"))
            wait_for(lambda: is_waiting('"waiting": {}'))
            (away / name / f"{name}.mkv").write_bytes(content)
            away.rename(drive)
            wait_for(lambda: is_waiting("framemd5"))
            assert not (out / "packages").exists()
            media.framemd5(small_master, folder / f"{name}.framemd5")
            wait_for(lambda: reported(out).get(name, {}).get("aip"))
            media.access_copy(small_master, tmp_path / "late.mp4").rename(folder / f"{name}.mp4")
            wait_for(lambda: any((out / "store").glob("????/" * 8 + f"*/data/objects/{name}.mp4")))
            wait_for(lambda: not (out / ".avpack" / "lock").exists())
        finally:
            watch.send_signal(signal.SIGINT)
        printed, complaints = watch.communicate()
    (item,) = json.loads(printed)["items"]
    assert watch.returncode == 0 and "Traceback" not in complaints
    assert Path(item["package"], "metadata", f"{name}.framemd5").exists()
