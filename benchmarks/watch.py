"""What the watch costs, and how soon it warns."""

import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from avpack.catalog.progress_file import read_progress
from avpack.core.rules import load_rules
from avpack.qc.following import Follower
from avpack.qc.samples import Sampler
from avpack.qc.subject import Subject
from benchmarks import inputs
from benchmarks.measure import avpack, bare_decode, processor_seconds
from benchmarks.scorecard import picture_faults
from benchmarks.scorecard.tape import Tape
from scripts import media
from scripts.stations import Vrecord

WORK = inputs.HOME / "watch"
HEALTHY_SECONDS, CLOGGED_SECONDS, STATIONS = 15, 45, 4


@inputs.kept
def clogged(folder: Path) -> None:
    """One of the event's tapes, and then one head clogs."""
    clog = picture_faults.clog(0.8, 8, 0)
    tapes = [Tape("cup.mp4", HEALTHY_SECONDS, 1), Tape("cup.mp4", 5, 1, playback=(clog,))]
    for number, tape in enumerate(tapes):
        media.ffmpeg(
            "-i", tape.write(folder / "a.mov"), *media.FFV1, "-c:a", "copy", folder / f"{number}.mkv"
        )
    (folder / "parts").write_text("file 0.mkv\n" + "file 1.mkv\n" * (CLOGGED_SECONDS // 5))
    media.ffmpeg("-f", "concat", "-i", folder / "parts", "-c", "copy", folder / "tape.mkv")


@contextmanager
def watching(*options: object) -> Iterator[psutil.Process]:
    shutil.rmtree(WORK, ignore_errors=True)
    (WORK / "drive").mkdir(parents=True)
    command = avpack("run", WORK / "drive", "--out", WORK / "out", "--watch", *options)
    with psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as watch:
        try:
            yield watch
        finally:
            watch.terminate()  # a background job ignores Ctrl-C
    shutil.rmtree(WORK)


def wait_for(holds: Callable[[dict], object]) -> None:
    while not ((progress := read_progress(WORK / "out")) and holds(progress)):
        time.sleep(0.2)


def alarm() -> None:
    tape, length = clogged() / "tape.mkv", HEALTHY_SECONDS + CLOGGED_SECONDS
    with watching():
        shutil.copytree(inputs.master(9), WORK / "drive" / f"{inputs.STEM}_VHS_01")
        wait_for(lambda progress: any(line["state"] == "working" for line in progress["queue"]))
        names = [f"SC0001_20190614_FAMILY{number}_VHS_01" for number in range(STATIONS)]
        stations = [Vrecord(tape, WORK / "drive" / name) for name in names]
        time.sleep(15)  # until the other tape is copied, and its decode has begun
        start, delays = time.monotonic(), {}
        while len(delays) < STATIONS and (now := time.monotonic() - start) < length:
            for station in stations:
                station.capture_until(now)
            progress = read_progress(WORK / "out")
            for name in names:
                if any(name in text and "clogged" in text for text in progress["alarms"]):
                    delays.setdefault(name, now - HEALTHY_SECONDS)
            time.sleep(0.2)
        is_working = any(line["state"] == "working" for line in progress["queue"])
    print(f"From the start of a clog to its alarm, at {len(delays)} of {STATIONS} stations:")
    print(
        f"  {', '.join(f'{each:.0f} s' for each in delays.values())}; a full check was running: {is_working}"
    )


def following() -> None:
    master, rules = next(inputs.master(9).glob("*.mkv")), load_rules()
    costs = []
    with tempfile.TemporaryDirectory() as scratch:
        for _ in range(4):
            before = processor_seconds()
            sampler = Sampler(Subject(master, "analog-video"), rules, Path(scratch))
            limits = rules.watch.follow.model_copy(update={"catch_up_seconds": sampler.seconds()})
            list(Follower(sampler, limits, rules.qc.sample.sound_seconds).look())
            costs.append(processor_seconds() - before)
    before = processor_seconds()
    subprocess.run(list(map(str, bare_decode(master))), check=True)
    ours, bare = statistics.median(costs[1:]), processor_seconds() - before  # the first loads the meters
    print(
        f"Following one station: {ours / bare:.3f} of a bare decode ({ours:.1f} and {bare:.1f} processor seconds)"
    )


def watch_memory() -> None:
    items = sorted(inputs.small_items(200).glob("*/*/*/*"))
    (settings := inputs.HOME / "hasty.toml").write_text(
        "[watch]\nquiet_seconds = 0\nunfinished_seconds = 0\n"
    )
    with watching("--rules", settings) as watch:
        for first, count in ((0, 20), (20, 200)):
            for item in items[first:count]:
                shutil.copytree(item, WORK / "drive" / item.name)
            wait_for(
                lambda _, count=count: len(list(WORK.glob("out/store/" + "*/" * 8 + "pointer*"))) == count
            )
            time.sleep(5)
            print(f"The watch after {count} items: {watch.memory_info().rss / 1e6:.0f} MB")
