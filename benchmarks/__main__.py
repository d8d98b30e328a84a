"""Measures avpack beside a baseline. Usage: python -m benchmarks [CASE...]

BENCH_DIR is where the inputs and outputs go (about 20 GB), and RUNS how often each is measured (3).
"""

import os
import platform
import shutil
import sys
from pathlib import Path

from avpack import list_aips
from avpack.storage.audit_log import record_audit
from avpack.storage.store import Store
from avpack.tools.locate import FFMPEG
from avpack.workers.options import FORMATS
from benchmarks import inputs
from benchmarks.measure import RUNS, Measure, avpack, bare_decode, once, side_by_side
from benchmarks.review import review
from benchmarks.scorecard.tape import require_footage
from benchmarks.watch import alarm, following, watch_memory

OUT = inputs.HOME / "out"
TWO_GB, TEN_MINUTES = 9, 40


def baseline(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "benchmarks.baseline", *arguments]


def only_master(folder: Path) -> Path:
    return next(folder.glob("*.mkv"))


def size_of(path: Path) -> float:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) / 1e6


def compare(title: str, ours: Measure, other_name: str, other: Measure) -> None:
    print(
        f"{title}: {ours.seconds / other.seconds:.3f} of {other_name}\n  avpack: {ours}\n  {other_name}: {other}"
    )


def run() -> None:
    event = inputs.event()
    ours, theirs = side_by_side([avpack("run", event, "--out", OUT), baseline("run", event, OUT)], OUT)
    compare(f"run on a mixed event of {size_of(event):.0f} MB", ours, "the baseline", theirs)


def qc() -> None:
    for title, master in (
        ("FFV1, with an MD5 list", only_master(inputs.master(4))),
        ("DV", next(inputs.long_master("Picnic", 8).glob("*.mov"))),
        ("2K ProRes", next(inputs.long_master("S8_01", 6).glob("*.mov"))),
    ):
        full, bare = side_by_side([avpack("qc", master, "--out", OUT), bare_decode(master)], OUT)
        compare(f"qc on {size_of(master):.0f} MB of {title}", full, "a bare decode", bare)


def long_dv() -> None:
    master = next(inputs.long_master("Picnic", 40).glob("*.mov"))
    full, bare = side_by_side([avpack("qc", master, "--out", OUT), bare_decode(master)], OUT)
    compare(f"qc on {size_of(master):.0f} MB of DV", full, "a bare decode", bare)


def quick() -> None:
    master = only_master(inputs.master(TWO_GB))
    commands = [avpack("qc", path, "--quick", "--out", OUT) for path in (inputs.unlisted(master), master)]
    alone, listed, bare = side_by_side([*commands, bare_decode(master)], OUT)
    compare(f"qc --quick on {size_of(master):.0f} MB of FFV1", alone, "a bare decode", bare)
    compare("The same, verifying an MD5 list too", listed, "a bare decode", bare)


def spot_check() -> None:
    ours = side_by_side([avpack("qc", only_master(inputs.master(TEN_MINUTES)), "--spot-check")])[0]
    minute = once(bare_decode(only_master(inputs.master(TEN_MINUTES // 10))))
    share = ours.processor / minute.processor / 10
    print(f"A spot check of ten minutes of FFV1: {share:.3f} of a bare decode's processor time")
    print(f"  avpack: {ours}\n  a bare decode of one of those minutes (one run): {minute}")
    tapes = [inputs.small_tape(minutes) for minutes in (120, 10)]
    long, short = side_by_side([avpack("qc", tape, "--spot-check") for tape in tapes])
    compare("A spot check of two hours of a 64x48 tape", long, "one of ten minutes", short)


def ingest() -> None:
    once(avpack("restructure", inputs.master(TWO_GB), "--out", work := inputs.HOME / "restructured"), work)
    (package,) = work.glob("packages/*/*/*/*")
    ours, theirs = side_by_side(
        [avpack("ingest", package, "--store", OUT), baseline("ingest", package, OUT)], OUT
    )
    compare(f"ingest of a {size_of(package):.0f} MB package", ours, "copy, bagit and validate", theirs)
    shutil.rmtree(work)


def wipe() -> None:
    drive, work = inputs.master(TWO_GB), inputs.HOME / "stored"
    once(avpack("run", drive, "--out", work, "--replica", work / "replica", "--quick"), work)
    same = [
        path for top in (drive, work / "store", work / "replica") for path in top.rglob("*") if path.is_file()
    ]
    ours, theirs = side_by_side([avpack("verify", drive, "--against", work / "store"), ["sha256sum", *same]])
    compare(f"verify --against on {size_of(drive):.0f} MB with two copies", ours, "sha256sum", theirs)
    shutil.rmtree(work)


def start() -> None:
    planned, helped = side_by_side(
        [avpack("plan", inputs.small_items(1000)), avpack("--help")], runs=RUNS + 2
    )
    print(f"plan on 1,000 items: {planned}\n--help: {helped.seconds:.2f} s")


def store() -> None:
    for count in (10, 10_000):
        copy = shutil.copytree(inputs.pointers(count), inputs.HOME / f"store-{count}", dirs_exist_ok=True)
        rebuilt = once(avpack("list", "--rebuild", "--store", copy))
        record_audit(Store(copy), list_aips(copy).items, "benchmark")
        ways = ([], ["family1"], ["--summary", "--csv", inputs.HOME / "rows.csv"])
        everything, some, summed = side_by_side([avpack("list", *way, "--store", copy) for way in ways])
        added = once(avpack("ingest", inputs.documents(10), "--store", copy))
        print(
            f"A store of {count:,} AIPs\n  list: {everything}\n  list TEXT: {some}\n  --summary --csv: {summed}"
        )
        print(f"  storing one more (one run): {added}\n  list --rebuild (one run): {rebuilt}")
        shutil.rmtree(copy)


def scale() -> None:
    for title, command, make, small in (
        ("qc, minutes of 64x48 tape", "qc", inputs.small_tape, 18),
        ("run, items", "run", inputs.small_items, 10),
        ("run, DPX frames", "run", inputs.frames, 2000),
        ("ingest, files", "ingest", inputs.documents, 500),
    ):
        target = ("--store" if command == "ingest" else "--out", OUT, "--jobs", 1)
        less, more = (once(avpack(command, make(size), *target), OUT) for size in (small, small * 10))
        print(f"{title} (one run each): {more.seconds / less.seconds:.1f} times the time")
        print(f"  {small:,}: {less}\n  {small * 10:,}: {more}")
        if make is inputs.frames:
            print(f"  its METS: {size_of(next(OUT.rglob('METS.*.xml'))):.1f} MB")


def rates() -> None:
    print("run on one item, as a multiple of its running time (one run each)")
    event, bare = inputs.event(), inputs.without_copies()
    for title, ending, seconds in (
        ("VHS", "*VHS_02", inputs.VHS_SECONDS),
        ("MiniDV", "*MiniDV_01_Picnic", inputs.DV_SECONDS),
        ("2K film", "S8_01", inputs.FILM_SECONDS),
    ):
        for folder, how in ((event, "with its MP4"), (bare, "making the MP4")):
            measure = once(avpack("run", next(folder.rglob(ending)), "--out", OUT), OUT)
            print(f"  {title}, {how}: {measure.seconds / seconds:.1f} times, {measure}")


def formats() -> None:
    tape = next(inputs.event().rglob("*VHS_02"))
    print(f"One VHS item of {size_of(tape):.0f} MB in each format (one run each)")
    for name in FORMATS:
        measure = once(avpack("ingest", tape, "--store", OUT, "--format", name), OUT)
        print(
            f"  {name}: {size_of(next(OUT.glob('????/' * 8 + 'SC*'))) / size_of(tape):.1%} of its size, {measure}"
        )


def large() -> None:
    print("A 4.4 GB file of zeros, stored and read back in each format (one run each)")
    for name in FORMATS[1:]:
        print(
            f"  {name}: "
            f"{once(avpack('ingest', inputs.huge_file(), '--store', OUT, '--format', name, '--level', 1), OUT)}"
        )


EARLY = (spot_check, following, alarm, watch_memory)
CASES = {
    case.__name__: case
    for case in (
        run,
        qc,
        long_dv,
        quick,
        *EARLY,
        ingest,
        wipe,
        start,
        review,
        store,
        scale,
        rates,
        formats,
        large,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - CASES.keys():
        raise SystemExit(f"There is no case {', '.join(unknown)}. The cases are {', '.join(CASES)}.")
    require_footage("make bench")
    print(f"{platform.platform()}, {os.cpu_count()} cores, FFmpeg {FFMPEG.version()}; medians of {RUNS} runs")
    for chosen in sys.argv[1:] or CASES:
        CASES[chosen]()
    shutil.rmtree(OUT, ignore_errors=True)
