"""What technicians do today: one tool after another, with avpack's FFmpeg, filters, recipe and flushing.

It draws no graphs, judges no measurement, and writes no METS, all of which avpack does as well.
Usage: python -m benchmarks.baseline run|ingest SOURCE OUT
"""

import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import bagit

from avpack.core.rules import load_rules
from avpack.tools.locate import EXIFTOOL, FFPROBE
from avpack.tools.reports import REPORTERS
from scripts import media

PICTURE = (
    "signalstats=stat=tout+vrep+brng,cropdetect=reset=1:round=1,idet=half_life=1,"
    "split[a][b];[a]field=top[t];[b]field=bottom,split[u][w];"
    "[t][u]psnr[p];[p][w]ssim[out0]"
)
SOUND = (
    "aformat=sample_fmts=flt|fltp:channel_layouts=stereo,ebur128=metadata=1,"
    "astats=metadata=1:reset=1:length=0.4,aphasemeter=video=0[out1]"
)


def flush(folder: Path) -> None:
    """To the drive and out of the cache, as avpack does, so that the next read tests the copy."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("r+b") as file:
                os.fsync(file.fileno())
                if sys.platform == "linux":
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def describe(master: Path, has_copy: bool) -> None:
    for kind, reporter in REPORTERS.items():
        if kind != "exiftool" or EXIFTOOL.find():
            master.with_suffix(f".{kind}.xml").write_bytes(reporter.report(master, 600))
    media.ffmpeg("-i", master, "-an", "-f", "framemd5", master.with_suffix(".new.framemd5"))
    graph = f"movie={master.name},{PICTURE}"
    if "_S8_" not in master.name:
        graph = f"movie={master.name}:s=dv+da[v][s];[v]{PICTURE};[s]{SOUND}"
    command = [
        FFPROBE.path(),
        "-v",
        "error",
        "-f",
        "lavfi",
        "-i",
        graph,
        "-show_frames",
        "-of",
        "xml=x=1:q=1",
        "-noprivate",
    ]
    Path(f"{master}.qctools.xml.gz").write_bytes(
        gzip.compress(subprocess.check_output(command, cwd=master.parent), 4)
    )
    if not has_copy:
        recipe = load_rules().access
        picture = ("-vf", f"{recipe.deinterlace},format={recipe.pixel_format}", *recipe.video)
        media.ffmpeg(
            "-i", master, *picture, *recipe.audio, "-movflags", "+faststart", master.with_suffix(".mp4")
        )


def run(source: Path, out: Path) -> None:
    for master in sorted(path for path in source.rglob("*") if path.suffix in (".mkv", ".mov")):
        item = master.parents[1] if "ProRes" in master.parent.name else master.parent
        package = shutil.copytree(item, out / "packages" / master.stem)
        flush(package)
        objects = [path for path in package.rglob("*") if path.suffix in (".mkv", ".mov", ".mp4")]
        (package / "objects.md5").write_text("".join(f"{media.md5(path)}  {path.name}\n" for path in objects))
        describe(package / master.relative_to(item), len(objects) > 1)
        bagit.make_bag(str(package), checksums=["sha256"])
        flush(package)
        flush(stored := shutil.copytree(package, out / "store" / master.stem))
        bagit.Bag(str(stored)).validate()


def ingest(package: Path, out: Path) -> None:
    flush(stored := shutil.copytree(package, out / package.name))
    bagit.make_bag(str(stored), checksums=["sha256"]).validate()


if __name__ == "__main__":
    {"run": run, "ingest": ingest}[sys.argv[1]](*map(Path, sys.argv[2:]))
