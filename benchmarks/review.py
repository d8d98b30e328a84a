"""How long `avpack review` takes from its start to the first answered queue."""

import json
import statistics
import subprocess
import time
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks import inputs
from benchmarks.measure import RUNS, avpack, once

ITEMS = 500


@inputs.kept
def reviewed_event(folder: Path, count: int) -> None:
    """The output of a quick run."""
    once(avpack("run", inputs.small_items(count), "--out", folder, "--quick"))


def seconds_to_queue(out: Path, count: int) -> float:
    """The server's start-up included."""
    command = list(map(str, avpack("review", out, "--no-browser", "--json")))
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout
            address = urlsplit(json.loads(server.stdout.readline())["places"]["review"])
            connection = HTTPConnection(address.netloc)
            connection.request("GET", f"{address.path}event")
            listed = len(json.load(connection.getresponse())["items"])
            seconds = time.perf_counter() - start
            connection.close()
        finally:
            server.kill()
    if listed < count:
        raise SystemExit(f"The queue has {listed} items, not {count}.")
    return seconds


def review() -> None:
    """Once as a run leaves the reports, and once with a package that they lack, as while a run is going."""
    out = reviewed_event(ITEMS)
    report = (out / "report.json").read_bytes()
    behind = json.loads(report)
    behind["items"].pop()
    try:
        for title, content, count in (
            ("", report, ITEMS),
            (", with the reports behind", json.dumps(behind).encode(), ITEMS - 1),
        ):
            times = []
            for _ in range(RUNS + 2):
                (out / "report.json").write_bytes(content)
                times.append(seconds_to_queue(out, count))
            print(f"review of {ITEMS} items{title}: {statistics.median(times):.2f} s to the first queue")
    finally:
        (out / "report.json").write_bytes(report)
