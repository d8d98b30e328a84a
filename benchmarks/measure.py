"""Runs a command and measures its time, the bytes that it and its children read, and their memory."""

import os
import shutil
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from avpack.tools.locate import FFMPEG

RUNS = int(os.environ.get("RUNS", "3"))


@dataclass(frozen=True)
class Measure:
    seconds: float
    read: float | None
    """Bytes through read(), pipes included. Only Linux counts them."""
    memory: float
    """The most that the whole tree of processes held at once."""
    processor: float
    """Seconds, of all cores together."""

    def __str__(self) -> str:
        read = "" if self.read is None else f", {self.read / 1e6:,.0f} MB read"
        return f"{self.seconds:.2f} s ({self.processor:.1f} s of processor){read}, {self.memory / 1e6:.0f} MB peak"


def avpack(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "avpack", *arguments]


def bare_decode(master: Path) -> list[object]:
    return [FFMPEG.path(), "-nostdin", "-v", "fatal", "-i", master, "-f", "null", "-"]


def processor_seconds() -> float:
    """What this process and its finished children have used so far."""
    return sum(os.times()[:4])


def side_by_side(
    commands: Sequence[Sequence[object]], out: Path | None = None, runs: int = RUNS
) -> list[Measure]:
    """The median of each command. They take turns, so that a slow minute falls on all alike."""
    rounds = [[once(command, out) for command in commands] for _ in range(runs)]
    return [
        Measure(
            statistics.median(measure.seconds for measure in own),
            None if own[0].read is None else statistics.median(measure.read or 0 for measure in own),
            max(measure.memory for measure in own),
            statistics.median(measure.processor for measure in own),
        )
        for own in zip(*rounds, strict=True)
    ]


def once(command: Sequence[object], out: Path | None = None) -> Measure:
    """`out` is removed first."""
    if out:
        shutil.rmtree(out, ignore_errors=True)
    peak, finished = [0], threading.Event()

    def watch(root: psutil.Process) -> None:
        while not finished.wait(0.1):
            with suppress(psutil.Error):
                peak[0] = max(
                    peak[0], sum(p.memory_info().rss for p in (root, *root.children(recursive=True)))
                )

    read_before, used, start = _bytes_read(), processor_seconds(), time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        threading.Thread(target=watch, args=(psutil.Process(process.pid),), daemon=True).start()
    seconds, read_after = time.perf_counter() - start, _bytes_read()
    finished.set()
    if process.returncode:
        raise SystemExit(f"This ended with {process.returncode}: {' '.join(map(str, command))}")
    read = None if read_before is None or read_after is None else read_after - read_before
    return Measure(seconds, read, peak[0], processor_seconds() - used)


def _bytes_read() -> int | None:
    """A finished child's count is added to its parent's."""
    counters = Path("/proc/self/io")
    return int(counters.read_text().split()[1]) if counters.exists() else None
